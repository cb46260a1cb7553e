"""Settling what `1,234`, `01/02/2024` and `1/25/55` mean, and converting columns accordingly."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ensemble_ga.columns import dates
from ensemble_ga.columns.amounts import MEASURES
from ensemble_ga.columns.cells import Column
from ensemble_ga.columns.levels import TRUTH
from ensemble_ga.columns.messages import counted, flag, quote, warn
from ensemble_ga.columns.notations import DATE, NUMERIC, Dates, Notation, Numbers, notation_of, split_days
from ensemble_ga.columns.numbers import PlainNumbers, read_number
from ensemble_ga.columns.spelling import Spelling
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.errors import InputError

_MOST_ADVISED = 10
_MOST_REMEMBERED = 1000

Survey = Callable[[str], Iterable[tuple[Column, Spelling]]]


@dataclass(frozen=True, kw_only=True)
class Customs:
    """What is known of a table as a whole: the user's word, and its delimiter."""

    decimal: str | None = None
    day_first: bool | None = None
    latest_year: int | None = None
    delimiter: str | None = None

    def convention_for(self, kind: str) -> str | None:
        if kind != DATE:
            return self.decimal
        return None if self.day_first is None else Dates.conventions[not self.day_first]


class Converter:
    """Turns the columns of one table into numbers and dates.

    A value with two meanings is settled by the first of these that speaks: the user's option; the
    column's other values; what training learnt, unless this table contradicts it; the table's other
    columns; the custom of its format. If none does, the user is asked.

    `survey` yields every column of a kind over the whole table, and is called only when needed.
    """

    def __init__(self, customs: Customs, survey: Survey, learnt: Mapping[str, str] | None = None) -> None:
        self._customs, self._survey, self._learnt = customs, survey, learnt or {}
        self._proofs: dict[str, dict[str, set[str]]] = {}

    def convert(
        self, column: Column, kind: str, spelling: Spelling, advice: str = "", *, words_are_gaps: bool = False
    ) -> tuple[np.ndarray, Spelling]:
        """float64 or datetime64 values, and how they turned out to be written.

        `advice` ends the message about a cell that is neither.
        """
        spelling = replace(spelling, missing=tuple(dict.fromkeys([*spelling.missing, *column.missing])))
        if kind == DATE:
            if self._customs.latest_year:
                spelling = replace(spelling, latest_year=self._customs.latest_year)
            if column.plain_dates is not None:
                return column.plain_dates, spelling
            spelling = replace(spelling, latest_year=spelling.latest_year or _choose_century(column))
            return self._convert_each(column, kind, spelling, advice, words_are_gaps)
        if column.stores_durations:
            return in_unit(
                column.cells.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s"), spelling
            ), spelling
        if (plain := column.plain_numbers) and self._is_decimal_mark(plain, column, spelling):
            values, spelling = plain.values, replace(spelling, convention=plain.mark, percent=False)
        elif len(column.distinct) <= 20 and _is_truth(column):
            values = column.spread(np.array([TRUTH.get(text.lower()) for text in column.values], dtype=float))
        else:
            values, spelling = self._convert_each(column, kind, spelling, advice, words_are_gaps)
        return without_missing(values, spelling), spelling

    def _is_decimal_mark(self, plain: PlainNumbers, column: Column, spelling: Spelling) -> bool:
        if self._customs.decimal or not plain.doubtful:
            return plain.mark is None or self._customs.decimal in (None, plain.mark)
        return self._settle(column, NUMERIC, spelling, plain.doubtful) == plain.mark

    def _convert_each(
        self, column: Column, kind: str, spelling: Spelling, advice: str, words_are_gaps: bool
    ) -> tuple[np.ndarray, Spelling]:
        notation = notation_of(kind, spelling)
        readings = column.readings(notation)
        is_percent = pc.match_substring(column.distinct, "%").to_numpy(zero_copy_only=False)
        is_percent = is_percent & ~readings.is_stray & (not spelling.unit)
        unread = {notation.noun: readings.is_stray}
        if kind != DATE:
            unread["finite number"] = np.isinf(readings.pairs).any(axis=1)
            if is_percent.any():
                is_bare = ~is_percent & np.nan_to_num(readings.pairs).any(axis=1) & ~readings.is_gap
                unread["percentage, as others in its column are"] = is_bare
        is_gap = readings.is_gap | _among(column, spelling.missing)
        for noun, is_stray in unread.items():
            if (is_stray := is_stray & ~is_gap).any():
                strays = _report(column, is_stray, noun, advice, words_are_gaps or spelling.forgiving)
                spelling = replace(spelling, missing=(*spelling.missing, *strays[:_MOST_REMEMBERED]))
                is_gap = is_gap | is_stray

        stated = self._customs.convention_for(kind)
        proofs, is_doubtful = column.proofs(notation), readings.is_doubtful & ~is_gap
        convention = stated or _only(proofs)
        if is_doubtful.any() and not convention:
            convention = self._settle(
                column, kind, spelling, column.distinct[int(is_doubtful.argmax())].as_py()
            )
        side = int(convention == notation.conventions[1])
        if stated and (against := column.texts_where(readings.proving(1 - side) & ~is_gap)):
            raise InputError(f"{column.point_at(against[0])} does not fit {notation.flags[side]}.")
        values = np.where(readings.fits[:, side], readings.pairs[:, side], readings.pairs[:, 1 - side])
        values[is_gap] = np.array(None, dtype=values.dtype)
        convention = convention if proofs or is_doubtful.any() else None
        return column.spread(values), replace(spelling, convention=convention, percent=bool(is_percent.any()))

    def _settle(self, column: Column, kind: str, spelling: Spelling, text: str) -> str:
        if kind not in self._proofs:
            self._proofs[kind] = defaultdict(set)
            for part, its_spelling in self._survey(kind):
                self._proofs[kind][part.name] |= part.proofs(notation_of(kind, its_spelling))
        notation = notation_of(kind, spelling)
        proofs = self._proofs[kind]
        learnt = {name: each for name, each in self._learnt.items() if each in notation.conventions}
        if any(proofs[name] - {each} for name, each in learnt.items()):
            learnt = {}
        is_mixed = len(proofs[column.name]) > 1
        convention = (
            _only(proofs[column.name])
            or learnt.get(column.name)
            or _only(set().union(*proofs.values()))
            or _only(set(learnt.values()))
            or self._custom(notation, text)
        )
        if convention and not is_mixed:
            return convention
        meanings = [_show(value) for value in notation.read(pa.array([text]))[0].tolist()]
        choice = f"{column.point_at(text)} could be {' or '.join(meanings)}"
        if is_mixed:
            readings = column.readings(notation)
            examples = [each for side in (0, 1) for each in column.texts_where(readings.proving(side))[:1]]
            shown = f" ({' and '.join(map(quote, examples))})" if len(examples) == 2 else ""
            choice += f", and the column has values of both kinds{shown}"
            remedy = "Write them all one way."
        elif column.in_file:
            remedy = f"Say which with `{notation.flags[0]}` or `{notation.flags[1]}`."
        else:
            remedy = f"Convert the column with {'pd.to_datetime' if kind == DATE else 'pd.to_numeric'} first."
        if not spelling.forgiving:
            raise InputError(f"{choice}. {remedy}")
        side = int(kind == DATE)  # as pandas would
        warn(f"{choice}. It was read as {meanings[side]}. {remedy}")
        return notation.conventions[side]

    def _custom(self, notation: Notation, doubtful: str) -> str | None:
        if isinstance(notation, Dates):
            return "day_first" if doubtful[:7].count(".") == 2 else None  # nobody writes month.day.year
        delimiter = self._customs.delimiter
        return "." if delimiter == "," or (delimiter != ";" and re.search(r"\.\d", doubtful)) else None


