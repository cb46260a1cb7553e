"""What members are trained to lower. The GA's metric may be another."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np


@dataclass(frozen=True)
class LogLoss:
    """For classes. Scores become probabilities by a softmax."""

    metric: ClassVar[str] = "log_loss"

    n_outputs: int

    def best_constant(self, y: np.ndarray, row_weights: np.ndarray) -> np.ndarray:
        totals = np.bincount(y, row_weights, self.n_outputs)
        return np.asarray((totals + 1e-3 * totals.mean() / len(y)) / totals.sum())

    def per_row(self, outputs: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.asarray(-np.log(outputs[np.arange(len(y)), y] + 1e-7))

    def scores(self, outputs: np.ndarray) -> np.ndarray:
        return np.asarray(np.log(outputs))

    def outputs(self, scores: np.ndarray) -> np.ndarray:
        # With the classes first, which is far quicker when they are few.
        powers = np.exp((by_class := np.ascontiguousarray(scores.T)) - by_class.max(axis=0))
        return np.asarray(powers / powers.sum(axis=0)).T

    def gradient(self, scores: Any, targets: Any) -> Any:
        """The gradient by (networks, outputs, rows) tensors of scores."""
        return scores.softmax(dim=1).sub_(targets)


@dataclass(frozen=True)
class SquaredLoss:
    """For the mean of a number, which is the score itself."""

    n_outputs: ClassVar[int] = 1

    @property
    def metric(self) -> str:
        return "rmse"

    def best_constant(self, y: np.ndarray, row_weights: np.ndarray) -> np.ndarray:
        return np.array([np.average(y, weights=row_weights)])

    def per_row(self, outputs: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.asarray((outputs[:, 0] - y) ** 2)

    def scores(self, outputs: np.ndarray) -> np.ndarray:
        return outputs

    def outputs(self, scores: np.ndarray) -> np.ndarray:
        return scores

    def gradient(self, scores: Any, targets: Any) -> Any:
        return scores.sub_(targets)


@dataclass(frozen=True)
class PinballLoss(SquaredLoss):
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


Loss = LogLoss | SquaredLoss
