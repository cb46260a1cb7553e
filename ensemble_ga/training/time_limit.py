"""Encoding within `time_limit`: whether it can be done, and on how many of the rows."""

import time
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ensemble_ga.columns.schema import Schema
from ensemble_ga.features.encoded_task import EncodedTask
from ensemble_ga.features.learning import TextLearner
from ensemble_ga.task.inputs import dense, take_rows
from ensemble_ga.task.task import Task
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.workers import WorkerPool

_SHORTEST = 0.25  # seconds
_AFFORDABLE_OVER_TIMED = 5
_CLOCK_TICK = 0.016  # on Windows, where anything quicker takes no time at all


class _Allowance(NamedTuple):
    timed_rows: int  # that are encoded first, to see how long it takes
    usual_share: float  # of the limit, that the rows are chosen to take
    largest_share: float


_FOR_TABLES = _Allowance(4_000, 0.06, 0.3)  # starting the members takes several times as long again
_WITH_TEXT = _Allowance(300, 0.4, 0.75)  # there the encoder does much of the learning


def encode_in_time(
    table: Any, task: Task, encode: Callable[..., EncodedTask], text: TextLearner, pool: WorkerPool
) -> EncodedTask:
    """Encode all the rows, or as many as leave time to train on them."""
    limit, n_rows, order = pool.time_limit, len(task.y), _rows_by_priority(task)
    if limit < _SHORTEST:
        raise InputError(
            f"time_limit={limit:g} is too short for any table; the least is {_SHORTEST:g} seconds."
        )
    with warnings.catch_warnings(action="ignore"):
        has_text = Schema.learn(dense(take_rows(table, order[:1_000])), None, text.columns).text
    timed_rows, usual_share, largest_share = _WITH_TEXT if has_text else _FOR_TABLES
    affordable = 0 if n_rows > 2 * timed_rows else n_rows
    while affordable < n_rows:
        rows, before = np.sort(order[:timed_rows]), time.monotonic()
        with warnings.catch_warnings(action="ignore"):
            encode(take_rows(table, rows), task.subset(rows), pool)
        seconds = max(time.monotonic() - before, _CLOCK_TICK)
        _check_time_left(pool, seconds, largest_share)
        affordable = max(timed_rows, int(timed_rows * usual_share * limit / seconds))
        if affordable < 2 * _AFFORDABLE_OVER_TIMED * timed_rows:
            break
        timed_rows = affordable // _AFFORDABLE_OVER_TIMED  # on few rows, fixed costs make each seem slow
    if affordable < n_rows:
        warnings.warn(
            f"time_limit={limit:g} allows for only {affordable:,} of the {n_rows:,} rows.", stacklevel=4
        )
        rows = np.sort(order[:affordable])
        table, task = take_rows(table, rows), task.subset(rows)
    encoded = encode(table, task, pool.limited_to(usual_share * limit))
    _check_time_left(pool, 0, largest_share)
    return encoded


def _rows_by_priority(task: Task) -> np.ndarray:
    """The rows shuffled, but with one from each class and from each side of each fold first."""
    order = np.random.default_rng(task.seed).permutation(len(task.y))
    of_classes = order[np.unique(task.strata[order], return_index=True)[1]]
    of_folds = [side[:1] for fold in task.folds or () for side in fold]
    needed = np.unique(np.concatenate([of_classes, *of_folds]))
    return np.concatenate([needed, order[~np.isin(order, needed)]])


def _check_time_left(pool: WorkerPool, still_to_spend: float, largest_share: float) -> None:
    seconds = pool.time_limit - pool.seconds_left + still_to_spend
    if seconds > largest_share * pool.time_limit:
        raise InputError(
            f"time_limit={pool.time_limit:g} is too short: reading this table takes {seconds:.2g} seconds "
            f"here. Allow at least {1.5 * seconds / largest_share:.2g}."
        )
