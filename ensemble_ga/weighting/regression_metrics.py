"""The built-in metrics for numbers. Each scores a whole population at once, and lower is better."""

import re
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ensemble_ga.task.losses import tweedie_deviance
from ensemble_ga.utils.errors import InputError
from ensemble_ga.weighting.metrics import Metric, call_each

_WITH_PARAMETER = re.compile(
    r"(?P<name>pinball|quantile|tweedie)(?::(?:(?:alpha|q|quantile|p|power)=)?(?P<value>.*))?"
)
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


def deviance(power: float, predicted: np.ndarray, y: np.ndarray, row_weights: np.ndarray) -> np.ndarray:
    return np.asarray(tweedie_deviance(power, positive_mean(predicted, y), y) @ row_weights)


def positive_mean(predicted: np.ndarray, y: np.ndarray) -> np.ndarray:
    """A prediction of zero or less has no deviance, so it counts as all but zero."""
    return np.asarray(predicted.clip(min=1e-12 * (y.max() or 1.0)))


def _metric(name: str, score: Callable[..., np.ndarray], gradient: Any = None, **more: Any) -> Metric:
    return Metric(name, "values", score, higher_is_better=False, gradient=gradient, **more)


def _pinball_metric(quantile: float) -> Metric:
    name, score = f"pinball:{quantile!r}", partial(pinball, quantile)
    return _metric(name, score, lambda p, y, w: w * ((p > y) - quantile), quantile=quantile)


def _deviance_metric(power: float, name: str) -> Metric:
    def gradient(predicted: np.ndarray, y: np.ndarray, row_weights: np.ndarray) -> np.ndarray:
        mean = positive_mean(predicted, y)
        return np.asarray(2 * row_weights * (mean - y) / mean**power)

    return _metric(name, partial(deviance, power), gradient, power=power)


REGRESSION_METRICS = {
    "rmse": _metric("rmse", rmse),
    "mae": _metric("mae", mae, lambda p, y, w: w * np.sign(p - y), quantile=0.5),
    "mape": _metric("mape", mape, lambda p, y, w: mape_weights(y, w) * np.sign(p - y), quantile=0.5),
    "rmsle": _metric("rmsle", rmsle, _rmsle_gradient),
    "poisson": _deviance_metric(1.0, "poisson"),
    "gamma": _deviance_metric(2.0, "gamma"),
}


def is_regression_metric(spec: Any) -> bool:
    return isinstance(spec, str) and (spec in REGRESSION_METRICS or bool(_WITH_PARAMETER.fullmatch(spec)))


def resolve_regression_metric(spec: Any) -> Metric:
    """The metric for a name such as `mae`, `pinball:0.9` or `tweedie:1.5`, or for a callable."""
    if callable(spec):
        return _metric("callable", partial(call_each, spec, "(true values, predictions)"))
    if not is_regression_metric(spec):
        raise InputError(
            f"For regression, metric must be one of {', '.join(REGRESSION_METRICS)}, the likes of "
            f"pinball:0.9 or tweedie:1.5, or a callable; got {spec!r}."
        )
    if not (match := _WITH_PARAMETER.fullmatch(spec)):
        return REGRESSION_METRICS[spec]
    is_tweedie = match["name"] == "tweedie"
    try:
        value = float(match["value"] or (1.5 if is_tweedie else 0.5))
    except ValueError:
        value = np.nan
    if is_tweedie:
        if not 1 <= value <= 2:
            raise InputError(f"metric {spec!r} needs a power from 1 to 2, as in tweedie:1.5.")
        return _deviance_metric(value, f"tweedie:{value!r}")
    if not 0 < value < 1:
        raise InputError(f"metric {spec!r} needs a quantile strictly between 0 and 1, as in pinball:0.9.")
    return _pinball_metric(value)


def check_targets(metric: Metric, y: np.ndarray) -> None:
    """Refuse a metric that has no meaning for these targets."""
    if (metric.name == "rmsle" or metric.power) and y.min() < 0:
        raise InputError(
            f"metric {metric.name!r} needs targets that are not negative, but one is {y.min():g}."
        )
    if metric.power == 2 and not y.all():
        raise InputError(
            f"metric {metric.name!r} needs positive targets, but some are zero. Use 'tweedie:1.5'."
        )
    if metric.name == "mape" and not y.all():
        raise InputError("metric 'mape' divides by each target, but some are zero. Use 'mae' or 'rmsle'.")
