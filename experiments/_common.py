"""What the experiments share: resumable cells and result tables."""

import json
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

RUNS_FOLDER = Path(__file__).resolve().parent / "runs"

# Seeds from 1000 up are for choosing defaults, and are never among these.
REPORT_SEEDS = range(10)


def write_text(path: Path, text: str) -> None:
    """Atomically, and without the package, so that a script can measure any release of it."""
    scratch = path.with_suffix(".partial")
    scratch.write_bytes(text.encode())
    scratch.replace(path)


def cell(experiment: str, key: str, compute: Callable[[], Any]) -> Any:
    """Compute a JSON value once. Delete experiments/runs/<experiment> to measure afresh."""
    path = RUNS_FOLDER / experiment / f"{key}.json"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        write_text(path, json.dumps(compute()))
        print(experiment, key, file=sys.stderr)
    return json.loads(path.read_text())


def stored(experiment: str) -> pd.DataFrame:
    """Every finished cell of an experiment, a row each."""
    return pd.DataFrame(json.loads(p.read_text()) for p in sorted((RUNS_FOLDER / experiment).glob("*.json")))


def results_folder() -> Path:
    """The folder of results beside the script that is running."""
    return Path(sys.argv[0]).resolve().parent / "results"


def with_kept(name: str, fresh: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    """Fresh rows, and the kept results' rows for what has not been measured here."""
    kept = [pd.read_csv(path) for path in results_folder().glob(f"{name}.csv")]
    return pd.concat([fresh, *kept], ignore_index=True).drop_duplicates(key).sort_values(key)


def publish(name: str, table: pd.DataFrame, *, keep: bool = True, show: bool = True) -> None:
    """Print a table and keep it among the results."""
    if show:
        print(f"\n{name}\n{table.to_string(index=False, float_format='{:.4g}'.format)}")
    if keep:
        write_text(results_folder() / f"{name}.csv", table.to_csv(index=False, float_format="%.5g"))


def record(ours: pd.Series, theirs: pd.Series) -> dict[str, float]:
    """Wins, draws, losses and the sign test, over per-set means where higher is better."""
    from ensemble_ga.study.statistics import sign_test

    wins, draws, losses, p_value = sign_test(ours.to_numpy(), theirs[ours.index].to_numpy())
    return {"wins": wins, "draws": draws, "losses": losses, "p": p_value}
