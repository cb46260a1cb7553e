"""Each example runs offline, and prints what it is there to show."""

import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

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
}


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
        run_script((EXAMPLES / name).read_text(encoding="utf-8"))
    printed = capfd.readouterr().out
    assert re.search(EXPECTED[name], printed, re.DOTALL), printed
    assert f"]({name})" in (EXAMPLES / "README.md").read_text(encoding="utf-8")
