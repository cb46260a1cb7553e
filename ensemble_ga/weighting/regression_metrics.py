"""The built-in metrics for numbers. Each scores a whole population at once, and lower is better."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ensemble_ga.utils.errors import InputError
from ensemble_ga.weighting.metrics import Metric, call_each

NAMES = ("rmse", "mae", "mape", "rmsle")
_PINBALL = re.compile(r"(?:pinball|quantile)(?::(?:(?:alpha|q|quantile)=)?(.*))?")
_SMALLEST = np.finfo(np.float64).eps  # that MAPE divides by, as in scikit-learn

# Each takes (candidates, rows) predictions, the true values, and row weights that sum to one.


def rmse(predicted: np.ndarray, y: np.ndarray, row_weights: np.ndarray) -> np.ndarray:
    residuals = predicted - y
    size = np.abs(residuals).max() or 1.0  # divided out, so that squares can neither overflow nor vanish
    return np.asarray(size * np.sqrt((residuals / size) ** 2 @ row_weights))


def mae(predicted: np.ndarray, y: np.ndarray, row_weights: np.ndarray) -> np.ndarray:
    return np.asarray(np.abs(predicted - y) @ row_weights)


def mape(predicted: np.ndarray, y: np.ndarray, row_weights: np.ndarray) -> np.ndarray:
    return mae(predicted, y, mape_weights(y, row_weights))


def mape_weights(y: np.ndarray, row_weights: np.ndarray) -> np.ndarray:
    return np.asarray(row_weights / np.maximum(np.abs(y), _SMALLEST))


def rmsle(predicted: np.ndarray, y: np.ndarray, row_weights: np.ndarray) -> np.ndarray:
    """A prediction below zero counts as zero."""
    return rmse(np.log1p(predicted.clip(min=0)), np.log1p(y), row_weights)


def pinball(quantile: float, predicted: np.ndarray, y: np.ndarray, row_weights: np.ndarray) -> np.ndarray:
    shortfall = y - predicted
    return np.asarray((quantile * shortfall - shortfall.clip(max=0)) @ row_weights)


def _rmsle_gradient(predicted: np.ndarray, y: np.ndarray, row_weights: np.ndarray) -> np.ndarray:
    above = predicted.clip(min=0)
    loss = max(rmsle(predicted[None], y, row_weights)[0], 1e-300)
    return np.asarray(row_weights * (np.log1p(above) - np.log1p(y)) / (1 + above) * (predicted > 0) / loss)


def _error(
    name: str, score: Callable[..., np.ndarray], gradient: Any = None, quantile: float | None = None
) -> Metric:
    return Metric(name, "values", score, higher_is_better=False, gradient=gradient, quantile=quantile)


REGRESSION_METRICS = {
    "rmse": _error("rmse", rmse),
    "mae": _error("mae", mae, lambda p, y, w: w * np.sign(p - y), 0.5),
    "mape": _error("mape", mape, lambda p, y, w: mape_weights(y, w) * np.sign(p - y), 0.5),
    "rmsle": _error("rmsle", rmsle, _rmsle_gradient),
}


def is_regression_metric(spec: Any) -> bool:
    return isinstance(spec, str) and (spec in REGRESSION_METRICS or bool(_PINBALL.fullmatch(spec)))


def resolve_regression_metric(spec: Any) -> Metric:
    """The metric for a name such as `mae` or `pinball:0.9`, or for a callable."""
    if callable(spec):
        return _error("callable", partial(call_each, spec, "(true values, predictions)"))
    if not is_regression_metric(spec):
        raise InputError(
            f"For regression, metric must be one of {', '.join(NAMES)}, a quantile's such as pinball:0.9, "
            f"or a callable; got {spec!r}."
        )
    if not (match := _PINBALL.fullmatch(spec)):
        return REGRESSION_METRICS[spec]
    try:
        quantile = float(match[1] or 0.5)
    except ValueError:
        quantile = np.nan
    if not 0 < quantile < 1:
        raise InputError(f"metric {spec!r} needs a quantile strictly between 0 and 1, as in pinball:0.9.")
    return _error(
        f"pinball:{quantile!r}",
        partial(pinball, quantile),
        lambda p, y, w: w * ((p > y) - quantile),
        quantile,
    )


def check_targets(metric: Metric, y: np.ndarray) -> None:
    """Refuse a metric that has no meaning for these targets."""
    if metric.name == "rmsle" and y.min() < 0:
        raise InputError(f"metric 'rmsle' needs targets that are not negative, but one is {y.min():g}.")
    if metric.name == "mape" and not y.all():
        raise InputError("metric 'mape' divides by each target, but some are zero. Use 'mae' or 'rmsle'.")
