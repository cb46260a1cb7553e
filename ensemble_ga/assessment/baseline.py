"""The baseline that a model must beat: the best constant, or for a series the best of a few simple rules."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ensemble_ga.assessment.holdout import Holdout, row_weights
from ensemble_ga.assessment.losses import row_losses
from ensemble_ga.assessment.scores import show_number
from ensemble_ga.columns.messages import quote
from ensemble_ga.utils.periods import period_starts
from ensemble_ga.weighting.metrics import Metric
from ensemble_ga.weighting.regression_metrics import mape_weights

_RECENT_SHARE = 0.1  # of the training period
_WEEKS = 4
_BACKTEST_START = 0.8  # as a share of the training rows


class Baseline(NamedTuple):
    output: np.ndarray  # (outputs,) for every row, or (test rows, outputs)
    description: str


def best_baseline(holdout: Holdout, metric: Metric, class_weights: np.ndarray | None) -> Baseline:
    """The one that scores best on the training targets, since beating a poor one proves nothing.

    The rules for a series are tried on the latest training rows.
    """
    series, y = holdout.series, holdout.y_train
    times = series.training_times if series else None
    if not series or times is None or not len(starts := period_starts(times, np.array([_BACKTEST_START]))):
        return _constant(holdout, y, metric, class_weights)
    is_late = times >= starts[0]
    weights = row_weights(y[is_late], class_weights)
    tried = _rules(holdout, metric, class_weights, np.flatnonzero(~is_late), times[is_late])
    losses = {name: row_losses(holdout, metric, each.output, y[is_late]) @ weights for name, each in tried}
    final = dict(_rules(holdout, metric, class_weights, np.arange(len(y)), series.times))
    return final[min((name for name in losses if name in final), key=losses.__getitem__)]


def typical_output(output: np.ndarray) -> np.ndarray:
    """A baseline's (outputs,) for a row that is not among the test rows."""
    return output if output.ndim == 1 else np.asarray(output.mean(axis=0))


def _rules(
    holdout: Holdout, metric: Metric, class_weights: np.ndarray | None, rows: np.ndarray, later: np.ndarray
) -> Iterator[tuple[str, Baseline]]:
    """The mean, naive, seasonal naive and drift methods (Hyndman and Athanasopoulos, 2021), smoothed."""
    assert holdout.series and holdout.series.training_times is not None
    axis, times, y = holdout.series.axis, holdout.series.training_times[rows], holdout.y_train[rows]
    age = times.max() - times

    def constant(is_used: np.ndarray, noun: str = "training") -> Baseline:
        return _constant(holdout, y[is_used], metric, class_weights, noun)

    yield "mean", constant(age >= 0)
    yield "naive", constant(age <= _RECENT_SHARE * age.max(), "recent")
    if axis.field.is_date and age.max() >= 7:
        slots, later_slots = (np.floor(each % 7 * 24 + 1e-6) for each in (times, later))
        is_recent = age < 7 * _WEEKS
        outputs = np.tile(constant(is_recent).output, (len(later), 1))
        for slot in np.intersect1d(slots[is_recent], later_slots):
            outputs[later_slots == slot] = constant(is_recent & (slots == slot)).output
        same = "weekday and hour" if (slots % 24).any() else "weekday"
        yield "seasonal", Baseline(outputs, f"repeating the same {same} of the last {_WEEKS} training weeks")
    if holdout.classes is None and metric.quantile in (None, 0.5) and age.any():
        line = holdout.scale * np.polynomial.Polynomial.fit(times, y / holdout.scale, 1)(later)
        line = line.clip(min=y[y > 0].min(initial=holdout.scale) if y.min() >= 0 else -np.inf)
        yield "drift", Baseline(line[:, None], "a straight line through the training period")


def _constant(
    holdout: Holdout, y: np.ndarray, metric: Metric, class_weights: np.ndarray | None, noun: str = "training"
) -> Baseline:
    """As scikit-learn's `DummyClassifier` and `DummyRegressor` give."""
    if holdout.classes is None:
        value, name = _best_constant(y, metric)
        return Baseline(np.array([value]), f"always answering {show_number(value)}, the {noun} {name}")
    n_classes = len(holdout.classes)
    totals: np.ndarray = np.bincount(y, row_weights(y, class_weights), n_classes)
    if len(y) < len(holdout.y_train):  # a few rows must not rule a class out
        totals = totals + np.bincount(holdout.y_train, minlength=n_classes) / len(holdout.y_train)
    shares = totals / totals.sum()
    if metric.reads != "decisions":
        return Baseline(shares, "giving every row the same probabilities")
    answers = np.eye(n_classes)
    losses = shares @ holdout.costs if metric.name == "cost" else -shares
    counts = np.bincount(y, minlength=n_classes)
    best = np.where(np.isclose(losses, losses.min(), rtol=1e-9, atol=0), counts, -1).argmax()
    return Baseline(answers[best], f"always answering {quote(str(holdout.classes[best]))}")


def _best_constant(targets: np.ndarray, metric: Metric) -> tuple[float, str]:
    if metric.name == "rmsle":
        return float(np.expm1(np.log1p(targets).mean())), "mean on a log scale"
    if metric.quantile is None:
        return float(targets.mean()), "mean"
    if metric.name == "mape":
        weights = mape_weights(targets, np.ones(len(targets)))
        return float(np.quantile(targets, 0.5, weights=weights, method="inverted_cdf")), "rows' best constant"
    name = "median" if metric.quantile == 0.5 else f"{metric.quantile:g} quantile"
    return float(np.quantile(targets, metric.quantile, method="averaged_inverted_cdf")), name
