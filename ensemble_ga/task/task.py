"""The task: all that is known of the training rows but their inputs."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from sklearn.utils import _safe_indexing  # public, despite its name

from ensemble_ga.task.losses import Loss
from ensemble_ga.task.order import Fold, RowOrder
from ensemble_ga.task.target_transform import TargetTransform

T = TypeVar("T", bound="Task")
WEIGHTS = ("row_weights", "metric_weights", "sample_weights")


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
    order: RowOrder = field(default_factory=RowOrder)
    times: np.ndarray | None = None  # each row's place, if the order is sequential
    metadata: dict[str, Any] = field(default_factory=dict)  # as `fit` was given it, `groups` included
    seed: int = 0

    @classmethod
    def of(cls, y: np.ndarray, weights: np.ndarray, loss: Loss, classes: np.ndarray | None = None) -> "Task":
        alike: Any = dict.fromkeys(WEIGHTS, weights)
        return cls(y=y, true_y=y, **alike, loss=loss, scored=np.flatnonzero(weights), classes=classes)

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
        """Those from which a choice for all folds may be made: in a sequence, the rows before any fold."""
        return self.scored_folds[0][0] if self.order.is_sequential else np.arange(len(self.y))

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
        return kind(**{known.name: getattr(self, known.name) for known in fields(Task)}, **inputs)

    def subset(self, rows: np.ndarray) -> "Task":
        """The task on some of its rows, which are given in order."""
        position = np.full(len(self.y), -1)
        position[rows] = np.arange(len(rows))

        def kept(some: np.ndarray) -> np.ndarray:
            return np.asarray(position[some][position[some] >= 0])

        return replace(
            self,
            **{name: getattr(self, name)[rows] for name in ("y", "true_y", *WEIGHTS)},
            metadata=self.metadata_of(rows),
            times=None if self.times is None else self.times[rows],
            scored=kept(self.scored),
            folds=self.folds and [(kept(train), kept(held)) for train, held in self.folds],
            groups=None if self.groups is None else np.unique(self.groups[rows], return_inverse=True)[1],
        )

    def metadata_of(self, rows: np.ndarray) -> dict[str, Any]:
        """Whatever has a value for each row is cut to these rows."""
        by_row = [name for name, value in self.metadata.items() if np.shape(value)[:1] == self.y.shape]
        return self.metadata | {name: _safe_indexing(self.metadata[name], rows) for name in by_row}

    def in_true_units(self, outputs: np.ndarray) -> np.ndarray:
        return np.asarray(self.target_transform.inverse(outputs)) if self.classes is None else outputs

    def total_loss(self, outputs: np.ndarray, rows: np.ndarray) -> float:
        """The loss of (rows, outputs) outputs, summed with the rows' weights."""
        return float(self.loss.per_row(outputs, self.y[rows]) @ self.row_weights[rows])

    def out_of_fold(self, predicted: Sequence[np.ndarray]) -> np.ndarray:
        """Outputs for the scored rows, from each fold's for the rows that it holds out."""
        outputs, times = np.zeros((len(self.scored), predicted[0].shape[1])), np.zeros((len(self.scored), 1))
        for (_, held), of_fold in zip(self.scored_folds, predicted, strict=False):
            positions = np.searchsorted(self.scored, held)
            outputs[positions] += of_fold
            times[positions] += 1
        return outputs / times
