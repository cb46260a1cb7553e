"""Run the paper's study, and keep its small tables. Options go to `ensemble-ga compare`."""

import shutil
import subprocess
import sys

from experiments._common import RUNS_FOLDER, results_folder

if __name__ == "__main__":
    folder = RUNS_FOLDER / "study_paper"
    options = ["--preset=paper", "--runs=30", f"--out={folder}", *sys.argv[1:]]
    subprocess.run([sys.executable, "-m", "ensemble_ga", "compare", *options], check=True)
    kept = results_folder() / "study_paper"
    shutil.copytree(folder / "tables", kept, ignore=shutil.ignore_patterns("*.tex"), dirs_exist_ok=True)
