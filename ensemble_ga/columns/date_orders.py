"""The order of day, month and year, and the century, where no single date shows them but a column does."""

import re
from datetime import date

import numpy as np
import pandas as pd

from ensemble_ga.columns import dates
from ensemble_ga.columns.cells import Column
from ensemble_ga.columns.dates import LAYOUTS, SWAPPED, WEEKS, YEAR_FIRST
from ensemble_ga.columns.messages import warn
from ensemble_ga.columns.notations import Dates, Notation, split_days
from ensemble_ga.utils.errors import InputError

_MIN_DATES = 5  # fewer may run by chance
_DECISIVE = 3  # times as rough
_WHOLE_YEARS = ([1] * 11, [3] * 3)  # as steps in months
_BIRTH = re.compile(r"birth|born|\bdob\b|geburt|naissance|nacimiento|nasc", re.IGNORECASE)


def _roughness(moments: np.ndarray) -> float:
    """1 for dates that come in order at a steady pace. Gaps, and jumps back and forth, add to it."""
    seconds = pd.unique(moments.astype("datetime64[s]").astype(np.int64))
    if len(seconds) < _MIN_DATES:
        return 1.0
    return float(np.abs(np.diff(seconds)).mean() / np.median(np.diff(np.sort(seconds))))


def running_convention(column: Column, notation: Notation) -> str | None:
    """Day first or month first, if only one of them makes the column run."""
    parsed = column.parse(notation)
    readings = parsed.pairs[parsed.is_valid.all(axis=1)].T
    for convention, moments, other in zip(notation.conventions, readings, readings[::-1], strict=True):
        months = np.unique(moments.astype("datetime64[M]"))
        # The months or quarters of one year would also run as the first days of January.
        is_year = np.isin(moments, months).all() and np.diff(months).astype(int).tolist() in _WHOLE_YEARS
        if is_year or _DECISIVE * _roughness(moments) <= _roughness(other):
            return convention
    return None


def find_layout(column: Column, *, is_settled: bool = False) -> str:
    """A key of `LAYOUTS`, or the empty text for the usual orders. `is_settled` rules out the year first."""
    fitting = [name for name, form in LAYOUTS.items() if any(map(form.match, column.sample))]
    if not fitting:
        return ""
    if SWAPPED in fitting:
        return SWAPPED if _were_swapped(column) else ""
    usual = column.parse(Dates())
    readings = {name: column.parse(Dates(layout=name)) for name in fitting}
    is_date = np.any([usual.is_readable, *(parsed.is_valid[:, 0] for parsed in readings.values())], axis=0)
    valid = {name: parsed.pairs[is_date, 0] for name, parsed in readings.items()}
    valid = {name: moments for name, moments in valid.items() if not np.isnat(moments).any()}
    if is_date.sum() < 3 or column.counts[is_date].sum() < 0.9 * column.counts[~usual.is_missing].sum():
        return ""
    if WEEKS in valid:
        are_no_months = (is_date & usual.is_invalid).sum() >= 2
        return WEEKS if are_no_months and _roughness(np.sort(valid[WEEKS])) < 1.2 else ""
    if YEAR_FIRST not in valid:
        return _layout_of_months(valid)
    others = [moments for moments in usual.pairs[is_date].T if not np.isnat(moments).any()]
    if not others:
        return YEAR_FIRST if is_date.sum() > 2 * _MIN_DATES else ""
    other = min(others, key=_roughness)
    return YEAR_FIRST if not is_settled and _year_comes_first(column, valid[YEAR_FIRST], other) else ""


def _year_comes_first(column: Column, moments: np.ndarray, other: np.ndarray) -> bool:
    ratio = _roughness(other) / _roughness(moments)
    # Days that are taken for years are spread over decades, and run on to 2031.
    is_compact, today = np.ptp(other) > _DECISIVE * np.ptp(moments), np.datetime64(date.today())
    if ratio >= _DECISIVE or (is_compact and ratio > 1 / _DECISIVE and moments.max() <= today < other.max()):
        return True
    if is_compact and ratio > 1 / _DECISIVE and moments.max() <= today:
        remedy = "use `--day-first` or `--month-first`" if column.in_file else "use pd.to_datetime"
        raise InputError(
            f"{column.locate(column.values[0])} could have its year first or last. Write the year in four "
            f"digits, or if it is last, {remedy}."
        )
    return False


def _layout_of_months(readings: dict[str, np.ndarray]) -> str:
    """The one layout under which the column is a year or more of months, with hardly a gap."""
    roughness = {}
    for name, moments in readings.items():
        months, years = np.unique(moments.astype("datetime64[M]")), moments.astype("datetime64[Y]")
        may_be_days = years.min() == np.datetime64("2001") and 2028 <= years.max().astype(int) + 1970 <= 2031
        if len(months) >= max(12, 0.9 * np.ptp(months).astype(int)) and not may_be_days:
            roughness[name] = _roughness(moments)
    best = [name for name, value in roughness.items() if value < _DECISIVE * min(roughness.values())]
    return best[0] if len(best) == 1 else ""


def _were_swapped(column: Column) -> bool:
    """Whether a spreadsheet with the other order made dates of the days up to the 12th, and left the rest."""
    usual, swapped = column.parse(Dates()), column.parse(Dates(layout=SWAPPED))
    is_date, is_left = usual.is_readable, usual.is_valid_alone
    if not is_left.any() or usual.is_ambiguous.any() or (swapped.is_invalid & is_date).any():
        return False
    before, after = (np.fmin.reduce(parsed.pairs[is_date], axis=1) for parsed in (usual, swapped))
    are_enough = len(before) >= _MIN_DATES and (before != after).any()
    return are_enough and _roughness(after) < 1.5 * _roughness(before)


def choose_century(column: Column, layout: str) -> int | None:
    """The latest year that two digits mean in a training column; None if it has no such years."""
    if len(column.distinct) > 1000 and not any(dates.short_year(text, layout) for text in column.sample):
        return None
    days = split_days(column.distinct)[0].dictionary.to_pylist()
    shorts = {short: day for day in reversed(days) if (short := dates.short_year(day, layout))}
    if not shorts:
        return None
    today = date.today().year

    def cost(years: dict[int, str]) -> int:
        """Years should lie close together, without going far into the future."""
        span = max(years) - min(years)
        return span + max(0, max(years) - today - (10 if span < 50 else 0))

    ends = [today] if _BIRTH.search(column.name.replace("_", " ")) else range(today + 40, today - 1, -1)
    years = min(({dates.full_year(short, end): shorts[short] for short in shorts} for end in ends), key=cost)
    if unusual := [year for year in years if not 0 <= dates.POSIX_LATEST_YEAR - year < 100]:
        year, latest = min(unusual), max(unusual) + 100
        example = next(text for text in column.values if text.startswith(years[year]))
        remedy = f"use --latest-year {latest}" if column.in_file else "convert it with pd.to_datetime"
        warn(f"{column.locate(example)} was read as in {year}. If it is in {year + 100}, {remedy}.")
    return latest_year_for(min(years), max(years))


def latest_year_for(first: int, last: int) -> int:
    """Where the century of two-digit years should end, to hold these years and leave room on both sides."""
    today = date.today().year
    halfway = max((last + first + 100) // 2, today + 1)
    return max(last, min(halfway, first + 99, max(today + 20, last + 10)))
