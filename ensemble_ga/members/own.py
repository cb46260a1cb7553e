"""Members that are the user's own scikit-learn estimators."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import softmax
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils.parallel import Parallel, delayed

from ensemble_ga.columns.names import in_training_order
from ensemble_ga.features.preprocessor import Preprocessor
from ensemble_ga.members.protocol import Family, LearningCurve, Member, TrainedMember
from ensemble_ga.members.routing import fit_keywords
from ensemble_ga.task.inputs import is_other_frame, take_rows
from ensemble_ga.task.task import Task
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.stored import field_keys
from ensemble_ga.utils.workers import WorkerPool
from ensemble_ga.weighting.mixing import normalised


@dataclass
class Passthrough(Preprocessor, stored_as="passthrough"):
    """The preprocessor of users' own members, which read the table themselves."""

    column_names: list[str] | None
    accepts_polars_and_arrow: bool = False  # members that were fitted on a DataFrame always get one
    typical_rows: Any = None  # what `explain` compares a row with
    stored_keys = field_keys(labels="column_names", any_table="accepts_polars_and_arrow")

    def batches(self, X: Any) -> Iterator[Any]:
        yield X if is_other_frame(X) else in_training_order(X, self.column_names)


@dataclass
class OwnMember(Member, stored_as="own"):
    """A fitted estimator, with its outputs in the order of the ensemble's classes."""

    exports = False

    name: str
    estimator: Any
    classes: np.ndarray | None

    @property
    def title(self) -> str:
        return self.name

    def predict(self, rows: Any) -> np.ndarray:
        return _outputs(self.name, self.estimator, rows, self.classes)


FAMILY = Family()


@dataclass(frozen=True, kw_only=True)
class TableTask(Task):
    """A task with the user's X, not encoded."""

    table: Any


class OwnTrainer:
    """Cross-validates one of the user's estimators, and refits it on all rows. It cannot be interrupted."""

    def __init__(self, name: str, estimator: Any, task: TableTask, n_jobs: int | None) -> None:
        self.name, self.curve = name, LearningCurve()
        self._estimator, self._task, self._n_jobs = estimator, task, n_jobs

    def train_round(self, pool: WorkerPool) -> None:
        task, estimator = self._task, self._estimator
        jobs = [delayed(_fold_output)(self.name, estimator, task, *fold) for fold in task.scored_folds]
        final = delayed(_fitted)(estimator, task, np.arange(len(task.y)))
        fitted, *held_out = Parallel(self._n_jobs)([final, *jobs])
        member = OwnMember(self.name, fitted, task.classes)
        self._trained = TrainedMember(self.name, member, task.out_of_fold(held_out))
        self.curve.is_finished = True

    def held_out_outputs(self) -> np.ndarray:
        return self._trained.outputs

    def finish(self, pool: WorkerPool, weight: float) -> list[TrainedMember]:
        return [self._trained]


def _fitted(member: Any, task: TableTask, rows: np.ndarray) -> Any:
    if isinstance(member, FrozenEstimator):
        return member
    metadata = task.metadata_of(rows)
    if (task.row_weights != 1).any():
        metadata["sample_weight"] = task.row_weights[rows]
    options = {keyword: metadata[name] for keyword, name in fit_keywords(member, metadata).items()}
    y = task.y[rows] if task.classes is None else task.classes[task.y[rows]]
    return clone(member).fit(take_rows(task.table, rows), y, **options)


def _fold_output(name: str, member: Any, task: TableTask, train: np.ndarray, held: np.ndarray) -> np.ndarray:
    present = np.unique(task.y[train])
    # Many classifiers refuse one class.
    if task.classes is not None and len(present) == 1 and not isinstance(member, FrozenEstimator):
        return np.tile(np.arange(len(task.classes)) == present[0], (len(held), 1)).astype(np.float64)
    return _outputs(name, _fitted(member, task, train), take_rows(task.table, held), task.classes)


def classes_of(name: str, member: Any) -> np.ndarray:
    if not hasattr(member, "classes_"):
        raise InputError(
            f"{name!r} has no classes_: it is not a classifier, or was frozen before it was fitted."
        )
    return np.asarray(member.classes_)


def _outputs(name: str, member: Any, X: Any, classes: np.ndarray | None) -> np.ndarray:
    """A member's numbers, or its probabilities in the ensemble's columns; an unknown class gets zero."""
    if classes is None:
        predicted = np.asarray(member.predict(X), dtype=np.float64).reshape(X.shape[0], -1)
        if predicted.shape[1] != 1 or not np.isfinite(predicted).all():
            raise InputError(f"{name!r} must predict one finite number for each row.")
        return predicted
    known = classes_of(name, member)
    if hasattr(member, "predict_proba"):
        own = member.predict_proba(X)
    elif hasattr(member, "decision_function"):
        scores = member.decision_function(X)
        own = softmax(np.column_stack([0 * scores, scores]) if scores.ndim == 1 else scores, axis=1)
    else:
        own = member.predict(X)[:, None] == known
    if own.shape[1] != len(known) or not np.isfinite(own).all():
        raise InputError(f"{name!r} must give one finite output for each of its {len(known)} classes.")
    outputs = np.zeros((len(own), len(classes)))
    outputs[:, np.searchsorted(classes, known)] = own
    return normalised(outputs)
