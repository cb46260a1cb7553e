"""Split the training rows into folds."""

import warnings
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, check_cv

from ensemble_ga.members import Fold, Task
from ensemble_ga.utils.checks import check_count
from ensemble_ga.utils.errors import InputError

DEFAULT_FOLDS = 5


def split(
    cv: Any, table: Any, task: Task, groups: Any, max_scored: int | None, rng: np.random.Generator
) -> Task:
    """The task with folds of the rows that have weight, of which about `max_scored` at most are held out."""
    folds, used = _make_folds(cv, table, task, groups, rng), task.row_weights > 0
    is_scored = used & (np.bincount(np.concatenate([held for _, held in folds]), minlength=len(used)) > 0)
    if not is_scored.any():
        raise InputError("Every row that cv holds out has zero weight, so there is nothing to weigh on.")
    if max_scored and is_scored.sum() > max_scored:
        is_scored &= np.random.default_rng(task.seed).random(len(used)) < max_scored / is_scored.sum()
    cut = [
        (train[used[train]] if used[train].any() else train, held[is_scored[held]]) for train, held in folds
    ]
    return replace(task, scored=np.flatnonzero(is_scored), folds=[fold for fold in cut if len(fold[1])])


def _make_folds(cv: Any, X: Any, task: Task, groups: Any, rng: np.random.Generator) -> list[Fold]:
    """From a count, a scikit-learn splitter or a list of index pairs."""
    cv, y = DEFAULT_FOLDS if cv is None else cv, task.strata
    if isinstance(cv, Integral):
        check_count("cv", cv, 2)
        return (
            _stratified_folds(y, int(cv), rng)
            if task.groups is None
            else _grouped_folds(y, task.groups, int(cv), rng)
        )
    rows = np.arange(len(y))
    splits = check_cv(cv, task.y, classifier=task.classes is not None).split(X, task.y, groups)
    folds = [(rows[train], np.unique(rows[held])) for train, held in splits]
    if not folds or not all(len(train) and len(held) for train, held in folds):
        raise InputError("cv must give at least one split, with rows on both sides of each.")
    return folds


def check_groups(groups: Any, n_rows: int) -> np.ndarray | None:
    """Each row's group as a number from 0."""
    if groups is None:
        return None
    if np.shape(groups) != (n_rows,):
        raise InputError(
            f"groups must have shape ({n_rows},), one value for each row; got {np.shape(groups)}."
        )
    values = pd.Series(list(groups) if isinstance(groups, list | tuple) else np.asarray(groups))
    if missing := np.flatnonzero(values.isna()).tolist():
        raise InputError(
            f"groups has no value for {len(missing):,} of the rows, starting at position {missing[0]}. "
            "Give each of them a group, or drop them."
        )
    is_mixed = pd.api.types.infer_dtype(values).startswith("mixed")
    return np.asarray(pd.factorize(values, sort=not is_mixed)[0])


def _stratified_folds(y: np.ndarray, count: int, rng: np.random.Generator) -> list[Fold]:
    """Stratified folds that, unlike StratifiedKFold's, allow classes of any size."""
    count = min(count, len(y))
    fold_of_row = np.empty(len(y), dtype=np.intp)
    fold_of_row[np.lexsort((rng.random(len(y)), y))] = np.arange(len(y)) % count
    return [(np.flatnonzero(fold_of_row != i), np.flatnonzero(fold_of_row == i)) for i in range(count)]


def _grouped_folds(y: np.ndarray, groups: np.ndarray, count: int, rng: np.random.Generator) -> list[Fold]:
    count = min(count, len(np.unique(groups)))
    if count < 2:
        raise InputError("groups must hold at least two groups, so that one can be held out.")
    kind = StratifiedGroupKFold if np.bincount(y).max() >= count else GroupKFold
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The least populated class")
        splits = kind(count, shuffle=True, random_state=int(rng.integers(2**31))).split(y, y, groups)
        return [(train, held) for train, held in splits if len(train) and len(held)]
