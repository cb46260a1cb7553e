"""Split the training rows into folds."""

import warnings
from dataclasses import replace
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, check_cv

from ensemble_ga.columns.repeats import copy_groups, repeats_of_counts
from ensemble_ga.task.inputs import check_table, take_rows
from ensemble_ga.task.order import Fold
from ensemble_ga.task.task import WEIGHTS, Task
from ensemble_ga.utils.checks import check_count
from ensemble_ga.utils.errors import InputError

DEFAULT_FOLDS = 5
_PARTS, _PARTS_HELD_OUT, _ROWS_FOR_PARTS = 7, 3, 4_000
_SHARE_OF_COPIES = 0.2  # fewer are usual in real tables, where new rows repeat old ones too


class Folding(NamedTuple):
    """What the members ask of the folds."""

    is_needed: bool = True  # if not, they train on bootstrap samples unless `cv` or `groups` is given
    max_scored: int | None = None
    # A large table of numbers then has three folds that each hold out a seventh. That is enough to weigh on,
    # and leaves the time to the final models. Classes need every row, since one may be rare.
    is_thrifty: bool = False


def split(cv: Any, table: Any, task: Task, rng: np.random.Generator, folding: Folding) -> tuple[Any, Task]:
    """The table and the task without their rows of zero weight, and with folds if any are needed."""
    task, needs_folds = replace(task, seed=int(rng.integers(2**63))), folding.is_needed or cv is not None
    if isinstance(cv, Integral):
        check_count("cv", cv, 2)
    elif cv is not None:
        task = replace(task, folds=_given_folds(cv, table, task))
    if not task.row_weights.all():
        rows = np.flatnonzero(task.row_weights)
        table, task = take_rows(table, rows), task.subset(rows)
    task = replace(task, folds=task.folds or task.order.folds(task, cv, rng))
    if task.folds is None and task.groups is None and not sparse.issparse(table):
        table, task = _with_repeats_settled(table, task, needs_folds)
    if task.folds is None and task.groups is not None:
        task = replace(task, folds=_grouped_folds(task.strata, task.groups, cv or DEFAULT_FOLDS, rng))
    if task.folds is None and needs_folds:
        folds = _stratified_folds(task.strata, cv or DEFAULT_FOLDS, rng)
        if folding.is_thrifty and cv is None and task.classes is None and len(task.y) >= _ROWS_FOR_PARTS:
            folds = _stratified_folds(task.strata, _PARTS, rng)[:_PARTS_HELD_OUT]
        task = replace(task, folds=folds)
    return table, task if task.folds is None else _with_scored_rows(task, folding.max_scored)


def _with_repeats_settled(table: Any, task: Task, has_folds: bool) -> tuple[Any, Task]:
    """A table of counts becomes its cases, and the copies of a row become a group."""
    frame = pd.DataFrame(check_table(table), copy=False)
    if (repeats := repeats_of_counts(frame, task.true_y, task.sample_weights)) is not None:
        rows = np.arange(len(repeats)).repeat(repeats)
        task = task.subset(rows)
        weights: Any = {name: getattr(task, name) / repeats[rows] for name in WEIGHTS}
        return take_rows(table, rows), replace(task, **weights, scored=np.arange(len(rows)))
    groups = copy_groups(frame, task.true_y, _SHARE_OF_COPIES) if has_folds else None
    return table, replace(task, groups=groups)


def _given_folds(cv: Any, table: Any, task: Task) -> list[Fold]:
    """From a scikit-learn splitter or a list of index pairs."""
    rows, groups, named = np.arange(len(task.y)), task.groups, task.metadata.get("groups")
    splits = check_cv(cv, task.y, classifier=task.classes is not None).split(table, task.y, named)
    folds = [(rows[train], np.unique(rows[held])) for train, held in splits]
    if not folds or not all(len(train) and len(held) for train, held in folds):
        raise InputError("cv must give at least one split, with rows on both sides of each.")
    if groups is not None and any(np.isin(groups[held], groups[train]).any() for train, held in folds):
        raise InputError(
            "cv puts a group on both sides of a split, so the weights and any intervals would not hold for "
            "new groups. Give cv a count, or a splitter such as GroupKFold."
        )
    if any(np.isin(held, train).any() for train, held in folds):
        message = "cv puts a row on both sides of a split, so its score is not one out of fold."
        warnings.warn(message, stacklevel=4)
    task.order.check_folds(task, folds)
    return folds


def _with_scored_rows(task: Task, most: int | None) -> Task:
    """Hold out about `most` rows at most. If a row is in no training set, add folds that train on all."""
    folds = [(train, held) for train, held in task.folds or () if len(train) and len(held)]
    if not folds:
        raise InputError(
            "No split has rows with weight on both of its sides, so there is nothing to weigh on."
        )
    rows = np.arange(len(task.y))
    is_scored = np.isin(rows, np.concatenate([held for _, held in folds]))
    if most and is_scored.sum() > most:
        is_scored &= np.random.default_rng(task.seed).random(len(rows)) < most / is_scored.sum()
    folds = [(train, held[is_scored[held]]) for train, held in folds if is_scored[held].any()]
    if task.order.is_sequential or not np.isin(rows, np.concatenate([train for train, _ in folds])).all():
        folds += [(rows, rows[:0])] * task.order.n_refits
    return replace(task, scored=rows[is_scored], folds=folds)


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
