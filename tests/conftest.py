import gc
import html
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
import uuid
from pathlib import Path
from types import SimpleNamespace

import pytest

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "datasets"
DATA_FOLDER = Path(os.environ.get("ENSEMBLE_GA_DATA") or SHARED_DATA)


@pytest.fixture(scope="module", autouse=True)
def cheap_collections():
    """The collector would otherwise go through all of torch's and pandas' objects again and again."""
    gc.freeze()


@pytest.fixture
def real_data(monkeypatch):
    """The folder of the 25 real sets. Without it the test is skipped, except in CI, where it fails."""
    if not (DATA_FOLDER / "sonar.arff").exists():
        message = "set ENSEMBLE_GA_DATA to a folder with the 25 sets"
        if os.environ.get("CI"):
            pytest.fail(message)
        pytest.skip(message)
    monkeypatch.setenv("ENSEMBLE_GA_DATA", str(DATA_FOLDER))
    return DATA_FOLDER


@pytest.fixture(autouse=True)
def offline(monkeypatch, tmp_path_factory):
    """No test reaches the real OpenML or the user's cache, even by mistake."""
    monkeypatch.setenv("ENSEMBLE_GA_OFFLINE", "1")
    monkeypatch.setenv("ENSEMBLE_GA_CACHE", str(tmp_path_factory.getbasetemp() / f"cache-{uuid.uuid4()}"))


@pytest.fixture
def blank_charts(monkeypatch):
    """For a test that writes a page but does not look at its pictures, which take most of the time."""
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: None)


@pytest.fixture(scope="session")
def minilm():
    """The name of a real embedding model, fetched into Hugging Face's cache so that it loads offline."""
    from ensemble_ga.text.embedding import SentenceEmbedder
    from ensemble_ga.utils.errors import InputError

    name = "sentence-transformers/all-MiniLM-L6-v2"
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("ENSEMBLE_GA_OFFLINE", raising=False)
        try:
            SentenceEmbedder.resolve(name)
        except InputError as error:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))
    return name


@pytest.fixture
def start():
    """Start Python with some arguments. Whatever still runs at the end of the test is killed."""
    processes = []

    def start(*arguments, **options):
        # A shell's background job ignores Ctrl-C, and so would its children.
        options["preexec_fn"] = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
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


LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@pytest.fixture
def cluster(start, wait_until, tmp_path):
    """The workers run in a folder of their own, and are not told where any data is."""
    distributed = pytest.importorskip("distributed")
    home = tmp_path / "elsewhere"
    home.mkdir()
    environment = {name: value for name, value in os.environ.items() if name != "ENSEMBLE_GA_DATA"}
    options = {"cwd": home, "env": environment | {"TMPDIR": str(home)}, "stderr": subprocess.DEVNULL}
    card = home / "scheduler.json"
    scheduler = start(
        "-m", "distributed.cli.dask_scheduler", *LOOPBACK, "--port=0", f"--scheduler-file={card}", **options
    )
    wait_until(lambda: card.exists() and card.read_text().endswith("}"))
    address = json.loads(card.read_text())["address"]
    workers = [
        start(
            "-m", "distributed.cli.dask_worker", address, *LOOPBACK, "--nthreads=1", "--no-nanny", **options
        )
        for _ in range(2)
    ]
    with distributed.Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
    return SimpleNamespace(address=address, scheduler=scheduler, workers=workers)


@pytest.fixture
def threaded_cluster():
    """One worker in this process, which need not import torch again. Tasks still reach it over a socket."""
    distributed = pytest.importorskip("distributed")
    where = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    options = {"processes": False, "threads_per_worker": 1, "scheduler_kwargs": {"dashboard": False}}
    with distributed.LocalCluster(n_workers=1, **where, **options) as cluster:
        yield cluster


def pytest_make_parametrize_id(val, argname):
    # Parallel workers must agree on test names, and packed bytes hold the time of packing.
    return argname if isinstance(val, bytes) else None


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
