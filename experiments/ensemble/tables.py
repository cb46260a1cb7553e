"""Measure methods on a folder of large tables, one thread each.

    python -m experiments.ensemble.tables FOLDER hybrid robust catboost lightgbm
    python -m experiments.ensemble.tables FOLDER autogluon_medium autogluon_best --use report

The folder holds NAME.parquet files with the target last, and may have a manifest.csv with each one's
name, use and task. AutoGluon needs an environment of its own, and a core to itself.
"""

import argparse
import time
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from experiments._common import cell
from experiments.ensemble import _peers, _protocol


def preset(split, seed, *, name):
    from ensemble_ga import GAWeightedEnsemble

    model = GAWeightedEnsemble(preset=name, n_jobs=1, random_state=seed).fit(split.X_train, split.y_train)
    return model.predict_proba(split.X_test)


METHODS = {
    "robust": partial(preset, name="robust"),
    "paper": partial(preset, name="paper"),
    "catboost": _peers.catboost,
    "lightgbm": _peers.lightgbm,
    "autogluon_medium": partial(_peers.autogluon, preset="medium_quality", seconds=None),
    "autogluon_best": partial(_peers.autogluon, preset="best_quality_v150", seconds=_peers.AUTOGLUON_SECONDS),
}


def measure(folder, table, method, label, seed):
    split = _protocol.split(folder, table.name, table.task, seed)
    with threadpool_limits(1):
        cpu, wall = time.process_time(), time.perf_counter()
        predicted = METHODS[method](split, seed)
        cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
    facts = {"method": label, "table": table.name, "use": table.use, "task": table.task, "seed": seed}
    return facts | {"error": split.error(predicted), "seconds": cpu, "wall_seconds": wall}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("methods", nargs="*")
    parser.add_argument("--use", choices=["develop", "report"])
    parser.add_argument("--task", choices=["classification", "regression"])
    parser.add_argument("--splits", type=int, default=1)
    parser.add_argument("--suffix", default="", help="added to the methods' names, as for another release")
    options = parser.parse_args()
    tables = _protocol.manifest(options.folder)
    if options.use:
        tables = tables[tables["use"] == options.use]
    if options.task:
        tables = tables[(tables["task"] == "regression") == (options.task == "regression")]
    for seed in range(options.splits):
        for method in options.methods:
            label = method + options.suffix
            for table in tables.itertuples():
                run = partial(measure, options.folder, table, method, label, seed)
                cell(options.folder.resolve().name, f"{label}-{table.name}-{seed}", run)


if __name__ == "__main__":
    main()
