"""How often a row with a given score is positive, as a smooth curve.

The best point of a jagged curve of costs or precisions is mostly luck, and does worse on new rows. So those
rules go by a logistic regression on the held-out scores, which bends only as far as the rows demand.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy import special

from ensemble_ga.decisions.curve import MAX_LOG_ODDS, Curve

_PIECES = 8
# Standard deviations of the priors on the log slopes. experiments/ensemble/thresholds.py tries others.
SLOPE_SPREAD = 0.5  # of their mean, around 0
BEND_SPREAD = 0.15  # of the change from one piece to the next


class Reliability(NamedTuple):
    """A rising line in pieces, from the model's log odds to the true ones."""

    claimed: np.ndarray
    true: np.ndarray

    @classmethod
    def of(cls, curve: Curve) -> Self:
        from scipy.optimize import minimize

        classes = curve.negatives, curve.positives
        scores = np.concatenate([pools.log_odds for pools in classes])
        weights = np.concatenate([pools.weights for pools in classes])
        y = np.repeat([0, 1], [len(pools.weights) for pools in classes])
        balanced = weights / np.bincount(y, weights)[y]
        inner = np.quantile(scores, np.arange(1, _PIECES) / _PIECES, weights=balanced, method="inverted_cdf")
        knots, middle = np.unique(np.r_[-2 * MAX_LOG_ODDS, inner, 2 * MAX_LOG_ODDS]), np.median(inner)

        def runs(points: np.ndarray) -> np.ndarray:
            """How far along each piece the way from the middle knot to each point goes."""
            return np.asarray(
                points[:, None].clip(knots[:-1], knots[1:]) - middle.clip(knots[:-1], knots[1:])
            )

        inputs, count = runs(scores), len(knots) - 1
        priors = np.r_[np.diff(np.eye(count), axis=0) / BEND_SPREAD, [[1 / count / SLOPE_SPREAD] * count]]

        def loss(parameters: np.ndarray) -> tuple[float, np.ndarray]:
            """Of the height at the middle knot, and the logarithm of each piece's slope."""
            slopes, strains = np.exp(parameters[1:]), priors @ parameters[1:]
            log_odds = parameters[0] + inputs @ slopes
            value = weights @ (np.logaddexp(0, log_odds) - y * log_odds) + strains @ strains / 2
            misfits = weights * (special.expit(log_odds) - y)
            return value, np.r_[misfits.sum(), misfits @ inputs * slopes + strains @ priors]

        start, bounds = np.zeros(count + 1), [(None, None), *[(-10, 10)] * count]
        found = minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, tol=1e-12).x
        return cls(knots, found[0] + runs(knots) @ np.exp(found[1:]))

    def chance(self, log_odds: np.ndarray) -> np.ndarray:
        """That a row with such a score is positive."""
        return np.asarray(special.expit(np.interp(log_odds, self.claimed, self.true)))

    def score_at(self, chance: float) -> float:
        return float(np.interp(special.logit(chance), self.true, self.claimed))
