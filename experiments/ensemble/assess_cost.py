"""The CPU time of `assess`, with its remarks and curves, as a share of the fit's. One thread.

python -m experiments.ensemble.assess_cost FOLDER     # of the large tables
"""

import sys
import time
import warnings
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from ensemble_ga import assess
from ensemble_ga.estimator import ESTIMATORS
from ensemble_ga.training.presets import PRESETS
from experiments._common import publish
from experiments.ensemble import _protocol

TABLES = ("telco_churn", "spambase", "adult", "steel_plates", "abalone", "ames_housing")


def timed(function, *arguments, **options):
    start = time.process_time()
    outcome = function(*arguments, **options)
    return time.process_time() - start, outcome


def measure(split, preset):
    kind = ESTIMATORS["regression" if split.task == "regression" else "classification"]
    fit_seconds, model = timed(
        kind(preset=preset, n_jobs=1, random_state=0).fit, split.X_train, split.y_train
    )
    seconds, found = timed(
        assess, model, split.X_test, split.y_test, X_train=split.X_train, y_train=split.y_train
    )
    return {
        "fit_seconds": fit_seconds,
        "assess_seconds": seconds,
        "share": seconds / fit_seconds,
        "columns": found.n_columns,
        "measured": len(found.importance),
    }


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    tasks = _protocol.manifest(folder).set_index("name")["task"]
    splits = {name: _protocol.split(folder, name, tasks[name], 0) for name in TABLES}
    PRESETS["hybrid"].load_libraries()
    with warnings.catch_warnings(action="ignore"), threadpool_limits(1):
        measure(splits[TABLES[0]], "paper")  # so that no figure holds the time of an import
        rows = [
            {"table": name, "preset": preset} | measure(split, preset)
            for name, split in splits.items()
            for preset in PRESETS
        ]
    publish("assess_cost", table := pd.DataFrame(rows))
    print(table.groupby("preset")["share"].agg(["median", "min", "max"]).round(2))
