"""Cumulative gains and lift: what is found by taking the test rows in order of their probability."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ensemble_ga.assessment.classes import class_of_interest
from ensemble_ga.assessment.holdout import Holdout
from ensemble_ga.weighting.metrics import METRICS

_STEPS = 200


@dataclass(frozen=True, eq=False)
class Gains:
    """Taking each of `shares` of the rows, the likeliest first, finds `recall` of those that have `label`."""

    label: Any
    base_rate: float
    shares: np.ndarray
    recall: np.ndarray
    thresholds: np.ndarray  # the probability of the last row that is taken
    average_precision: float

    @property
    def lift(self) -> np.ndarray:
        """How many times more is found than by taking rows at random."""
        return self.recall / self.shares


def cumulative_gains(holdout: Holdout) -> Gains | None:
    """None unless there are two classes, and test rows of the one of interest."""
    if holdout.classes is None or (wanted := class_of_interest(holdout)) is None:
        return None
    positives = holdout.weights * (holdout.y_true == wanted)
    if not positives.any():
        return None
    # Rows that tie are taken together, so that their order in the file counts for nothing.
    negated, ranks = np.unique(-holdout.outputs[:, wanted], return_inverse=True)
    taken, found = (np.bincount(ranks, weights).cumsum() for weights in (holdout.weights, positives))
    base_rate, taken, shares = found[-1] / taken[-1], taken / taken[-1], np.arange(1, _STEPS + 1) / _STEPS
    recall = np.interp(shares, np.r_[0, taken], np.r_[0, found / found[-1]])
    area = holdout.scored_by(METRICS["average_precision"].for_class(wanted)).scores(holdout.outputs[None])
    thresholds = -negated[taken.searchsorted(shares - 1e-12)]
    return Gains(holdout.classes.tolist()[wanted], float(base_rate), shares, recall, thresholds, area.item())
