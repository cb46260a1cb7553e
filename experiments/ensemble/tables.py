"""Measure methods on a folder of large tables, one thread each.

    python -m experiments.ensemble.tables FOLDER hybrid robust catboost lightgbm
    python -m experiments.ensemble.tables FOLDER autogluon_medium autogluon_best --use report
    python -m experiments.ensemble.tables_summary FOLDER

The folder holds NAME.parquet files with the target last, and may have a manifest.csv with each one's
name, use, task and text_columns. AutoGluon needs an environment of its own, and a core to itself.
"""

import argparse
import tempfile
import time
from functools import partial
from pathlib import Path

import joblib
import numpy as np
from threadpoolctl import threadpool_limits

from experiments._common import RUNS_FOLDER, cell
from experiments.ensemble import _peers, _protocol


def preset(split, seed, *, name, **options):
    import ensemble_ga

    kind = ensemble_ga.GAWeightedRegressor if split.task == "regression" else ensemble_ga.GAWeightedEnsemble
    model = kind(preset=name, n_jobs=1, random_state=seed, **options).fit(split.X_train, split.y_train)
    return split.predictions(model), model


def catboost(split, seed):
    model = _peers.fitted_catboost(split, seed)
    return _peers.catboost_predictions(model, split), model


def details(model, split):
    """What else is asked of our own models. It is not timed."""
    rivals = {name: model.reweight(method=name) for name in ("bem", "gem", "greedy")}
    rivals["signed"] = model.reweight(signed=True)
    found = {f"error_{name}": split.error(split.predictions(each)) for name, each in rivals.items()}
    for family, weight in zip(getattr(model, "member_families_", ()), model.weights_, strict=False):
        found[f"weight_{family}"] = found.get(f"weight_{family}", 0) + weight
    with tempfile.TemporaryDirectory() as folder:
        model.save(path := Path(folder, "model"))
        found["megabytes"] = path.stat().st_size / 1e6
    if split.task == "regression":
        misses, (low, high) = (
            abs(split.y_test - model.predict(split.X_test)),
            model.predict_interval(split.X_test).T,
        )
        coverage = np.mean((low <= split.y_test) & (split.y_test <= high))
        constant = 2 * np.quantile(misses, coverage)  # the narrowest that covers as many of these very rows
        found |= {"mae": misses.mean(), "coverage": coverage, "width_ratio": np.mean(high - low) / constant}
    return found


METHODS = {
    "hybrid": partial(preset, name="hybrid"),
    "hybrid_mae": partial(preset, name="hybrid", metric="mae"),
    "hybrid_minilm": partial(preset, name="hybrid", text_model="sentence-transformers/all-MiniLM-L6-v2"),
    "hybrid_multilingual": partial(
        preset, name="hybrid", text_model="sentence-transformers/paraphrase-multilingual-MiniLM-L12-v2"
    ),
    "robust": partial(preset, name="robust"),
    "paper": partial(preset, name="paper"),
    "catboost": catboost,
    "lightgbm": _peers.lightgbm,
    "tfidf_linear": _peers.tfidf_linear,
    "skrub": _peers.skrub,
    "autogluon_medium": partial(_peers.autogluon, preset="medium_quality", seconds=None),
    "autogluon_best": partial(_peers.autogluon, preset="best_quality_v150", seconds=_peers.AUTOGLUON_SECONDS),
}


def model_path(label, table):
    """Where the model of a table's first split is kept, for predict_speed.py."""
    (folder := RUNS_FOLDER / "models").mkdir(parents=True, exist_ok=True)
    return folder / f"{label}-{table}.joblib"


def measure(options, table, method, label, seed):
    split = _protocol.split(options.folder, table.name, table.task, seed)
    split = split.with_shuffled_words() if options.shuffle_words else split
    if method.startswith(("hybrid", "robust", "paper")):
        import lightgbm  # noqa: F401
        import torch  # noqa: F401
    facts = {"method": label, "table": table.name, "use": table.use, "task": table.task, "seed": seed}
    with threadpool_limits(1):
        cpu, wall = time.process_time(), time.perf_counter()
        try:
            predicted = METHODS[method](split, seed)
        except _peers.TooSlow as stopped:
            return facts | {"projected_seconds": stopped.args[0]}
        cpu, wall = time.process_time() - cpu, time.perf_counter() - wall
        predicted, model = predicted if isinstance(predicted, tuple) else (predicted, None)
        more = details(model, split) if hasattr(model, "reweight") and not seed else {}
    if model and not seed:
        joblib.dump(model, model_path(label, table.name))
    return facts | {"error": split.error(predicted), "seconds": cpu, "wall_seconds": wall} | more


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("methods", nargs="+", choices=METHODS)
    parser.add_argument("--use", choices=["develop", "report"])
    parser.add_argument("--task", choices=["classification", "regression"])
    parser.add_argument("--tables", nargs="+", help="only these")
    parser.add_argument("--splits", type=int, default=1)
    parser.add_argument("--suffix", default="", help="added to the methods' names, as for another release")
    parser.add_argument("--shuffle-words", action="store_true", help="make the text columns useless")
    options = parser.parse_args()
    tables = _protocol.manifest(options.folder)
    if options.use:
        tables = tables[tables["use"] == options.use]
    if options.task:
        tables = tables[(tables["task"] == "regression") == (options.task == "regression")]
    if options.tables:
        tables = tables[tables["name"].isin(options.tables)]
    for seed in range(options.splits):
        for method in options.methods:
            label = method + options.suffix + "_shuffled" * options.shuffle_words
            for table in tables.itertuples():
                run = partial(measure, options, table, method, label, seed)
                cell(options.folder.resolve().name, f"{label}-{table.name}-{seed}", run)


if __name__ == "__main__":
    main()
