"""Fitting within `time_limit`: whether it can be done, and on how many of the rows."""

import time
import warnings
from collections.abc import Callable

import numpy as np

from ensemble_ga.members import Task
from ensemble_ga.utils.errors import InputError

SHORTEST = 0.25  # seconds
_TIMED_ROWS = 4_000
_SHARE_TO_ENCODE = 0.06  # starting the members takes several times as long again
_MOST_TO_ENCODE = 0.3


def encoded_in_time(
    task: Task, encode: Callable[[Task], Task], limit: float, started: float, seed: int
) -> Task:
    """The task encoded: all of it, or as many rows as leave time to train on them."""
    if limit < SHORTEST:
        raise InputError(
            f"time_limit={limit:g} is too short for any table; the least is {SHORTEST:g} seconds."
        )
    n_rows = len(task.y)
    if n_rows > 2 * _TIMED_ROWS:
        order = _rows_by_need(task, seed)
        before = time.monotonic()
        with warnings.catch_warnings(action="ignore"):
            encode(task.subset(np.sort(order[:_TIMED_ROWS])))
        seconds = time.monotonic() - before
        _check(limit, started, seconds)
        affordable = max(_TIMED_ROWS, int(_TIMED_ROWS * _SHARE_TO_ENCODE * limit / seconds))
        if affordable < n_rows:
            warnings.warn(
                f"time_limit={limit:g} allows for only {affordable:,} of the {n_rows:,} rows.", stacklevel=4
            )
            task = task.subset(np.sort(order[:affordable]))
    task = encode(task)
    _check(limit, started, 0)
    return task


def _rows_by_need(task: Task, seed: int) -> np.ndarray:
    """Shuffled rows that have weight, behind one of each class and of each side of each fold."""
    order = np.random.default_rng(seed).permutation(np.flatnonzero(task.row_weights))
    firsts = [
        order[np.unique(task.strata[order], return_index=True)[1]],
        *(rows[:1] for fold in task.folds or () for rows in fold),
    ]
    needed = np.unique(np.concatenate(firsts))
    return np.concatenate([needed, order[~np.isin(order, needed)]])


def _check(limit: float, started: float, to_come: float) -> None:
    seconds = time.monotonic() - started + to_come
    if seconds > _MOST_TO_ENCODE * limit:
        raise InputError(
            f"time_limit={limit:g} is too short: reading this table takes {seconds:.2g} seconds here. "
            f"Allow at least {1.5 * seconds / _MOST_TO_ENCODE:.2g}."
        )
