"""How the scores of the model and of the baseline change when test rows are deleted or added."""

from dataclasses import replace

import numpy as np

from ensemble_ga.assessment.baseline import Baseline
from ensemble_ga.assessment.holdout import NOT_MEANS, ROOTS_OF_MEANS, Holdout
from ensemble_ga.utils.errors import InputError


class PairedScores:
    """The model and the baseline on the same rows.

    Its methods give changes in two figures, for both of which lower is better: the model's loss, and its
    excess over the baseline's.
    """

    def __init__(self, holdout: Holdout, baseline: Baseline) -> None:
        self.holdout, self.is_mean = holdout, holdout.metric.name not in NOT_MEANS
        self._sign = -1 if holdout.metric.higher_is_better else 1
        self._baseline, self._typical = (
            np.broadcast_to(baseline.output, holdout.outputs.shape),
            baseline.typical,
        )
        self._score = holdout.scorer(np.array([holdout.outputs, self._baseline]))
        self.scores = self._score(holdout.rows)
        self.losses = self._sign * self.scores
        if self.is_mean:
            self.by_row = self._sums(holdout.outputs, self._baseline, holdout.y_true)
            self.by_row *= holdout.weights[:, None]
            self.by_unit = np.column_stack([np.bincount(holdout.groups, sums) for sums in self.by_row.T])
            self.losses = _means(self.by_unit.sum(axis=0))

    def with_rows(self, outputs: np.ndarray, y: np.ndarray, copies: int = 1) -> np.ndarray:
        weight = float(np.mean(self.holdout.weights**2))  # of a row that is drawn in proportion to its weight
        if self.is_mean:
            added = copies * weight * self._sums(outputs, self._typical, y).sum(axis=0)
            return self._change(_means(self.by_unit.sum(axis=0) + added))
        longer = replace(
            self.holdout,
            y_true=np.append(self.holdout.y_true, np.tile(y, copies)),
            sample_weights=np.append(self.holdout.weights, np.full(copies * len(y), weight)),
        )
        model = np.vstack([self.holdout.outputs, np.tile(outputs, (copies, 1))])
        baseline = np.vstack([self._baseline, np.tile(self._typical, (copies * len(y), 1))])
        return self._change(self._sign * longer.scores(np.array([model, baseline])))

    def with_copies(self, units: np.ndarray, copies: np.ndarray) -> np.ndarray:
        """For a mean, with so many more copies of each of these units in turn; -1 deletes it."""
        return self._change(_means(self.by_unit.sum(axis=0) + copies[:, None] * self.by_unit[units]))

    def on_rows(self, rows: np.ndarray) -> np.ndarray:
        try:
            return self._change(self._sign * self._score(rows))
        except InputError:  # a callable may refuse a resample, as one that lacks a class
            return np.full(2, np.nan)

    def _sums(self, outputs: np.ndarray, baseline: np.ndarray, y: np.ndarray) -> np.ndarray:
        """(rows, 3): the weighted losses of the model and of the baseline, and the weight."""
        losses = self.holdout.row_losses(outputs, y), self.holdout.row_losses(baseline, y)
        return np.column_stack([*losses, np.ones(len(y))]) * self.holdout.row_weights(y)[:, None]

    def _change(self, losses: np.ndarray) -> np.ndarray:
        own, baseline = np.moveaxis(losses - self.losses, -1, 0)
        excess = own - baseline
        if self.holdout.metric.name in ROOTS_OF_MEANS:
            own = self.scores[0] * (np.sqrt(losses[..., 0].clip(min=0) / (self.losses[0] or 1)) - 1)
        return np.stack([own, excess], axis=-1)


def _means(sums: np.ndarray) -> np.ndarray:
    return sums[..., :2] / np.where(sums[..., 2:] > 0, sums[..., 2:], np.nan)
