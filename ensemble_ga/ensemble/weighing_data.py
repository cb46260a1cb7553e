"""What an estimator keeps of its training rows, so that `reweight` need train nothing."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ensemble_ga.members.protocol import TrainedMember
from ensemble_ga.task.task import Task
from ensemble_ga.utils.stored import Stored

_MOST_OPTIMISM = 0.1  # on fewer rows, shrinkage holds the weights


@dataclass(frozen=True)
class WeighingData(Stored):
    """The members' out-of-fold predictions, or without folds their predictions for the training rows."""

    outputs: np.ndarray  # (members, rows, outputs); numbers are in the target's units
    y: np.ndarray
    row_weights: np.ndarray  # in the GA's metric
    sample_weights: np.ndarray  # those without class weights
    out_of_fold: bool
    seed: int  # of the GA
    groups: np.ndarray | None = None
    out_of_bag: np.ndarray | None = None  # (members, rows), if there were no folds
    difficulty: np.ndarray | None = None  # of each row, for a regressor's intervals
    quantile_outputs: np.ndarray | None = None  # (networks, rows, knots), of those that learnt quantiles

    def optimism(self, weights: np.ndarray) -> float:
        """How many times larger errors are on new rows than on these, to which the weights were fitted.

        This is the root of Akaike's final prediction error, to first order.
        """
        shares = self.row_weights / self.row_weights.sum()
        excess = self.out_of_fold * (np.count_nonzero(weights) - 1) * (shares @ shares)
        return 1 + min(float(excess), _MOST_OPTIMISM)

    def held_out_predictions(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The number for each row by members that did not train on it, and which rows have one."""
        outputs = self.outputs[:, :, 0]
        if self.out_of_bag is None:
            return weights @ outputs, np.ones(outputs.shape[1], dtype=bool)
        by_row = np.abs(weights)[:, None] * self.out_of_bag + 1e-9 * self.out_of_bag
        by_row /= by_row.sum(axis=0).clip(min=1e-300)
        return (by_row * outputs).sum(axis=0), np.asarray(self.out_of_bag.any(axis=0))

    @classmethod
    def collect(cls, task: Task, trained: Sequence[TrainedMember]) -> Self:
        rows = task.scored
        return cls(
            task.in_true_units(np.array([member.outputs for member in trained])),
            *(task.true_y[rows], task.metric_weights[rows], task.sample_weights[rows]),
            out_of_fold=task.folds is not None,
            seed=task.seed,
            groups=None if task.groups is None else task.groups[rows],
            out_of_bag=None if task.folds else np.array([member.out_of_bag for member in trained]),
            difficulty=np.ones(len(rows)),
        )
