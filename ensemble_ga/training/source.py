"""Where an ensemble's members come from: a preset, or the user."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from typing import Any, Generic, TypeVar

import numpy as np

from ensemble_ga.features.preprocessor import Preprocessor
from ensemble_ga.features.rows import EncodedRows
from ensemble_ga.members.protocol import TrainedMember, Trainer
from ensemble_ga.task.folds import Folding
from ensemble_ga.task.task import Task
from ensemble_ga.utils.workers import WorkerPool

T = TypeVar("T", bound=Task)  # a task with the inputs that these members take


class MemberSource(ABC, Generic[T]):
    """The steps of `fit` that differ between a preset and the user's own estimators."""

    n_members: int
    folding = Folding()
    takes_table_as_given = False  # if not, X becomes a DataFrame or an array, and a numeric y is standardised

    @abstractmethod
    def worker_pool(self, time_limit: float | None) -> AbstractContextManager[WorkerPool]:
        """The threads to fit with. The time limit starts here."""

    @abstractmethod
    def encode(self, table: Any, task: Task, pool: WorkerPool) -> tuple[Preprocessor, T]:
        """Fit the preprocessor, and add the training inputs to the task."""

    @abstractmethod
    def train(self, task: T, pool: WorkerPool, rng: np.random.Generator) -> list[TrainedMember]: ...

    @abstractmethod
    def encoded_rows(self, task: T) -> EncodedRows | None:
        """The training rows as numbers, for a regressor's intervals; None if they cannot be had."""

    def network_trainers(self, task: T, rng: np.random.Generator, count: int) -> list[Trainer]:
        """The first few networks, for another loss than the members'. They need folds."""
        return []

    def all_classes(self, classes_in_y: np.ndarray) -> np.ndarray:
        """The ensemble's classes, which may be more than y has."""
        return classes_in_y

    def fitted_attributes(self) -> dict[str, Any]:
        """What the estimator is to show of the training."""
        return {}
