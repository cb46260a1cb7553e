import html
import importlib
import json
import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

HELPERS = Path(__file__).parent / "helpers"


@pytest.fixture
def toy(monkeypatch):
    """A quick kind of study, in a module that worker processes can import too."""
    monkeypatch.syspath_prepend(HELPERS)
    monkeypatch.setenv("PYTHONPATH", str(HELPERS), prepend=":")
    return importlib.import_module("toy_study")


@pytest.fixture
def start():
    """Start Python with some arguments. Whatever still runs at the end of the test is killed."""
    processes = []

    def start(*arguments, **options):
        processes.append(subprocess.Popen([sys.executable, *map(str, arguments)], **options))
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.communicate()


@pytest.fixture
def wait_until():
    def wait_until(condition):
        deadline = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < deadline, "gave up waiting"
            time.sleep(0.02)

    return wait_until


@pytest.fixture
def study_of(tmp_path):
    """Store a comparison whose test accuracies, of shape (sets, runs, 9 methods), are given."""
    from ensemble_ga.study.methods import METHOD_TITLES
    from ensemble_ga.study.runner import Cell, Plan, run_study

    def score(cell):
        accuracies, split = cell.payload
        methods = {
            method: {
                "train_accuracy": 1.0,
                "test_accuracy": accuracy,
                "test_balanced_accuracy": accuracy / 2,
                "test_log_loss": 1 - accuracy,
                "seconds": 0.25,
            }
            for method, accuracy in zip(METHOD_TITLES, accuracies, strict=True)
        }
        result = {
            "seed": cell.key["run"],
            "n_train": 75,
            "n_test": 25,
            "fit_seconds": 2.0,
            "methods": methods,
        }
        return result | split

    def study_of(accuracies, names=None, **split):
        names = names or [f"set{number}" for number in range(len(accuracies))]
        cells = [
            Cell({"dataset": name, "run": run}, (row, split))
            for name, runs in zip(names, accuracies, strict=True)
            for run, row in enumerate(runs)
        ]
        return run_study(
            tmp_path / "study", Plan("compare", {}, cells, score, dict.fromkeys(names, "0" * 64))
        )

    return study_of


# Loads the page in frames of a phone's and a desktop's width, and writes down what the browser made of it.
INSPECTOR = """<!doctype html><meta charset="utf-8">
<iframe width="360" srcdoc="PAGE"></iframe><iframe width="1280" srcdoc="PAGE"></iframe><pre id="seen"></pre>
<script>onload = () => seen.textContent = JSON.stringify(Array.from(frames, ({document: page}) => {
  const all = selector => [...page.querySelectorAll(selector)];
  all("details").forEach(part => part.open = true);
  return {
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    pictures: all("img").map(picture => picture.naturalWidth > 0),
    links: all("[src], [href]").map(tag => (tag.getAttribute("src") ?? tag.getAttribute("href")).slice(0, 5)),
    tags: all("*").map(tag => tag.localName),
    text: page.body.innerText,
  };
}))</script>"""


@pytest.fixture
def browse(tmp_path):
    """Open a page in headless Chromium, check that it is whole, inert and fits, and return its text."""
    browser = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if not browser:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs Chromium on PATH")

    def browse(page, *, pictures):
        inspector = tmp_path / "inspector.html"
        inspector.write_text(INSPECTOR.replace("PAGE", html.escape(page.read_text("utf-8"))), "utf-8")
        flags = [
            *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
            *("--disable-background-networking", "--disable-component-update"),
            *("--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={tmp_path / 'profile'}"),
            *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
        ]
        command = [browser, *flags, "--dump-dom", inspector.as_uri()]
        dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=120, check=True).stdout
        narrow, wide = json.loads(html.unescape(re.search('<pre id="seen">(.*?)</pre>', dom, re.S)[1]))
        for view in (narrow, wide):
            assert view["overflow"] == 0
            assert view["pictures"] == [True] * pictures
            assert set(view["links"]) == {"data:", "#sect"}
            assert not {"script", "b", "iframe"} & set(view["tags"])
        return wide["text"]

    return browse
