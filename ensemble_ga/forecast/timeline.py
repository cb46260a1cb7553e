"""A frame's time column as the periods of a clock, and periods as times again."""

import re
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ensemble_ga.columns.messages import quote
from ensemble_ga.columns.times import TimeAxis
from ensemble_ga.forecast.clock import DAY, Clock, IrregularClock
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.stored import Stored

_OPTION = "time_column (--time)"


@dataclass(frozen=True)
class Timeline(Stored):
    stored_axis: dict[str, Any]
    clock: Clock
    zone: str | None
    is_exact: bool  # every time must be a period's own, since the user gave no frequency

    @classmethod
    def learn(cls, frame: pd.DataFrame, name: str, series: np.ndarray, frequency: str | None) -> Self:
        rows, distinct = _distinct(frame, name)
        axis, days = TimeAxis.learn(distinct, name, _OPTION)
        times = _whole(axis, days)[rows]
        if frequency is not None and not axis.field.is_date:
            raise InputError(
                f"frequency is for dates, but {quote(name)} holds plain numbers. Give season instead."
            )
        order = np.lexsort((times, series))
        steps = np.diff(times[order])[np.diff(series[order]) == 0]
        try:
            is_date = axis.field.is_date
            clock = (
                Clock.named(frequency, times)
                if frequency
                else Clock.infer(times, steps[steps > 0], are_dates=is_date)
            )
        except IrregularClock as error:
            raise _irregular(axis, days[rows[error.args[0]]], error.args[1]) from None
        zone = getattr(frame[name].dtype, "tz", None)
        zone = (
            re.sub(r"tzfile\('(.*)'\)", r"dateutil/\1", str(zone)).replace("tzutc()", "UTC") if zone else None
        )
        return cls(axis.to_dict(), clock, zone, is_exact=frequency is None)

    @property
    def axis(self) -> TimeAxis:
        return TimeAxis.from_dict(self.stored_axis)

    @property
    def name(self) -> str:
        return self.axis.name

    def periods(self, frame: pd.DataFrame) -> np.ndarray:
        (rows, distinct), axis, clock = _distinct(frame, self.name), self.axis, self.clock
        times = _whole(axis, days := axis.read(distinct))
        periods, is_off = clock.periods(times), clock.is_closed(times)
        if self.is_exact and clock.unit != "months":
            is_off |= clock.times(periods) != times
        if is_off.any():
            raise _irregular(axis, days[is_off.argmax()], clock.words)
        return np.asarray(periods[rows])

    def show(self, period: int) -> str:
        (time,) = self.clock.times(np.array([period]))
        return self.axis.show(time / DAY if self.axis.field.is_date else time)

    def stamps(self, periods: np.ndarray) -> tuple[np.ndarray, Any]:
        """Positions among `periods`, and their times. In a zone, an hour may be skipped or come twice."""
        times, rows = self.clock.times(periods), np.arange(len(periods))
        if self.clock.unit == "steps":
            return rows, times
        local = pd.DatetimeIndex(times.astype("datetime64[s]")).as_unit("us")
        if self.zone is None:
            return rows, local
        is_brief = self.clock.unit == "seconds" and self.clock.step < DAY
        early, late = (
            local.tz_localize(
                self.zone, np.full(len(local), is_summer), "NaT" if is_brief else "shift_forward"
            )
            for is_summer in (True, False)
        )
        exists = np.asarray(early.notna())
        twice = np.asarray(early != late) & exists & is_brief
        return np.r_[rows[exists], rows[twice]], early[exists].append(late[twice])


def _distinct(frame: pd.DataFrame, name: str) -> tuple[np.ndarray, pd.DataFrame]:
    """Each row's position among the distinct times, which are few beside the rows."""
    rows = pd.factorize(frame[name])[0]
    if (rows < 0).any():
        raise InputError(
            f"{_OPTION}: {quote(name)} is blank in {(rows < 0).sum():,} of the rows. Give each a time, or "
            "drop them."
        )
    return rows, frame[[name]].iloc[np.unique(rows, return_index=True)[1]]


def _whole(axis: TimeAxis, days: np.ndarray) -> np.ndarray:
    if not axis.field.is_date and (days % 1).any():
        raise InputError(
            f"{_OPTION}: {quote(axis.name)} must hold dates or whole numbers, but has "
            f"{days[(days % 1).argmax()]:g}."
        )
    return np.asarray(np.round(days * (DAY if axis.field.is_date else 1)).astype(np.int64))


def _irregular(axis: TimeAxis, time: float, words: str) -> InputError:
    return InputError(
        f"The times in {quote(axis.name)} are irregular: most are {words}, but one is {axis.show(time)}. "
        "Correct it, or give frequency (--frequency), by which each time counts as its period. Add up the "
        "rows of one period first."
    )
