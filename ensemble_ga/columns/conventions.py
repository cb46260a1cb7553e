"""Settling what `1,234` and `01/02/2024` mean, and converting columns accordingly."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ensemble_ga._errors import InputError
from ensemble_ga.columns.cells import DATES, NUMBERS, Column, Notation
from ensemble_ga.columns.messages import quote
from ensemble_ga.data.files.formats.raw import RawTable
from ensemble_ga.data.files.options import ReadOptions


class Converter:
    """Turns the columns of one file into numbers and dates.

    A value with two meanings is settled by the first of these that speaks: the user's option; the
    column's other values; what training learnt, unless this file contradicts it; the file's other
    columns; the custom of its format. If none does, the user is asked.

    `survey` yields every column of a notation over the whole file, and is called only when needed.
    """

    def __init__(
        self,
        table: RawTable,
        options: ReadOptions,
        survey: Callable[[Notation], Iterable[Column]],
        learnt: Mapping[str, str] | None = None,
    ) -> None:
        order = None if options.day_first is None else DATES.conventions[not options.day_first]
        self._stated = {NUMBERS: options.decimal, DATES: order}
        self._table, self._survey, self._learnt = table, survey, learnt or {}
        self._proofs: dict[Notation, dict[str, set[str]]] = {}
        self.used: dict[str, str] = {}  # the convention that each column turned out to have

    def convert(self, column: Column, notation: Notation, advice: str = "") -> np.ndarray:
        """float64 or datetime64 values. `advice` ends the message about a cell that is neither."""
        if notation is DATES and column.stores_dates:
            zone = getattr(column.cells.type, "tz", None)
            return pc.cast(column.cells, pa.timestamp("us", zone), safe=False).to_numpy(zero_copy_only=False)
        stated = self._stated[notation]
        if notation is DATES:
            return self._convert_each(column, notation, stated, advice)
        if column.plain_numbers and (stated is None or column.plain_numbers[1] in (None, stated)):
            values, mark = column.plain_numbers
            if mark:
                self.used[column.name] = mark
        else:
            values = self._convert_each(column, notation, stated, advice)
        gaps = [NUMBERS.read(text)[self.used.get(column.name) == ","] for text in column.missing]
        return np.where(np.isin(values, [gap for gap in gaps if gap is not None]), np.nan, values)

    def _convert_each(
        self, column: Column, notation: Notation, stated: str | None, advice: str
    ) -> np.ndarray:
        readings = column.readings(notation)
        if strays := [text for text, pair in readings.items() if pair == (None, None)]:
            if notation is DATES and re.fullmatch(r"[0-9]{5}([.,][0-9]+)?", strays[0]):
                advice += " It may be a spreadsheet's count of days: format that column as dates."
            raise column.stray_error(strays, notation.noun, advice)
        if infinite := [text for text, pair in readings.items() if math.inf in pair or -math.inf in pair]:
            raise column.stray_error(infinite, "finite number", "")
        proofs = column.proofs(notation)
        convention = stated or _only(proofs)
        doubtful = next((text for text, (a, b) in readings.items() if a != b and None not in (a, b)), None)
        if doubtful and not convention:
            convention = self._settle(column, notation, doubtful)
        side = convention == notation.conventions[1]
        if stated and (against := [text for text, pair in readings.items() if pair[side] is None]):
            raise InputError(f"{column.point_at(against[0])} does not fit {notation.flags[side]}.")
        if convention and (proofs or doubtful):
            self.used[column.name] = convention

        def value(text: str) -> Any:
            pair = readings.get(text, (None, None))
            return pair[not side] if pair[side] is None else pair[side]

        return column.spread([value(text) for text in column.values], notation.dtype)

    def _settle(self, column: Column, notation: Notation, doubtful: str) -> str:
        if notation not in self._proofs:
            self._proofs[notation] = defaultdict(set)
            for part in self._survey(notation):
                self._proofs[notation][part.name] |= part.proofs(notation)
        proofs, readings = self._proofs[notation], column.readings(notation)
        first, second = readings[doubtful]
        choice = f"{column.point_at(doubtful)} could be {_show(first)} or {_show(second)}"
        if len(proofs[column.name]) > 1:
            examples = {a is None: text for text, (a, b) in reversed(readings.items()) if None in (a, b)}
            shown = f" ({' and '.join(map(quote, examples.values()))})" if len(examples) == 2 else ""
            raise InputError(
                f"{choice}, and the column has values of both kinds{shown}. Write them all one way."
            )
        learnt = {name: each for name, each in self._learnt.items() if each in notation.conventions}
        if any(proofs[name] - {each} for name, each in learnt.items()):
            learnt = {}
        convention = (
            _only(proofs[column.name])
            or learnt.get(column.name)
            or _only(set().union(*proofs.values()))
            or _only(set(learnt.values()))
            or self._custom(notation, doubtful)
        )
        if not convention:
            raise InputError(f"{choice}. Say which with `{notation.flags[0]}` or `{notation.flags[1]}`.")
        return convention

    def _custom(self, notation: Notation, doubtful: str) -> str | None:
        if notation is DATES:
            return "day_first" if doubtful[:6].count(".") == 2 else None  # nobody writes month.day.year
        if self._table.delimiter == "," or (self._table.delimiter != ";" and "." in doubtful):
            return "."
        return None


def _only(conventions: set[str]) -> str | None:
    return next(iter(conventions)) if len(conventions) == 1 else None


def _show(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else f"{value.day} {value:%B %Y}"
