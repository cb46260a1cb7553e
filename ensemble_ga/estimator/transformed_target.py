"""A member that learns a skewed target transformed, as in scikit-learn's TransformedTargetRegressor."""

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
    factor: float  # on the distance from the transform's centre; corrects the bias, as Duan's smearing does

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
    """Wraps the trainer of any family. With the identity for a transform, it only corrects the bias."""

    def __init__(
        self, make: Callable[[EncodedTask], Trainer], task: EncodedTask, transform: TargetTransform
    ) -> None:
        self._task, self._transform = task, transform
        self._inner = make(replace(task, y=transform.apply(task.y), target_transform=transform))
        self._suffix = "-unskewed" if transform.asinh_scale else ""
        self.name, self.curve = self._inner.name + self._suffix, self._inner.curve

    def train_round(self, pool: WorkerPool) -> None:
        self._inner.train_round(pool)

    def held_out_outputs(self) -> np.ndarray:
        outputs = self._inner.held_out_outputs()
        return _in_target_units(outputs, self._transform, self._factor(outputs))

    def finish(self, pool: WorkerPool, weight: float) -> list[TrainedMember]:
        finished = []
        for name, member, outputs, out_of_bag, _ in self._inner.finish(pool, weight):
            wrapped = TransformedTargetMember(member, self._transform, self._factor(outputs))
            outputs = _in_target_units(outputs, self._transform, wrapped.factor)
            finished.append(TrainedMember(name + self._suffix, wrapped, outputs, out_of_bag))
        return finished

    def _factor(self, outputs: np.ndarray) -> float:
        """At which the predictions sum to the targets. By least squares, the few largest would decide."""
        if isinstance(self._task.loss, PinballLoss):
            return 1.0  # a quantile is the same on any scale
        rows, centre = self._task.scored, self._transform.centre
        predicted, weights = self._transform.inverse(outputs)[:, 0] - centre, self._task.row_weights[rows]
        sizes = np.abs(predicted) @ weights
        true_sizes = np.sign(predicted) * (self._task.y[rows] - centre) @ weights
        return float(np.clip(true_sizes / sizes, 0.8, 3)) if sizes else 1.0
