"""Parsers of arrays of text. Each has two conventions, such as the decimal point and comma.

`read` gives (texts, 2): the value under each convention, with NaN or NaT where there is none.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ensemble_ga.columns.amounts import Unit, split_amount, without_footnote
from ensemble_ga.columns.clocks import read_clock
from ensemble_ga.columns.dates import POSIX_LATEST_YEAR, in_iso_order, read_date
from ensemble_ga.columns.numbers import read_number
from ensemble_ga.columns.spelling import DAY_OF_YEAR, DURATIONS, SECONDS, STOPWATCH, Spelling
from ensemble_ga.columns.yearless import read_day_of_year

NUMERIC, CATEGORICAL, DATE, TEXT = "numeric", "categorical", "date", "text"  # the kinds of column

_DAY_AND_TIME = r"^(?P<day>.*?\d)(?P<time>(?:[ T]\d\d?:\d\d(?::\d\d)?(?:[.,]\d+)?(?: ?[A-Za-z]{1,5})?)?)$"


@dataclass(frozen=True)
class Numbers:
    """Amounts in a unit; or, if the measure says so, seconds or days of the year."""

    measure: str = ""
    unit: str = ""
    bounds: bool = False
    conventions = (".", ",")
    flags = ("--decimal .", "--decimal ,")

    @property
    def noun(self) -> str:
        return "time" if self.measure in DURATIONS else "day" if self.measure == DAY_OF_YEAR else "number"

    def read(self, texts: pa.Array) -> np.ndarray:
        return np.array([self._read_one(text) for text in texts.to_pylist()], dtype=float).reshape(-1, 2)

    def _read_one(self, text: str) -> tuple[float | None, float | None]:
        if self.measure == DAY_OF_YEAR:
            day = read_day_of_year(without_footnote(text))
            return day, day
        if self.measure in DURATIONS:
            seconds = read_clock(without_footnote(text), stopwatch=self.measure == STOPWATCH)
            if seconds is not None or self.measure != SECONDS:
                return seconds, seconds
        if (pair := read_number(text)) != (None, None):
            return pair
        unit = Unit("s", "time") if self.measure == SECONDS else Unit(self.unit, self.measure)
        amount = split_amount(text)
        return unit.read(amount) if amount and (self.bounds or not amount.bound) else pair


@dataclass(frozen=True)
class Dates:
    latest_year: int = POSIX_LATEST_YEAR
    layout: str = ""
    noun = "date"
    conventions = ("day_first", "month_first")
    flags = ("--day-first", "--month-first")

    def read(self, texts: pa.Array) -> np.ndarray:
        if len(texts) < 2_000:
            return self._read_each(texts.to_pylist())
        # A million timestamps have only thousands of days, and of times of day.
        days, times = split_days(texts)
        midnight = np.datetime64("2000-01-01", "us")
        since = self._read_each([f"2000-01-01{time}" for time in times.dictionary.to_pylist()]) - midnight
        return self._read_each(days.dictionary.to_pylist())[days.indices] + since[times.indices]

    def _read_each(self, texts: list[str]) -> np.ndarray:
        ordered = (in_iso_order(without_footnote(text), self.layout, self.latest_year) for text in texts)
        moments = [moment for text in ordered for moment in read_date(text, self.latest_year)]
        return np.asarray(pa.array(moments, pa.timestamp("us")).to_numpy(zero_copy_only=False)).reshape(-1, 2)


Notation = Numbers | Dates


def split_days(texts: pa.Array) -> tuple[pa.DictionaryArray, pa.DictionaryArray]:
    """Each text without a plain time at its end, and that time."""
    parts = pc.extract_regex(texts, _DAY_AND_TIME)
    found = parts.is_valid()
    day = pc.if_else(found, parts.field("day"), texts)
    return day.dictionary_encode(), pc.if_else(found, parts.field("time"), "").dictionary_encode()


def notation_of(kind: str, spelling: Spelling) -> Notation:
    if kind == DATE:
        return Dates(spelling.latest_year or POSIX_LATEST_YEAR, spelling.layout)
    return Numbers(spelling.measure, spelling.unit, spelling.bounds)
