"""Test the paper's three claims with `ensemble-ga compare`, and keep the small tables.

    python -m experiments.ensemble.study                            # the paper's 25 sets, 30 runs
    python -m experiments.ensemble.study --tables FOLDER --runs 2   # larger tables, with robust and hybrid

FOLDER is as in tables.py: Parquet files with the target last. Its classification tables are cut to
20,000 rows, of which 15,000 train. Other options go to `compare`.
"""

import argparse
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from sklearn.model_selection import train_test_split

from ensemble_ga.data.dataset import TEST_SIZE
from ensemble_ga.study.compare.analysis import Comparison
from ensemble_ga.study.folder import read_study
from ensemble_ga.utils.files import atomic_path
from experiments._common import RUNS_FOLDER, publish, record, results_folder
from experiments.ensemble._protocol import MOST_TRAINING_ROWS, manifest

CLAIMS = (("ga", "bem"), ("ga", "gem"), ("bem", "gem"))
SCORES = ("test_accuracy", "test_log_loss")
MOST_ROWS = round(MOST_TRAINING_ROWS / (1 - TEST_SIZE))  # so that a split leaves the protocol's training rows


def compare(folder: Path, preset: str, options: list[str]) -> Comparison:
    command = ["compare", f"--preset={preset}", f"--out={folder}", *options]
    subprocess.run([sys.executable, "-m", "ensemble_ga", *command], check=True)
    return Comparison(read_study(folder))


def paper_study(options: list[str]) -> None:
    folder = RUNS_FOLDER / "study_paper"
    compare(folder, "paper", options)
    kept = results_folder() / "study_paper"
    others = shutil.ignore_patterns("*.tex", "times.md")  # wall times depend on what else the machine does
    shutil.copytree(folder / "tables", kept, ignore=others, dirs_exist_ok=True)


def tables_study(tables: Path, presets: list[str], options: list[str]) -> None:
    folder = RUNS_FOLDER / "study_tables"
    uses = manifest(tables).query("task != 'regression'").set_index("name")["use"]
    files = [str(capped_copy(tables / f"{name}.parquet", folder / "data")) for name in uses.index]
    groups = {"all": uses.index, "report": uses.index[uses == "report"]}  # no default was chosen on these
    for preset in presets:
        comparison = compare(
            folder / preset, preset, [*files, "--target=target", "--task=classification", *options]
        )
        runs = comparison.summary["runs"].min()
        rows = [
            {"use": use, "runs": runs, **claim}
            for use, names in groups.items()
            if len(names)
            for claim in claims(comparison, names)
        ]
        publish(f"study_tables_{preset}", pd.DataFrame(rows))
        means = pd.concat(
            {score: comparison.means(score)[["ga", "bem", "gem"]] for score in SCORES}, names=["score"]
        )
        publish(f"study_tables_{preset}_by_set", means.reset_index(), show=False)


def capped_copy(path: Path, folder: Path) -> Path:
    """The table, or a stratified sample if it is too long, with its last column named `target`."""
    table = pd.read_parquet(path)
    table = table.rename(columns={table.columns[-1]: "target"})
    if len(table) > MOST_ROWS:
        table = train_test_split(table, train_size=MOST_ROWS, random_state=0, stratify=table["target"])[0]
    folder.mkdir(parents=True, exist_ok=True)
    with atomic_path(folder / path.name) as scratch:
        table.to_parquet(scratch, index=False)
    return folder / path.name


def claims(comparison: Comparison, names: pd.Index) -> Iterator[dict[str, object]]:
    """Each claim by each score: the two means over the named tables, and the sign test."""
    for score in SCORES:
        means = comparison.means(score).loc[names]
        merits = comparison.scoring[score].oriented(means)
        for method, rival in CLAIMS:
            yield {
                "score": score,
                "method": method,
                "against": rival,
                "mean": means[method].mean(),
                "mean_against": means[rival].mean(),
                "median_gain": (merits[method] - merits[rival]).median(),
                **record(merits[method], merits[rival]),
            }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--tables", type=Path, metavar="FOLDER")
    parser.add_argument("--presets", nargs="+", default=["robust", "hybrid"], help="for --tables")
    arguments, options = parser.parse_known_args()
    if arguments.tables:
        tables_study(arguments.tables, arguments.presets, options)
    else:
        paper_study(options)


if __name__ == "__main__":
    main()
