"""How far the training rows reach. Residuals say nothing of rows beyond them, so those get a doubt."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ensemble_ga.ensemble.extrapolation import Extrapolation
from ensemble_ga.ensemble.novelty import Novelty
from ensemble_ga.features.rows import EncodedRows
from ensemble_ga.task.order import Horizon
from ensemble_ga.task.target_transform import winsorised
from ensemble_ga.task.task import Task
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.privacy import pooled
from ensemble_ga.utils.stored import Stored

_DOUBT_OF_A_TREND = 0.1  # of the distance by which a prediction leaves the training targets
_DOUBT_IF_NOVEL = 2.0  # standard deviations of the target


@dataclass(frozen=True)
class Reach(Stored):
    least: float  # of the training targets
    greatest: float
    deviation: float
    lines: Extrapolation | None
    novelty: Novelty | None

    @classmethod
    def learn(cls, rows: EncodedRows, task: Task, horizon: Horizon, *, follows: bool) -> Self:
        size = float(np.abs(task.true_y).max()) or 1.0  # divided out first, so that squares cannot overflow
        y = winsorised(task.true_y / size)
        lines = Extrapolation.learn(rows, y, size, follows=follows)
        novelty = Novelty.learn(horizon.without_time(rows), (y - y.mean()) / (y.std() or 1.0), task)
        least, greatest = pooled(task.true_y)[[0, -1]].tolist()
        return cls(least, greatest, float(y.std() * size), lines if lines.steepness.any() else None, novelty)

    def doubt(self, rows: EncodedRows, predicted: Array, horizon: Horizon) -> Array:
        """A standard deviation for each row, which is zero for a usual one."""
        outside = np.maximum(self.least - predicted, predicted - self.greatest).clip(0, np.inf)
        doubt = _DOUBT_OF_A_TREND * outside
        if self.lines:
            doubt = np.maximum(doubt, self.lines.doubt(rows))
        if self.novelty:
            novelty = self.novelty.of(horizon.without_time(rows))
            doubt = np.maximum(doubt, _DOUBT_IF_NOVEL * self.deviation * novelty)
        return doubt
