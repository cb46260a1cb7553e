"""The forecaster's constants against others, on the `develop` sets.

    python -m experiments.forecast.defaults FOLDER [VARIANT ...]

Members are fitted once for all the variants that change only how they are combined.
"""

import argparse
import warnings
from dataclasses import replace
from functools import partial
from itertools import product
from pathlib import Path
from unittest.mock import patch

import joblib
import numpy as np
import pandas as pd

from ensemble_ga import GAWeightedForecaster
from ensemble_ga.forecast import combination, learners, members
from ensemble_ga.forecast.combination import Combination, Weighing
from ensemble_ga.forecast.frames import forecast_frame
from ensemble_ga.utils.workers import WorkerPool
from experiments._common import RUNS_FOLDER, cell, publish
from experiments.ensemble._protocol import compared
from experiments.forecast._protocol import LEVELS, Case, manifest

_SMOOTHERS = ("ets", "ets_log", "theta")
OF_WEIGHTS = {
    "default": {"TRUST": combination.TRUST},
    **{f"trust_{share}": {"TRUST": share} for share in (0, 0.3, 1)},
    "equal_prior": {"PRIOR": dict.fromkeys(members.TITLES, 1)},
    "smoothers_in_prior": {"PRIOR": combination.PRIOR | dict.fromkeys(_SMOOTHERS, 0.3)},
    "no_calibration": {"CALIBRATION_TRUST": 0},
    "full_calibration": {"CALIBRATION_TRUST": 1},
    "by_horizon": {"TRUST": combination.TRUST},
}
OF_LEARNERS = {
    "extra_trees": {"BOOSTING": learners.BOOSTING | {"extra_trees": True}},
    "more_trees": {"TREES": 400},
    "longer_networks": {"NETWORK": replace(learners.NETWORK, steps=400, penalty=1, noise=0.05)},
}


def member_forecasts(folder, entry, back, variant):
    """The case, its reader and panel, the members' forecasts, and their backtests."""
    if not (path := RUNS_FOLDER / "models" / f"series-{variant}-{entry.name}-{back}").exists():
        case, columns = Case.of(folder, entry, back), {"time_column": "time", "series_column": "series"}
        model = GAWeightedForecaster(
            horizon=case.horizon, known_columns=case.known, n_jobs=1, random_state=0, **columns
        )
        changed = patch.multiple(learners, **OF_LEARNERS.get(variant, {"TREES": learners.TREES}))
        with changed, patch.object(Combination, "learn", wraps=Combination.learn) as learn:
            fitted = model.fit(case.history, "target").forecaster_
        panel = fitted.reader.with_future(fitted.panel, case.future, case.horizon)
        found = fitted.member_forecasts(panel, np.arange(len(panel)), WorkerPool())
        path.parent.mkdir(parents=True, exist_ok=True)
        joblib.dump((case, fitted.reader, panel, found, learn.call_args_list[0].args[0]), path)
    return joblib.load(path)


def measure(folder, entry, back, variant):
    case, reader, panel, found, backtests = member_forecasts(
        folder, entry, back, variant if variant in OF_LEARNERS else "default"
    )
    how, values = (
        Weighing(list(members.TITLES)[:-1], "ga", "mase", 0),
        np.empty((len(panel), case.horizon, 1 + len(LEVELS))),
    )
    with patch.multiple(combination, **OF_WEIGHTS.get(variant, OF_WEIGHTS["default"])):
        for steps in np.array_split(np.arange(case.horizon), 2 if variant == "by_horizon" else 1):
            truth = np.where(np.isin(np.arange(case.horizon), steps), backtests.truth, np.nan)
            mixed = Combination.learn(backtests._replace(truth=truth), how)
            values[:, steps] = np.dstack([mixed.points(found), mixed.quantiles(found, np.array(LEVELS))])[
                :, steps
            ]
    return {"variant": variant, "set": entry.name} | case.scores(
        forecast_frame(reader, panel.keys, panel.ends, values, LEVELS)
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("variants", nargs="*", default=[*OF_WEIGHTS, *OF_LEARNERS])
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    listed = list(manifest(options.folder).query("use == 'develop'").itertuples())
    runs = pd.DataFrame(
        cell(
            "series_defaults",
            f"{variant}-{entry.name}-{back}",
            partial(measure, options.folder, entry, back, variant),
        )
        for variant, entry, back in product(dict.fromkeys(["default", *options.variants]), listed, (1, 2))
    )
    means, rows = runs.groupby(["variant", "set"], sort=False).mean(), []
    for variant in runs["variant"].unique():
        row = {"variant": variant, "coverage": means.loc[variant, "coverage"].mean()}
        for score in ("mase", "quantile_loss"):
            change = compared(means.loc[variant, score], means.loc["default", score])
            row |= {f"{score}_{key}": change[key] for key in ("error_change", "median_change", "wins")}
        rows.append(row)
    publish("defaults", pd.DataFrame(rows))
