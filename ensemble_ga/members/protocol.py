"""The protocols of a family of members: a `MemberRecipe` makes a `Trainer`, which fits a `Member` to a task.

tests/members/ridge.py is a whole family in a few lines.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from ensemble_ga.features.encoded_task import EncodedTask
from ensemble_ga.features.rows import EncodedRows
from ensemble_ga.task.task import Task
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.stored import Stored
from ensemble_ga.utils.workers import WorkerPool

_MIN_GAIN = 2e-4  # as a share of the loss
_PATIENCE_FACTOR = 1.25  # on the step of the last gain


class Member(Stored):
    """One fitted model of the ensemble, which gets one weight. A family overrides what it can do."""

    exports: ClassVar[bool] = True  # `predict` keeps to what export/symbols.py can trace
    view: str

    def predict(self, rows: Any) -> Array:
        """(rows, classes) probabilities of all the classes, or (rows, 1) numbers on the scale of `Task.y`.

        `rows` are `EncodedRows`, whose `view(name)` gives the inputs.
        """
        raise NotImplementedError

    def predict_in_batches(self, rows: EncodedRows) -> np.ndarray:
        return np.concatenate([self.predict(batch) for batch in rows.batches()])

    @property
    def core(self) -> "Member":
        """The member without its wrappers."""
        return self

    @property
    def family(self) -> str:
        return self.core.stored_as

    @property
    def title(self) -> str:
        """What it is, for a newcomer."""
        return self.family.capitalize()

    @property
    def n_models(self) -> int:
        """How many it averages. If several, `part` must be able to divide them."""
        return 1

    @property
    def can_shorten(self) -> bool:
        """Whether it is worth keeping only the first part of each model, as of a booster's trees."""
        return False

    @property
    def cost(self) -> float:
        """About the nanoseconds that a row of a batch takes, counted from the member's size."""
        return 100.0

    @property
    def inputs_key(self) -> bytes:
        """Members share a view only if these are equal."""
        return b""

    def part(self, models: np.ndarray, share: float = 1.0) -> "Member":
        """A member of only these models, each shortened to this share."""
        return self


@dataclass
class Wrapper(Member):
    """A member that holds a member, and changes its inputs or its outputs."""

    member: Member

    @property
    def core(self) -> Member:
        return self.member.core

    @property
    def inputs_key(self) -> bytes:
        return self.member.inputs_key

    def part(self, models: np.ndarray, share: float = 1.0) -> Self:
        return replace(self, member=self.member.part(models, share))


class TrainedMember(NamedTuple):
    name: str
    member: Member
    outputs: np.ndarray  # (scored rows, outputs): out of fold, if there are folds
    out_of_bag: np.ndarray | None = None  # without folds: which of those rows its bootstrap sample lacked
    fold_models: Member | None = None  # which gave `outputs`, in order; `max_cost` measures and distils them


class Trainer(Protocol):
    """Trains a member in rounds, each about as long as all before it. Trainers run in parallel threads."""

    name: str  # as in `member_names_`
    curve: "LearningCurve"  # it gets further rounds until this is finished, or gains too little

    def train_round(self, pool: WorkerPool) -> None:
        """Train one more round. If `pool.timed_out`, stop early, but leave a model for every fold."""

    def held_out_outputs(self) -> np.ndarray:
        """(scored rows, outputs), out of fold and as of now."""

    def finish(self, pool: WorkerPool, weight: float) -> list[TrainedMember]:
        """The fitted member; without folds, maybe several. `weight` is its provisional one."""


class MemberRecipe(Protocol):
    """The hyperparameters of one member of a preset.

    Under monotone constraints it is left out, unless it has `can_be_monotone = True`: a promise that its
    members, and every part of them, keep to `Encoder.input_signs`.
    """

    def supports(self, task: Task) -> bool: ...

    def load_libraries(self) -> None:
        """Import what training needs, so that a time limit need not count it."""

    def trainer(self, task: EncodedTask, rng: np.random.Generator) -> Trainer:
        """It must draw its own seed from `rng` here, before any thread runs."""


class Family(NamedTuple):
    """What a family's module gives the registry as `FAMILY`: its recipes in `hybrid`, each by its rank.

    Under a time limit, those of the lowest rank start first.
    """

    for_classes: Mapping[float, MemberRecipe] = {}
    for_numbers: Mapping[float, MemberRecipe] = {}


MakeTrainer = Callable[[EncodedTask], Trainer]


class Treatment(Protocol):
    """An assumption that a member of any family can be trained under."""

    def around(self, make: MakeTrainer) -> MakeTrainer: ...


class LearningCurve:
    """A member's held-out loss by step. Early stopping ends it well after its last real gain."""

    def __init__(self, patience: int = 0, assumed_gain: float = 0.0) -> None:
        self._assumed_gain = assumed_gain  # while no loss is recorded
        self.points: list[tuple[int, float]] = []  # steps, and the lowest loss until then
        self._patience, self._last_gain = patience, 0
        self.is_finished = False

    def record(self, step: int, loss: float) -> bool:
        """Note a loss, and say whether it is the best so far."""
        best = self.points[-1][1] if self.points else np.inf
        is_best = loss < best or not self.points
        if loss < best * (1 - _MIN_GAIN):
            self._last_gain = step
        self.points.append((step, min(loss, best)))
        self.is_finished = step >= _PATIENCE_FACTOR * self._last_gain + self._patience
        return is_best

    @property
    def recent_gain(self) -> float:
        """The share of its loss that the second half of the training removed."""
        if not self.points:
            return self._assumed_gain
        steps, losses = zip(*self.points, strict=True)
        return float(1 - losses[-1] / max(np.interp(steps[-1] / 2, steps, losses), 1e-300))
