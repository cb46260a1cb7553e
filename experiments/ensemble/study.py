"""Run the paper's study for both presets, and keep its small tables. Options go to `ensemble-ga compare`."""

import shutil
import subprocess
import sys

from experiments._common import RUNS_FOLDER, results_folder

RUNS = {"paper": 30, "robust": 10}

if __name__ == "__main__":
    for preset, runs in RUNS.items():
        folder = RUNS_FOLDER / f"study_{preset}"
        options = [f"--preset={preset}", f"--runs={runs}", f"--out={folder}", *sys.argv[1:]]
        subprocess.run([sys.executable, "-m", "ensemble_ga", "compare", *options], check=True)
        kept = results_folder() / f"study_{preset}"
        shutil.copytree(folder / "tables", kept, ignore=shutil.ignore_patterns("*.tex"), dirs_exist_ok=True)
