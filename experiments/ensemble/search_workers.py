"""How many candidates `best` gets through with one worker and with two. Use an idle machine.

    python -m experiments.ensemble.search_workers FOLDER

A count of candidates makes the work the same for any workers, so the times of the search compare.
But then a worker may wait for a slow candidate, which under a time limit it never does. So the runs are
repeated without that waiting, by breeding all candidates at once. Workers take a few seconds to start,
however long the search is, so the times are also given from the moment when the first candidate is done.
"""

import os
import sys
import time
from contextlib import nullcontext
from functools import partial
from itertools import product
from pathlib import Path
from unittest.mock import patch

import pandas as pd
from distributed import LocalCluster

import ensemble_ga
from ensemble_ga.training.search import loop
from ensemble_ga.utils.progress import listening
from experiments._common import cell, publish
from experiments.ensemble import _protocol

TABLES, CANDIDATES = ("phoneme", "steel_plates"), 120
SPANS = ("", "_once_started")
ALLOCATOR = {"MALLOC_TRIM_THRESHOLD_": "268435456", "MALLOC_MMAP_THRESHOLD_": "33554432"}  # as in the manual


def search_seconds(split, workers, waits):
    kind = ensemble_ga.GAWeightedRegressor if split.task == "regression" else ensemble_ga.GAWeightedEnsemble
    model, moments = kind(preset="best", max_candidates=CANDIDATES, random_state=0), {}
    on_loopback = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        nullcontext() if waits else patch.object(loop, "_LAG", CANDIDATES),
        patch.dict(os.environ, ALLOCATOR if workers == "dask" else {}),
        LocalCluster(n_workers=2, **on_loopback) if workers == "dask" else nullcontext() as cluster,
        listening(lambda stage, _: moments.setdefault(stage.split()[0], time.monotonic())),
    ):
        model.set_params(**{"scheduler": cluster.scheduler_address} if cluster else {"n_jobs": workers})
        model.fit(split.X_train, split.y_train)
    results = model.search_results_
    seconds = moments["Finding"] - moments["Candidate"]
    times = {"seconds": seconds, "seconds_once_started": results[-1]["seconds"] - results[0]["seconds"]}
    return {"workers": workers, "candidates": len(results), **times, "oof_score": model.oof_score_}


if __name__ == "__main__":
    folder, rows = Path(sys.argv[1]), []
    tasks = _protocol.manifest(folder).set_index("name")["task"]
    for name, waits in product(TABLES, (True, False)):
        split = _protocol.split(folder, name, tasks[name], 0)
        runs = [
            cell("search_workers", f"{name}-{each}-{waits}", partial(search_seconds, split, each, waits))
            for each in (1, 2, "dask")
        ]
        for each in runs:
            ratios = {f"speed_up{key}": runs[0][f"seconds{key}"] / each[f"seconds{key}"] for key in SPANS}
            rows.append({"table": name, "waits": waits} | each | ratios)
    publish("search_workers", pd.DataFrame(rows))
