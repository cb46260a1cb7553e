"""The protocols of a family of members: a `MemberRecipe` makes a `Trainer`, which fits a `Member` to a task.

tests/estimator/test_new_family.py has a whole family in a few lines.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol, TypeVar, runtime_checkable

import numpy as np
from sklearn.utils import _safe_indexing  # public, despite its name

from ensemble_ga.columns.times import TimeAxis
from ensemble_ga.features.encoding import EncodedRows
from ensemble_ga.task.losses import Loss
from ensemble_ga.task.target_transform import TargetTransform
from ensemble_ga.utils.workers import WorkerPool

Fold = tuple[np.ndarray, np.ndarray]  # training rows, held-out rows
T = TypeVar("T", bound="Task")
_MIN_GAIN = 2e-4  # as a share of the loss
_PATIENCE_FACTOR = 1.25  # on the step of the last gain
_BY_ROW = ("y", "row_weights", "true_y", "metric_weights", "sample_weights")


@dataclass(frozen=True, kw_only=True)
class Task:
    """The training rows' targets, row weights and folds: everything but X."""

    y: np.ndarray  # to fit members to: indices into `classes`, or numbers after `target_transform`
    row_weights: np.ndarray  # to fit members with; all are positive once the rows are split
    loss: Loss
    true_y: np.ndarray  # to weigh members by: `y` without the transform
    metric_weights: np.ndarray  # to weigh members by: `row_weights`, but for MAPE's division by y
    sample_weights: np.ndarray  # to report scores by: as the user gave them, without class weights
    scored: np.ndarray  # the rows on which members are weighed, in order
    classes: np.ndarray | None = None  # None for numbers
    unit: str | None = None  # of numbers that were durations or amounts
    target_transform: TargetTransform = field(default_factory=TargetTransform)
    # None: train on bootstrap samples. Refit folds, which train on all rows and hold out none, come last.
    folds: list[Fold] | None = None
    groups: np.ndarray | None = None  # numbered from 0
    time_axis: TimeAxis | None = None
    times: np.ndarray | None = None  # on that axis
    metadata: dict[str, Any] = field(default_factory=dict)  # as `fit` was given it, `groups` included
    seed: int = 0

    @classmethod
    def of(cls, y: np.ndarray, weights: np.ndarray, loss: Loss, classes: np.ndarray | None = None) -> "Task":
        given: Any = {"y": y, "true_y": y, "row_weights": weights, "metric_weights": weights}
        given["sample_weights"] = weights
        return cls(**given, loss=loss, scored=np.flatnonzero(weights), classes=classes)

    @property
    def n_outputs(self) -> int:
        return self.loss.n_outputs

    @cached_property
    def prior(self) -> np.ndarray:
        """The best output for a row of which nothing is known."""
        return self.loss.best_constant(self.y, self.row_weights)

    @property
    def strata(self) -> np.ndarray:
        """What folds and samples should each have their share of: the classes, or fifths of the numbers."""
        return self.y.argsort(kind="stable").argsort() * 5 // len(self.y) if self.classes is None else self.y

    @property
    def scored_folds(self) -> list[Fold]:
        """The folds that hold rows out."""
        return [fold for fold in self.folds or () if len(fold[1])]

    @property
    def settled_rows(self) -> np.ndarray:
        """Those from which a choice for all folds may be made: in time order, the rows before any fold."""
        return np.arange(len(self.y)) if self.times is None else self.scored_folds[0][0]

    @property
    def has_refit_folds(self) -> bool:
        return len(self.scored_folds) < len(self.folds or ())

    @property
    def final_folds(self) -> slice:
        """The folds whose models make up the member: the refit folds if there are any, or else all."""
        return slice(len(self.scored_folds) if self.has_refit_folds else 0, None)

    def commonest_classes(self, most: int, rows: np.ndarray | slice = slice(None)) -> np.ndarray | None:
        """Among these rows. Of two classes only one, since it says all; None for numbers."""
        if self.classes is None:
            return None
        shares = self.loss.best_constant(self.y[rows], self.row_weights[rows])
        return np.argsort(-shares, kind="stable")[: 1 if self.n_outputs == 2 else most]

    def indicators(self, classes: np.ndarray | None) -> np.ndarray:
        """(rows, targets): whether each row is of each of these classes, or without any its number."""
        return self.y[:, None] if classes is None else (self.y[:, None] == classes).astype(np.float32)

    def extended_to(self, kind: type[T], **inputs: Any) -> T:
        return kind(**{each.name: getattr(self, each.name) for each in fields(Task)}, **inputs)

    def subset(self, rows: np.ndarray) -> "Task":
        """The task on some of its rows, which are given in order."""
        position = np.full(len(self.y), -1)
        position[rows] = np.arange(len(rows))

        def kept(some: np.ndarray) -> np.ndarray:
            return np.asarray(position[some][position[some] >= 0])

        return replace(
            self,
            **{name: getattr(self, name)[rows] for name in _BY_ROW},
            metadata=self.metadata_of(rows),
            times=None if self.times is None else self.times[rows],
            scored=kept(self.scored),
            folds=self.folds and [(kept(train), kept(held)) for train, held in self.folds],
            groups=None if self.groups is None else np.unique(self.groups[rows], return_inverse=True)[1],
        )

    def metadata_of(self, rows: np.ndarray) -> dict[str, Any]:
        """Whatever has a value for each row is cut to these rows."""
        by_row = [name for name, each in self.metadata.items() if np.shape(each)[:1] == self.y.shape]
        return self.metadata | {name: _safe_indexing(self.metadata[name], rows) for name in by_row}

    def in_true_units(self, outputs: np.ndarray) -> np.ndarray:
        return np.asarray(self.target_transform.inverse(outputs)) if self.classes is None else outputs

    def total_loss(self, outputs: np.ndarray, rows: np.ndarray) -> float:
        """The loss of (rows, outputs) outputs, summed with the rows' weights."""
        return float(self.loss.per_row(outputs, self.y[rows]) @ self.row_weights[rows])

    def out_of_fold(self, predicted: Sequence[np.ndarray]) -> np.ndarray:
        """Outputs for the scored rows, from each fold's for the rows that it holds out."""
        outputs, times = np.zeros((len(self.scored), predicted[0].shape[1])), np.zeros((len(self.scored), 1))
        for (_, held), each in zip(self.scored_folds, predicted, strict=False):
            positions = np.searchsorted(self.scored, held)
            outputs[positions] += each
            times[positions] += 1
        return outputs / times


