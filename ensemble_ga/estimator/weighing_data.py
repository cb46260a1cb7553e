"""What an estimator keeps of its training rows, so that `reweight` need train nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from ensemble_ga.members import Task, TrainedMember

_STORED_KEYS = ("outputs", "y", "row_weights", "out_of_fold", "seed", "out_of_bag", "difficulty")


@dataclass
class WeighingData:
    """The members' out-of-fold predictions, or without folds their predictions for the training rows."""

    outputs: np.ndarray  # (members, rows, outputs); numbers are in the target's units
    y: np.ndarray
    row_weights: np.ndarray
    out_of_fold: bool
    seed: int  # of the GA
    out_of_bag: np.ndarray | None = None  # (members, rows), for a regressor without folds
    difficulty: np.ndarray | None = None  # of each row, for a regressor's intervals

    @classmethod
    def collect(cls, task: Task, trained: Sequence[TrainedMember]) -> Self:
        outputs, rows = np.array([each.outputs for each in trained]), task.scored
        data = cls(outputs, task.true_y[rows], task.metric_weights[rows], task.folds is not None, task.seed)
        if task.classes is None:
            data.outputs, data.difficulty = task.target_transform.inverse(outputs), np.ones(len(rows))
            data.out_of_bag = None if task.folds else np.array([each.out_of_bag for each in trained])
        return data

    def to_dict(self) -> dict[str, Any]:
        return dict(zip(_STORED_KEYS, (getattr(self, each.name) for each in fields(self)), strict=True))

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        return cls(*(stored[key] for key in _STORED_KEYS if key in stored))
