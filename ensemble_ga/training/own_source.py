"""The source of members that are the user's own estimators."""

import warnings
from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone, is_classifier
from sklearn.frozen import FrozenEstimator

from ensemble_ga.columns.names import labels_of
from ensemble_ga.features.learning import TextLearner, encode_task
from ensemble_ga.features.rows import EncodedRows
from ensemble_ga.features.typical import typical_rows
from ensemble_ga.members.own import OwnTrainer, Passthrough, TableTask, classes_of
from ensemble_ga.members.protocol import TrainedMember
from ensemble_ga.members.routing import fit_keywords
from ensemble_ga.task.inputs import check_table, with_pandas_header
from ensemble_ga.task.targets import are_sklearn_labels
from ensemble_ga.task.task import Task
from ensemble_ga.training import halving
from ensemble_ga.training.source import MemberSource
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.workers import WorkerPool, worker_pool


class OwnEstimatorSource(MemberSource[TableTask]):
    takes_table_as_given = True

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
                known = classes_of(name, member)
                if isinstance(known[0], str) != isinstance(classes_in_y[0], str):
                    raise InputError(
                        f"{name!r} was fitted on labels like {known[0]!r}, but y has {classes_in_y[0]!r}."
                    )
                classes = np.union1d(classes, known)
        return classes

    def encode(self, table: Any, task: Task, pool: WorkerPool) -> tuple[Passthrough, TableTask]:
        members = self._estimators.values()
        used = {name for member in members for name in fit_keywords(member, task.metadata).values()}
        if unused := task.metadata.keys() - used - {"groups"}:
            raise InputError(
                f"fit got {unused.pop()!r}, which no member requests. That takes its set_fit_request, "
                "and sklearn.set_config(enable_metadata_routing=True)."
            )
        names = labels_of(with_pandas_header(table))
        passthrough = Passthrough(names, not isinstance(table, pd.DataFrame), typical_rows(table))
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

    def encoded_rows(self, task: TableTask) -> EncodedRows | None:
        with suppress(InputError), warnings.catch_warnings(action="ignore"):
            table, task = check_table(task.table), replace(task, folds=None, seed=0)
            return encode_task(table, task, WorkerPool(), extended=True, text=TextLearner()).rows
        return None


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


def _seeded(member: Any, seed: int) -> Any:
    """A copy in which every seed that was left open is set, so that the ensemble's seed decides the fit."""
    if isinstance(member, FrozenEstimator):
        return member
    parameters = member.get_params().items()
    open_seeds = [key for key, value in parameters if key.split("__")[-1] == "random_state" and value is None]
    return clone(member).set_params(**dict.fromkeys(open_seeds, seed))
