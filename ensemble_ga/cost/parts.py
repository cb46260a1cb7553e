"""Taking members apart, and what is measured of the parts while the training rows are at hand."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ensemble_ga.cost.synthetic import synthetic_rows
from ensemble_ga.ensemble.members import FittedMembers
from ensemble_ga.features.encoded_task import EncodedTask
from ensemble_ga.members.protocol import Member, TrainedMember
from ensemble_ga.training.search.fitness import Combination
from ensemble_ga.utils.stored import Stored
from ensemble_ga.utils.workers import WorkerPool

TREE_SHARES = (1.0, 0.5, 0.2)
ROWS_FOR_VARIANCE = 500


class Selection(NamedTuple):
    """What is kept of each member."""

    models: np.ndarray  # how many; 0 leaves the member out
    stages: np.ndarray  # indices into TREE_SHARES

    def apply(self, members: Sequence[Member]) -> list[Member]:
        """Those that are left out stay whole, and get no weight."""
        kept = enumerate(zip(members, self.models, self.stages, strict=True))
        return [reduced(member, position, count, stage) for position, (member, count, stage) in kept]

    def describe(self, members: FittedMembers) -> list[str]:
        """The names of the members in use, with how each is cut."""
        found = []
        for index in np.flatnonzero(self.models):
            count, total = self.models[index], members.members[index].core.n_models
            cuts = [f"{count}/{total}"] if count < total else []
            if stage := self.stages[index]:
                cuts.append(f"{TREE_SHARES[stage]:.0%} of trees")
            found.append(members.names[index] + (f" ({', '.join(cuts)})" if cuts else ""))
        return found


def reduced(member: Member, position: int, count: int, stage: int) -> Member:
    """Each member starts at another fold, so that together they have still learnt from all the rows."""
    total = member.core.n_models
    if not count or (count == total and not stage):
        return member
    return member.part((position + np.arange(count)) % total, TREE_SHARES[stage])


@dataclass
class Stage(Stored):
    """A member with a share of its trees."""

    # Between its models, of a prediction for a new row. Out of fold each row has only one, so the outputs
    # cannot show that averaging k of them removes (1 - 1/k) times this from the squared error.
    variance: float = 0.0
    outputs: np.ndarray | None = None  # out of fold, unless they are the whole member's

    def outputs_or(self, whole: np.ndarray) -> np.ndarray:
        return whole if self.outputs is None else self.outputs


@dataclass
class MemberParts(Stored):
    stages: list[Stage] = field(default_factory=lambda: [Stage()])
    teachers: int = 1  # how many models' average each of its own stands for
    # With each member but the students, of how their folds' models differ: they learnt from the same rows.
    correlations: np.ndarray = field(default_factory=lambda: np.empty(0))

    @property
    def is_student(self) -> bool:
        """A student stands in for the ensemble within a budget, and is no part of the whole."""
        return self.teachers > 1


def measure_parts(trained: Sequence[TrainedMember], task: EncodedTask, pool: WorkerPool) -> list[MemberParts]:
    """Of each member, while there is time. Only those with weight are shortened."""
    weights = Combination.of(task, [member.outputs for member in trained]).shares
    rows = synthetic_rows(task.rows, ROWS_FOR_VARIANCE, np.random.default_rng(task.seed))[0]
    directions = np.zeros((len(trained), len(task.scored_folds) * len(rows) * task.n_outputs))

    def measured(index: int) -> MemberParts:
        by_fold, stages = trained[index].fold_models, []
        member = by_fold or trained[index].member
        if member.core.n_models == 1:
            return MemberParts()
        can_shorten = weights[index] and member.core.can_shorten and by_fold
        for share in TREE_SHARES if can_shorten else TREE_SHARES[:1]:
            if pool.timed_out:
                break
            models = [member.part(np.array([model]), share) for model in range(member.core.n_models)]
            spread = deviations([model.predict(rows) for model in models], task)
            stages.append(Stage(float(spread @ spread)))
            if share == 1 and by_fold:
                directions[index] = spread / max(np.linalg.norm(spread), 1e-300)
            if share < 1:
                held = [task.fold_rows(fold, some) for fold, (_, some) in enumerate(task.scored_folds)]
                outputs = task.out_of_fold(list(map(Member.predict_in_batches, models, held)))
                stages[-1].outputs = task.in_true_units(outputs)
        return MemberParts(stages or [Stage()])

    found = pool.map(measured, range(len(trained)))
    for parts, correlations in zip(found, directions @ directions.T, strict=True):
        parts.correlations = correlations
    return found


def unit_of(y: np.ndarray, n_outputs: int) -> float:
    """The size of the outputs, by which they are divided so that no square overflows."""
    return float(np.abs(y).max() or 1) if n_outputs == 1 else 1.0


def deviations(outputs: Any, task: EncodedTask) -> np.ndarray:
    """Of (models, rows, outputs) from their mean, in `unit_of`. A dot product of two is a covariance."""
    values = task.in_true_units(np.array(outputs, float)) / unit_of(task.true_y[task.scored], task.n_outputs)
    return np.asarray((values - values.mean(axis=0)).ravel() / np.sqrt((len(values) - 1) * values.shape[1]))
