"""The score of many weight vectors at once, on one set of member outputs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ensemble_ga.utils.arrays import softmax
from ensemble_ga.weighting.metrics import METRICS, SMALLEST_PROBABILITY, Metric
from ensemble_ga.weighting.mixing import TIE_DECIMALS, exponents_and_offsets, logarithms, normalised
from ensemble_ga.weighting.regression_metrics import REGRESSION_METRICS

CELLS_AT_ONCE = 1 << 20
_MOST_NOISE = 0.6  # as a share of a squared error


@dataclass(eq=False)
class Objective:
    """Scores weights of shape (candidates, members), or (candidates, members, classes)."""

    outputs: np.ndarray  # (members, rows, classes)
    y: np.ndarray
    row_weights: np.ndarray
    metric: Metric
    shrinkage: float = 0.0

    def __post_init__(self) -> None:
        self.row_weights = self.row_weights / self.row_weights.sum()
        self.n_members, self.n_rows, self.n_classes = self.outputs.shape

    @property
    def equal(self) -> np.ndarray:
        return np.full(self.n_members, 1 / self.n_members)

    @cached_property
    def reference_loss(self) -> float:
        """The size of a plainly bad loss."""
        return self.metric.reference_loss

    @property
    def tolerance_scale(self) -> float:
        """What a loss is divided by before it meets an absolute tolerance."""
        return 1.0

    @property
    def convex_form(self) -> "Objective":
        """This, if `gradient` can serve its metric; else the same for squared error."""
        return self if self.metric.smooth else replace(self, metric=METRICS["brier"])

    def gradient(self, weights: np.ndarray) -> np.ndarray:
        if self.metric.name == "brier":
            return 2 * self.misfit_gram @ weights
        mixed = (weights @ self.true_class_outputs).clip(min=SMALLEST_PROBABILITY)
        return -self.true_class_outputs @ (self.row_weights / mixed)

    @cached_property
    def penalty(self) -> float:
        """The coefficient of the squared distance from equal weights. It fades as rows grow."""
        effective_rows = 1 / (self.row_weights**2).sum()
        # A count of errors is far easier to overfit than a smooth loss.
        return self.shrinkage * self.reference_loss * (1 if self.metric.smooth else 8) / effective_rows

    def loss(self, weights: np.ndarray) -> np.ndarray:
        return self.metric.loss(self.score(weights))

    def score(self, weights: np.ndarray) -> np.ndarray:
        if weights.ndim == 2 and self.metric.name == "brier":
            return self.squared_error(weights)
        return self._in_parts(weights)

    def squared_error(self, weights: np.ndarray) -> np.ndarray:
        return ((weights @ self.misfit_gram) * weights).sum(axis=1)

    def _in_parts(self, weights: np.ndarray) -> np.ndarray:
        at_once = max(1, CELLS_AT_ONCE // (max(self.n_rows, self.n_classes) * self.n_classes))
        return np.hstack([self._score(weights[i : i + at_once]) for i in range(0, len(weights), at_once)])

    def _score(self, weights: np.ndarray) -> np.ndarray:
        if self.metric.reads == "decisions":
            return self.metric.score(self._confusion(weights))
        if weights.ndim == 2 and self.metric.name == "log_loss":
            return self._log_loss(weights)
        probabilities = _sums(weights, self._by_class).transpose(1, 0, 2)
        if weights.ndim == 3:
            probabilities = normalised(probabilities, axis=1)
        return self.metric.score(probabilities, self.y, self.row_weights)

    def _log_loss(self, weights: np.ndarray) -> np.ndarray:
        mixed = weights @ self.true_class_outputs
        np.maximum(mixed, SMALLEST_PROBABILITY, out=mixed)
        if self.n_rows < 1000 or np.ptp(self.row_weights):
            return -np.log(mixed) @ self.row_weights
        # One logarithm for each product of eight rows, which cannot underflow.
        whole = self.n_rows // 8 * 8
        products = mixed[:, :whole].reshape(len(mixed), 8, -1).prod(axis=1)
        return -(np.log(products).sum(axis=1) + np.log(mixed[:, whole:]).sum(axis=1)) / self.n_rows

    @cached_property
    def misfit_gram(self) -> np.ndarray:
        """C, the mean product of the members' misfits. The Brier score of w is w'Cw."""
        misfits = self.outputs - (self.y[:, None] == np.arange(self.n_classes))
        misfits *= np.sqrt(self.row_weights)[:, None]
        flat = misfits.reshape(self.n_members, -1)
        return flat @ flat.T

    @cached_property
    def true_class_outputs(self) -> np.ndarray:
        return np.ascontiguousarray(self.outputs[:, np.arange(self.n_rows), self.y])

    @cached_property
    def _by_class(self) -> np.ndarray:
        return np.ascontiguousarray(self.outputs.transpose(2, 0, 1))

    @cached_property
    def _contested(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows that members disagree on, their outputs, and the confusion of all the others.

        Where every member picks one class, so does any non-negative mixture.
        """
        picks = self.outputs.argmax(axis=2)
        disputed = (picks != picks[0]).any(axis=0)
        rows = np.flatnonzero(disputed)
        settled = self._tally(picks[:1, ~disputed], np.flatnonzero(~disputed))
        return rows, np.ascontiguousarray(self._by_class[:, :, rows]), settled

    def _confusion(self, weights: np.ndarray) -> np.ndarray:
        if weights.ndim == 3:
            return self._tally(_first_largest(_sums(weights, self._by_class)), slice(None))
        rows, outputs, settled = self._contested
        return settled + self._tally(_first_largest(_sums(weights, outputs)), rows)

    def _tally(self, predicted: np.ndarray, rows: np.ndarray | slice) -> np.ndarray:
        count, classes = len(predicted), self.n_classes
        cells = predicted + self.y[rows] * classes + np.arange(count)[:, None] * classes**2
        totals = np.bincount(cells.ravel(), np.tile(self.row_weights[rows], count), count * classes**2)
        return totals.reshape(count, classes, classes)


