"""A regular clock, which numbers the periods. Times are whole seconds of local time, or plain numbers."""

import re
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.stored import Stored

HOUR, DAY, WEEK, YEAR = 3_600, 86_400, 604_800, 31_556_952
_MONDAY = 4 * DAY
_WORDS = {
    "hourly": "h",
    "daily": "d",
    "business": "b",
    "weekly": "w",
    "monthly": "m",
    "quarterly": "q",
    "yearly": "y",
}
_SECONDS = {"s": 1, "min": 60, "h": HOUR, "d": DAY, "b": DAY, "w": WEEK}
_MONTHS = {"m": 1, "q": 3, "y": 12, "a": 12}
_ALIAS = re.compile(r"([1-9]\d{0,3})?(min|[shdbw]|[mqya](?:[se])?)(?:-[a-z]{3})?")
_WEEKS_TO_SEE_CLOSING = 3


class IrregularClock(Exception):
    """Its arguments are the position of a time that is off the clock, and the usual step in words."""


@dataclass(frozen=True)
class Clock(Stored):
    unit: str  # "seconds", "months", or "steps" for times that are plain numbers
    step: int
    anchor: int  # a time, or a count of months, at which a period lies
    day: int = 1  # of the month; 31 is its last
    open_slots: np.ndarray | None = None  # the steps of a week that occur, if some never do
    on_weekdays: bool = False  # a month's day moves off a weekend, within the month

    @classmethod
    def infer(cls, times: np.ndarray, steps: np.ndarray, *, are_dates: bool) -> Self:
        """From the rows' times, and the positive steps from a row to the next of its series."""
        if not len(steps):
            raise InputError(
                "No series has two times, so the frequency is unknown. Give frequency (--frequency)."
            )
        step, dates = _commonest(steps), pd.DatetimeIndex(np.unique(times).astype("datetime64[s]"))
        # Where most periods have no row, the commonest step may be several.
        if (shortest := steps == np.gcd.reduce(steps)).sum() >= max(3, len(steps) / 10):
            step = int(steps[shortest][0])
        is_one_day = dates.day.nunique() == 1 or _is_early(dates).all() or _is_late(dates).all()
        if are_dates and 26 * DAY <= step <= 370 * DAY and is_one_day:
            clock = cls._of_months(times, round(12 * step / YEAR))
        else:
            clock = cls("seconds" if are_dates else "steps", step, _commonest(times % step))
            clock = clock.with_closed_slots(times)
        found = clock.times(clock.periods(times))
        if (is_off := found // DAY != times // DAY if clock.unit == "months" else found != times).any():
            raise IrregularClock(int(is_off.argmax()), clock.words)
        return clock

    @classmethod
    def named(cls, frequency: str, times: np.ndarray) -> Self:
        """From a word or one of pandas' aliases. A time then counts as its nearest period, or its day's."""
        text = str(frequency).strip().lower()
        if not (match := _ALIAS.fullmatch(_WORDS.get(text, text))):
            raise InputError(
                f"frequency must be one of {', '.join(_WORDS)}, or such as 15min, h, D, B, W, MS; got "
                f"{frequency!r}."
            )
        count, unit = int(match[1] or 1), match[2]
        if unit not in _SECONDS:
            return cls._of_months(times, count * _MONTHS[unit[0]])
        step = count * _SECONDS[unit]
        phases = (times // DAY * DAY if step >= DAY else 0 * times) % step
        clock = cls("seconds", step, _commonest(phases))
        return replace(clock, anchor=_MONDAY % step, open_slots=np.arange(5)) if unit == "b" else clock

    @classmethod
    def _of_months(cls, times: np.ndarray, step: int) -> Self:
        dates = pd.DatetimeIndex(times.astype("datetime64[s]"))
        day = 31 if _is_late(dates).all() and dates.is_month_end.any() else _commonest(dates.day.to_numpy())
        clock = cls("months", step, _commonest(_months(times) % step), day)
        is_moved = (clock.times(clock.periods(times)) // DAY != times // DAY).any()
        return replace(clock, on_weekdays=bool(is_moved and (dates.day_of_week < 5).all()))

    def with_closed_slots(self, times: np.ndarray) -> Self:
        """Business days and opening hours: a slot of the week is closed if the others are seldom missed."""
        if (
            self.unit != "seconds"
            or WEEK % self.step
            or np.ptp(times) < _WEEKS_TO_SEE_CLOSING * WEEK - 3 * DAY
        ):
            return self
        slots, counts = np.unique(self._steps(np.unique(times)) % (WEEK // self.step), return_counts=True)
        is_regular = np.median(counts) >= max(_WEEKS_TO_SEE_CLOSING, 0.7 * np.ptp(times) / WEEK)
        return replace(self, open_slots=slots) if is_regular and len(slots) < WEEK // self.step else self

    @property
    def _origin(self) -> int:
        """The first period from a Monday on."""
        return self.anchor if self.unit == "steps" else _MONDAY + (self.anchor - _MONDAY) % self.step

    def _steps(self, times: np.ndarray) -> np.ndarray:
        if self.unit == "seconds" and self.step >= DAY:
            return np.asarray((times // DAY * DAY - self._origin // DAY * DAY + self.step // 2) // self.step)
        return np.asarray((times - self._origin + self.step // 2) // self.step)

    def periods(self, times: np.ndarray) -> np.ndarray:
        """A time in a closed slot counts as the next open one's."""
        if self.unit == "months":
            months = _months(times)  # a quarter or a year is the calendar's, whichever month names it
            return np.asarray(
                months // self.step if 12 % self.step == 0 else (months - self.anchor) // self.step
            )
        if self.open_slots is None:
            return self._steps(times)
        weeks, slots = np.divmod(self._steps(times), WEEK // self.step)
        return np.asarray(weeks * len(self.open_slots) + np.searchsorted(self.open_slots, slots))

    def times(self, periods: np.ndarray) -> np.ndarray:
        if self.unit == "months":
            months = (periods * self.step + self.anchor).astype("datetime64[M]")
            first, following = (
                stamp.astype("datetime64[s]").astype(np.int64) for stamp in (months, months + 1)
            )
            days = (np.minimum(first + (self.day - 1) * DAY, following - DAY) // DAY).astype("datetime64[D]")
            if self.on_weekdays:
                days = np.busday_offset(days, 0, "modifiedfollowing")
            return np.asarray(days.astype(np.int64) * DAY)
        if self.open_slots is not None:
            weeks, ranks = np.divmod(periods, len(self.open_slots))
            periods = weeks * (WEEK // self.step) + self.open_slots[ranks]
        return np.asarray(self._origin + periods * self.step)

    def is_closed(self, times: np.ndarray) -> np.ndarray:
        if self.open_slots is None:
            return np.zeros(len(times), bool)
        return ~np.isin(self._steps(times) % (WEEK // self.step), self.open_slots)

    @property
    def seasons(self) -> list[int]:
        """The lengths of its cycles in periods, the shortest first; [1] if it has none."""
        if self.unit == "steps":
            return [1]
        if self.unit == "months":
            return [12 // self.step if 12 % self.step == 0 else 1]
        week = WEEK / self.step if self.open_slots is None else len(self.open_slots)
        if self.step >= DAY:
            lengths = [week * (week % 1 == 0), 52 * week]
        else:
            days = 7 if self.open_slots is None else len(np.unique(self.open_slots * self.step // DAY))
            lengths = [week / days, week]
        return sorted({round(length) for length in lengths if round(length) > 1}) or [1]

    @property
    def words(self) -> str:
        if self.unit == "steps":
            return f"in steps of {self.step:,}"
        if self.unit == "months":
            return {1: "monthly", 3: "quarterly", 12: "yearly"}.get(self.step, f"every {self.step} months")
        name, size = next((name, size) for name, size in _UNITS.items() if self.step % size == 0)
        usual = {HOUR: "hourly", DAY: "daily", WEEK: "weekly"}.get(
            self.step, f"every {self.step // size} {name}"
        )
        if self.open_slots is None:
            return usual
        is_business = self.step == DAY and self.open_slots.tolist() == [0, 1, 2, 3, 4]
        return "on business days" if is_business else f"{usual}, {len(self.open_slots)} times a week"


_UNITS = {"weeks": WEEK, "days": DAY, "hours": HOUR, "minutes": 60, "seconds": 1}


def may_be_clock_change(times: np.ndarray) -> np.ndarray:
    """Whether a local time is in the small hours of a Sunday in spring or autumn, when clocks are changed."""
    dates = pd.DatetimeIndex(times.astype("datetime64[s]"))
    return np.asarray((dates.day_of_week == 6) & (dates.hour <= 3) & dates.month.isin([3, 4, 9, 10, 11]))


def _is_early(dates: pd.DatetimeIndex) -> np.ndarray:
    return np.asarray(dates.day <= 3)


def _is_late(dates: pd.DatetimeIndex) -> np.ndarray:
    return np.asarray(dates.days_in_month - dates.day <= 2)


def _months(times: np.ndarray) -> np.ndarray:
    return times.astype("datetime64[s]").astype("datetime64[M]").astype(np.int64)


def _commonest(values: np.ndarray) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])
