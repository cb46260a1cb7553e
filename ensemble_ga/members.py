"""The protocol that every family of members meets: networks, trees, and users' own estimators."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

Fold = tuple[np.ndarray, np.ndarray]  # training rows, held-out rows


@dataclass(frozen=True)
class Task:
    """The training rows, as the members get them."""

    rows: Any  # encoded; or for users' own members, the table as it was given
    y: np.ndarray  # indices into `classes`
    classes: np.ndarray
    row_weights: np.ndarray
    folds: list[Fold] | None  # None: train on bootstrap samples, and weigh on the training rows


class Member(Protocol):
    @property
    def family(self) -> str: ...

    def predict(self, rows: Any) -> np.ndarray:
        """(rows, classes), from rows in the form of `Task.rows`."""

    def to_arrays(self) -> dict[str, Any]:
        """Plain data, from which the family's `from_arrays` makes the member again."""


class Trained(NamedTuple):
    name: str
    member: Member
    outputs: np.ndarray  # (rows, classes) on which to weigh it: out of fold, if there are folds


class Family(Protocol):
    def train(self, task: Task, rng: np.random.Generator) -> Sequence[Trained]: ...


def out_of_fold(
    folds: list[Fold], n_rows: int, predict: Callable[[int, np.ndarray], np.ndarray]
) -> np.ndarray:
    """Average `predict(fold, rows)` over the folds that hold each row out. Other rows are left at zero."""
    outputs = np.zeros(0)
    for index, (_, held) in enumerate(folds):
        predicted = predict(index, held)
        if not index:
            outputs = np.zeros((n_rows, predicted.shape[1]))
        outputs[held] += predicted
    outputs /= times_held_out(folds, n_rows).clip(min=1)[:, None]
    return outputs


def times_held_out(folds: list[Fold], n_rows: int) -> np.ndarray:
    return np.bincount(np.concatenate([held for _, held in folds]), minlength=n_rows)
