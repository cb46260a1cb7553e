"""The skill score, 1 - loss / loss of the baseline, and the interval of its fall by a shuffle."""

import math

import numpy as np

from ensemble_ga.assessment.baseline import best_baseline
from ensemble_ga.assessment.holdout import Holdout
from ensemble_ga.assessment.intervals import Interval, Spread, effective_count, tail_index, too_few

_MOST_UNSEEN_SHARE = 2  # of the baseline's loss on the test rows, that one more rare row may add


class SkillScore:
    """The loss of each test row, in units of the baseline's mean loss."""

    def __init__(self, holdout: Holdout) -> None:
        def weighted_losses(output: np.ndarray, y: np.ndarray) -> np.ndarray:
            return holdout.row_losses(output, y) * holdout.row_weights(y)

        self._holdout, baseline = holdout, best_baseline(holdout)
        on_test = weighted_losses(baseline.output, holdout.y_true) * holdout.weights
        mean = on_test.mean() or np.nan  # a baseline that is never wrong leaves the score undefined
        self._weights = holdout.metric_weights / mean
        self.value = float(1 - self.losses(holdout.outputs, holdout.rows).mean())
        # Each unit's share of the baseline's loss, and the share that a rare training row would add.
        self._shares = np.bincount(holdout.groups, on_test) / on_test.size / mean
        usual_loss = np.maximum(mean, weighted_losses(baseline.typical, holdout.y_true).mean())
        rare_loss = np.quantile(weighted_losses(baseline.typical, holdout.y_train), holdout.rare_quantile)
        self._unseen_share = float(rare_loss / usual_loss - 1) / on_test.size

    def losses(self, outputs: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return self._holdout.row_losses(outputs, self._holdout.y_true[rows]) * self._weights[rows]

    def interval_of_fall(self, increases: np.ndarray, rows: np.ndarray, donors: np.ndarray) -> Interval:
        """Of the mean increase in the loss over pairs of a row and a donor.

        That mean is a U-statistic, so a unit has influence in both roles. It is also a ratio to the
        baseline's loss, whose own sampling error counts, by the delta method.
        """
        holdout = self._holdout
        own, given = holdout.groups[rows], holdout.groups[donors]
        if reason := too_few(own, holdout.unit_name):
            return Interval(withheld=reason)
        if self._unseen_share > _MOST_UNSEEN_SHARE:
            what = "extreme targets" if holdout.classes is None else "rare classes"
            return Interval(withheld=f"the test rows have too few of the training rows' {what}")
        if not increases.any():
            return Interval(withheld="shuffling the column changed no prediction")

        mean, n_units = float(increases.mean()), effective_count(holdout.groups[np.unique(rows)])
        sizes = np.bincount(holdout.groups) / len(holdout.groups)
        on_increase = _influences((increases - mean) / len(increases), own, given, len(sizes)) / (1 - sizes)
        on_baseline = (self._shares - sizes) / (1 - sizes)
        on_ratio = on_increase - mean * on_baseline
        # An unseen unit may have this many times the largest influence: more if the tail is heavy, or the
        # units too few to show it. Simulation chose the numbers.
        factor = np.clip(4 * tail_index(on_increase[on_increase != 0]) ** 2, min(50 / n_units, 2), 6)
        unseen_share = max(self._unseen_share, on_baseline.max())
        weight = unseen_share / (1 + unseen_share)
        diluted = mean * weight  # by a rare unit that the column does not affect
        # A rare row that the column does affect counts for more where few rows were shuffled.
        shuffled = len(np.unique(rows)) / len(holdout.groups)
        if holdout.classes is None:
            rare = max(self._unseen_share, 0)
            raised = min(rare / (1 + rare) / shuffled, 1) * 0.7 * np.abs(increases).mean()
        else:
            raised = min(weight / shuffled, 1) / 2

        spread = Spread.of(on_ratio)
        low = mean - spread.below(max(-factor * on_ratio.min(), diluted), n_units)
        high = mean + spread.above(max(factor * on_ratio.max(), -diluted, raised), n_units)
        # Doubt about the baseline's loss can shrink a rise that is certain, but never to zero.
        least_increase = mean - Spread.of(on_increase).below(-factor * on_increase.min(), n_units)
        if least_increase > 0:
            low = max(low, least_increase / (1 + Spread.of(on_baseline).above(unseen_share, n_units)))
        return Interval(low, high)


def _influences(centred: np.ndarray, own: np.ndarray, given: np.ndarray, n_units: int) -> np.ndarray:
    """Each unit's sum over the pairs that it is in, scaled so that the squares add up to the variance."""
    across = centred * (own != given)
    by_row = np.bincount(own, centred, n_units)
    sums = by_row + np.bincount(given, across, n_units)
    # Pairs that join the same two units are counted under each.
    couples = np.unique(np.minimum(own, given) * n_units + np.maximum(own, given), return_inverse=True)[1]
    twice = np.bincount(couples, across)
    variance = max(sums @ sums - twice @ twice, by_row @ by_row)
    return np.asarray(sums * math.sqrt(variance / (sums @ sums or 1)))
