"""A metric on chosen test rows, and the loss of each row for the metrics that are means over rows."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ensemble_ga.assessment.holdout import Holdout, row_weights
from ensemble_ga.task.losses import tweedie_deviance
from ensemble_ga.weighting.metrics import SMALLEST_PROBABILITY, Metric
from ensemble_ga.weighting.regression_metrics import mape_weights, positive_mean

ROOTS_OF_MEANS = ("rmse", "rmsle")
NOT_MEANS = ("balanced_accuracy", "f1_macro", "mcc", "roc_auc", "callable")


def scorer(
    holdout: Holdout, metric: Metric, candidates: np.ndarray, class_weights: np.ndarray | None = None
) -> Callable[[Any], np.ndarray]:
    """A function from some test rows to the score on them of each of (candidates, rows, outputs)."""
    candidates, weights = holdout.padded(candidates), row_weights(holdout.y_true, class_weights)
    count, _, width = candidates.shape
    if metric.reads == "decisions":  # each row's cell among the candidates' confusion matrices
        values = (np.arange(count)[:, None] * width + holdout.y_true) * width + candidates.argmax(axis=2)
    else:
        values = candidates[:, :, 0] if metric.reads == "values" else candidates.transpose(0, 2, 1).copy()

    def score(rows: np.ndarray) -> np.ndarray:
        y_true, some, total = holdout.y_true[rows], values.take(rows, axis=-1), weights[rows].sum()
        shares = weights[rows] / (total or 1)
        if not total or (metric.name == "roc_auc" and not np.ptp(y_true[shares > 0])):
            return np.full(count, np.nan)
        if metric.reads != "decisions":
            return metric.score(some, y_true, shares)
        confusions = np.bincount(some.ravel(), np.tile(shares, count), count * width**2)
        return metric.score(confusions.reshape(count, width, width))

    return score


def row_losses(holdout: Holdout, metric: Metric, outputs: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The loss of each row, from (rows, outputs) or from one output for all rows.

    Their mean is the metric; or the error rate, the square of RMSLE, or a multiple of the square of RMSE.
    """
    outputs = np.broadcast_to(outputs, (len(y), outputs.shape[-1]))
    if holdout.classes is None:
        return _regression_losses(metric, outputs[:, 0], y, holdout.scale)
    if metric.reads == "decisions":
        predicted = outputs.argmax(axis=1)
        return np.asarray(holdout.costs[y, predicted] if metric.name == "cost" else y != predicted, float)
    of_true_class = holdout.padded(outputs)[np.arange(len(y)), y]
    if metric.name == "log_loss":
        return np.asarray(-np.log(of_true_class.clip(min=SMALLEST_PROBABILITY)))
    return np.asarray(np.vecdot(outputs, outputs) - of_true_class**2 + (1 - of_true_class) ** 2)


def _regression_losses(metric: Metric, predicted: np.ndarray, y: np.ndarray, scale: float) -> np.ndarray:
    residuals = y - predicted
    if metric.power:
        return tweedie_deviance(metric.power, positive_mean(predicted, y), y)
    if metric.name == "rmsle":
        return np.asarray((np.log1p(predicted.clip(min=0)) - np.log1p(y)) ** 2)
    if metric.name in ("mae", "mape"):
        return np.asarray(mape_weights(y, np.abs(residuals)) if metric.name == "mape" else np.abs(residuals))
    if metric.quantile is not None:
        return np.asarray(metric.quantile * residuals - residuals.clip(max=0))
    return np.asarray((residuals / scale) ** 2)