class LogPoolObjective(Objective):
    """The same for weights that multiply the logarithms of the probabilities."""

    @property
    def convex_form(self) -> "LogPoolObjective":
        return self if self.metric.name == "log_loss" else replace(self, metric=METRICS["log_loss"])

    def gradient(self, weights: np.ndarray) -> np.ndarray:
        misfits = softmax(weights @ self._logarithms, axis=0)
        misfits[self.y, np.arange(self.n_rows)] -= 1
        return np.asarray((self._logarithms @ (misfits * self.row_weights)[:, :, None]).sum(axis=(0, 2)))

    def curvature(self, weights: np.ndarray) -> np.ndarray:
        """The Hessian of the log loss."""
        shares = softmax(weights @ self._logarithms, axis=0)[:, None]
        scaled = self._logarithms - (self._logarithms * shares).sum(axis=0)
        scaled *= np.sqrt(shares * self.row_weights)
        return np.asarray((scaled @ scaled.transpose(0, 2, 1)).sum(axis=0))

    def score(self, weights: np.ndarray) -> np.ndarray:
        return self._in_parts(weights)

    def _score(self, weights: np.ndarray) -> np.ndarray:
        if weights.ndim == 3:
            weights, offsets = exponents_and_offsets(weights)
            scores = _sums(weights, self._logarithms) + offsets.transpose(2, 0, 1)
        else:
            scores = _sums(weights, self._logarithms)
        if self.metric.reads == "decisions":
            return self.metric.score(self._tally(_first_largest(scores), slice(None)))
        return self.metric.score(softmax(scores, axis=0).transpose(1, 0, 2), self.y, self.row_weights)

    @cached_property
    def _logarithms(self) -> np.ndarray:
        return np.ascontiguousarray(logarithms(self.outputs).transpose(2, 0, 1))


