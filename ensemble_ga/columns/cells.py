"""One column of raw cells, read as numbers, dates or categories."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ensemble_ga._errors import InputError
from ensemble_ga.columns.dates import read_date
from ensemble_ga.columns.messages import counted, quote
from ensemble_ga.columns.names import tidy
from ensemble_ga.columns.numbers import read_number, read_plain_numbers

# Compared in lower case. Among numbers more words mean "no value" than among categories, where `None`
# and `-` are ordinary answers.
_SHEET_ERRORS = {"#n/a", "#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}
TEXT_GAPS = frozenset({"?", "na", "n/a", "nan", "null", "<na>", "\\n"} | _SHEET_ERRORS)
NUMBER_GAPS = TEXT_GAPS | {"none", "nat", "n.a.", "-nan", ".", "-", "--", "\u2013", "\u2014"}
_USUAL_GAPS = pa.array(["?", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "None"], pa.large_string())


@dataclass(frozen=True, eq=False)
class Notation:
    """A kind of value that has two conventions, of which a text may fit one, both or neither."""

    noun: str
    conventions: tuple[str, str]
    flags: tuple[str, str]
    read: Callable[[str], tuple[Any, Any]]
    dtype: str


NUMBERS = Notation("number", (".", ","), ("--decimal .", "--decimal ,"), read_number, "float64")
DATES = Notation("date", ("day_first", "month_first"), ("--day-first", "--month-first"), read_date, "M8[us]")


@dataclass(frozen=True, eq=False)
class Column:
    """Raw cells, with what a message needs to point at one. Each distinct text is parsed once."""

    name: str
    cells: pa.Array
    rows: np.ndarray
    place: str
    missing: Sequence[str] = ()  # the user's own ways of writing a gap

    @property
    def stores_numbers(self) -> bool:
        type = self.cells.type
        return bool(pa.types.is_integer(type) or pa.types.is_floating(type) or pa.types.is_decimal(type))

    @property
    def stores_dates(self) -> bool:
        return bool(pa.types.is_timestamp(self.cells.type) or pa.types.is_date(self.cells.type))

    @cached_property
    def text(self) -> pa.Array:
        """The cells as trimmed text; null where they are empty or `missing`."""
        cells = self.cells
        if pa.types.is_boolean(cells.type):
            cells = pc.if_else(cells, "True", "False")
        elif pa.types.is_floating(cells.type):
            cells = pc.if_else(pc.is_nan(cells), None, cells)
        try:
            text = pc.utf8_trim_whitespace(pc.cast(cells, pa.large_string()))
        except pa.ArrowException:
            raise InputError(
                f"{self.place}: column {quote(self.name)} holds {cells.type}, not plain values."
            ) from None
        return _without(text, pa.array(["", *self.missing], pa.large_string()))

    @cached_property
    def _distinct(self) -> tuple[np.ndarray, list[str]]:
        encoded = self.text.dictionary_encode()
        positions: dict[str, int] = {}
        tidied = map(tidy, encoded.dictionary.to_pylist())
        merged = np.array(
            [*(positions.setdefault(text, len(positions)) if text else -1 for text in tidied), -1]
        )
        return merged[encoded.indices.fill_null(-1).to_numpy()], list(positions)

    @property
    def values(self) -> list[str]:
        """The distinct texts, in the order in which they first appear."""
        return self._distinct[1]

    @cached_property
    def counts(self) -> dict[str, int]:
        """How often each of `values` appears."""
        return dict(zip(self.values, np.bincount(self._distinct[0] + 1)[1:].tolist(), strict=True))

    def spread(self, converted: Sequence[Any], dtype: str) -> np.ndarray:
        """An entry for each row from an entry for each of `values`. None is a gap."""
        return np.array([*converted, None], dtype=dtype)[self._distinct[0]]

    def point_at(self, text: str) -> str:
        """The place of the first cell that holds `text`."""
        row = self.rows[np.argmax(self._distinct[0] == self.values.index(text))]
        return f"{self.place}: row {row}, column {quote(self.name)}: {quote(text)}"

    @cached_property
    def plain_numbers(self) -> tuple[np.ndarray, str | None] | None:
        """The values and their decimal mark, if this is a column of numbers that need no care."""
        if not self.stores_numbers:
            return read_plain_numbers(_without(self.text, _USUAL_GAPS))
        values = pc.cast(self.cells, pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        if np.isinf(values).any():
            return read_plain_numbers(self.text)
        return values, None

    @cached_property
    def _readings(self) -> dict[Notation, dict[str, tuple[Any, Any]]]:
        return {}

    def readings(self, notation: Notation) -> dict[str, tuple[Any, Any]]:
        """What each text that is not a gap means under the two conventions."""
        if notation not in self._readings:
            texts = (text for text in self.values if text.lower() not in NUMBER_GAPS)
            self._readings[notation] = {text: notation.read(text) for text in texts}
        return self._readings[notation]

    def proofs(self, notation: Notation) -> set[str]:
        """The conventions that some value needs in order to make sense."""
        if notation is NUMBERS and self.plain_numbers:
            return set(self.plain_numbers[1] or "")
        pairs = self.readings(notation).values()
        return {notation.conventions[a is None] for a, b in pairs if (a is None) != (b is None)}

    def to_categories(self, rename: Callable[[str], str | None]) -> pd.Categorical:
        """Categories in alphabetical order. `rename` gives each text's level, or None for a gap."""
        renamed = [rename(text) for text in self.values]
        levels = sorted({level for level in renamed if level is not None})
        codes = {level: code for code, level in enumerate(levels)}
        by_value = np.array([*(-1 if level is None else codes[level] for level in renamed), -1])
        return pd.Categorical.from_codes(by_value[self._distinct[0]], levels)

    def stray_error(self, strays: Sequence[str], noun: str, advice: str) -> InputError:
        """The error for texts that are not the `noun` that the column holds."""
        others = sum(self.counts[text] for text in strays) - 1
        more = f" (and {counted(others, 'more cell')})" if others else ""
        return InputError(
            f"{self.point_at(strays[0])} is not a {noun}{more}. Correct it, or use "
            f"--missing {quote(strays[0])} to read it as a gap.{advice}"
        )


def _without(text: pa.Array, gaps: pa.Array) -> pa.Array:
    return pc.if_else(pc.is_in(text, value_set=gaps), None, text)


def level_key(text: str) -> Hashable:
    """What `text` still shares with itself after a spreadsheet or pandas has rewritten it."""
    text = tidy(text)
    if text.lower() in ("true", "false"):
        return text.lower()
    if text.isascii() and text.isdigit() and len(text) < 100:
        return int(text)  # exact, however long
    point, comma = read_number(text)
    number = comma if point is None else point
    if number is not None and math.isfinite(number):
        return number
    day_first, month_first = read_date(text)
    return day_first if day_first is not None and day_first == month_first else text


def level_matcher(levels: Sequence[str]) -> Callable[[str], str | None]:
    """A function from a text to the level that it is, or the only one that it could be; else None."""
    exact = {tidy(level): level for level in levels} | {level: level for level in levels}
    alike = defaultdict(list)
    for level in levels:
        alike[level_key(level)].append(level)

    def match(text: str) -> str | None:
        if text in exact:
            return exact[text]
        candidates = alike.get(level_key(text), ())
        return candidates[0] if len(candidates) == 1 else None

    return match
