"""The front of error against the time of prediction, beside CatBoost. One thread; use an idle machine.

python -m experiments.ensemble.tradeoffs FOLDER [--use report] [--keep]
"""

import argparse
import time
import timeit
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from experiments._common import cell, publish
from experiments.ensemble import _peers, _protocol, tables

BATCH = 10_000


def measure(folder, table):
    split, started = _protocol.split(folder, table.name, table.task, 0), time.process_time()
    model = tables.preset(split, 0, name="hybrid", max_cost=1)[1]
    facts = {"table": table.name, "use": table.use, "fit_seconds": time.process_time() - started}
    return [facts | each for each in timed_points(split, model, _peers.fitted_catboost(split, 0))]


def timed_points(split, model, peer):
    """A row for CatBoost, for the whole ensemble, and for each point of the front."""
    rows, front = np.arange(BATCH) % len(split.y_test), model.tradeoffs_
    method = "predict" if split.task == "regression" else "predict_proba"
    catboost = partial(getattr(peer, method), thread_count=1)
    theirs = _peers.for_boosting(split)[1]
    found = [{"point": "catboost", "error": split.error(catboost(theirs))}]
    calls = [partial(catboost, theirs.iloc[rows])]
    for cost, members in [(None, ["whole"]), *zip(front["cost"], front["members"], strict=True)]:
        cut = model.reweight(max_cost=cost)
        found.append(
            {"point": ", ".join(members), "cost": cost or 1, "error": split.error(split.predictions(cut))}
        )
        calls.append(partial(getattr(cut, method), split.X_test.iloc[rows]))
    # They take turns, so that a slow moment of the machine hits all.
    times = np.min(
        [[timeit.timeit(each, number=1, timer=time.process_time) for each in calls] for _ in range(5)], axis=0
    )
    return [each | {"microseconds": 1e6 * t / BATCH} for each, t in zip(found, times, strict=True)]


def by_table(points):
    for name, part in points.groupby("table"):
        (_, catboost), (_, whole), front = *part[:2].iterrows(), part[2:]
        fifth = front[(front["cost"] <= 0.2) | (front["cost"] == front["cost"].min())].iloc[-1]
        better = front[front["error"] < catboost["error"]]
        yield {
            "table": name,
            "speed_up_at_a_fifth": whole["microseconds"] / fifth["microseconds"],
            "error_change_at_a_fifth": 100 * (fifth["error"] / whole["error"] - 1),
            "student_at_a_fifth": "distilled" in fifth["point"],
            "whole_over_catboost": whole["microseconds"] / catboost["microseconds"],
            "fifth_over_catboost": fifth["microseconds"] / catboost["microseconds"],
            "fifth_error_against_catboost": 100 * (fifth["error"] / catboost["error"] - 1),
            "quickest_better_over_catboost": better["microseconds"].min() / catboost["microseconds"],
            "time_over_count": (front["microseconds"] / whole["microseconds"] / front["cost"]).median(),
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--keep", action="store_true")
    options, listed = _protocol.parse_with_tables(parser)
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        cells = (
            cell("tradeoffs", each.name, partial(measure, options.folder, each))
            for each in listed.itertuples()
        )
        points = pd.DataFrame(row for each in cells for row in each)
    publish("tradeoffs_points", points, keep=options.keep, show=False)
    publish("tradeoffs", summary := pd.DataFrame(by_table(points)), keep=options.keep)
    print(summary.describe().T)
    print("As fast as CatBoost, with less error:", (summary["quickest_better_over_catboost"] <= 1).sum())
    whole = points["table"].map(points[points["point"] == "whole"].set_index("table")["microseconds"])
    ratios = (points["microseconds"] / whole / points["cost"])[~points["point"].isin(["whole", "catboost"])]
    print("Measured share over counted share:", ratios.quantile([0, 0.05, 0.5, 0.95, 1]).round(2).to_dict())
