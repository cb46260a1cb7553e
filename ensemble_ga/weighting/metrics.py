"""`Metric`, and the built-in metrics for classes. Each scores a whole population of candidates at once."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from ensemble_ga.utils.errors import InputError

MetricSpec = str | ArrayLike | Callable[..., float]

SMALLEST_PROBABILITY = np.finfo(np.float64).eps


@dataclass(frozen=True)
class Metric:
    """A way to score predictions.

    A metric that reads "decisions" takes confusion matrices (candidates, true, predicted). One that reads
    "probabilities" takes (candidates, classes, rows), the class indices, and row weights that sum to one.
    Those that read "values" are in regression_metrics.py.
    """

    name: str
    reads: Literal["decisions", "probabilities", "values"]
    score: Callable[..., np.ndarray]
    higher_is_better: bool = True
    reference_loss: float = 1.0  # the size of a plainly bad loss, so that one penalty suits every metric
    miss_costs: np.ndarray | None = None  # of a cost matrix: the mean cost of missing each class
    gradient: Callable[..., np.ndarray] | None = None  # of an error in values, by the predictions
    quantile: float | None = None  # that such an error is lowest at, if not at the mean
    power: float | None = None  # of a Tweedie deviance
    relative_costs: np.ndarray | None = None  # over `miss_costs`, if it matters what a class is mistaken for

    @property
    def smooth(self) -> bool:
        return self.name in ("brier", "log_loss") or self.reads == "values"

    def loss(self, score: np.ndarray) -> np.ndarray:
        return 1 - score if self.higher_is_better else score

    def for_class(self, positive: int | None) -> "Metric":
        """Average precision for this class alone. No other metric asks which class is the positive one."""
        if self.name != "average_precision":
            return self
        return replace(self, score=partial(average_precision, positive=positive))


def _hits(confusion: np.ndarray) -> np.ndarray:
    return np.diagonal(confusion, axis1=1, axis2=2)


def _mean_ratio(top: np.ndarray, bottom: np.ndarray) -> np.ndarray:
    """Mean of top / bottom over the classes that occur."""
    occurs = bottom > 0
    return (top / np.where(occurs, bottom, 1)).sum(axis=1) / occurs.sum(axis=1)


def accuracy(confusion: np.ndarray) -> np.ndarray:
    return _hits(confusion).sum(axis=1)


def balanced_accuracy(confusion: np.ndarray) -> np.ndarray:
    return _mean_ratio(_hits(confusion), confusion.sum(axis=2))


def f1_macro(confusion: np.ndarray) -> np.ndarray:
    return _mean_ratio(2 * _hits(confusion), confusion.sum(axis=2) + confusion.sum(axis=1))


def mcc(confusion: np.ndarray) -> np.ndarray:
    true, predicted = confusion.sum(axis=2), confusion.sum(axis=1)
    covariance = accuracy(confusion) - (true * predicted).sum(axis=1)
    spread = (1 - (true**2).sum(axis=1)) * (1 - (predicted**2).sum(axis=1))
    defined = ((true > 0).sum(axis=1) > 1) & ((predicted > 0).sum(axis=1) > 1) & (spread > 0)
    return np.where(defined, covariance / np.sqrt(np.where(defined, spread, 1)), 0)


def mean_cost(costs: np.ndarray, confusion: np.ndarray) -> np.ndarray:
    return (confusion * costs).sum(axis=(1, 2))


def log_loss(probabilities: np.ndarray, y: np.ndarray, row_weights: np.ndarray) -> np.ndarray:
    return -np.log(probabilities[:, y, np.arange(len(y))].clip(min=SMALLEST_PROBABILITY)) @ row_weights


def brier(probabilities: np.ndarray, y: np.ndarray, row_weights: np.ndarray) -> np.ndarray:
    """Squared error summed over all classes, so it lies between 0 and 2."""
    truth = y == np.arange(probabilities.shape[1])[:, None]
    return ((probabilities - truth) ** 2).sum(axis=1) @ row_weights


def roc_auc(probabilities: np.ndarray, y: np.ndarray, row_weights: np.ndarray) -> np.ndarray:
    """Each class against the rest, averaged over the classes that occur."""
    present = np.flatnonzero(np.bincount(y, row_weights))
    if len(present) < 2:
        raise InputError("ROC AUC needs rows of at least two classes.")
    positives = present[1:] if probabilities.shape[1] == 2 else present
    return np.mean([_area(probabilities[:, c], y == c, row_weights) for c in positives], axis=0)


def _area(scores: np.ndarray, positive: np.ndarray, row_weights: np.ndarray) -> np.ndarray:
    """The chance that a positive row outscores a negative one, with half credit for a tie."""
    order = scores.argsort(axis=1)
    negative_weight = (row_weights * ~positive)[order]
    up_to = negative_weight.cumsum(axis=1)
    steps = np.diff(np.take_along_axis(scores, order, axis=1), axis=1, prepend=-np.inf, append=np.inf) > 0
    below = np.maximum.accumulate(np.where(steps[:, :-1], up_to - negative_weight, 0), axis=1)
    not_above = np.minimum.accumulate(np.where(steps[:, 1:], up_to, np.inf)[:, ::-1], axis=1)[:, ::-1]
    pairs = row_weights[positive].sum() * row_weights[~positive].sum()
    return ((row_weights * positive)[order] * (below + not_above)).sum(axis=1) / (2 * pairs)


def average_precision(
    probabilities: np.ndarray, y: np.ndarray, row_weights: np.ndarray, positive: int | None = None
) -> np.ndarray:
    """Of the `positive` class; by default of the second of two, or averaged over the classes that occur."""
    positive = 1 if positive is None and probabilities.shape[1] == 2 else positive
    classes = np.flatnonzero(np.bincount(y, row_weights)) if positive is None else [positive]
    return np.mean([_mean_precision(probabilities[:, c], y == c, row_weights) for c in classes], axis=0)


def _mean_precision(scores: np.ndarray, positive: np.ndarray, row_weights: np.ndarray) -> np.ndarray:
    """Over the positive rows, the precision of flagging all that score at least as high; 0 without any."""
    order = (-scores).argsort(axis=1)
    hits = (row_weights * positive)[order]
    precision = hits.cumsum(axis=1) / row_weights[order].cumsum(axis=1).clip(min=1e-300)
    ends_tie = np.diff(np.take_along_axis(scores, order, axis=1), axis=1, append=-np.inf) < 0
    last = np.minimum.accumulate(np.where(ends_tie, np.arange(len(positive)), len(positive))[:, ::-1], axis=1)
    total = row_weights[positive].sum() or 1.0
    return (hits * np.take_along_axis(precision, last[:, ::-1], axis=1)).sum(axis=1) / total


def call_each(
    function: Callable[..., float],
    arguments: str,
    probabilities: np.ndarray,
    y: np.ndarray,
    row_weights: np.ndarray,
) -> np.ndarray:
    extra = {"sample_weight": row_weights * len(y)} if np.ptp(row_weights) else {}
    try:
        return np.array([float(function(y, candidate.T, **extra)) for candidate in probabilities])
    except (TypeError, ValueError) as error:
        raise InputError(
            f"A callable metric takes {arguments}, and "
            f"sample_weight= when rows are weighted, and returns one number. This one failed: {error}"
        ) from error


METRICS = {
    metric.name: metric
    for metric in (
        Metric("accuracy", "decisions", accuracy),
        Metric("balanced_accuracy", "decisions", balanced_accuracy),
        Metric("f1_macro", "decisions", f1_macro),
        Metric("mcc", "decisions", mcc, reference_loss=2),
        Metric("log_loss", "probabilities", log_loss, higher_is_better=False, reference_loss=2),
        Metric("brier", "probabilities", brier, higher_is_better=False),
        Metric("roc_auc", "probabilities", roc_auc, reference_loss=0.25),
        Metric("average_precision", "probabilities", average_precision, reference_loss=0.5),
    )
}


def resolve_metric(spec: Any, n_classes: int) -> Metric:
    """The metric for a name, a cost matrix or a callable."""
    if callable(spec):
        arguments = "(class indices, probabilities of shape (rows, classes))"
        return Metric("callable", "probabilities", partial(call_each, spec, arguments))
    if isinstance(spec, str):
        if spec not in METRICS:
            raise InputError(f"For classes, metric must be one of {', '.join(METRICS)}; got {spec!r}.")
        return METRICS[spec]
    costs = np.asarray(spec)
    if costs.shape != (n_classes, n_classes) or costs.dtype.kind not in "iuf" or not np.isfinite(costs).all():
        raise InputError(
            f"metric must be a name, a callable or a finite {n_classes} by {n_classes} cost matrix "
            f"(true class by predicted class); got {spec!r}."
        )
    regrets = costs - costs.min(axis=1, keepdims=True)
    miss_costs = regrets.sum(axis=1) / max(n_classes - 1, 1)
    reference_loss = float(miss_costs.mean()) or 1.0
    floored = miss_costs.clip(min=reference_loss / 1e3)
    is_plain = np.allclose(regrets, miss_costs[:, None] * (1 - np.eye(n_classes)), atol=0)
    relative = None if is_plain else regrets / floored[:, None]
    score = partial(mean_cost, costs)
    return Metric("cost", "decisions", score, False, reference_loss, floored, relative_costs=relative)
