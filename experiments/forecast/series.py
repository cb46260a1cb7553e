"""Measure forecasters on a folder of sets of series, one thread each.

    python -m experiments.forecast.series FOLDER ours seasonal_naive ours_pretrained chronos
    python -m experiments.forecast.series FOLDER statsforecast mlforecast autogluon
    python -m experiments.forecast.series FOLDER --keep

The second line's peers need environments of their own. AutoGluon gets the time that `ours_pretrained` took.
"""

import argparse
import time
import warnings
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from experiments._common import cell, publish, record, stored
from experiments.ensemble._protocol import compared
from experiments.forecast import _peers
from experiments.forecast._protocol import LEVELS, Case, manifest

RIVAL_WEIGHTS = ("bem", "best")


def ours(case, _, **options):
    """Also the forecasts of the same members under other weights."""
    from ensemble_ga import GAWeightedForecaster
    from ensemble_ga.forecast.combination import Combination

    columns = {"time_column": "time", "series_column": "series", "known_columns": case.known}
    model = GAWeightedForecaster(
        horizon=case.horizon, quantiles=LEVELS, n_jobs=1, random_state=0, **columns, **options
    )
    with patch.object(Combination, "learn", wraps=Combination.learn) as learn:
        forecasts = model.fit(case.history, "target").predict(case.future)

    def rivals():
        backtests, how = learn.call_args_list[0].args
        for method in () if options else RIVAL_WEIGHTS:
            combination = Combination.learn(backtests, how._replace(method=method))
            model.forecaster_ = replace(model.forecaster_, combination=combination)
            yield method, model.predict(case.future)

    return forecasts, rivals


METHODS = {
    "ours": ours,
    "ours_pretrained": partial(ours, pretrained="amazon/chronos-2"),
    **{
        name: getattr(_peers, name)
        for name in ("seasonal_naive", "statsforecast", "mlforecast", "chronos", "autogluon")
    },
}


def measure(folder, entry, method, back):
    case, seconds = Case.of(folder, entry, back), None
    if method == "autogluon":
        seconds = cell("series", f"ours_pretrained-{entry.name}-{back}", None)["seconds"]
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        started = time.process_time()
        found = METHODS[method](case, seconds)
        facts = {"method": method, "set": entry.name, "use": entry.use, "back": back}
        facts["seconds"], (forecasts, rivals) = (
            time.process_time() - started,
            found if isinstance(found, tuple) else (found, list),
        )
        return (
            facts
            | case.scores(forecasts)
            | {f"mase_{name}": case.scores(other)["mase"] for name, other in rivals()}
        )


def comparisons(by_set):
    pairs = [("ours", peer) for peer in ("seasonal_naive", "statsforecast", "mlforecast", "better_of_those")]
    pairs += [("ours_pretrained", peer) for peer in ("ours", "chronos", "autogluon")]
    for score in ("mase", "quantile_loss"):
        errors = by_set[score].unstack("method")
        errors["better_of_those"] = errors.filter(["statsforecast", "mlforecast"]).min(axis=1)
        for own, peer in pairs:
            if {own, peer} <= set(errors) and errors[peer].notna().any():
                yield {"score": score, "ours": own, "peer": peer} | compared(errors[own], errors[peer])


def weightings(runs):
    for use, part in [*runs.groupby("use"), ("all", runs)]:
        means = part[part["method"] == "ours"].groupby("set").mean(numeric_only=True)
        for rival in RIVAL_WEIGHTS if len(means) else ():
            own, theirs = means["mase"], means[f"mase_{rival}"]
            yield (
                {"use": use, "against": rival} | compared(own, theirs) | record(-np.log(own), -np.log(theirs))
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("methods", nargs="*", help=", ".join(METHODS))
    parser.add_argument("--use", choices=["develop", "report"], default="report")
    parser.add_argument("--keep", action="store_true")
    options = parser.parse_args()
    listed = list(manifest(options.folder).query("use == @options.use").itertuples())
    for method, entry, back in product(options.methods, listed, (1, 2)):
        cell("series", f"{method}-{entry.name}-{back}", partial(measure, options.folder, entry, method, back))
    if not options.methods:
        runs = stored("series")
        by_set = runs[runs["use"] == options.use].groupby(["set", "method"]).mean(numeric_only=True)
        publish("series_peers", pd.DataFrame(comparisons(by_set)), keep=options.keep)
        publish("series_weights", pd.DataFrame(weightings(runs)), keep=options.keep)
        publish("series_runs", runs, keep=options.keep, show=False)
        for column in ("mase", "coverage", "seconds"):
            table = by_set[column].unstack("method")
            print(column, pd.concat([table, table.agg(["mean", "median"])]).round(3).to_string(), sep="\n")
