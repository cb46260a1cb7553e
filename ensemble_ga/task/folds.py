"""Split the training rows into folds."""

import warnings
from dataclasses import replace
from itertools import pairwise
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.model_selection import GroupKFold, StratifiedGroupKFold, check_cv

from ensemble_ga.columns.messages import quote
from ensemble_ga.columns.repeats import copy_groups, repeats_of_counts
from ensemble_ga.columns.strays import find_strays
from ensemble_ga.columns.times import TimeAxis
from ensemble_ga.features.encoding import dense
from ensemble_ga.members.protocol import Fold, Task
from ensemble_ga.task.inputs import check_table, take_rows
from ensemble_ga.training.source import MemberSource
from ensemble_ga.utils.checks import check_count
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.periods import period_starts, split_in_time

DEFAULT_FOLDS = 5
_REFITS = 3  # models of each member that train on all rows, where the folds leave some out
_FOLDS_IN_TIME, _REFITS_IN_TIME = 4, 2
_FIRST_TRAINING_SHARE = 0.5  # of the rows, that come before the first fold's held-out period
_SHARE_OF_GROUPS = 0.25  # that a fold holds out, of those that span its start
_SHARE_OF_COPIES = 0.2  # fewer are usual in real tables, where new rows repeat old ones too


def split(
    cv: Any, table: Any, task: Task, source: MemberSource[Any], rng: np.random.Generator
) -> tuple[Any, Task]:
    """The table and the task without their rows of zero weight, and with folds if any are needed."""
    task = replace(task, seed=int(rng.integers(2**63)))
    if cv is not None and not isinstance(cv, Integral):
        task = replace(task, folds=_given_folds(cv, table, task))
    if not task.row_weights.all():
        rows = np.flatnonzero(task.row_weights)
        table, task = take_rows(table, rows), task.subset(rows)
    if task.folds is None and task.times is None and task.groups is None and not sparse.issparse(table):
        table, task = _with_repeats_settled(table, task, source.needs_folds or cv is not None)
    if task.folds is None and task.times is not None:
        task = replace(task, folds=_forward_folds(_FOLDS_IN_TIME if cv is None else cv, task, rng))
    if task.folds is None and (source.needs_folds or cv is not None or task.groups is not None):
        task = replace(task, folds=_random_folds(DEFAULT_FOLDS if cv is None else cv, task, rng))
    return table, task if task.folds is None else _with_scored_rows(task, source.max_scored_rows)


def _with_repeats_settled(table: Any, task: Task, has_folds: bool) -> tuple[Any, Task]:
    """A table of counts becomes its cases, and the copies of a row become a group."""
    frame = pd.DataFrame(check_table(table), copy=False)
    if (repeats := repeats_of_counts(frame, task.true_y, task.sample_weights)) is not None:
        rows = np.arange(len(repeats)).repeat(repeats)
        task = task.subset(rows)
        weights: Any = {
            name: getattr(task, name) / repeats[rows]
            for name in ("row_weights", "metric_weights", "sample_weights")
        }
        return take_rows(table, rows), replace(task, **weights, scored=np.arange(len(rows)))
    return table, replace(
        task, groups=copy_groups(frame, task.true_y, _SHARE_OF_COPIES) if has_folds else None
    )


def _given_folds(cv: Any, table: Any, task: Task) -> list[Fold]:
    """From a scikit-learn splitter or a list of index pairs."""
    rows, groups = np.arange(len(task.y)), task.metadata.get("groups")
    splits = check_cv(cv, task.y, classifier=task.classes is not None).split(table, task.y, groups)
    folds = [(rows[train], np.unique(rows[held])) for train, held in splits]
    if not folds or not all(len(train) and len(held) for train, held in folds):
        raise InputError("cv must give at least one split, with rows on both sides of each.")
    units, noun = (rows, "row") if task.groups is None else (task.groups, "group")
    if any(np.isin(units[held], units[train]).any() for train, held in folds):
        warnings.warn(
            f"cv puts a {noun} on both sides of a split, so the weights, the out-of-fold score and any "
            "intervals will be too optimistic. Give cv a count, or a splitter such as GroupKFold.",
            stacklevel=4,
        )
    times = task.times
    if times is not None and any(times[train].max() >= times[held].min() for train, held in folds):
        warnings.warn(
            "cv trains on rows that are no earlier than those it holds out, so the weights, the out-of-fold "
            "score and any intervals will not hold for the future. With time_column, give cv a count.",
            stacklevel=4,
        )
    return folds


def _random_folds(count: int, task: Task, rng: np.random.Generator) -> list[Fold]:
    check_count("cv", count, 2)
    if task.groups is None:
        return _stratified_folds(task.strata, int(count), rng)
    return _grouped_folds(task.strata, task.groups, int(count), rng)


def _forward_folds(count: int, task: Task, rng: np.random.Generator) -> list[Fold]:
    """Rolling-origin evaluation (Tashman, 2000): each period is predicted from all that came before it."""
    check_count("cv", count, 2)
    assert task.times is not None
    starts = period_starts(task.times, np.linspace(_FIRST_TRAINING_SHARE, 1, int(count), endpoint=False))
    draws, folds = rng.random(len(task.y)), []
    for index, (start, end) in enumerate(pairwise([*starts, np.inf])):
        by_turns = (draws + index * _SHARE_OF_GROUPS) % 1
        folds.append(split_in_time(task.times, task.groups, start, end, _SHARE_OF_GROUPS, by_turns))
    if not any(len(held) for _, held in folds):
        raise InputError(
            "With time_column, groups must hold at least two groups, so that one can be held out."
        )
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
    if task.times is not None or not np.isin(rows, np.concatenate([train for train, _ in folds])).all():
        folds += [(rows, rows[:0])] * (_REFITS if task.times is None else _REFITS_IN_TIME)
    return replace(task, scored=rows[is_scored], folds=folds)


def with_times(task: Task, table: Any, time_column: Any) -> Task:
    """The task with each row's time. The training period is that of the rows that have weight."""
    axis, times = TimeAxis.learn(dense(check_table(table)), time_column)
    task = replace(task, row_weights=task.row_weights * ~find_strays(axis, times))
    used = times[task.row_weights > 0]
    if not np.ptp(used):
        raise InputError(
            f"time_column: every row has the same {quote(axis.name)}, so none can be held out as later."
        )
    return replace(task, times=times, time_axis=replace(axis, start=float(used.min()), end=float(used.max())))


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
