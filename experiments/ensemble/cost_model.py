"""Fit the constants of the cost of prediction to a clock, on develop tables. Use an idle machine.

    python -m experiments.ensemble.cost_model FOLDER

tradeoffs.py checks the whole count on other tables.
"""

import sys
import time
import timeit
import warnings
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from scipy.optimize import nnls
from threadpoolctl import threadpool_limits

from ensemble_ga.features.views import QUANTILE_VIEWS, TREE_VIEWS
from ensemble_ga.members.trees.nodes import LEAF
from experiments._common import RUNS_FOLDER, publish
from experiments.ensemble import _protocol, tables

TABLES = ("telco_churn", "phoneme", "steel_plates", "cpu_act", "credit_scoring", "used_cars")
ROWS = 10_000


def nanoseconds(call):
    return min(timeit.repeat(call, number=1, repeat=3, timer=time.process_time)) / ROWS * 1e9


def counts_of(member):
    if member.family == "networks":
        units, is_cheap = sum(each.size for each in member.biases[:-1]), member.activation in ("relu", "abs")
        weights = sum(each.size for each in member.weights)
        return {
            "weight": weights,
            "unit" if is_cheap else "smooth unit": units,
            "output": member.biases[-1].size,
        }
    nodes = member.nodes
    if member.family == "boosted":
        return {"tree": nodes.count, "leaf": nodes.n_leaves, "feature": len(np.unique(nodes.features)) - 1}
    depth = nodes.owners_and_depths[1][nodes.features == LEAF].mean()
    return {"step": nodes.count * max(depth, 8), "output": nodes.count * member.leaf_outputs.shape[1]}


def timings(ensemble, X):
    encoder = ensemble.members.preprocessor
    columns = {"number": len(encoder.schema.measured), "category": len(encoder.schema.categorical)}
    yield "reading", nanoseconds(lambda: list(ensemble.batches(X))), {"row": 1, **columns}
    batches = list(ensemble.batches(X))
    yield (
        "quantiles",
        nanoseconds(lambda: [each[:].quantiles for each in batches]),
        {"number": len(encoder.varying)},
    )
    for view in ("clipped", *QUANTILE_VIEWS, *TREE_VIEWS):
        inputs = [each.view(view) for each in batches].pop().shape[1]  # all are now cached
        interactions = len(encoder.interactions.operations) * (view in ("places", "steps", "blended"))
        seconds = nanoseconds(lambda view=view: [each[:].view(view) for each in batches])
        yield "views", seconds, {"input": inputs, "interaction": interactions, "view": 1}
    for member in (wrapped.core for wrapped in ensemble.members.members):
        for some in (member, member.part(np.array([0]), 0.5)):
            seconds = nanoseconds(lambda some=some: [some.predict(each) for each in batches])
            yield member.family, seconds, counts_of(some)


def fitted(folder, name):
    split = _protocol.split(folder, name, _protocol.manifest(folder).set_index("name")["task"][name], 0)
    if not (path := RUNS_FOLDER / f"cost_model-{name}.joblib").exists():
        joblib.dump(tables.preset(split, 0, name="hybrid")[1], path)
    return joblib.load(path).ensemble_, split.X_test.iloc[np.arange(ROWS) % len(split.y_test)]


if __name__ == "__main__":
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        found = [row for name in TABLES for row in timings(*fitted(Path(sys.argv[1]), name))]
    rows = []
    for step in dict.fromkeys(each[0] for each in found):
        times = np.array([each[1] for each in found if each[0] == step])
        counts = pd.DataFrame(each[2] for each in found if each[0] == step).fillna(0)
        constants = nnls(counts.to_numpy() / times[:, None], np.ones(len(times)))[0]
        spread = np.log(counts.to_numpy() @ constants / times).std()
        rows += [(step, name, each, spread) for name, each in zip(counts, constants, strict=True)]
    publish(
        "cost_model", pd.DataFrame(rows, columns=["step", "for each", "nanoseconds", "spread of log ratio"])
    )
