"""What members are trained to lower. The GA's metric may be another.

A member's raw score becomes its output, a probability or a number, by the loss's `inverse_link`. `metric`
names the same loss among the metrics. `gradient` takes torch's (networks, outputs, rows) tensors, which it
may overwrite.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy.special import xlogy

from ensemble_ga.utils.arrays import Array

_LARGEST_LOG = 16.0  # of a prediction over the mean target, so that no gradient overflows


@dataclass(frozen=True)
class LogLoss:
    """For classes. Scores become probabilities by a softmax."""

    metric: ClassVar[str] = "log_loss"

    n_outputs: int

    def best_constant(self, y: np.ndarray, row_weights: np.ndarray) -> np.ndarray:
        totals = np.bincount(y, row_weights, self.n_outputs)
        return np.asarray((totals + 0.5 * row_weights.mean() * (totals == 0)) / totals.sum())

    def per_row(self, outputs: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.asarray(-np.log(outputs[np.arange(len(y)), y] + 1e-7))

    def link(self, outputs: np.ndarray) -> np.ndarray:
        return np.asarray(np.log(outputs))

    def inverse_link(self, scores: np.ndarray) -> np.ndarray:
        # With the classes first, which is far quicker when they are few.
        powers = np.exp((by_class := np.ascontiguousarray(scores.T)) - by_class.max(axis=0))
        return np.asarray(powers / powers.sum(axis=0)).T

    def gradient(self, scores: Any, targets: Any) -> Any:
        return scores.softmax(dim=1).sub_(targets)


@dataclass(frozen=True)
class RegressionLoss:
    """The squared error, for the mean of a number. The other losses for numbers override what differs."""

    @property
    def n_outputs(self) -> int:
        return 1

    @property
    def metric(self) -> str:
        return "rmse"

    def best_constant(self, y: np.ndarray, row_weights: np.ndarray) -> np.ndarray:
        return np.array([np.average(y, weights=row_weights)])

    def per_row(self, outputs: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.asarray((outputs[:, 0] - y) ** 2)

    def link(self, outputs: np.ndarray) -> np.ndarray:
        return outputs

    def inverse_link(self, scores: np.ndarray) -> np.ndarray:
        return scores

    def gradient(self, scores: Any, targets: Any) -> Any:
        return scores.sub_(targets)


@dataclass(frozen=True)
class PinballLoss(RegressionLoss):
    """For a quantile of a number; at a half, the absolute error."""

    quantile: float

    @property
    def metric(self) -> str:
        return f"pinball:{self.quantile!r}"

    def best_constant(self, y: np.ndarray, row_weights: np.ndarray) -> np.ndarray:
        return np.array([np.quantile(y, self.quantile, weights=row_weights, method="inverted_cdf")])

    def per_row(self, outputs: np.ndarray, y: np.ndarray) -> np.ndarray:
        shortfall = y - outputs[:, 0]
        return np.asarray(np.maximum(self.quantile * shortfall, (self.quantile - 1) * shortfall))

    def gradient(self, scores: Any, targets: Any) -> Any:
        return (scores > targets).to(scores.dtype).sub_(self.quantile)


@dataclass(frozen=True)
class QuantilesLoss(RegressionLoss):
    """The mean pinball loss of several quantiles, each of which is an output."""

    levels: tuple[float, ...]

    @property
    def n_outputs(self) -> int:
        return len(self.levels)

    def best_constant(self, y: np.ndarray, row_weights: np.ndarray) -> np.ndarray:
        return np.asarray(np.quantile(y, self.levels, weights=row_weights, method="inverted_cdf"))

    def per_row(self, outputs: np.ndarray, y: np.ndarray) -> np.ndarray:
        shortfall = y[:, None] - outputs
        return np.asarray((shortfall * self.levels - shortfall.clip(max=0)).mean(axis=1))

    def gradient(self, scores: Any, targets: Any) -> Any:
        levels = scores.new_tensor(self.levels)[:, None]
        return (scores > targets).to(scores.dtype).sub_(levels).div_(self.n_outputs**0.5)


@dataclass(frozen=True)
class TweedieLoss(RegressionLoss):
    """For the mean of a count or an amount, whose logarithm is the score. Power 1 is Poisson's, 2 gamma's."""

    power: float
    dispersion: float = 1.0  # the loss is divided by it, so that a penalty weighs more on a noisier target

    @property
    def metric(self) -> str:
        return f"tweedie:{self.power!r}"

    def per_row(self, outputs: np.ndarray, y: np.ndarray) -> np.ndarray:
        return tweedie_deviance(self.power, outputs[:, 0], y)

    def link(self, outputs: np.ndarray) -> np.ndarray:
        return np.asarray(np.log(outputs))

    def inverse_link(self, scores: np.ndarray) -> np.ndarray:
        return np.asarray(inverse_log_link(scores))

    def gradient(self, scores: Any, targets: Any) -> Any:
        scores = scores.clamp_(-_LARGEST_LOG, _LARGEST_LOG)
        return (scores.exp() - targets).mul_(scores.mul_(1 - self.power).exp_()).div_(self.dispersion)


def inverse_log_link(scores: Array) -> Array:
    return np.exp(scores.clip(-_LARGEST_LOG, _LARGEST_LOG))


def tweedie_deviance(power: float, mean: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The unit deviance of each row, for a power from 1 to 2 and positive means."""
    if power == 1:
        return np.asarray(2 * (xlogy(y, y / mean) - y + mean))
    if power == 2:
        return np.asarray(2 * (np.log(mean / y) + y / mean - 1))
    low, high = 1 - power, 2 - power
    return np.asarray(2 * (y**high / (low * high) + mean**low * (mean / high - y / low)))


Loss = LogLoss | RegressionLoss
