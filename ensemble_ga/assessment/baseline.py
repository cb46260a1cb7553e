"""The baseline that a model must beat: the best constant, or for a series the best of a few simple rules."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ensemble_ga.assessment.holdout import Holdout, Key
from ensemble_ga.assessment.scores import show_number
from ensemble_ga.assessment.swapping import column_names
from ensemble_ga.columns.levels import factorize
from ensemble_ga.columns.messages import TableWarning, quote
from ensemble_ga.columns.names import in_training_order, labels_of
from ensemble_ga.features.derived import CYCLES
from ensemble_ga.task.inputs import check_table
from ensemble_ga.utils.periods import period_starts
from ensemble_ga.weighting.metrics import Metric
from ensemble_ga.weighting.regression_metrics import mape_weights

_RECENT_SHARE = 0.1  # of the training period
_WEEKS, _WEEKS_OF_A_YEAR = 4, 52
_BACKTEST_START = 0.8  # as a share of the training rows
_ROWS_A_LEVEL = 4  # at the least, on average
_LEAST_GAIN = 0.1  # of the loss; among many columns, one gains a little by chance


class Baseline(NamedTuple):
    output: np.ndarray  # (outputs,) for every row, or (test rows, outputs)
    description: str

    @property
    def typical(self) -> np.ndarray:
        """(outputs,), for a row that is not among the test rows."""
        return self.output if self.output.ndim == 1 else self.output.mean(axis=0)


def best_baseline(holdout: Holdout) -> Baseline:
    """The one that scores best on the training targets, since beating a poor one proves nothing.

    The rules for a series are tried on the latest training rows, for all rows and for each level of its key.
    """
    series, n_train = holdout.series, len(holdout.y_train)
    noun = "training" if holdout.knows_training else "test"
    best, least = _constant(holdout, np.arange(n_train), noun), np.inf
    if not series or series.training_times is None:
        return best
    training, later = np.split(np.arange(n_train + len(series.times)), [n_train])
    for key in (None, series.key) if series.key else (None,):
        losses = _backtest(holdout, key)
        for name, baseline in _rules(holdout, key, training, later):
            if losses.get(name, np.inf) < least:
                best, least = baseline, losses[name]
    return best


def with_key(holdout: Holdout, X_train: Any, X_test: Any) -> Holdout:
    """Find the column of categories or codes, or the two, whose levels give the best baseline."""
    if not holdout.series or X_train is None:
        return holdout
    by_squared_error = holdout.scored_by_squared_error()

    def loss(key: Key | None) -> float:
        return min(_backtest(by_squared_error, key).values(), default=np.inf)

    columns = candidates = list(_code_columns(X_train, X_test))
    best, least = None, loss(None)
    for _ in range(2):
        keys = [key for key in candidates if 1 <= key.levels.max() < len(key.levels) / _ROWS_A_LEVEL]
        losses = list(map(loss, keys))
        if not min(losses, default=np.inf) < (1 - _LEAST_GAIN) * least:
            break
        best, least = keys[np.argmin(losses)], min(losses)
        candidates = [Key(best.names + key.names, _pairs(best.levels, key.levels)) for key in columns]
    return replace(holdout, series=holdout.series._replace(key=best))


def _code_columns(X_train: Any, X_test: Any) -> Iterator[Key]:
    train, test = check_table(X_train), check_table(X_test)
    if hasattr(train, "nnz") or hasattr(test, "nnz"):
        return
    with warnings.catch_warnings(action="ignore", category=TableWarning):
        tables = pd.DataFrame(train), pd.DataFrame(in_training_order(test, labels_of(train)))
    for position, name in enumerate(column_names(train)):
        column = pd.concat([table.iloc[:, position] for table in tables])
        if column.dtype.kind in "biuO" or (column.dtype.kind == "f" and not (column % 1 > 0).any()):
            yield Key((name,), factorize(column)[0] + 1)


def _pairs(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.asarray(pd.factorize(first * (second.max() + 1) + second)[0])


def _backtest(holdout: Holdout, key: Key | None) -> dict[str, float]:
    """Each rule's loss on the latest training rows; none if they all have one time."""
    assert holdout.series and holdout.series.training_times is not None
    times = holdout.series.training_times
    if not len(starts := period_starts(times, np.array([_BACKTEST_START]))):
        return {}
    early, late = np.flatnonzero(times < starts[0]), np.flatnonzero(times >= starts[0])
    y = holdout.y_train[late]
    return {
        name: float(holdout.row_losses(baseline.output, y) @ holdout.weights_in_training(late))
        for name, baseline in _rules(holdout, key, early, late)
    }


