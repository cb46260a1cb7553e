"""A member that learns a skewed target on a bent scale, such as that of its logarithm."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ensemble_ga.features.target_transform import Warp
from ensemble_ga.losses import PinballLoss
from ensemble_ga.members import Learner, Member, Task, Trained
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.workers import Crew


@dataclass
class Warped:
    member: Member
    warp: Warp
    factor: float  # on the distance from the warp's centre, since a mean of logarithms falls short

    @property
    def family(self) -> str:
        return self.member.family

    def predict(self, rows: Any) -> Array:
        return _unbent(self.member.predict(rows), self.warp, self.factor)

    def to_dict(self) -> dict[str, Any]:
        return self.member.to_dict() | {"warp": self.warp.to_dict(), "factor": self.factor}


def _unbent(outputs: Array, warp: Warp, factor: float) -> Array:
    return warp.centre + factor * (warp.back(outputs) - warp.centre)


class WarpedLearner:
    def __init__(self, start: Callable[[Task], Learner], task: Task, warp: Warp) -> None:
        self._task, self._warp, self._inner = task, warp, start(replace(task, y=warp.forward(task.y)))
        self.name, self.course = f"{self._inner.name}-unskewed", self._inner.course

    def advance(self, crew: Crew) -> None:
        self._inner.advance(crew)

    def outputs(self) -> np.ndarray:
        return _unbent(self._inner.outputs(), self._warp, self._factor())

    def finish(self, crew: Crew, weight: float) -> list[Trained]:
        (trained,) = self._inner.finish(crew, weight)
        return [Trained(self.name, Warped(trained.member, self._warp, self._factor()), self.outputs())]

    def _factor(self) -> float:
        if isinstance(self._task.loss, PinballLoss):
            return 1.0  # a quantile is the same on any scale
        rows, centre = self._task.scored, self._warp.centre
        predicted = self._warp.back(self._inner.outputs())[:, 0] - centre
        weights = self._task.row_weights[rows]
        # By sums and not by least squares, which the few largest targets would decide.
        sizes = np.abs(predicted) @ weights
        return (
            float(np.clip(np.sign(predicted) * (self._task.y[rows] - centre) @ weights / sizes, 0.8, 3))
            if sizes
            else 1.0
        )
