"""A member that learns a skewed target transformed, as in scikit-learn's TransformedTargetRegressor."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ensemble_ga.features.encoded_task import EncodedTask
from ensemble_ga.members.protocol import MakeTrainer, TrainedMember, Wrapper
from ensemble_ga.task.losses import PinballLoss, QuantilesLoss, TweedieLoss
from ensemble_ga.task.target_transform import TargetTransform
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.sampling import sample_rows
from ensemble_ga.utils.stored import field_keys
from ensemble_ga.utils.workers import WorkerPool

_MOST_ROWS = 50_000


@dataclass
class TransformedTargetMember(Wrapper, stored_as="transformed"):
    transform: TargetTransform
    factor: float  # on the distance from the transform's centre; corrects the bias, as Duan's smearing does
    shift: float = 0.0  # then added, so that the mean is kept
    stored_keys = field_keys(warp="transform")

    @property
    def title(self) -> str:
        return self.member.title + ", skew removed" * bool(self.transform.asinh_scale)

    def predict(self, rows: Any) -> Array:
        return _in_target_units(self.member.predict(rows), self.transform, self.factor, self.shift)


def _in_target_units(outputs: Array, transform: TargetTransform, factor: float, shift: float) -> Array:
    return transform.centre + shift + factor * (transform.inverse(outputs) - transform.centre)


class TransformedTargetTrainer:
    """Wraps the trainer of any family. With the identity for a transform, it only corrects the bias."""

    def __init__(self, make: MakeTrainer, task: EncodedTask, transform: TargetTransform) -> None:
        self._task, self._transform = task, transform
        self._inner = make(replace(task, y=transform.apply(task.y), target_transform=transform))
        self._suffix = "-unskewed" if transform.asinh_scale else ""
        self.name, self.curve = self._inner.name + self._suffix, self._inner.curve

    def train_round(self, pool: WorkerPool) -> None:
        self._inner.train_round(pool)

    def held_out_outputs(self) -> np.ndarray:
        outputs = self._inner.held_out_outputs()
        return _in_target_units(outputs, self._transform, *self._correction(outputs))

    def finish(self, pool: WorkerPool, weight: float) -> list[TrainedMember]:
        finished = []
        for name, member, outputs, out_of_bag, fold_models in self._inner.finish(pool, weight):
            wrapped = TransformedTargetMember(member, self._transform, *self._correction(outputs))
            outputs = _in_target_units(outputs, self._transform, wrapped.factor, wrapped.shift)
            fold_models = fold_models and replace(wrapped, member=fold_models)
            if fold_models and isinstance(self._task.loss, TweedieLoss):
                wrapped = self._balanced(wrapped, outputs)
            finished.append(TrainedMember(name + self._suffix, wrapped, outputs, out_of_bag, fold_models))
        return finished

    def _balanced(self, member: TransformedTargetMember, outputs: np.ndarray) -> TransformedTargetMember:
        """The final models have a bias of their own, so they are scaled to the total of the folds' models."""
        some = sample_rows(len(outputs), _MOST_ROWS)
        rows = self._task.scored[some]
        weights, own = self._task.row_weights[rows], member.predict_in_batches(self._task.rows[rows])
        return replace(
            member, factor=member.factor * float(weights @ outputs[some, 0] / (weights @ own[:, 0]))
        )

    def _correction(self, outputs: np.ndarray) -> tuple[float, float]:
        """At which the predictions sum to the targets. By least squares, the few largest would decide."""
        task, centre = self._task, self._transform.centre
        if isinstance(task.loss, PinballLoss | QuantilesLoss):
            return 1.0, 0.0  # a quantile is the same on any scale
        predicted, true = self._transform.inverse(outputs)[:, 0] - centre, task.y[task.scored] - centre
        weights = task.row_weights[task.scored]
        sizes = np.abs(predicted) @ weights
        factor = float(np.clip(np.sign(predicted) * true @ weights / sizes, 0.8, 3)) if sizes else 1.0
        # A deviance needs positive predictions, and in a sequence the shortfall may be one period's.
        can_shift = self._transform.asinh_scale and not task.order.is_sequential
        return factor, float(np.average(true - factor * predicted, weights=weights)) if can_shift else 0.0