@dataclass(frozen=True, kw_only=True)
class EncodedTask(Task):
    """A task with its inputs. A fold must use `fold_matrix` and `fold_y`: `rows` has seen all targets."""

    rows: EncodedRows
    fold_encodings: Sequence[np.ndarray]  # the target encodings and text scores from its training rows
    fold_levels: Sequence[EncodedRows] = ()  # in time order: the rows by the levels that a scored fold knows
    fold_targets: np.ndarray | None = None  # (folds, rows), if each fold has its own scale and trend of y
    fold_bounds: Sequence[np.ndarray] = ()  # to which a scored fold clips the numbers of later rows

    def fold_y(self, folds: int | slice | np.ndarray) -> np.ndarray:
        """What these folds train on: (rows,) for one fold or if all are alike, and else (folds, rows)."""
        return self.y if self.fold_targets is None else self.fold_targets[folds]

    def fold_prior(self, fold: int) -> np.ndarray:
        """`prior`, which in time order is that of the fold's training rows."""
        if self.times is None or self.folds is None:
            return self.prior
        train = self.folds[fold][0]
        return self.loss.best_constant(self.fold_y(fold)[train], self.row_weights[train])

    def network_inputs(
        self, view: str, folds: Sequence[int], rows: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """A view of some rows: the (rows, inputs) that all folds share, then their own (folds, rows, inputs).

        Folds that know fewer levels are padded with zeros. Without folds, every network gets the same.
        """
        shared = (self.rows if len(rows) == len(self.y) else self.rows[rows]).shared_matrix(view)
        if not self.fold_levels:
            columns = self.rows.encoder.target_encoded_in(view)
            by_fold = [
                self.fold_encodings[fold] if self.folds else self.rows.target_encoded for fold in folds
            ]
            return shared, np.stack([inputs[rows][:, columns] for inputs in by_fold])
        whole, own = self.rows[:1], [self.fold_rows(fold, rows).level_inputs(view) for fold in folds]
        n_shared = whole.view(view).shape[1] - whole.level_inputs(view).shape[1]
        width = max(
            self.fold_rows(fold, rows[:1]).level_inputs(view).shape[1]
            for fold in range(len(self.fold_encodings))
        )
        padded = [np.pad(inputs, [(0, 0), (0, width - inputs.shape[1])]) for inputs in own]
        return np.ascontiguousarray(shared[:, :n_shared]), np.stack(padded)

    def fold_rows(self, fold: int, rows: np.ndarray) -> EncodedRows:
        """Encoded rows, with nothing in them that was learnt from the fold's held-out targets."""
        found = self.rows[rows].with_target_encoded(self.fold_encodings[fold][rows])
        if fold < len(self.fold_levels):
            found = replace(
                found, encoder=self.fold_levels[fold].encoder, codes=self.fold_levels[fold].codes[rows]
            )
        return found.clipped(self.fold_bounds[fold]) if fold < len(self.fold_bounds) else found

    def fold_matrix(self, fold: int, rows: np.ndarray, view: str) -> np.ndarray:
        """A view of `fold_rows` in single precision."""
        if fold >= len(self.fold_levels) and self.rows.keeps_matrix(view):
            own = self.fold_encodings[fold][rows][:, self.rows.encoder.target_encoded_in(view)]
            return np.concatenate([self.rows.shared_matrix(view)[rows], own], axis=1, dtype=np.float32)
        parts = (rows[part] for part in self.rows.encoder.chunks(len(rows)))
        return np.concatenate([self.fold_rows(fold, part).view(view) for part in parts], dtype=np.float32)


class Member(Protocol):
    """One fitted model of the ensemble, which gets one weight."""

    @property
    def family(self) -> str: ...

    def predict(self, rows: Any) -> np.ndarray:
        """(rows, classes) probabilities of all the classes, or (rows, 1) numbers on the scale of `Task.y`.

        `rows` are `EncodedRows`, whose `view(name)` gives the inputs. The export traces this method.
        """

    def to_dict(self) -> dict[str, Any]:
        """Plain data, from which the family's `from_dict` makes the member again."""


@runtime_checkable
class Divisible(Protocol):
    """A member that averages several models, and can say what they cost. `max_cost` needs both."""

    @property
    def view(self) -> str: ...

    @property
    def n_models(self) -> int: ...

    @property
    def cost(self) -> float:
        """About the nanoseconds that a row of a batch takes, counted from the member's size."""

    def part(self, models: np.ndarray, tree_share: float = 1.0) -> Any:
        """A member of only these models; if they are boosted, of only the first of their trees."""


class TrainedMember(NamedTuple):
    name: str
    member: Member
    outputs: np.ndarray  # (scored rows, outputs): out of fold, if there are folds
    out_of_bag: np.ndarray | None = None  # without folds: which of those rows its bootstrap sample lacked
    parts: Any = None  # the `MemberParts` that were measured of it


class Trainer(Protocol):
    """Trains a member in rounds, each about as long as all before it. Trainers run in parallel threads."""

    @property
    def name(self) -> str:
        """As in `member_names_`."""

    @property
    def curve(self) -> "LearningCurve":
        """It gets further rounds until this is finished, or gains too little."""

    def train_round(self, pool: WorkerPool) -> None:
        """Train one more round. If `pool.timed_out`, stop early, but leave a model for every fold."""

    def held_out_outputs(self) -> np.ndarray:
        """(scored rows, outputs), out of fold and as of now."""

    def finish(self, pool: WorkerPool, weight: float) -> list[TrainedMember]:
        """The fitted member; without folds, maybe several. `weight` is a provisional one, or 0 if unknown."""


class MemberRecipe(Protocol):
    """The hyperparameters of one member of a preset."""

    def supports(self, task: Task) -> bool: ...

    def load_libraries(self) -> None:
        """Import what training needs, so that a time limit need not count it."""

    def trainer(self, task: EncodedTask, rng: np.random.Generator) -> Trainer:
        """It must draw its own seed from `rng` here, before any thread runs."""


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
