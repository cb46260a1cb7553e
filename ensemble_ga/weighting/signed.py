"""Weights that may be negative, with a ridge penalty on their distance from non-negative ones.

For classes they pool logarithms (Genest and Zidek, 1986), where a weighted sum could go below zero.
"""

from functools import cached_property
from typing import Any

import numpy as np

from ensemble_ga.weighting.objective import LogPoolObjective, Objective, RegressionObjective

PULL = 30.0  # as `shrinkage`; experiments/ensemble/search_defaults.py tries others
_PULL_ON_THE_SUM = 0.05  # for classes, where the sum of the weights acts as one over a temperature


class SignedProblem:
    """The penalised loss of signed weights, near the non-negative `anchor`.

    `noise` is the standard deviation of what each member's outputs hold here, but lose on new rows, where it
    averages its folds' models. It counts for RMSE only; for classes it gained nothing.
    """

    def __init__(self, objective: Objective, anchor: np.ndarray, noise: np.ndarray | None = None) -> None:
        self.anchor, self.has_classes = anchor, not isinstance(objective, RegressionObjective)
        kind: Any = LogPoolObjective if self.has_classes else RegressionObjective
        self.objective = kind(objective.outputs, objective.y, objective.row_weights, objective.metric, PULL)
        if noise is not None and objective.metric.name == "rmse":
            self.objective.remove_noise(noise)
        self.convex_form = self.objective.convex_form
        of_shares = np.eye(len(anchor)) - anchor[:, None]
        self._distance = of_shares.T @ of_shares + _PULL_ON_THE_SUM

    def distance(self, weights: np.ndarray) -> np.ndarray:
        """Squared, of (candidates, members) weights from the anchor."""
        offsets = weights - self.anchor
        return np.asarray(((offsets @ self._distance) * offsets).sum(axis=1))

    @cached_property
    def axes(self) -> np.ndarray:
        """(directions, members): steps that each add about one half to the scaled loss, and do not interact.

        Members are so alike that a search along their own weights would crawl.
        """
        smooth, count = self.convex_form, len(self.anchor)
        basis = np.eye(count)
        if not self.has_classes:  # the weights keep their sum
            basis = np.linalg.eigh(basis - 1 / count)[1][:, 1:]
        curvature = smooth.curvature(self.anchor) + 2 * smooth.penalty * self._distance
        values, vectors = np.linalg.eigh(basis.T @ curvature @ basis / smooth.tolerance_scale)
        return np.asarray((basis @ vectors / np.sqrt(values.clip(min=1e-12 * values.max(initial=0)))).T)

    @cached_property
    def optimum(self) -> np.ndarray:
        """Along the axes, of the log loss or a named error; else of the squared error."""
        from scipy.optimize import minimize

        smooth, start = self.convex_form, np.zeros(len(self.axes))

        def loss_and_gradient(steps: np.ndarray) -> tuple[float, np.ndarray]:
            weights = self.weights(steps)
            pull = smooth.penalty * self._distance @ (weights - self.anchor)
            loss = smooth.loss(weights[None])[0] + pull @ (weights - self.anchor)
            size = smooth.tolerance_scale
            return loss / size, self.axes @ (smooth.gradient(weights) + 2 * pull) / size

        if not len(start) or smooth.reference_loss <= 1e-300:  # one member, or one that is never wrong
            return start
        options = {"ftol": 1e-11, "gtol": 1e-7, "maxiter": 60}
        return np.asarray(minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B", options=options).x)

    def weights(self, steps: np.ndarray) -> np.ndarray:
        return np.asarray(self.anchor + steps @ self.axes)


def signed_convex(objective: Objective, anchor: np.ndarray, noise: np.ndarray | None = None) -> np.ndarray:
    problem = SignedProblem(objective, anchor, noise)
    return problem.weights(problem.optimum)