class RegressionObjective(Objective):
    """The same for numbers, whose outputs are (members, rows, 1). Losses are in the metric's own units."""

    @cached_property
    def reference_loss(self) -> float:
        best = np.abs(self.loss(np.r_[np.eye(self.n_members), self.equal[None]])).min()
        return float(best) / 2 or 1e-300

    @cached_property
    def penalty(self) -> float:
        """For RMSE, which a few large residuals can decide, it grows with their kurtosis."""
        squares = ((self.equal @ self._values - self.y) / self._max_residual) ** 2
        mean = float(squares @ self.row_weights)
        is_squared = mean and self.metric.name == "rmse"
        return super().penalty * (float((squares / mean) ** 2 @ self.row_weights) if is_squared else 3)

    @cached_property
    def tolerance_scale(self) -> float:
        of_equal_weights = abs(float(self.loss(self.equal[None])[0]))
        return max(self.reference_loss, 1e-6 * of_equal_weights)  # a member may be exact

    @property
    def convex_form(self) -> "RegressionObjective":
        return replace(self, metric=REGRESSION_METRICS["rmse"]) if self.metric.name == "callable" else self

    def gradient(self, weights: np.ndarray) -> np.ndarray:
        if self.metric.gradient:
            return self._values @ self.metric.gradient(weights @ self._values, self.y, self.row_weights)
        pulls = self.misfit_gram @ weights
        return self._max_residual * pulls / np.sqrt(max(weights @ pulls, 1e-300))

    def remove_noise(self, deviations: np.ndarray) -> None:
        """Score RMSE as if each member lacked noise of this size, but never most of any mixture's error."""
        gram = self.misfit_gram
        inverse = np.linalg.inv(gram + (1e-12 * np.trace(gram) + 1e-100) * np.eye(len(gram)))
        roots = np.minimum(deviations / self._max_residual, np.sqrt(_MOST_NOISE / np.abs(inverse.diagonal())))
        largest = np.linalg.eigvalsh(roots[:, None] * inverse * roots)[-1]
        self.misfit_gram = gram - np.diag(roots**2) * _MOST_NOISE / max(largest, _MOST_NOISE)

    def curvature(self, weights: np.ndarray) -> np.ndarray:
        """About the Hessian of RMSE, at the size of this loss."""
        squared_error = max(weights @ self.misfit_gram @ weights, 1e-30)
        return np.asarray(self.misfit_gram / squared_error * 2 * self.reference_loss)

    def score(self, weights: np.ndarray) -> np.ndarray:
        if self.metric.name == "rmse":
            return self._max_residual * np.sqrt(self.squared_error(weights).clip(min=0))
        return super().score(weights)

    def _score(self, weights: np.ndarray) -> np.ndarray:
        return self.metric.score(weights @ self._values, self.y, self.row_weights)

    @cached_property
    def misfit_gram(self) -> np.ndarray:
        """In units of the largest misfit, so that squares can neither overflow nor vanish."""
        misfits = (self._values - self.y) / self._max_residual * np.sqrt(self.row_weights)
        return misfits @ misfits.T

    @cached_property
    def _values(self) -> np.ndarray:
        return np.ascontiguousarray(self.outputs[:, :, 0])

    @cached_property
    def _max_residual(self) -> float:
        return float(np.abs(self._values - self.y).max()) or 1.0


def objective_for(
    outputs: np.ndarray, y: np.ndarray, row_weights: np.ndarray, metric: Metric, shrinkage: float
) -> Objective:
    kind = RegressionObjective if metric.reads == "values" else Objective
    return kind(outputs, y, row_weights, metric, shrinkage)


def _sums(weights: np.ndarray, by_class: np.ndarray) -> np.ndarray:
    """Weighted sums of (classes, members, rows) outputs, as (classes, candidates, rows)."""
    return (weights if weights.ndim == 2 else np.ascontiguousarray(weights.transpose(2, 0, 1))) @ by_class


def _first_largest(scores: np.ndarray) -> np.ndarray:
    """Argmax over the first axis, with a tie going to the first class as it does in `predict`."""
    threshold = scores.max(axis=0) - 10.0**-TIE_DECIMALS
    winner = np.zeros(threshold.shape, dtype=np.intp)
    undecided = np.ones(threshold.shape, dtype=bool)
    for score in scores[:-1]:
        undecided &= score < threshold
        winner += undecided
    return winner


def score_probabilities(
    probabilities: np.ndarray, y: np.ndarray, row_weights: np.ndarray, metric: Metric
) -> float:
    """The metric for one (rows, classes) array."""
    return float(Objective(probabilities[None], y, row_weights, metric).score(np.ones((1, 1)))[0])
