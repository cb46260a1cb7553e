"""Quantiles from one fit, beside CatBoost's MultiQuantile, and a model for each level. One thread each.

    python -m experiments.ensemble.quantiles FOLDER ours plain catboost lightgbm [--keep]

`three_fits` needs no `quantiles` option, so it runs with any release. With `--use develop`, the other names
vary the quantiles' members.
"""

import argparse
import time
import warnings
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.stats import skew
from sklearn.metrics import mean_pinball_loss
from sklearn.model_selection import train_test_split
from threadpoolctl import threadpool_limits

from experiments._common import cell, publish, stored
from experiments.ensemble import _peers, _protocol, tables

SCORED, NINE, COVERAGE = (0.1, 0.5, 0.9), [level / 10 for level in range(1, 10)], 0.9
ENOUGH_ROWS, SKEWED = 2_000, 1.0


def winkler(y, bounds):
    low, high = bounds.T
    return float(
        np.mean(high - low + 2 / (1 - COVERAGE) * (np.maximum(low - y, 0) + np.maximum(y - high, 0)))
    )


def ours(split, seed, **constants):
    with patch.multiple("ensemble_ga.quantiles.networks", __doc__="", **constants):
        model = tables.preset(split, seed, name="hybrid", quantiles=NINE)[1]
    return lambda: (model.predict_quantiles(split.X_test), model.predict_interval(split.X_test, COVERAGE))


def plain(split, seed):
    model = tables.preset(split, seed, name="hybrid")[1]
    return lambda: (None, model.predict_interval(split.X_test, COVERAGE))


def three_fits(split, seed):
    found = [tables.preset(split, seed, name="hybrid", metric=f"pinball:{level}")[0] for level in SCORED]
    return lambda: (np.column_stack(found), None)


def catboost(split, seed):
    """Its 1,000 trees at the default rate end far from converged, so it gets more, and early stopping."""
    from catboost import CatBoostRegressor

    train, test = _peers.for_boosting(split)
    fit, held = train_test_split(np.arange(len(train)), test_size=0.15, random_state=seed)
    centre, scale = split.y_train.mean(), split.y_train.std()
    model = CatBoostRegressor(
        loss_function=f"MultiQuantile:alpha={','.join(map(str, SCORED))}",
        iterations=2_000,
        learning_rate=0.06,
        early_stopping_rounds=100,
        cat_features=list(train.select_dtypes("category")),
        random_seed=seed,
        thread_count=1,
        verbose=False,
        allow_writing_files=False,
    )
    y = (split.y_train - centre) / scale
    model.fit(train.iloc[fit], y[fit], eval_set=(train.iloc[held], y[held]))
    return lambda: (centre + scale * model.predict(test, thread_count=1), None)


def lightgbm(split, seed):
    found = [_peers.lightgbm(split, seed, objective="quantile", alpha=level) for level in SCORED]
    return lambda: (np.column_stack(found), None)


METHODS = {
    "ours": ours,
    "plain": plain,
    "three_fits": three_fits,
    "catboost": catboost,
    "lightgbm": lightgbm,
    "no_networks": partial(ours, N_NETWORKS=0),
    "longer": partial(ours, SURVIVORS=(4, 4, 4, 4, 2)),
}


def measure(folder, table, method, seed):
    split = _protocol.split(folder, table.name, table.task, seed)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        started = time.process_time()
        predict = METHODS[method](split, seed)
        seconds, y = time.process_time() - started, split.y_test
        quantiles, bounds = predict()
    found = {"method": method, "table": table.name, "use": table.use, "seed": seed, "seconds": seconds}
    found |= {"test_rows": len(y), "skewness": float(skew(split.y_train))}
    if bounds is not None:
        found |= {
            "winkler": winkler(y, bounds),
            "coverage": np.mean((bounds[:, 0] <= y) & (y <= bounds[:, 1])),
        }
    if quantiles is not None:
        levels = NINE if quantiles.shape[1] == len(NINE) else SCORED
        by_level = dict(zip(levels, np.sort(quantiles).T, strict=True))
        found["pinball"] = np.mean([mean_pinball_loss(y, by_level[level], alpha=level) for level in SCORED])
        # Rows that equal a quantile, as at a bound, may count on either side of it.
        shares = {level: np.clip(level, np.mean(y < q), np.mean(y <= q)) for level, q in by_level.items()}
        found |= {f"below_{level}": share for level, share in shares.items()}
        found["worst_miss"] = 100 * max(abs(share - level) for level, share in shares.items())
    return found


def comparisons(runs):
    by_method = {name: part.set_index("table") for name, part in runs.groupby("method")}
    own = by_method.pop("ours")
    for name, other in by_method.items():
        time_ratio = {"time_ratio": (own["seconds"] / other["seconds"]).median()}
        is_skewed = own["skewness"].abs() >= SKEWED
        for score, rows, which in (
            ("pinball", own, "all"),
            ("winkler", own, "all"),
            ("winkler", own[is_skewed], "skewed"),
        ):
            if other[score].notna().any() and len(rows):
                facts = {"against": name, "score": score, "targets": which}
                yield facts | _protocol.compared(rows[score], other[score]) | time_ratio


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("methods", nargs="*", help=", ".join(METHODS))
    parser.add_argument("--keep", action="store_true")
    options, listed = _protocol.parse_with_tables(parser)
    seed = 0 if options.use == "report" else 1000
    for method in options.methods:
        for table in listed[listed["task"] == "regression"].itertuples():
            cell(
                "quantiles",
                f"{method}-{table.name}-{seed}",
                partial(measure, options.folder, table, method, seed),
            )
    runs = stored("quantiles").query("use == @options.use")
    if (runs["method"] == "ours").any():
        publish(f"quantiles_{options.use}", pd.DataFrame(comparisons(runs)), keep=options.keep)
        publish(f"quantiles_{options.use}_runs", runs, keep=options.keep, show=False)
        own = runs[(runs["method"] == "ours") & (runs["test_rows"] >= ENOUGH_ROWS)]
        print(own.set_index("table").filter(regex="below|worst|coverage").round(3).to_string())
