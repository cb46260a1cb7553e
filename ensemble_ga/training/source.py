"""Where an ensemble's members come from: a preset (presets.py), or the user (own_members.py)."""

from contextlib import AbstractContextManager
from typing import Any, Protocol, TypeVar

import numpy as np

from ensemble_ga.ensemble.members import Preprocessor
from ensemble_ga.features.encoding import EncodedRows
from ensemble_ga.members.protocol import Task, TrainedMember
from ensemble_ga.utils.workers import WorkerPool

T = TypeVar("T", bound=Task)  # a task with the inputs that these members take


class MemberSource(Protocol[T]):
    """The steps of `fit` that differ between a preset and the user's own estimators."""

    n_members: int
    needs_folds: bool  # if not, the members train on bootstrap samples unless `cv` or `groups` is given
    max_scored_rows: int | None
    accepts_polars_and_arrow: bool  # if not, such a table is converted to pandas
    transforms_target: bool  # whether the members learn a numeric target standardised

    def worker_pool(self, time_limit: float | None) -> AbstractContextManager[WorkerPool]:
        """The threads to fit with. The time limit starts here."""

    def all_classes(self, classes_in_y: np.ndarray) -> np.ndarray:
        """The ensemble's classes, which may be more than y has."""

    def encode(self, table: Any, task: Task, pool: WorkerPool) -> tuple[Preprocessor, T]:
        """Fit the preprocessor, and add the training inputs to the task."""

    def train(self, task: T, pool: WorkerPool, rng: np.random.Generator) -> list[TrainedMember]:
        """Fit the members."""

    def fitted_attributes(self) -> dict[str, Any]:
        """What the estimator is to show of that training."""

    def encoded_rows(self, task: T) -> EncodedRows | None:
        """The training rows as numbers, for a regressor's intervals; None if they cannot be had."""
