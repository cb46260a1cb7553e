"""The column that puts a table's rows in time order."""

import warnings
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ensemble_ga.columns import frames
from ensemble_ga.columns.date_codes import DAYS_A_YEAR, SECONDS_A_DAY, as_datetimes, as_days, find_time_code
from ensemble_ga.columns.messages import TableWarning, counted, listing, quote, warn
from ensemble_ga.columns.notations import DATE
from ensemble_ga.columns.schema import Field, Schema, Table
from ensemble_ga.columns.spelling import ReaderNotes
from ensemble_ga.utils.errors import InputError

_UNITS = {"year": DAYS_A_YEAR, "day": 1, "hour": 1 / 24, "minute": 1 / 1440, "second": 1 / SECONDS_A_DAY}
_MAX_STRAY_SHARE = 0.25  # of the rows; more are a period of their own


@dataclass(frozen=True)
class TimeAxis:
    """A time column and the period that it covered. Times are days since 1970, or else plain numbers."""

    position: int
    field: Field
    start: float = 0.0
    end: float = 0.0

    @classmethod
    def learn(cls, table: Table, wanted: Any, option: str = "time_column") -> tuple[Self, np.ndarray]:
        """Also the time of each row. `wanted` is a name, or a position if the columns have no names."""
        frame = pd.DataFrame(table)
        position, *others = sorted(frames.find_positions(wanted, list(frame.columns), option))
        column, name = frame.iloc[:, position], str(frame.columns[position])
        if others:
            raise InputError(f"{option}: more than one column is called {quote(name)}.")
        alone = (column.astype(object) if column.dtype == "category" else column).to_frame(name)
        ReaderNotes.of(table).attach(alone)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*only be memorised", TableWarning)  # a counter is a fine time
            schema = Schema.learn(alone, text_columns=[])
        field = schema.fields[0]
        if not (field.is_measured or field.empty):
            example = quote(str(column.dropna().iloc[0]))
            raise InputError(f"{option}: {quote(name)} must hold dates or numbers, but has {example}.")
        values = np.full(len(column), np.nan) if field.empty else schema.read(alone).numbers[:, 0]
        if len(missing := np.flatnonzero(np.isnan(values))):
            raise InputError(
                f"{option}: {quote(name)} has no value in {counted(len(missing), 'row')} of {len(values):,}, "
                f"starting at position {missing[0]}. Give each of them a time, or drop them."
            )
        field = field if field.kind == DATE else replace(field, date_code=find_time_code(values))
        times = as_days(values, field.date_code)
        return cls(position, field, float(times.min()), float(times.max())), times

    @property
    def name(self) -> str:
        return self.field.name

    @property
    def span(self) -> float:
        return self.end - self.start

    def read(self, table: Table) -> np.ndarray:
        """The times of a table with the training columns. A row without one is at the end of the period."""
        frame = pd.DataFrame(table)
        is_named = list(frame.columns).count(self.name) == 1
        column = frame[[self.name]] if is_named else frame.iloc[:, [self.position]]
        times = as_days(Schema((self.field,)).read(column).numbers[:, 0], self.field.date_code)
        return np.where(np.isnan(times), self.end, times)

    def as_values(self, times: np.ndarray) -> np.ndarray:
        return as_datetimes(times) if self.field.is_date else times

    def show(self, time: float) -> str:
        if not self.field.is_date:
            return f"{time:.12g}"
        shown = str(as_datetimes(np.array(time))).replace("T", " ")
        return shown.removesuffix(":00").removesuffix(" 00:00")

    def show_period(self, times: np.ndarray) -> str:
        return " to ".join(dict.fromkeys(map(self.show, (times.min(), times.max()))))

    def show_length(self, length: float) -> str:
        if not self.field.is_date:
            return f"{length:.3g}"
        unit = next((unit for unit, days in _UNITS.items() if length >= 2 * days), "second")
        return counted(round(length / _UNITS[unit]), unit)

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"field": self.field.to_dict()}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        return cls(stored["position"], Field.from_dict(stored["field"]), stored["start"], stored["end"])


def find_strays(axis: TimeAxis, times: np.ndarray) -> np.ndarray:
    """Which rows have a time such as 1900-01-01, beyond a gap that is longer than all the rest span."""
    moments = np.unique(times)
    few = max(2, len(moments) // 100)
    if len(moments) < 5 * few:
        return np.zeros(len(times), dtype=bool)
    span, gaps = moments[-1 - few] - moments[few], np.diff(moments)
    first = 1 + np.flatnonzero(gaps[:few] > span).max(initial=-1)
    last = len(gaps) - few + np.flatnonzero(gaps[-few:] > span).min(initial=few)
    is_stray = (times < moments[first]) | (times > moments[last])
    is_stray &= is_stray.mean() < _MAX_STRAY_SHARE
    if is_stray.any():
        shown = listing(list(map(axis.show, np.unique(times[is_stray]))))
        warn(
            f"Left out {counted(is_stray.sum(), 'row')} whose {quote(axis.name)} lies far outside "
            f"{axis.show_period(times[~is_stray])}: {shown}."
        )
    return is_stray
