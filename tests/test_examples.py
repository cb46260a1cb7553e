"""Each example runs offline, and prints what it is there to show."""

import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from ensemble_ga.cli import app

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
EXPECTED = {
    "classify.py": r"against .* always answering 'benign'.*matters most: (worst|mean).*again: (0\.9|1\.0)",
    "regress.py": r"test rows: 0\.[3-6].*intervals: 0\.[89]",
    "export.py": r"\[ True False\]",
    "own_members.py": r"guess: 0\.0.*Accuracy: (0\.9|1\.0)",
    "paper_method.py": r"ga: (0\.9|1\.0).*bem: (0\.9|1\.0).*gem: ",
    "optimise.py": r"cixl2: 0\.0.*blx: [01]\..*descendants=8: [01]\.",
    "command.sh": r"relies most on.*prediction,proba_.*Wrote wine\.onnx",
    "reviews.sh": r"1 text +review.*review +unhappy +\w.*Served: \['happy' 'unhappy'\]",
    "future.py": r"Without .*: RMSE (\d\d|[5-9])\..*With .*: RMSE 2\..*beyond the training period",
    "study.sh": r"iris.*wine.*ackley",
    "loans.sh": r"At a threshold of 0\.[0-2].*Guaranteed: .*refusals\.csv:.*\n1,.*DELINQ \d raises it",
}


def with_made_up_loans(script):
    """The real file is not ours to commit. Few rows need only small networks."""
    rng, columns = np.random.default_rng(0), ["DELINQ", "DEROG", "NINQ", "DEBTINC", "YOJ", "CLAGE"]
    loans = pd.DataFrame(rng.poisson(2, (300, 6)), columns=columns).assign(JOB=["Office", "Sales"] * 150)
    loans.assign(BAD=(loans["DELINQ"] + rng.normal(size=300) > 3) * 1).to_csv("hmeq.csv", index=False)
    small = script.replace("--target BAD", "--target BAD --networks 2 --cv 2 --max-evals 200")
    return re.sub(r'"\$(1|{1.*})"', "hmeq.csv", small).replace("\\\n", "")


def run_script(script):
    """Our own commands run in this process, which has already imported their libraries."""
    for part in re.split(r"^(ensemble-ga .*)", script, flags=re.MULTILINE):
        if part.startswith("ensemble-ga "):
            result = CliRunner().invoke(app, shlex.split(part)[1:], catch_exceptions=False)
            print(result.output, flush=True)
            assert result.exit_code == 0
        else:
            subprocess.run(["sh", "-ec", part], check=True, stderr=subprocess.STDOUT)


@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.glob("*.[ps][yh]")))
def test_an_example(name, tmp_path, monkeypatch, capfd, blank_charts):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("ENSEMBLE_GA_DATA", raising=False)
    if name.endswith(".py"):
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
    else:
        monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
        script = (EXAMPLES / name).read_text(encoding="utf-8")
        run_script(with_made_up_loans(script) if name == "loans.sh" else script)
    printed = capfd.readouterr().out
    assert re.search(EXPECTED[name], printed, re.DOTALL), printed
    assert f"]({name})" in (EXAMPLES / "README.md").read_text(encoding="utf-8")
