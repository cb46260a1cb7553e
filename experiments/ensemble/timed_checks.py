"""What time order promises beyond the error: a trend followed, warnings that are seldom wrong, honest limits.

python -m experiments.ensemble.timed_checks TABLES    # the folder of tables.py, with timed/ inside it
"""

import sys
import warnings
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from sklearn.dummy import DummyRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor, assess
from ensemble_ga.assessment.shuffling import find_flattery
from experiments._common import cell, publish
from experiments.ensemble import _protocol
from experiments.ensemble.timed import shuffled_test

WEEK = np.array([0, 1, 2, 3, 8, 12, -6])
BATCHES = (1, 30, 100, 1_000)


def made_up_series(days, rise, seed):
    """The error over the next quarter of a series' length, where the noise is 1 and the trend adds `rise`."""
    rng, dates = np.random.default_rng(seed), pd.date_range("2021-03-01", periods=days + days // 4)
    y = 100 + rise * np.arange(len(dates)) / days + WEEK[dates.day_of_week] + rng.normal(size=len(dates))
    X, found = pd.DataFrame({"date": dates}), {"days": days, "rise": rise, "seed": seed}
    for name, column in (("with", "date"), ("without", None)):
        model = GAWeightedRegressor(time_column=column, n_jobs=1, random_state=seed).fit(X[:days], y[:days])
        predicted, (low, high) = (each.T for each in model.predict_with_interval(X[days:]))
        found[f"error_{name}"] = float(np.sqrt(np.mean((predicted - y[days:]) ** 2)))
        found[f"coverage_{name}"] = float(np.mean((low <= y[days:]) & (y[days:] <= high)))
    return found


def drift_warnings(split, name, **options):
    """For batches of test rows that are drawn like the training rows; and with one column moved by 2 SD."""
    least = {"preset": "paper", "n_networks": 1, "epochs": 1, "method": "bem", "n_jobs": 1, "random_state": 0}
    model = GAWeightedEnsemble(**least, **options).fit(split.X_train, np.arange(len(split.y_train)) % 2)
    rng, X, found = np.random.default_rng(0), split.X_test, []
    numbers = [column for column, values in X.select_dtypes("number").items() if values.nunique() > 10]
    for size in (each for each in BATCHES if each <= len(X)):
        for _ in range(20):
            rows, row = X.sample(size, random_state=rng), {"table": name, "rows": size}
            row["false_alarms"] = bool(model.drift_monitor().add(rows).findings)
            if numbers and not options:
                column = rng.choice(numbers)
                moved = rows.assign(**{column: rows[column] + 2 * X[column].std()})
                row["detected"] = bool(model.drift_monitor().add(moved).findings)
            found.append(row)
    return found


def flattery(split):
    found = find_flattery(split.X_train, split.y_train, split.X_test, split.task != "regression")
    return found and found.ratio


def with_idle_dates(split):
    """A date that tells nothing, and one like a birth date, under another name, that tells of the target."""
    rng, tables = np.random.default_rng(0), []
    for X, y in ((split.X_train, split.y_train), (split.X_test, split.y_test)):
        age = (
            45
            + 8 * np.clip((y - split.y_train.mean()) / split.y_train.std(), -3, 3)
            + rng.normal(0, 8, len(y))
        )
        days = {"seen": rng.integers(1_000, size=len(y)), "d": (365 * age).round()}
        tables.append(
            X.select_dtypes(exclude="datetime").assign(
                **{key: np.datetime64("2024-01-01") - each.astype("m8[D]") for key, each in days.items()}
            )
        )
    return _protocol.Split(split.task, *tables, split.y_train, split.y_test)


def score_coverage(rows, correlation, has_classes):
    """How often the 95% interval holds the true score, where the noise is autoregressive."""
    rng, covered = np.random.default_rng(0), []

    def draw(count, start):
        noise = lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], rng.normal(size=count + 500))[500:]
        X = pd.DataFrame({"t": start + np.arange(count) + 0.5, "x": rng.normal(size=count)})
        return X, (X["x"] + noise > 0).to_numpy() if has_classes else noise

    X_train, y_train = draw(3 * rows, 0)
    if has_classes:  # the sign of x, which is right for three rows in four
        member, kind, truth = LogisticRegression(fit_intercept=False), GAWeightedEnsemble, 0.75
        member.classes_, member.coef_, member.intercept_ = np.array([False, True]), np.array([[0, 1.0]]), 0
    else:
        member, kind, truth = (
            DummyRegressor(strategy="constant", constant=0).fit(X_train, y_train),
            GAWeightedRegressor,
            1,
        )
    options = {"estimators": [("formula", FrozenEstimator(member))], "method": "bem", "random_state": 0}
    models = [kind(**options, time_column=column).fit(X_train, y_train) for column in ("t", None)]
    for _ in range(200):
        X, y = draw(rows, 3 * rows)
        found = (assess(each, X, y, y_train=y_train, n_curves=0, budget=10).metric for each in models)
        covered.append([each.low <= truth <= each.high for each in found])
    facts = {"score": "accuracy" if has_classes else "rmse", "rows": rows, "correlation": correlation}
    return facts | dict(zip(("by_periods", "by_rows"), np.mean(covered, axis=0).tolist(), strict=True))


def main(folder):
    def measured(key, function, *arguments, **options):
        return cell("timed_checks", key, partial(function, *arguments, **options))

    cases = product((180, 300, 730, 2_000), (10, 100), range(2))
    publish("timed_series", pd.DataFrame(measured(f"series {each}", made_up_series, *each) for each in cases))

    alarms, remarks = [], []
    for table in _protocol.manifest(folder).itertuples():
        split = _protocol.split(folder, table.name, table.task, 0)
        alarms += measured(f"drift {table.name}", drift_warnings, split, table.name)
        ratio = measured(f"idle {table.name}", flattery, with_idle_dates(split))
        remarks.append({"table": table.name, "dates": "made up", "ratio": ratio})
    for table in _protocol.manifest(folder / "timed").itertuples():
        split = shuffled_test(
            _protocol.split_in_time(folder / "timed", table.name, table.task, _protocol.LAST_CUT)
        )
        alarms += measured(
            f"drift in time {table.name}", drift_warnings, split, f"timed/{table.name}", time_column="time"
        )
        remarks.append(
            {"table": table.name, "dates": "real", "ratio": measured(f"real {table.name}", flattery, split)}
        )
    by_size = pd.DataFrame(alarms).astype({"detected": float}).groupby("rows")
    counts = {
        "tables": ("table", "nunique"),
        "batches": ("table", "size"),
        "false_alarms": ("false_alarms", "sum"),
    }
    publish("timed_drift", by_size.agg(**counts, detected=("detected", "mean")).reset_index())
    publish("timed_remarks", pd.DataFrame(remarks), show=False)
    print(pd.DataFrame(remarks).groupby("dates")["ratio"].agg(remarked="count", tables="size"))

    cases = product((200, 2_000), (0, 0.7, 0.95), (False, True))
    publish(
        "timed_score_coverage",
        pd.DataFrame(measured(f"coverage {each}", score_coverage, *each) for each in cases),
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(Path(sys.argv[1]))
