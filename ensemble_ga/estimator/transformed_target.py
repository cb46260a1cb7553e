"""A member that learns a skewed target transformed, as in scikit-learn's TransformedTargetRegressor."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ensemble_ga.features.target_transform import TargetTransform
from ensemble_ga.losses import PinballLoss
from ensemble_ga.members import EncodedTask, Member, TrainedMember, Trainer
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.workers import WorkerPool


@dataclass
class TransformedTargetMember:
    member: Member
    transform: TargetTransform
    factor: float  # corrects the bias of transforming back, as Duan's smearing does; about the centre

    @property
    def family(self) -> str:
        return self.member.family

    def predict(self, rows: Any) -> Array:
        return _in_target_units(self.member.predict(rows), self.transform, self.factor)

    def to_dict(self) -> dict[str, Any]:
        return self.member.to_dict() | {"warp": self.transform.to_dict(), "factor": self.factor}


def _in_target_units(outputs: Array, transform: TargetTransform, factor: float) -> Array:
    return transform.centre + factor * (transform.inverse(outputs) - transform.centre)


class TransformedTargetTrainer:
    """Wraps the trainer of any family."""

    def __init__(
        self, make: Callable[[EncodedTask], Trainer], task: EncodedTask, transform: TargetTransform
    ) -> None:
        self._task, self._transform, self._inner = (
            task,
            transform,
            make(replace(task, y=transform.apply(task.y))),
        )
        self.name, self.curve = f"{self._inner.name}-unskewed", self._inner.curve

    def train_round(self, pool: WorkerPool) -> None:
        self._inner.train_round(pool)

    def held_out_outputs(self) -> np.ndarray:
        return _in_target_units(self._inner.held_out_outputs(), self._transform, self._factor())

    def finish(self, pool: WorkerPool, weight: float) -> list[TrainedMember]:
        (trained,) = self._inner.finish(pool, weight)
        return [
            TrainedMember(
                self.name,
                TransformedTargetMember(trained.member, self._transform, self._factor()),
                self.held_out_outputs(),
            )
        ]

    def _factor(self) -> float:
        if isinstance(self._task.loss, PinballLoss):
            return 1.0  # a quantile is the same on any scale
        rows, centre = self._task.scored, self._transform.centre
        predicted = self._transform.inverse(self._inner.held_out_outputs())[:, 0] - centre
        weights = self._task.row_weights[rows]
        # By sums and not by least squares, which the few largest targets would decide.
        sizes = np.abs(predicted) @ weights
        return (
            float(np.clip(np.sign(predicted) * (self._task.y[rows] - centre) @ weights / sizes, 0.8, 3))
            if sizes
            else 1.0
        )
