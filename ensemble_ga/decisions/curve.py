"""How the held-out rows of each of two classes were scored. A model keeps this, to take any rule later."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from ensemble_ga.utils.privacy import MIN_ROWS, pooled
from ensemble_ga.utils.stored import Stored

MAX_LOG_ODDS = 25.0  # beyond which a probability counts as 0 or 1
TIE_WIDTH = 1e-6  # in log odds
_STEPS = 100  # to which scores are rounded, in their interquartile range
_TIE_SHARE = 0.005  # of the rows, that must have one score for it to count as a tie


class Counts(NamedTuple):
    """The rows of each class that score at least each of some rising log odds."""

    log_odds: np.ndarray
    hits: np.ndarray
    false_alarms: np.ndarray


@dataclass(frozen=True)
class PooledScores(Stored):
    """Of one class. Each pool has at least `MIN_ROWS` rows, so none tells a row's score, label or weight."""

    log_odds: np.ndarray  # rising
    weights: np.ndarray

    def mirrored(self) -> "PooledScores":
        return PooledScores(-self.log_odds[::-1], self.weights[::-1])

    def survival(self, ties: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Rising log odds, and the weight that new rows would have above each, if lines join them."""
        scores, weights, total = self.log_odds, self.weights, self.weights.sum()
        is_tied, below = np.isin(scores, ties), np.cumsum(weights) - weights
        # A new row is below the k-th of n with the chance k / (n + 1), so each open end gets half a row.
        ends = 0.5 * ~is_tied[[0, -1]]
        gaps = np.diff(scores)[[0, -1]] if len(scores) > 1 else np.ones(2)
        outermost = scores[[0, -1]] + [-1, 1] * np.where(ends > 0, gaps, 0).clip(min=TIE_WIDTH)
        knots = np.c_[scores - is_tied * TIE_WIDTH / 2, scores + is_tied * TIE_WIDTH / 2].ravel()
        heights = np.c_[below + weights * ~is_tied / 2, below + weights * (1 + is_tied) / 2].ravel()
        shares = np.r_[0, (heights + ends[0]) / (total + ends.sum()), 1]
        return np.maximum.accumulate(np.r_[outermost[0], knots, outermost[1]]), total * (1 - shares).clip(0)


@dataclass(frozen=True)
class Curve(Stored):
    """Scores are the log odds of the positive class, and weights are in effective rows (Kish, 1965)."""

    negatives: PooledScores
    positives: PooledScores
    ties: np.ndarray  # scores that many rows have exactly, and that no threshold can divide

    @classmethod
    def of(cls, probabilities: np.ndarray, y: np.ndarray, weights: np.ndarray) -> Self | None:
        """From the probabilities of class 1. None if a class has too few rows to hide one among."""
        if np.bincount(y, minlength=2).min() < MIN_ROWS:
            return None
        scores = log_odds_of(probabilities).round(5)
        distinct, counts = np.unique(scores, return_counts=True)
        ties = distinct[counts >= max(2 * MIN_ROWS, _TIE_SHARE * len(y))]
        step = _power_of_two(max(np.ptp(np.quantile(distinct, [0.25, 0.75])) / _STEPS, 1e-4))
        scores = np.where(np.isin(scores, ties), scores, (scores / step).round() * step)
        weights = weights / weights.max()
        weights = weights * weights.sum() / (weights @ weights)

        def of_class(rows: np.ndarray) -> PooledScores:
            rows = rows[scores[rows].argsort(kind="stable")]
            means, pools = np.unique(pooled(scores[rows]), return_inverse=True)
            return PooledScores(means, np.bincount(pools, weights[rows]))

        return cls(of_class(np.flatnonzero(y == 0)), of_class(np.flatnonzero(y == 1)), ties)

    def mirrored(self) -> "Curve":
        """With the other class as the positive one."""
        return Curve(self.positives.mirrored(), self.negatives.mirrored(), -self.ties[::-1])

    def counts(self) -> Counts:
        of_positives, of_negatives = self.positives.survival(self.ties), self.negatives.survival(self.ties)
        log_odds = np.union1d(of_positives[0], of_negatives[0])
        return Counts(log_odds, np.interp(log_odds, *of_positives), np.interp(log_odds, *of_negatives))


def log_odds_of(probabilities: np.ndarray) -> np.ndarray:
    return np.asarray(special.logit(probabilities.clip(0, 1)).clip(-MAX_LOG_ODDS, MAX_LOG_ODDS))


def _power_of_two(number: float) -> float:
    """The next below. A step that followed the scores exactly would give two of them away."""
    return float(2 ** np.floor(np.log2(number)))
