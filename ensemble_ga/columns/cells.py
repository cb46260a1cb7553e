"""One column of raw cells, from a file or a frame. Each distinct text is parsed once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import compress
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api.extensions import ExtensionArray

from ensemble_ga.columns.messages import flag, quote
from ensemble_ga.columns.missing import COMMON_MARKERS, are_missing
from ensemble_ga.columns.names import tidy
from ensemble_ga.columns.notations import Notation, Numbers
from ensemble_ga.columns.numbers import PlainNumbers, read_plain_numbers, try_cast
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.sampling import sample_rows

_TEXT = pa.large_string()
_T = TypeVar("_T")


class _cached_property(Generic[_T]):
    """`functools.cached_property` without the lock that, in Python 3.11, all instances share."""

    def __init__(self, compute: Callable[[Any], _T]) -> None:
        self.compute = compute

    def __get__(self, instance: Any, owner: Any = None) -> _T:
        value = vars(instance)[self.compute.__name__] = self.compute(instance)
        return value


class ParsedValues:
    """The value of each distinct text of a column, under both conventions of a notation."""

    def __init__(self, pairs: np.ndarray, is_missing: np.ndarray) -> None:
        self.pairs, self.is_missing = pairs, is_missing
        self.is_valid = ~np.isnan(pairs) & ~is_missing[:, None]
        self.is_valid_alone = self.is_valid & ~self.is_valid[:, ::-1]  # and not under the other convention
        self.is_readable = np.asarray(self.is_valid.any(axis=1))
        self.is_invalid = ~self.is_readable & ~is_missing
        self.is_ambiguous = self.is_valid.all(axis=1) & (pairs[:, 0] != pairs[:, 1])


@dataclass(frozen=True, eq=False)
class Column:
    """Unparsed cells, with the names and row numbers that messages cite."""

    name: str
    cells: pa.Array | pa.ChunkedArray
    rows: np.ndarray
    source: str  # what messages call the table, such as its file's name
    missing: Sequence[str] = ()  # the user's own markers of a missing value
    in_file: bool = True  # messages then advise a flag, and otherwise a pandas call
    _parsed: dict[Notation, ParsedValues] = field(default_factory=dict, init=False)

    @property
    def stores_numbers(self) -> bool:
        type = self.cells.type
        return pa.types.is_integer(type) or pa.types.is_floating(type) or pa.types.is_decimal(type)

    @property
    def stores_dates(self) -> bool:
        return pa.types.is_timestamp(self.cells.type) or pa.types.is_date(self.cells.type)

    @property
    def stores_durations(self) -> bool:
        return pa.types.is_duration(self.cells.type)

    @_cached_property
    def text(self) -> pa.Array:
        cells = self.cells
        if pa.types.is_boolean(cells.type):
            cells = pc.if_else(cells, "True", "False")
        elif pa.types.is_floating(cells.type):
            cells = pc.if_else(pc.is_nan(cells), None, cells)
        try:
            return pc.cast(cells, _TEXT)
        except pa.ArrowException:
            fault = f"column {quote(self.name)} holds {cells.type}, not plain values"
            raise InputError(f"{self.source}: {fault}.") from None

    @_cached_property
    def _distinct(self) -> tuple[np.ndarray, pa.Array]:
        raw = pa.chunked_array(self.text).combine_chunks().dictionary_encode()
        texts = pc.utf8_trim_whitespace(raw.dictionary)
        if (is_odd := pc.invert(pc.ascii_is_printable(texts))).true_count:
            tidied = pa.array(map(tidy, texts.filter(is_odd).to_pylist()), _TEXT)
            texts = pc.replace_with_mask(texts, is_odd, tidied)
        texts = _without(texts, ["", *map(tidy, self.missing)])
        codes = raw.indices.fill_null(-1).to_numpy()
        if texts.equals(raw.dictionary):
            return codes, texts
        merged = texts.dictionary_encode()
        return np.append(merged.indices.fill_null(-1).to_numpy(), -1)[codes], merged.dictionary

    @property
    def distinct(self) -> pa.Array:
        """The tidied texts that are neither blank nor `missing`, in the order in which they first appear."""
        return self._distinct[1]

    @_cached_property
    def values(self) -> list[str]:
        return self.distinct.to_pylist()

    @_cached_property
    def counts(self) -> np.ndarray:
        return np.bincount(self._distinct[0] + 1, minlength=len(self.distinct) + 1)[1:]

    @_cached_property
    def is_missing_number(self) -> np.ndarray:
        """Which of `distinct` would be a missing value among numbers or dates."""
        return are_missing(self.distinct, among_numbers=True)

    def matches(self, pattern: str) -> np.ndarray:
        return np.asarray(pc.match_substring_regex(self.distinct, pattern), dtype=bool)

    def texts_where(self, chosen: np.ndarray) -> list[str]:
        return self.distinct.filter(chosen).to_pylist()

    def to_rows(self, converted: np.ndarray, fill: Any = None) -> np.ndarray:
        """Expand one entry for each of `distinct` to one for each row, with `fill` for blank rows."""
        return np.append(converted, np.array([fill], dtype=converted.dtype))[self._distinct[0]]

    def locate(self, text: str) -> str:
        """The file, row and column of the first cell that holds `text`, to begin a message."""
        row = self.rows[np.argmax(self._distinct[0] == self.distinct.index(text).as_py())]
        return f"{self.source}: row {row}, column {quote(self.name)}: {quote(text)}"

    @property
    def how_to_keep_text(self) -> str:
        return flag("--categorical", self.name) if self.in_file else "the dtype 'category'"

    @_cached_property
    def sample(self) -> list[str]:
        """One text of each digit pattern among a thousand, to try a parser on cheaply."""
        first, rest = self.distinct[:200], self.distinct[200:]  # the commonest texts tend to come first
        return one_of_each_pattern(pa.concat_arrays([first, sample_of(rest, 800)]))

    @_cached_property
    def trimmed(self) -> pa.Array:
        """The text without padding and common missing markers, if the first cells have any."""
        is_clean = not self.missing and _cleaned(self.text[:200], ()).equals(self.text[:200])
        return self.text if is_clean else _cleaned(self.text, self.missing)

    def prepare(self) -> object:
        """Fill the caches that Arrow computes. It releases the GIL, so threads can do this in parallel."""
        return self.plain_numbers or self.stores_durations or self.plain_dates is not None or self.counts

    def _fast_path(self, read: Callable[[pa.Array], Any]) -> Any:
        """Apply an Arrow parser to the cells; if it fails, again without padding and missing markers."""
        if read(_cleaned(self.text[:200], self.missing)) is None:
            return None
        found = read(self.trimmed)
        return read(_cleaned(self.text, ())) if found is None and self.trimmed is self.text else found

    @_cached_property
    def plain_numbers(self) -> PlainNumbers | None:
        """The values, if Arrow can cast the whole column to numbers."""
        if self.stores_numbers:
            values = pc.cast(self.cells, pa.float64(), safe=False).to_numpy(zero_copy_only=False)
            if not np.isinf(values).any():
                return PlainNumbers(values)
        return self._fast_path(read_plain_numbers)

    @_cached_property
    def plain_dates(self) -> np.ndarray | None:
        """The timestamps in UTC, if Arrow can cast the whole column to them."""
        if self.stores_dates:
            zone = getattr(self.cells.type, "tz", None)
            return np.asarray(pc.cast(self.cells, pa.timestamp("us", zone), safe=False))
        local = self._fast_path(partial(try_cast, to=pa.timestamp("us")))
        return self._fast_path(partial(try_cast, to=pa.timestamp("us", "UTC"))) if local is None else local

    def parse(self, notation: Notation) -> ParsedValues:
        if notation not in self._parsed:
            self._parsed[notation] = ParsedValues(notation.read(self.distinct), self.is_missing_number)
        return self._parsed[notation]

    def required_conventions(self, notation: Notation) -> set[str]:
        """The conventions without which some value does not parse, as `0,5` needs the decimal comma."""
        if isinstance(notation, Numbers) and self.plain_numbers:
            return set() if self.plain_numbers.ambiguous else set(self.plain_numbers.mark or "")
        if self.stores_durations or self.plain_dates is not None:
            return set()
        return set(compress(notation.conventions, self.parse(notation).is_valid_alone.any(axis=0)))

    def to_strings(self) -> ExtensionArray:
        """The tidied text of each row, in pandas' default dtype for strings."""
        codes = pa.array(self._distinct[0], mask=self.to_rows(are_missing(self.distinct), True))
        return self.distinct.take(codes).to_pandas().array

    def to_categories(self, levels: pa.Array, order: Sequence[str] = ()) -> pd.Categorical:
        """Categories, alphabetical unless in `order`. `levels` has one for each of `distinct`, or null."""
        present = pc.unique(levels.drop_null())
        names = pc.unique(pa.concat_arrays([pa.array(order, _TEXT), present])) if order else present.sort()
        codes = pc.index_in(levels, names)
        by_row = self.to_rows(codes.fill_null(-1).to_numpy().astype(np.int32), -1)
        return pd.Categorical.from_codes(by_row, names.to_pandas(), ordered=bool(order), validate=False)


def digit_patterns(texts: pa.Array) -> np.ndarray:
    """A number for each text, the same for those that differ only in digits other than zero."""
    return np.asarray(pc.replace_substring_regex(texts, "[1-9]", "2").dictionary_encode().indices.to_numpy())


def one_of_each_pattern(texts: pa.Array) -> list[str]:
    return texts.take(np.unique(digit_patterns(texts), return_index=True)[1]).to_pylist()


def sample_of(texts: pa.Array, most: int) -> pa.Array:
    """A seeded random sample, since the first texts of a sorted file are unlike the rest."""
    return texts.take(sample_rows(len(texts), most))


def _cleaned(text: pa.Array, missing: Sequence[str]) -> pa.Array:
    return _without(pc.utf8_trim_whitespace(text), [*COMMON_MARKERS, *missing])


def _without(text: pa.Array, markers: Sequence[str]) -> pa.Array:
    is_missing = pc.is_in(text, value_set=pa.array(markers, _TEXT))
    return pc.if_else(is_missing, None, text) if pc.any(is_missing).as_py() else text