def in_unit(seconds: np.ndarray, spelling: Spelling) -> np.ndarray:
    """Durations in the unit that the column had in training, such as days."""
    return seconds / MEASURES["time"][spelling.unit] if spelling.measure == "time" else seconds


def without_missing(values: Array, spelling: Spelling) -> Array:
    """`values` with a gap for each that the user writes gaps as, such as -999."""
    gaps = {read_number(text)[spelling.convention == Numbers.conventions[1]] for text in spelling.missing}
    for gap in sorted(each for each in gaps if each is not None):
        values = np.where(values == gap, np.nan, values)
    return values


def _is_truth(column: Column) -> bool:
    return {text.lower() for text in column.texts_where(~column.is_number_gap)} <= TRUTH.keys()


def _among(column: Column, texts: Iterable[str]) -> np.ndarray:
    found = pc.is_in(column.distinct, value_set=pa.array(texts, pa.large_string()))
    return np.asarray(found.to_numpy(zero_copy_only=False))


def _report(column: Column, is_stray: np.ndarray, noun: str, advice: str, forgiving: bool) -> list[str]:
    """Refuse texts that are not the `noun` that the column holds, or else warn of them and list them."""
    strays, others = column.texts_where(is_stray), int(column.counts[is_stray].sum()) - 1
    more = f" (and {counted(others, 'more cell')})" if others else ""
    fault = f"{column.point_at(strays[0])} is not a {noun}{more}"
    if noun == Dates.noun and re.fullmatch(r"[0-9]{5}([.,][0-9]+)?", strays[0]):
        advice += " It may be a spreadsheet's count of days: format that column as dates."
    if forgiving:
        warn(f"{fault}, so it was read as a gap.{advice}")
        return strays
    if not column.in_file:
        held = f"{noun.split(',')[0]}s"
        raise InputError(f"Column {column.name!r} held {held} in training, but now holds {quote(strays[0])}.")
    if len(strays) > _MOST_ADVISED:
        raise InputError(f"{fault}. Correct them.{advice}")
    flags = " ".join(flag("--missing", text) for text in strays)
    raise InputError(f"{fault}. Correct it, or use {flags} to read it as a gap.{advice}")


def _choose_century(column: Column) -> int | None:
    """The latest year that two digits mean in a training column; None if it has no such years."""
    if (
        not any(dates.short_year(text) is not None for text in column.sample.to_pylist())
        and len(column.distinct) > 1000
    ):
        return None
    days = split_days(column.distinct)[0].dictionary.to_pylist()
    shorts = {short: day for day in reversed(days) if (short := dates.short_year(day)) is not None}
    if not shorts:
        return None
    years = dates.place_short_years(shorts, column.name)
    if unusual := [year for year in years if not 0 <= dates.POSIX_LATEST_YEAR - year < 100]:
        year = min(unusual)
        example = next(text for text in column.values if text.startswith(shorts[year % 100]))
        remedy = (
            f"use --latest-year {max(unusual) + 100}" if column.in_file else "convert it with pd.to_datetime"
        )
        warn(f"{column.point_at(example)} was read as in {year}. If it is in {year + 100}, {remedy}.")
    return dates.latest_year_for(min(years), max(years))


def _only(conventions: set[str]) -> str | None:
    return next(iter(conventions)) if len(conventions) == 1 else None


def _show(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else f"{value.day} {value:%B %Y}"
