"""How the defaults for time order were chosen: hybrid at the earlier cuts, with one thing changed at a time.

python -m experiments.ensemble.timed_defaults FOLDER [VARIANT ...]

Errors are set against those of `timed FOLDER hybrid --cuts 60 70`, which has no time_column.
"""

import argparse
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd

from ensemble_ga.time_order import members as timed_members
from ensemble_ga.time_order import order, presets
from ensemble_ga.time_order.members import LATEST
from ensemble_ga.time_order.order import TimeOrder
from ensemble_ga.utils.periods import period_numbers
from experiments._common import cell, publish
from experiments.ensemble import _protocol, timed
from experiments.ensemble.timed_summary import all_runs


def blocked_folds(self, task, count, rng):
    """Twenty periods, dealt to five folds."""
    fold = period_numbers(task.times, 20) % 5
    return [(np.flatnonzero(fold != each), np.flatnonzero(fold == each)) for each in range(5)]


VARIANTS = {
    "default": {},
    "blocked folds": {(TimeOrder, "folds"): blocked_folds, (TimeOrder, "n_refits"): 0},
    "each recipe once": {(order, "in_time_order"): lambda preset: preset},
    "latest level only": {(TimeOrder, "treatments"): (LATEST,), (TimeOrder, "plain_treatment"): LATEST},
    "two recipes for classes": {(presets, "FOR_CLASSES_IN_TIME"): presets.FOR_NUMBERS_IN_TIME},
}
WIDENINGS = (0, 1.5, 6)


def details(model, split, predicted, usual=timed.details):
    """Also the intervals at other rates of widening, which need no new fit."""
    found = usual(model, split, predicted)
    for rate in WIDENINGS if "coverage" in found else ():
        with patch.object(order, "VARIANCE_GROWTH", rate):
            other = usual(model, split, predicted)
        found |= {f"{key}_{rate}": other[key] for key in ("coverage", "winkler")}
    return found


def measure(folder, table, variant, cut):
    with ExitStack() as stack:
        for where, value in (VARIANTS[variant] | {(timed, "details"): details}).items():
            stack.enter_context(patch.object(*where, value))
        return timed.measure(folder, table, "hybrid_time", variant, cut)


def nearly_a_year(folder, name, first_year):
    """The error with and without the season in `average`, on the 84 days after 335 of training."""
    whole = _protocol.split_in_time(folder, name, "regression", _protocol.LAST_CUT)
    X, y = whole.X_train, whole.y_train
    day = (X["time"] - X["time"].min()).dt.days - round(365 * first_year)
    train, test = day.between(0, 334), day.between(335, 418)
    split, found = _protocol.Split(whole.task, X[train], X[test], y[train], y[test]), {}
    for label, days in (("with", timed_members.NEARLY_A_YEAR), ("without", 365)):
        with patch.object(timed_members, "NEARLY_A_YEAR", days):
            found[label] = split.error(timed.preset(split, 0, name="hybrid", time_column="time")[0])
    return {"table": name, "first_year": first_year, **found}


WINDOWS = {
    "washington_bikes": (0, 0.4),
    "beijing_pm25": (0, 2.4),
    "walmart_sales": (0, 0.7),
    "chicago_ridership": (3.8,),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("variants", nargs="*", default=VARIANTS)
    parser.add_argument(
        "--nearly-a-year", action="store_true", help="only this, on windows before the last cut"
    )
    parser.add_argument("--task", choices=["classification", "regression"], help="only these tables")
    options = parser.parse_args()
    if options.nearly_a_year:
        windows = [(name, year) for name, years in WINDOWS.items() for year in years]
        cells = (
            cell("timed_defaults", f"window {each}", partial(nearly_a_year, options.folder, *each))
            for each in windows
        )
        raise SystemExit(publish("timed_nearly_a_year", pd.DataFrame(cells)))
    untimed, rows = all_runs(options.folder).set_index(["method", "table", "cut"]).loc["hybrid"], []
    listed = _protocol.manifest(options.folder)
    if options.task:
        listed = listed[(listed["task"] == "regression") == (options.task == "regression")]
    for variant in options.variants:
        runs = pd.DataFrame(
            cell(
                "timed_defaults",
                f"{variant}-{each.name}-{cut}",
                partial(measure, options.folder, each, variant, cut),
            )
            for cut in (60, 70)
            for each in listed.itertuples()
        ).set_index(["table", "cut"])
        rows.append(
            {"variant": variant, **_protocol.compared(runs["error"], untimed["error"])}
            | {"time_ratio": runs["seconds"].sum() / untimed.loc[runs.index, "seconds"].sum()}
        )
        for end in ("", *(f"_{rate}" for rate in WIDENINGS)) if "coverage" in runs else ():
            winkler = _protocol.compared(runs[f"winkler{end}"], untimed["winkler"])["error_change"]
            rows[-1] |= {f"coverage{end}": runs[f"coverage{end}"].mean(), f"winkler_change{end}": winkler}
    publish("timed_defaults", pd.DataFrame(rows), keep=not options.task)
