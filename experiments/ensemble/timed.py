"""Measure methods on the future of tables in time order, one thread each.

    python -m experiments.ensemble.timed FOLDER hybrid_time hybrid catboost --cuts 60 70 80
    python -m experiments.ensemble.timed_summary FOLDER

The folder is as for tables.py, and each table is sorted by its first column, the time.
"""

import argparse
import time
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.metrics import log_loss
from sklearn.model_selection import train_test_split
from threadpoolctl import threadpool_limits

from experiments._common import cell
from experiments.ensemble import _peers, _protocol
from experiments.ensemble.tables import preset

COVERAGE = 0.9


def in_time(split, seed, *, name):
    return preset(split, seed, name=name, time_column=split.time_column)


def shuffled_test(split):
    """What a user who shuffles would test on: a quarter of the training rows."""
    X_train, X_test, y_train, y_test = train_test_split(split.X_train, split.y_train, random_state=0)
    return replace(split, X_train=X_train, X_test=X_test, y_train=y_train, y_test=y_test)


METHODS = {
    "hybrid_time": partial(in_time, name="hybrid"),
    "robust_time": partial(in_time, name="robust"),
    "paper_time": partial(in_time, name="paper"),
    "hybrid": partial(preset, name="hybrid"),
    "hybrid_shuffled_test": partial(preset, name="hybrid"),
    "paper": partial(preset, name="paper"),
    "catboost": _peers.catboost,
    "autogluon_medium": partial(_peers.autogluon, preset="medium_quality", seconds=None),
}


def winkler(y, low, high):
    """The mean interval score (Winkler, 1972): the width, and a penalty for each miss by its distance."""
    return float(np.mean(high - low + 2 / (1 - COVERAGE) * np.maximum(np.maximum(low - y, y - high), 0)))


def details(model, split, predicted):
    """`score` is by the model's own metric, as `oof_score_` is. None of this is timed."""
    found = {"oof_score": getattr(model, "oof_score_", None)}
    if split.task != "regression":
        return found | {"score": log_loss(split.y_test, predicted, labels=range(predicted.shape[1]))}
    y, (low, high) = split.y_test, model.predict_interval(split.X_test, COVERAGE).T
    covered = float(np.mean((low <= y) & (y <= high)))
    return found | {"score": split.error(predicted), "coverage": covered, "winkler": winkler(y, low, high)}


def measure(folder, table, method, label, cut):
    split = _protocol.split_in_time(folder, table.name, table.task, cut)
    split = shuffled_test(split) if method.endswith("shuffled_test") else split
    if method.startswith(("hybrid", "robust", "paper")):
        import lightgbm  # noqa: F401
        import torch  # noqa: F401
    with threadpool_limits(1), warnings.catch_warnings(record=True, action="always") as caught:
        started = time.process_time()
        predicted = METHODS[method](split, 0)
        seconds = time.process_time() - started
        predicted, model = predicted if isinstance(predicted, tuple) else (predicted, None)
        more = details(model, split, predicted) if model else {}
    drift = {str(each.message) for each in caught if each.category.__name__ == "DriftWarning"}
    facts = {"method": label, "table": table.name, "task": table.task, "cut": cut}
    return facts | {"error": split.error(predicted), "seconds": seconds, "warning": " ".join(drift)} | more


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("methods", nargs="+", choices=METHODS)
    parser.add_argument("--cuts", nargs="+", type=int, default=[_protocol.LAST_CUT], help="in percent")
    parser.add_argument("--tables", nargs="+", help="only these")
    parser.add_argument("--suffix", default="", help="added to the methods' names, as for another release")
    options = parser.parse_args()
    tables = _protocol.manifest(options.folder)
    for cut in options.cuts:
        for method in options.methods:
            for table in tables[tables["name"].isin(options.tables or tables["name"])].itertuples():
                label = method + options.suffix
                run = partial(measure, options.folder, table, method, label, cut)
                cell(options.folder.resolve().name, f"{label}-{table.name}-{cut}", run)


if __name__ == "__main__":
    main()
