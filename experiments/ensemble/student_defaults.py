"""Whether the smallest student pays: `tradeoffs.py` on the develop tables, with it and without.

python -m experiments.ensemble.student_defaults FOLDER
"""

import sys
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from experiments._common import cell, publish
from experiments.ensemble import _peers, _protocol, tables, tradeoffs


def without_last_member(model):
    other, choices = model.reweight(max_cost=None), model._choices
    other._choices = replace(
        choices,
        members=choices.members.only(np.arange(len(choices.parts) - 1)),
        data=replace(choices.data, outputs=choices.data.outputs[:-1]),
        parts=choices.parts[:-1],
    )
    return other.reweight(max_cost=model.max_cost)


def measure(folder, table):
    split = _protocol.split(folder, table.name, table.task, 0)
    model, catboost = tables.preset(split, 0, name="hybrid", max_cost=1)[1], _peers.fitted_catboost(split, 0)
    assert model.member_names_[-1] == "distilled-small"
    rows = []
    for has_small, each in ((True, model), (False, without_last_member(model))):
        points = pd.DataFrame(tradeoffs.timed_points(split, each, catboost)).assign(table=table.name)
        rows.append({"has_small": has_small} | next(tradeoffs.by_table(points)))
    return rows


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        results = pd.DataFrame(
            row
            for table in _protocol.manifest(folder).query("use == 'develop'").itertuples()
            for row in cell("student_defaults", table.name, partial(measure, folder, table))
        )
    publish("student_defaults", results, show=False)
    print(results.groupby("has_small").median(numeric_only=True).T)
    is_met = results["quickest_better_over_catboost"] <= 1
    print("As fast as CatBoost, with less error:", is_met.groupby(results["has_small"]).sum().to_dict())
