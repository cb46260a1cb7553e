"""`TimeOrder`, through which the core meets everything in this folder."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np

from ensemble_ga.columns.messages import quote
from ensemble_ga.columns.schema import Field, Schema, TypedRows
from ensemble_ga.columns.times import TimeAxis, find_strays
from ensemble_ga.features.rows import EncodedRows
from ensemble_ga.task.inputs import check_table, dense
from ensemble_ga.task.order import Fold, Horizon, RowOrder
from ensemble_ga.task.task import Task
from ensemble_ga.time_order.drift import TimeDrift
from ensemble_ga.time_order.elapsed import ElapsedTime, ahead
from ensemble_ga.time_order.members import AVERAGE, TIMELESS, TREATMENTS, input_bounds
from ensemble_ga.time_order.presets import in_time_order
from ensemble_ga.training.presets import Preset
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.periods import period_numbers, period_starts, split_in_time

_FOLDS = 4
_FIRST_TRAINING_SHARE = 0.5  # of the rows, that come before the first fold's held-out period
_SHARE_OF_GROUPS = 0.25  # that a fold holds out, of those that span its start
_PERIODS = 16  # whose rows count as one group each
_ROOM = 8  # ranges of a numeric target, by which a trend may leave them
# The variance of an error grows in proportion to the distance, as a random walk's does: by this many times
# over one length of the training period. experiments/ensemble/timed_defaults.py tries others.
VARIANCE_GROWTH = 3.0


def with_time_order(task: Task, table: Any, time_column: Any) -> Task:
    """The task with each row's time. The training period is that of the rows that have weight."""
    axis, times = TimeAxis.learn(dense(check_table(table)), time_column)
    weights = task.row_weights * ~find_strays(axis, times)
    used, transform = times[weights > 0], task.target_transform
    if not np.ptp(used):
        raise InputError(
            f"time_column: every row has the same {quote(axis.name)}, so none can be held out as later."
        )
    order = TimeOrder(replace(axis, start=float(used.min()), end=float(used.max())))
    transform = transform.widened(_ROOM) if np.isfinite(transform.high) else transform
    return replace(task, order=order, times=times, row_weights=weights, target_transform=transform)


@dataclass(frozen=True)
class TimeHorizon(Horizon, stored_as="time_horizon"):
    bounds: np.ndarray  # that hide the time: which past period was hard says nothing of a later row

    def without_time(self, rows: EncodedRows) -> EncodedRows:
        return rows.clipped(self.bounds)

    def widening(self, rows: EncodedRows) -> Array:
        return np.sqrt(1 + VARIANCE_GROWTH * ahead(rows).clip(0, np.inf))


class TimeOrder(RowOrder, stored_as="time"):
    is_sequential, n_refits, treatments, plain_treatment = True, 2, TREATMENTS, AVERAGE

    def __init__(self, axis: TimeAxis) -> None:
        self.axis = axis

    def folds(self, task: Task, count: int | None, rng: np.random.Generator) -> list[Fold]:
        """Rolling-origin evaluation (Tashman, 2000): each period is predicted from all that came before."""
        assert task.times is not None
        shares = np.linspace(_FIRST_TRAINING_SHARE, 1, count or _FOLDS, endpoint=False)
        starts = period_starts(task.times, shares)
        draws, folds = rng.random(len(task.y)), []
        for index, (start, end) in enumerate(pairwise([*starts, np.inf])):
            by_turns = (draws + index * _SHARE_OF_GROUPS) % 1
            folds.append(split_in_time(task.times, task.groups, start, end, _SHARE_OF_GROUPS, by_turns))
        if not any(len(held) for _, held in folds):
            raise InputError(
                "With time_column, groups must hold at least two groups, so that one can be held out."
            )
        return folds

    def check_folds(self, task: Task, folds: list[Fold]) -> None:
        assert task.times is not None
        if any(task.times[train].max() >= task.times[held].min() for train, held in folds):
            raise InputError(
                "cv trains on rows that are no earlier than those it holds out, so the weights and any "
                "intervals would not hold for the future. With time_column, give cv a count."
            )

    def known_fields(self) -> dict[int, Field]:
        return {self.axis.position: self.axis.field}

    def clock(self, schema: Schema, typed: TypedRows, numbers: np.ndarray) -> ElapsedTime:
        return ElapsedTime.learn(schema, typed, numbers, self.axis.position)

    def adapted(self, preset: Preset, *, has_deadline: bool) -> Preset:
        # With little time, one of the first two members should follow a trend.
        return replace(in_time_order(preset), defers_first_network=has_deadline)

    def periods(self, task: Task, rows: np.ndarray) -> np.ndarray:
        assert task.times is not None
        return period_numbers(task.times[rows], _PERIODS)

    def horizon(self, rows: EncodedRows) -> Horizon:
        return TimeHorizon(input_bounds(rows, TIMELESS))

    def drift_checks(self) -> list[Any]:
        return [TimeDrift(self.axis)]

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"axis": self.axis.to_dict()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        return cls(TimeAxis.from_dict(stored["axis"]))
