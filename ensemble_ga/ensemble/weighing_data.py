"""What an estimator keeps of its training rows, so that `reweight` need train nothing."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ensemble_ga.cost.parts import MemberParts, Selection, core, unit_of
from ensemble_ga.members.protocol import Member, Task, TrainedMember
from ensemble_ga.utils.stored import Stored, field_keys

_MOST_OPTIMISM = 0.1  # on fewer rows, shrinkage holds the weights


@dataclass
class WeighingData(Stored):
    """The members' out-of-fold predictions, or without folds their predictions for the training rows."""

    outputs: np.ndarray  # (members, rows, outputs); numbers are in the target's units
    y: np.ndarray
    row_weights: np.ndarray  # in the GA's metric
    sample_weights: np.ndarray  # those without class weights
    out_of_fold: bool
    seed: int  # of the GA
    groups: np.ndarray | None = None  # for a regressor
    out_of_bag: np.ndarray | None = None  # (members, rows), for a regressor without folds
    difficulty: np.ndarray | None = None  # of each row, for a regressor's intervals
    parts: list[MemberParts] = field(default_factory=list)  # of each member
    stored_keys = field_keys(
        "outputs y row_weights sample_weights out_of_fold seed groups out_of_bag difficulty parts"
    )

    def __post_init__(self) -> None:
        self.parts = self.parts or [MemberParts() for _ in self.outputs]

    def noise(self, members: Sequence[Member], selection: Selection | None) -> np.ndarray:
        """For each member as it is cut, the standard deviation that averaging its models removes."""
        stages = selection.stages if selection else [0] * len(members)
        variances = [
            parts.stages[stage].variance * (1 - 1 / (getattr(core(member), "n_models", 1) * parts.teachers))
            for member, parts, stage in zip(members, self.parts, stages, strict=True)
        ]
        return np.sqrt(variances) * unit_of(self.y, self.outputs.shape[2])

    def optimism(self, weights: np.ndarray) -> float:
        """How many times larger errors are on new rows than on these, to which the weights were fitted.

        This is the root of Akaike's final prediction error, to first order.
        """
        shares = self.row_weights / self.row_weights.sum()
        excess = self.out_of_fold * (np.count_nonzero(weights) - 1) * (shares @ shares)
        return 1 + min(float(excess), _MOST_OPTIMISM)

    def of_selection(self, selection: Selection) -> Self:
        """With the outputs of the members as they are cut."""
        stages = [parts.stages[stage] for parts, stage in zip(self.parts, selection.stages, strict=True)]
        pairs = zip(self.outputs, stages, strict=True)
        return replace(
            self, outputs=np.array([whole if cut.outputs is None else cut.outputs for whole, cut in pairs])
        )

    @classmethod
    def collect(cls, task: Task, trained: Sequence[TrainedMember]) -> Self:
        outputs, rows = np.array([each.outputs for each in trained]), task.scored
        by_row = (task.true_y[rows], task.metric_weights[rows], task.sample_weights[rows])
        data = cls(outputs, *by_row, task.folds is not None, task.seed)
        data.parts = [each.parts or MemberParts() for each in trained]
        if task.classes is None:
            data.outputs, data.difficulty = task.target_transform.inverse(outputs), np.ones(len(rows))
            data.groups = None if task.groups is None else task.groups[rows]
            data.out_of_bag = None if task.folds else np.array([each.out_of_bag for each in trained])
        return data