def _rules(
    holdout: Holdout, key: Key | None, rows: np.ndarray, later: np.ndarray
) -> Iterator[tuple[str, Baseline]]:
    """The mean, naive, seasonal naive and drift methods (Hyndman and Athanasopoulos, 2021), smoothed.

    They learn from `rows` and answer for `later`, both positions among the training and then the test rows.
    """
    assert holdout.series and holdout.series.training_times is not None
    times, y = np.r_[holdout.series.training_times, holdout.series.times], holdout.y_train[rows]
    age = times[rows].max() - times[rows]
    levels = key.levels if key else np.zeros(len(times), int)
    for_each = f", for each {' and '.join(map(quote, key.names))}" if key else ""

    def by_cell(cells: np.ndarray, is_used: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
        outputs = np.full((cells.max() + 1, otherwise.shape[-1]), np.nan)
        used = rows[is_used][cells[rows[is_used]].argsort(kind="stable")]
        found, starts = np.unique(cells[used], return_index=True)
        for cell, of_cell in zip(found, np.split(used, starts[1:]), strict=True):
            outputs[cell] = _constant(holdout, of_cell).output
        return np.where(np.isnan(outputs[cells[later]]), otherwise, outputs[cells[later]])

    def constant(is_used: np.ndarray, noun: str = "training") -> Baseline:
        pooled = _constant(holdout, rows[is_used], noun)
        if not key:
            return pooled
        output = by_cell(levels, is_used, pooled.output if is_used.all() else mean.output)
        what = "classes" if holdout.classes is not None else _best_constant(y[:1], holdout.metric)[1]
        return Baseline(output, f"going by the {noun} {what}{for_each}")

    yield "mean", (mean := constant(age >= 0))
    yield "naive", constant(age <= _RECENT_SHARE * age.max(), "recent")
    if holdout.series.axis.field.is_date and age.max() >= 7:
        slots, is_recent = np.floor(times % 7 * 24 + 1e-6).astype(int), age < 7 * _WEEKS
        outputs = by_cell(_pairs(levels, slots), is_recent, constant(is_recent).output)
        same = "weekday and hour" if (slots[rows] % 24).any() else "weekday"
        words = f"repeating the same {same} of the last {_WEEKS} training weeks{for_each}"
        yield "seasonal", Baseline(outputs, words)
    if holdout.series.axis.field.is_date and age.max() >= _WEEKS_OF_A_YEAR * 7:
        spacing = np.median(np.diff(np.unique(age)))
        n_slots = int(np.clip(round(CYCLES["year"] / spacing), 1, _WEEKS_OF_A_YEAR))
        step = 7 if n_slots == _WEEKS_OF_A_YEAR else CYCLES["year"] / n_slots
        steps = np.round((times - times[rows].max()) / step).astype(int)
        outputs = by_cell(_pairs(levels, steps % n_slots), steps[rows] > -n_slots, mean.output)
        yield "yearly", Baseline(outputs, f"repeating the last training year{for_each}")
    if holdout.classes is None and holdout.metric.quantile in (None, 0.5) and age.any():
        x = (times - times[rows].max()) / age.max()
        line = holdout.scale * _lines(x, y / holdout.scale, levels, rows)[later]
        line = line.clip(min=y[y > 0].min(initial=holdout.scale) if y.min() >= 0 else -np.inf)
        yield "drift", Baseline(line[:, None], f"a straight line through the training period{for_each}")


def _lines(x: np.ndarray, y: np.ndarray, levels: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """At every x, the least-squares line of its level. `y` is known for `rows`."""
    counts = np.bincount(levels[rows], minlength=levels.max() + 1)

    def means(values: np.ndarray) -> np.ndarray:
        sums = np.bincount(levels[rows], values, len(counts))
        return np.where(counts > 0, sums / counts.clip(min=1), values.mean())[levels]

    x = x - means(x[rows])
    variances = means(x[rows] ** 2)
    return np.asarray(means(y) + x * means(x[rows] * y) / np.where(variances > 1e-12, variances, np.inf))


def _constant(holdout: Holdout, rows: np.ndarray, noun: str = "training") -> Baseline:
    """For these training rows, as scikit-learn's `DummyClassifier` and `DummyRegressor` give."""
    y, weights = holdout.y_train[rows], holdout.weights_in_training(rows)
    if holdout.classes is None:
        value, name = _best_constant(y, holdout.metric, weights if np.ptp(weights) else None)
        return Baseline(np.array([value]), f"always answering {show_number(value)}, the {noun} {name}")
    n_classes = len(holdout.classes)
    totals: np.ndarray = np.bincount(y, weights, n_classes)
    if len(y) < len(holdout.y_train):  # a few rows must not rule a class out
        totals = totals + holdout.training_shares
    shares = totals / totals.sum()
    if holdout.metric.reads != "decisions":
        return Baseline(shares, "giving every row the same probabilities")
    losses = shares @ holdout.costs if holdout.metric.name == "cost" else -shares
    counts = np.bincount(y, minlength=n_classes)
    best = np.where(np.isclose(losses, losses.min(), rtol=1e-9, atol=0), counts, -1).argmax()
    certain = np.where(np.arange(n_classes) == best, 2.0, -1.0)  # beyond any threshold
    return Baseline(certain, f"always answering {quote(str(holdout.classes[best]))}")


def _best_constant(targets: np.ndarray, metric: Metric, weights: Any = None) -> tuple[float, str]:
    if metric.name == "rmsle":
        return float(np.expm1(np.average(np.log1p(targets), weights=weights))), "mean on a log scale"
    if metric.quantile is None:
        return float(np.average(targets, weights=weights)), "mean"
    if metric.name == "mape":
        weights = mape_weights(targets, np.ones(len(targets)) if weights is None else weights)
        return float(np.quantile(targets, 0.5, weights=weights, method="inverted_cdf")), "rows' best constant"
    name = "median" if metric.quantile == 0.5 else f"{metric.quantile:g} quantile"
    method: Any = "averaged_inverted_cdf" if weights is None else "inverted_cdf"
    return float(np.quantile(targets, metric.quantile, weights=weights, method=method)), name
