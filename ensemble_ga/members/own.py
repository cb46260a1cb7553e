"""Members that are the user's own scikit-learn estimators."""

import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from scipy.special import softmax
from sklearn.base import clone, is_classifier
from sklearn.frozen import FrozenEstimator
from sklearn.utils.parallel import Parallel, delayed

from ensemble_ga.columns.names import in_training_order, labels_of
from ensemble_ga.features.encoding import EncodedRows
from ensemble_ga.features.learning import encode_task
from ensemble_ga.members.protocol import LearningCurve, Task, TrainedMember
from ensemble_ga.members.routing import fit_keywords
from ensemble_ga.task.inputs import check_table, is_other_frame, take_rows, with_pandas_header
from ensemble_ga.task.targets import are_sklearn_labels
from ensemble_ga.text.options import TextOptions
from ensemble_ga.training import halving
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.stored import Stored, field_keys
from ensemble_ga.utils.workers import WorkerPool, worker_pool
from ensemble_ga.weighting.mixing import normalised


@dataclass
class Passthrough(Stored):
    """The preprocessor of users' own members, which read the table themselves."""

    column_names: list[str] | None
    accepts_polars_and_arrow: bool = False  # members that were fitted on a DataFrame always get one
    stored_keys = field_keys(labels="column_names", any_table="accepts_polars_and_arrow")

    def batches(self, X: Any) -> Iterator[Any]:
        yield X if is_other_frame(X) else in_training_order(X, self.column_names)


@dataclass
class OwnMember(Stored):
    """A fitted estimator, with its outputs in the order of the ensemble's classes."""

    family: ClassVar[str] = "own"

    name: str
    estimator: Any
    classes: np.ndarray | None
    stored_keys = field_keys("name estimator classes")

    def predict(self, rows: Any) -> np.ndarray:
        return _aligned(self.name, self.estimator, rows, self.classes)


def _named(estimators: Any) -> dict[str, Any]:
    """Name each entry of a list of classifiers or of (name, classifier) pairs."""
    if not isinstance(estimators, list | tuple) or not estimators:
        raise InputError(f"estimators must be a list of (name, estimator) pairs; got {estimators!r}.")
    members = {}
    for index, entry in enumerate(estimators):
        is_pair = isinstance(entry, list | tuple) and len(entry) == 2
        name, estimator = entry if is_pair else (f"{type(entry).__name__.lower()}-{index + 1}", entry)
        if not isinstance(name, str) or "__" in name or name in members:
            raise InputError(f"Names in estimators must be distinct text without '__'; got {name!r}.")
        if not hasattr(estimator, "fit"):
            raise InputError(
                f"estimators must hold scikit-learn classifiers or regressors; {name!r} is {estimator!r}."
            )
        members[name] = estimator
    return members


@dataclass(frozen=True, kw_only=True)
class TableTask(Task):
    """A task with the user's X, not encoded."""

    table: Any


class OwnEstimatorSource:
    """The `MemberSource` of the `estimators` option."""

    needs_folds, accepts_polars_and_arrow, transforms_target = True, True, False
    max_scored_rows: int | None = None

    def __init__(self, estimators: Any, n_jobs: int | None) -> None:
        self._estimators, self._n_jobs = _named(estimators), n_jobs
        self.n_members = len(self._estimators)

    def worker_pool(self, time_limit: float | None) -> AbstractContextManager[WorkerPool]:
        return worker_pool(1, time_limit, hold_blas=False)  # joblib does the sharing

    def all_classes(self, classes_in_y: np.ndarray) -> np.ndarray:
        """The labels in y, and those that only a frozen member knows."""
        classes = classes_in_y
        for name, member in self._estimators.items():
            if isinstance(member, FrozenEstimator):
                known = _classes_of(name, member)
                if isinstance(known[0], str) != isinstance(classes_in_y[0], str):
                    raise InputError(
                        f"{name!r} was fitted on labels like {known[0]!r}, but y has {classes_in_y[0]!r}."
                    )
                classes = np.union1d(classes, known)
        return classes

    def encode(self, table: Any, task: Task, pool: WorkerPool) -> tuple[Passthrough, TableTask]:
        members = self._estimators.values()
        used = {name for each in members for name in fit_keywords(each, task.metadata).values()}
        if unused := task.metadata.keys() - used - {"groups"}:
            raise InputError(
                f"fit got {unused.pop()!r}, which no member requests. That takes its set_fit_request, "
                "and sklearn.set_config(enable_metadata_routing=True)."
            )
        passthrough = Passthrough(labels_of(with_pandas_header(table)), not isinstance(table, pd.DataFrame))
        return passthrough, task.extended_to(TableTask, table=table)

    def train(self, task: TableTask, pool: WorkerPool, rng: np.random.Generator) -> list[TrainedMember]:
        if task.classes is not None and not are_sklearn_labels(task.classes):
            task = replace(task, classes=np.arange(len(task.classes)))
        trainers = []
        for name, member in self._estimators.items():
            if task.classes is None and hasattr(member, "__sklearn_tags__") and is_classifier(member):
                raise InputError(
                    f"{name!r} is a classifier, but the members of a regressor must be regressors."
                )
            takes_weights = isinstance(member, FrozenEstimator) or fit_keywords(member, ["sample_weight"])
            if np.ptp(task.row_weights) and not takes_weights:
                warnings.warn(
                    f"{name!r} takes no sample_weight, so it is fitted on unweighted rows.", stacklevel=3
                )
            trainers.append(OwnTrainer(name, _seeded(member, int(rng.integers(2**31))), task, self._n_jobs))
        return halving.train(trainers, task, (), pool)

    def fitted_attributes(self) -> dict[str, Any]:
        return {}

    def encoded_rows(self, task: TableTask) -> EncodedRows | None:
        with suppress(InputError), warnings.catch_warnings(action="ignore"):
            table, task = check_table(task.table), replace(task, folds=None, seed=0)
            return encode_task(table, task, WorkerPool(), extended=True, text=TextOptions([])).rows
        return None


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


def _seeded(member: Any, seed: int) -> Any:
    """A copy in which every seed that was left open is set, so that the ensemble's seed decides the fit."""
    if isinstance(member, FrozenEstimator):
        return member
    parameters = member.get_params().items()
    open_seeds = [key for key, value in parameters if key.split("__")[-1] == "random_state" and value is None]
    return clone(member).set_params(**dict.fromkeys(open_seeds, seed))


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
    return _aligned(name, _fitted(member, task, train), take_rows(task.table, held), task.classes)


def _classes_of(name: str, member: Any) -> np.ndarray:
    if not hasattr(member, "classes_"):
        raise InputError(
            f"{name!r} has no classes_: it is not a classifier, or was frozen before it was fitted."
        )
    return np.asarray(member.classes_)


def _numbers(name: str, member: Any, X: Any) -> np.ndarray:
    predicted = np.asarray(member.predict(X), dtype=np.float64).reshape(X.shape[0], -1)
    if predicted.shape[1] != 1 or not np.isfinite(predicted).all():
        raise InputError(f"{name!r} must predict one finite number for each row.")
    return predicted


def _aligned(name: str, member: Any, X: Any, classes: np.ndarray | None) -> np.ndarray:
    """A member's probabilities in the ensemble's columns; a class that it does not know gets zero."""
    if classes is None:
        return _numbers(name, member, X)
    known = _classes_of(name, member)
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
