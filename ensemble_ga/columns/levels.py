"""Matching values to the levels (the categories) of training, though they may be written differently."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ensemble_ga.columns.dates import names_a_day, read_date
from ensemble_ga.columns.messages import TableWarning, quote, warn
from ensemble_ga.columns.missing import COMMON_MARKERS, is_missing
from ensemble_ga.columns.names import tidy
from ensemble_ga.columns.numbers import read_number

UNKNOWN = -1
BOOLEANS = {"false": 0, "true": 1}
TICKS = {"1", "true", "yes", "y", "x", "on", "checked", "✓", "✔"}
_NO_TICKS = ("0", "0.0", "false", "no", "n", "off", "unchecked")
UNTICKED = tuple(dict.fromkeys(case(no) for no in _NO_TICKS for case in (str.lower, str.title, str.upper)))


class UnknownLevelsWarning(TableWarning):
    """Most of a column's categories were not seen in training."""


def are_booleans(texts: pa.Array) -> bool:
    return len(texts) <= 20 and {text.lower() for text in texts.to_pylist()} <= BOOLEANS.keys()


def level_name(value: Any) -> str:
    # A missing value turns a column of integers into floats, so 7 and 7.0 must be one level.
    if isinstance(value, float | np.floating) and float(value).is_integer():
        return str(int(value))
    return str(value)


def factorize(column: Any) -> tuple[np.ndarray, list[str]]:
    """For a Series or its array: each row's code, with -1 for a missing value, and the name of each code."""
    column = column.array if isinstance(column, pd.Series) else column
    if len(column) == 1:  # with no hash table
        value = column[0]
        return (np.array([-1]), []) if pd.isna(value) is True else (np.array([0]), [level_name(value)])
    try:
        codes, values = pd.factorize(column)
    except TypeError:  # unhashable cells
        codes, values = pd.factorize(pd.Series(column).map(str, na_action="ignore"))
    if isinstance(values, pd.Categorical):
        values = values.categories.array.take(values.codes)
    return codes, [level_name(value) for value in np.asarray(values, dtype=object)]


def level_key(text: str) -> Hashable:
    """A key that survives rewriting by a spreadsheet or pandas: `007`, `7` and `7.0` share one."""
    text = tidy(text)
    if text.lower() in BOOLEANS:
        return BOOLEANS[text.lower()]
    if text.isascii() and text.isdigit() and len(text) < 100:
        return int(text)  # exact, however long
    point, comma = read_number(text)
    number = comma if point is None else point
    if number is not None and math.isfinite(number):
        return number
    day_first, month_first = read_date(text) if names_a_day(text) else (None, None)
    moments = {day_first, month_first} - {None}
    return moments.pop() if len(moments) == 1 else text


def _value_key(text: str) -> Hashable:
    key = level_key(text)
    return float(f"{key:.7g}") if isinstance(key, float) and key % 1 else key  # as single precision keeps it


def loose_key(text: str) -> str:
    return " ".join(tidy(text).casefold().replace("\u2019", "'").split())


class LevelMatcher:
    """Finds the level that equals a text, or else the only similar one. The level None means missing."""

    def __init__(self, levels: Sequence[str | None], missing: Sequence[str] = ()) -> None:
        self._missing = missing
        self._codes = {level: code for code, level in enumerate(levels)}
        self._texts = [level for level in levels if level is not None]

    @cached_property
    def _indexes(self) -> dict[Callable[[str], Hashable], dict[Hashable, str | None]]:
        """For each key, from the strictest to the loosest, the level that has it; None if several do."""
        indexes: dict[Any, dict] = {tidy: {}, _value_key: {}, loose_key: {}}
        for key, index in indexes.items():
            for level in self._texts:
                found = key(level)
                index[found] = None if found in index else level
        if all(isinstance(found, str) for found in indexes[_value_key]):
            del indexes[_value_key]  # which is slow
        return indexes

    def spell(self, text: str) -> str | None:
        """`text` as training spelled it, None if it is a missing value, or else as it is."""
        if text in self._codes:
            return text
        if text in self._missing:
            return None
        for key, index in self._indexes.items():
            if (level := index.get(key(text))) is not None:
                return level
        return None if is_missing(tidy(text)) or text == "None" else text  # pandas reads None as NaN

    def code(self, text: str | None) -> int:
        level = None if text is None else self.spell(text)
        if level is None and None not in self._codes:
            level = "None"  # the same word, once pandas has read it
        return self._codes.get(level, UNKNOWN)

    def lookup_table(self) -> dict[str, int]:
        """A lookup table from the common spellings of each level to its code, for the ONNX graph."""
        texts = [*COMMON_MARKERS, "nan", "NaN", "0", "1", "0.0", "1.0", "false", "true", "False", "True"]
        texts += self._missing
        for level in self._texts:
            texts += [level, level.strip(), level.lower(), level.upper(), level.capitalize()]
            if isinstance(number := level_key(level), int):
                texts += [str(number), f"{number}.0"]
        codes = {text.encode(errors="replace").decode(): self.code(text) for text in texts}
        codes[""] = self._codes.get(None, codes[""])  # missing, even if training had the empty text too
        return {text: code for text, code in codes.items() if code != UNKNOWN or not text}


class UnknownLevelCounter:
    """Counts the values that match no level, over any number of chunks, to warn once."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._unknown: Counter[str] = Counter()
        self._examples: dict[str, tuple[str, float]] = {}

    def add(self, name: str, present: int, unknown: Mapping[str, int], rare_share: float) -> None:
        """`rare_share` of the values would be unknown even in rows like those of training."""
        self._counts[name] += int(present)
        if unknown:
            self._unknown[name] += int(sum(unknown.values()))
            self._examples.setdefault(name, (next(iter(unknown)), rare_share))

    def report(self, source: str) -> None:
        remarks = []
        for name, (example, rare_share) in self._examples.items():
            unknown, present = self._unknown[name], self._counts[name]
            if unknown > present * (1 + rare_share) / 2 and rare_share**unknown < 0.05:
                few = "none" if unknown == present else "few"
                remarks.append(
                    f"{quote(name)}: {few} of the categories of training; {unknown:,} of {present:,} values "
                    f"are unknown, such as {quote(example)}"
                )
        if remarks:
            warn(f"{source}: {'. '.join(remarks)}.", UnknownLevelsWarning)
