"""Encoding within `time_limit`: whether it can be done, and on how many of the rows."""

import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ensemble_ga.estimator.inputs import take_rows
from ensemble_ga.members import EncodedTask, Task
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.workers import WorkerPool

_SHORTEST = 0.25  # seconds
_CLOCK_TICK = 0.016  # on Windows, where anything quicker takes no time at all
_TIMED_ROWS = 4_000
_SHARE_TO_ENCODE = 0.06  # starting the members takes several times as long again
_MAX_TO_ENCODE = 0.3


def encode_in_time(
    table: Any, task: Task, encode: Callable[[Any, Task], EncodedTask], pool: WorkerPool
) -> EncodedTask:
    """Encode all the rows, or as many as leave time to train on them."""
    limit, n_rows = pool.time_limit, len(task.y)
    if limit < _SHORTEST:
        raise InputError(
            f"time_limit={limit:g} is too short for any table; the least is {_SHORTEST:g} seconds."
        )
    if n_rows > 2 * _TIMED_ROWS:
        order = _rows_by_priority(task)
        rows, before = np.sort(order[:_TIMED_ROWS]), time.monotonic()
        with warnings.catch_warnings(action="ignore"):
            encode(take_rows(table, rows), task.subset(rows))
        seconds = max(time.monotonic() - before, _CLOCK_TICK)
        _check_time_left(pool, seconds)
        affordable = max(_TIMED_ROWS, int(_TIMED_ROWS * _SHARE_TO_ENCODE * limit / seconds))
        if affordable < n_rows:
            warnings.warn(
                f"time_limit={limit:g} allows for only {affordable:,} of the {n_rows:,} rows.", stacklevel=4
            )
            rows = np.sort(order[:affordable])
            table, task = take_rows(table, rows), task.subset(rows)
    encoded = encode(table, task)
    _check_time_left(pool, 0)
    return encoded


def _rows_by_priority(task: Task) -> np.ndarray:
    """The rows shuffled, but with one from each class and from each side of each fold first."""
    order = np.random.default_rng(task.seed).permutation(len(task.y))
    firsts = [
        order[np.unique(task.strata[order], return_index=True)[1]],
        *(rows[:1] for fold in task.folds or () for rows in fold),
    ]
    needed = np.unique(np.concatenate(firsts))
    return np.concatenate([needed, order[~np.isin(order, needed)]])


def _check_time_left(pool: WorkerPool, still_to_spend: float) -> None:
    seconds = pool.time_limit - pool.seconds_left + still_to_spend
    if seconds > _MAX_TO_ENCODE * pool.time_limit:
        raise InputError(
            f"time_limit={pool.time_limit:g} is too short: reading this table takes {seconds:.2g} seconds "
            f"here. Allow at least {1.5 * seconds / _MAX_TO_ENCODE:.2g}."
        )
