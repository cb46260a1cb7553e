"""How the scores of the model and of the baseline change when test rows are deleted or added."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ensemble_ga.assessment.baseline import typical_output
from ensemble_ga.assessment.holdout import Holdout, row_weights
from ensemble_ga.assessment.losses import NOT_MEANS, ROOTS_OF_MEANS, row_losses, scorer
from ensemble_ga.utils.errors import InputError
from ensemble_ga.weighting.metrics import Metric


class ExtraRows(NamedTuple):
    outputs: np.ndarray
    y: np.ndarray
    copies: int = 1


class PairedScores:
    """The model and the baseline on the same rows.

    Its methods give changes in two figures, for both of which lower is better: the model's loss, and its
    excess over the baseline's.
    """

    def __init__(
        self, holdout: Holdout, metric: Metric, baseline: np.ndarray, class_weights: np.ndarray | None
    ) -> None:
        self.holdout, self.metric, self.class_weights = holdout, metric, class_weights
        self._baseline, self._sign = (
            np.broadcast_to(baseline, holdout.outputs.shape),
            -1 if metric.higher_is_better else 1,
        )
        self._typical = typical_output(baseline)
        self._score = scorer(holdout, metric, self._both(holdout.outputs), class_weights)
        self.scores = self._score(holdout.rows)
        self.is_mean, self.losses = metric.name not in NOT_MEANS, self._sign * self.scores
        if self.is_mean:
            self.by_row = self._sums(holdout.outputs, self._baseline, holdout.y_true)
            self.by_unit = np.column_stack([np.bincount(holdout.groups, each) for each in self.by_row.T])
            self.losses = self._means(self.by_unit.sum(axis=0))

    def with_rows(self, extra: ExtraRows) -> np.ndarray:
        if self.is_mean:
            added = extra.copies * self._sums(extra.outputs, self._typical, extra.y).sum(axis=0)
            return self._change(self._means(self.by_unit.sum(axis=0) + added))
        y = np.append(self.holdout.y_true, np.tile(extra.y, extra.copies))
        outputs = np.vstack([self.holdout.outputs, np.tile(extra.outputs, (extra.copies, 1))])
        score = scorer(replace(self.holdout, y_true=y), self.metric, self._both(outputs), self.class_weights)
        return self._change(self._sign * score(np.arange(len(y))))

    def with_copies(self, units: np.ndarray, copies: np.ndarray) -> np.ndarray:
        """For a mean, with so many more copies of each of these units in turn; -1 deletes it."""
        return self._change(self._means(self.by_unit.sum(axis=0) + copies[:, None] * self.by_unit[units]))

    def on_rows(self, rows: np.ndarray) -> np.ndarray:
        try:
            return self._change(self._sign * self._score(rows))
        except InputError:  # a callable may refuse a resample, as one that lacks a class
            return np.full(2, np.nan)

    def _both(self, outputs: np.ndarray) -> np.ndarray:
        """Any rows beyond the test rows come last."""
        extra = np.tile(self._typical, (len(outputs) - len(self._baseline), 1))
        return np.array([outputs, np.vstack([self._baseline, extra])])

    def _sums(self, outputs: np.ndarray, baseline: np.ndarray, y: np.ndarray) -> np.ndarray:
        """(rows, 3): the weighted losses of the model and of the baseline, and the weight."""
        losses = [row_losses(self.holdout, self.metric, each, y) for each in (outputs, baseline)]
        return np.column_stack([*losses, np.ones(len(y))]) * row_weights(y, self.class_weights)[:, None]

    @staticmethod
    def _means(sums: np.ndarray) -> np.ndarray:
        return np.asarray(sums[..., :2] / np.where(sums[..., 2:] > 0, sums[..., 2:], np.nan))

    def _change(self, losses: np.ndarray) -> np.ndarray:
        own, baseline = np.moveaxis(losses - self.losses, -1, 0)
        excess = own - baseline
        if self.metric.name in ROOTS_OF_MEANS:
            own = self.scores[0] * (np.sqrt(losses[..., 0].clip(min=0) / (self.losses[0] or 1)) - 1)
        return np.stack([own, excess], axis=-1)
