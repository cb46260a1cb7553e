"""The wall time of one fit: with one job and two, and under a time limit. Use an idle machine.

python -m experiments.ensemble.fit_time FOLDER     # of the large tables
"""

import sys
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor
from ensemble_ga.training.presets import PRESETS
from experiments._common import publish
from experiments.ensemble import _protocol
from experiments.ensemble.scaling import TEST_ROWS, mixed_table


def fit(split, **options):
    kind = GAWeightedRegressor if split.task == "regression" else GAWeightedEnsemble
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore"):
        model = kind(random_state=0, **options).fit(split.X_train, split.y_train)
    return time.perf_counter() - start, model


def jobs(splits):
    for name, preset in [
        ("adult", "hybrid"),
        ("bank_marketing", "hybrid"),
        ("electricity", "hybrid"),
        ("adult", "robust"),
    ]:
        (one, first), (two, second) = (fit(splits[name], preset=preset, n_jobs=count) for count in (1, 2))
        is_same = np.array_equal(splits[name].predictions(first), splits[name].predictions(second))
        yield {
            "table": name,
            "preset": preset,
            "one_job": one,
            "two_jobs": two,
            "speed_up": one / two,
            "same_model": is_same,
        }


def limits(splits):
    for name, each in {
        "adult": (0.5, 1, 3),
        "letter": (1, 5),
        "diamonds": (1, 4),
        "a million rows": (3, 15),
    }.items():
        for limit in each:
            seconds, model = fit(splits[name], preset="hybrid", time_limit=limit)
            error = splits[name].error(splits[name].predictions(model))
            yield {
                "table": name,
                "time_limit": limit,
                "seconds": seconds,
                "members": len(model.weights_),
                "error": error,
            }


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    tasks = _protocol.manifest(folder).set_index("name")["task"]
    names = ("adult", "bank_marketing", "electricity", "letter", "diamonds")
    splits = {name: _protocol.split(folder, name, tasks[name], 0) for name in names}
    X, y = mixed_table(1_000_000 + TEST_ROWS, np.random.default_rng(0))
    splits["a million rows"] = _protocol.Split(
        "binary", X[TEST_ROWS:], X[:TEST_ROWS], y[TEST_ROWS:], y[:TEST_ROWS]
    )
    PRESETS["hybrid"].load_libraries()
    for name, measure in {"jobs": jobs, "limits": limits}.items():
        if name in sys.argv[2:] or len(sys.argv) == 2:
            publish(f"fit_{name}", pd.DataFrame(measure(splits)))
