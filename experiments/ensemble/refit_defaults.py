"""How members' final models are made: other choices against the defaults, on the `develop` tables.

python -m experiments.ensemble.refit_defaults FOLDER [VARIANT ...] [--task regression] [--splits 3]
"""

import argparse
import time
import timeit
import warnings
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.stats import gmean
from threadpoolctl import threadpool_limits

from ensemble_ga.members import refit
from ensemble_ga.training.presets import PRESETS
from experiments._common import cell, publish, stored
from experiments.ensemble import _protocol, tables

FIRST_SEED, BATCH = 1000, 10_000
_HYBRID = PRESETS["hybrid"]
VARIANTS = {
    "default": lambda: patch.object(refit, "MIN_WEIGHT", refit.MIN_WEIGHT),
    "fold_models": lambda: patch.multiple(refit, MIN_WEIGHT=2, FOLD_MODELS=1_000),
    "more_models": lambda: patch.multiple(
        refit,
        FOR_CLASSES=refit.FOR_CLASSES._replace(models=(12, 12), further_steps=(0.5, 1)),
        FOR_NUMBERS=refit.FOR_NUMBERS._replace(models=(12, 12)),
    ),
    "five_folds": lambda: patch.dict(
        PRESETS, hybrid=replace(_HYBRID, folding=_HYBRID.folding._replace(is_thrifty=False))
    ),
}


def measure(folder, table, variant, seed):
    split = _protocol.split(folder, table.name, table.task, seed)
    with VARIANTS[variant](), threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        started = time.process_time()
        predicted, model = tables.preset(split, seed, name="hybrid")
        seconds, rows = time.process_time() - started, split.X_test.iloc[np.arange(BATCH) % len(predicted)]
        batch = min(timeit.repeat(partial(model.predict, rows), number=1, repeat=2, timer=time.process_time))
    facts = {"variant": variant, "table": table.name, "seed": seed, "numbers": table.task == "regression"}
    return facts | {"error": split.error(predicted), "seconds": seconds, "batch_seconds": batch}


def against_default(runs):
    both = runs.merge(runs[runs["variant"] == "default"], on=["table", "seed", "numbers"], suffixes=("", "0"))
    for (numbers, variant), part in both[both["variant"] != "default"].groupby(["numbers", "variant"]):
        means = part.groupby("table")[list(part.filter(regex="error|seconds"))].agg(gmean)
        times = {
            f"{key}_ratio": (means[key] / means[f"{key}0"]).median() for key in ("seconds", "batch_seconds")
        }
        facts = {"numbers": numbers, "variant": variant, "splits": part["seed"].nunique()}
        yield facts | _protocol.compared(means["error"], means["error0"]) | times


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("variants", nargs="*", default=list(VARIANTS))
    parser.add_argument("--task", choices=["classification", "regression"])
    parser.add_argument("--splits", type=int, default=1)
    options = parser.parse_args()
    listed = _protocol.manifest(options.folder).query("use == 'develop'")
    if options.task:
        listed = listed[(listed["task"] == "regression") == (options.task == "regression")]
    seeds = range(FIRST_SEED, FIRST_SEED + options.splits)
    for seed, variant, table in product(seeds, options.variants, list(listed.itertuples())):
        run = partial(measure, options.folder, table, variant, seed)
        cell("refit_defaults", f"{variant}-{table.name}-{seed}", run)
    publish("refit_defaults", pd.DataFrame(against_default(stored("refit_defaults"))))
