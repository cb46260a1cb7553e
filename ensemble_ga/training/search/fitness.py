"""What a candidate adds to the ensemble out of fold, and whether that is more than chance."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ensemble_ga.task.task import Task
from ensemble_ga.training.halving import objective_on
from ensemble_ga.utils.sampling import sample_rows
from ensemble_ga.weighting.baselines import convex
from ensemble_ga.weighting.mixing import mix, weighted_sum
from ensemble_ga.weighting.signed import signed_convex

_MAX_ROWS, _MAX_CELLS = 50_000, 400_000  # of one member's outputs
_SHRINKAGE = 15.0  # as the final weights have


@dataclass(frozen=True)
class Combination:
    """Some members' out-of-fold outputs with signed weights, scored by the members' own loss."""

    task: Task
    sample: np.ndarray  # positions among the scored rows
    outputs: np.ndarray  # (members, sample, outputs)

    @classmethod
    def of(cls, task: Task, outputs: list[np.ndarray]) -> "Combination":
        sample = sample_rows(len(task.scored), min(_MAX_ROWS, _MAX_CELLS // task.n_outputs))
        return cls(task, sample, np.array([of_member[sample] for of_member in outputs]))

    def with_member(self, outputs: np.ndarray) -> "Combination":
        return replace(self, outputs=np.concatenate([self.outputs, outputs[None, self.sample]]))

    def only(self, members: np.ndarray) -> "Combination":
        return replace(self, outputs=self.outputs[members])

    @cached_property
    def shares(self) -> np.ndarray:
        """The non-negative weights."""
        return convex(objective_on(self.task, self.sample, self.outputs, _SHRINKAGE), tolerance=1e-7)

    @cached_property
    def weights(self) -> np.ndarray:
        return signed_convex(objective_on(self.task, self.sample, self.outputs), self.shares)

    def combine(self, outputs: np.ndarray) -> np.ndarray:
        if self.task.classes is not None:
            return np.asarray(mix(outputs, self.weights, "log"))
        return np.asarray(weighted_sum(outputs, self.weights).clip(outputs.min(), outputs.max()))

    @cached_property
    def predicted(self) -> np.ndarray:
        return self.combine(self.outputs)

    @cached_property
    def losses(self) -> np.ndarray:
        """Each row's part of the mean loss."""
        rows = self.task.scored[self.sample]
        weights = self.task.row_weights[rows]
        return np.asarray(self.task.loss.per_row(self.predicted, self.task.y[rows]) * weights / weights.sum())

    @property
    def error(self) -> float:
        """The mean loss, or for the squared error its root."""
        return float(self.losses.sum().clip(min=1e-300) ** (0.5 if self.task.loss.metric == "rmse" else 1))

    def gain_over(self, other: "Combination") -> tuple[float, float]:
        """The share of the other's error that this removes, and that gain in standard errors.

        The rows of a group or a period count as one, since they err together.
        """
        task, gains = self.task, other.losses - self.losses
        rows = task.scored[self.sample]
        units = task.groups[rows] if task.groups is not None else np.arange(len(rows))
        by_unit = [labels for labels in (units, task.order.periods(task, rows)) if labels is not None]
        spread = max(np.linalg.norm(np.bincount(labels, gains - gains.mean())) for labels in by_unit)
        return 1 - self.error / other.error, float(gains.sum() / max(spread, 1e-300))
