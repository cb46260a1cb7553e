"""The schema: the type of each training column, by which any later table is converted."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, replace
from datetime import date
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ensemble_ga.columns import frames, screening
from ensemble_ga.columns.conventions import Converter
from ensemble_ga.columns.date_codes import with_period
from ensemble_ga.columns.date_orders import latest_year_for
from ensemble_ga.columns.kinds import ColumnType
from ensemble_ga.columns.levels import TICKS, UNKNOWN, UNTICKED, LevelMatcher, UnknownLevelCounter, factorize
from ensemble_ga.columns.messages import listing, warn
from ensemble_ga.columns.notations import CATEGORICAL, DATE, NUMERIC, TEXT
from ensemble_ga.columns.spelling import READ_FOR_MODEL, REVISION, SECONDS, ReaderNotes, Spelling, find_sizes
from ensemble_ga.columns.text import MAX_CHARACTERS, MAX_LEVEL_CHARACTERS
from ensemble_ga.columns.training_columns import TrainingColumns, scan_of
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.sampling import sample_rows

Table: TypeAlias = pd.DataFrame | np.ndarray


@dataclass(frozen=True)
class Field:
    """One column of the training table."""

    name: str  # its position, if the table had no names
    kind: str
    empty: bool = False  # only missing values in training, so never read again
    levels: tuple[str | None, ...] = ()  # the commonest first; None is the level of a missing value
    order: tuple[str, ...] = ()  # of categories that have one, whether training saw them or not
    rare_share: float = 0.0  # the expected share of unseen levels in new rows, by Good-Turing
    spelling: Spelling | None = None  # None if nothing is known of how its numbers were written
    date_code: str | None = None  # of numbers that stand for dates, or dates for months; see date_codes.py

    @property
    def is_date(self) -> bool:
        return self.kind == DATE or self.date_code is not None

    @property
    def is_measured(self) -> bool:
        return self.kind in (NUMERIC, DATE) and not self.empty

    @property
    def is_categorical(self) -> bool:
        """Whether it has category codes, as a text column of repeated phrases does too."""
        return self.kind == CATEGORICAL or bool(self.levels)

    @property
    def is_text(self) -> bool:
        return self.kind == TEXT and not self.empty

    @property
    def is_plain(self) -> bool:
        return self.kind == NUMERIC and not (self.spelling and self.spelling.missing)

    @cached_property
    def matcher(self) -> LevelMatcher:
        return LevelMatcher(self.levels, self.spelling.missing if self.spelling else ())

    @cached_property
    def ranks(self) -> np.ndarray:
        """The position in `order` of each level, then an entry for unknown ones; NaN where there is none."""
        position = {level: index for index, level in enumerate(self.order)}
        return np.array([position.get(level or "", np.nan) for level in [*self.levels, None]], dtype=float)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # without what is cached

    def to_dict(self) -> dict[str, Any]:
        return self.__getstate__() | {"spelling": self.spelling and self.spelling.to_dict()}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Field:
        spelling = None if stored["spelling"] is None else Spelling.from_dict(stored["spelling"])
        tuples = {"levels": tuple(stored["levels"]), "order": tuple(stored["order"])}
        return cls(**{**stored, **tuples, "spelling": spelling})

    def series(self, values: Any) -> pd.Series:
        return pd.Series(values, dtype=values.dtype, name=self.name, copy=False)

    def codes(self, values: Any, counter: UnknownLevelCounter | None = None) -> np.ndarray:
        """The position in `levels` of each value of a Series, or of its array."""
        rows, names = factorize(values)
        if self.kind == TEXT:  # a new phrase is no surprise, since its words are still read
            names, counter = [name[:MAX_CHARACTERS] for name in names], None
        codes = [self.matcher.code(name) for name in names]
        if counter and len(self.levels) > 1 and names:
            counts = np.bincount(rows + 1)[1:].tolist()
            unmatched = {
                name: n for name, n, code in zip(names, counts, codes, strict=True) if code == UNKNOWN
            }
            unknown = {name: unmatched[name] for name in unmatched if self.matcher.spell(name) is not None}
            present = sum(counts) - sum(unmatched.values()) + sum(unknown.values())
            counter.add(self.name, present, unknown, self.rare_share)
        return np.array([*codes, self.matcher.code(None)], dtype=np.int32).take(rows)


@dataclass(frozen=True)
class TypedRows:
    """Rows converted to numbers, category codes and texts."""

    numbers: Array  # (rows, numeric and date columns that are not empty); a date is days since 1970
    codes: Array  # (rows, categorical columns)
    texts: Array = None  # (rows, text columns that are not empty) of str

    def __post_init__(self) -> None:
        if self.texts is None:
            n_rows = len(self) if isinstance(self.numbers, np.ndarray) else 0  # a symbol has no length
            object.__setattr__(self, "texts", np.empty((n_rows, 0), dtype=object))

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, rows: slice | np.ndarray) -> TypedRows:
        return TypedRows(self.numbers[rows], self.codes[rows], self.texts[rows])


class Kinds(list[str]):
    """The kind of each column: a list that a column's name indexes too."""

    def __init__(self, kinds: Iterable[str] = (), names: Iterable[str] = ()) -> None:
        super().__init__(kinds)
        self.names = list(names)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            return dict(zip(self.names, self, strict=True))[key]
        return super().__getitem__(key)


@dataclass(frozen=True)
class Schema:
    """The columns that a model takes, in its order. A fitted estimator has one as `schema_`."""

    fields: tuple[Field, ...]
    labelled: bool = False  # it came from a frame, so the names are that frame's labels

    @property
    def labels(self) -> list[str] | None:
        return [field.name for field in self.fields] if self.labelled else None

    @property
    def kinds(self) -> Kinds:
        return Kinds((field.kind for field in self.fields), (field.name for field in self.fields))

    @property
    def measured(self) -> list[Field]:
        """The fields of `TypedRows.numbers`."""
        return [field for field in self.fields if field.is_measured]

    @property
    def categorical(self) -> list[Field]:
        """The fields of `TypedRows.codes`."""
        return [field for field in self.fields if field.is_categorical]

    @property
    def text(self) -> list[Field]:
        """The fields of `TypedRows.texts`."""
        return [field for field in self.fields if field.is_text]

    @classmethod
    def learn(
        cls,
        table: Table,
        most_levels: int | None = None,
        text_columns: Any = "auto",
        known: Mapping[int, Field] | None = None,
    ) -> Schema:
        """Give each column a kind, and warn of those that a model could only memorise.

        `text_columns` is "auto", or the names or positions of exactly the columns that are text. `known` has
        the fields that are settled already, by position.
        """
        is_array, known = isinstance(table, np.ndarray), known or {}
        frame = pd.DataFrame(table, copy=False)
        text = frames.find_text_columns(text_columns, list(frame.columns))
        if isinstance(table, np.ndarray) and not text:
            plain = (_numeric_field(str(position), values) for position, values in enumerate(table.T))
            return cls(tuple(known.get(position, field) for position, field in enumerate(plain)))
        columns, notes = [(str(label), column) for label, column in frame.items()], ReaderNotes.of(table)
        noted = {position for position, (name, column) in enumerate(columns) if notes.is_text(name, column)}
        typed = _parse_strings(columns, noted if text is None else text, find_text=text is None)
        learnt, useless = [], defaultdict(list)
        for position, (name, column, kind, spelling) in enumerate(typed):
            field, why = _learn_field(name, column, kind, spelling or notes.spellings.get(name), most_levels)
            learnt.append(known.get(position, field))
            if why and name not in notes.screened and position not in known:
                useless[why].append(name)
        for why, names in useless.items():
            unless = "you name it in text_columns" if why == screening.FREE_TEXT else "it is a measurement"
            warn(
                f"{frames.SOURCE}: what looks like {why} can only be memorised, and may give a false "
                f"score: {listing(names)}. Drop it, unless {unless}."
            )
        return cls(tuple(learnt), labelled=not is_array)

    def read(self, table: Table, counter: UnknownLevelCounter | None = None) -> TypedRows:
        """Read a table whose columns are in the order of the fields."""
        if isinstance(table, np.ndarray) and all(field.is_plain for field in self.fields):
            is_used = [not field.empty for field in self.fields]
            block = table if all(is_used) else table[:, is_used]
            return TypedRows(block.astype(np.float64, copy=False), np.empty((len(table), 0), dtype=np.int32))
        frame = table if isinstance(table, pd.DataFrame) else pd.DataFrame(table, copy=False)
        columns = list(zip(self.fields, frames.arrays_of(frame), strict=True))
        is_converted = READ_FOR_MODEL in frame.attrs
        measured = [(field, values) for field, values in columns if field.is_measured]
        numbers, strings = np.zeros((len(frame), len(measured)), order="F"), {}
        for position, (field, array) in enumerate(measured):
            spelling = field.spelling or Spelling()
            if field.is_plain and isinstance(array, np.ndarray) and array.dtype.kind in "fiu":
                values: Any = array
            else:
                values = frames.typed_values(column := field.series(array), field.kind, spelling)
            if values is None:
                strings[position] = frames.as_cells(column, field.name), ColumnType(field.kind, spelling)
            elif spelling.percent and not is_converted:
                numbers[:, position] = spelling.in_training_scale(values.astype(np.float64))[0]
            else:
                numbers[:, position] = _as_numbers(values)
        if (is_infinite := np.isinf(numbers)).any():
            raise frames.infinity_in(measured[is_infinite.any(axis=0).argmax()][0].name)
        if strings:
            converter = Converter(frames.HINTS, scan_of(strings.values()), self.conventions)
            for position, (cells, read_as) in strings.items():
                numbers[:, position] = _as_numbers(
                    converter.convert(cells, read_as.kind, read_as.spelling)[0]
                )
        codes = [field.codes(array, counter) for field, array in columns if field.is_categorical]
        texts = [frames.as_texts(field.series(array)) for field, array in columns if field.is_text]
        return TypedRows(numbers, _stack(codes, len(table), np.int32), _stack(texts, len(table), object))

    @property
    def conventions(self) -> dict[str, str]:
        """The decimal mark or the order of dates, for the columns that showed one."""
        known = ((field.name, field.spelling.convention) for field in self.fields if field.spelling)
        return {name: convention for name, convention in known if convention}

    def to_list(self) -> list[dict[str, Any]]:
        return [field.to_dict() for field in self.fields]

    @classmethod
    def from_list(cls, stored: list[Mapping[str, Any]], labelled: bool) -> Schema:
        return cls(tuple(map(Field.from_dict, stored)), labelled)


def _as_numbers(values: np.ndarray) -> np.ndarray:
    """Dates as days since 1970."""
    if values.dtype.kind != "M":
        return values
    return (values.astype("datetime64[s]") - np.datetime64(0, "s")) / np.timedelta64(1, "D")


def _stack(columns: list[np.ndarray], n_rows: int, dtype: type) -> np.ndarray:
    return np.array(columns, dtype=dtype).reshape(len(columns), n_rows).T


def _parse_strings(
    columns: list[tuple[str, pd.Series]], text: set[int], *, find_text: bool
) -> Iterator[tuple[str, pd.Series, str, Spelling | None]]:
    """Each column with its kind, those of strings having been read as a file's would be."""
    stated = [TEXT if at in text else frames.stated_kind(column) for at, (_, column) in enumerate(columns)]
    strings = {
        position: frames.as_cells(column, name)
        for position, ((name, column), kind) in enumerate(zip(columns, stated, strict=True))
        if kind in (None, TEXT) or (kind == DATE and column.dtype == object)
    }
    declared = {cells.name: kind for position, cells in strings.items() if (kind := stated[position])}
    parser = TrainingColumns(list(strings.values()), frames.HINTS, declared, {}, find_text=find_text)
    for position, (name, column) in enumerate(columns):
        if position not in strings:
            yield name, column, str(stated[position]), None
        elif (cells := strings[position]) not in parser.types:
            yield name, pd.Series(np.full(len(column), np.nan)), CATEGORICAL, None
        else:
            values = pd.Series(parser.convert(cells))
            yield name, values, parser.types[cells].kind, parser.spellings.pop(name, None)


def _learn_field(
    name: str, column: pd.Series, kind: str, spelling: Spelling | None, most_levels: int | None
) -> tuple[Field, str | None]:
    """The field, and why the column is useless if it is."""
    field = Field(name, kind, empty=bool(column.isna().all()))
    if kind == TEXT:
        has_levels = isinstance(column.dtype, pd.CategoricalDtype)
        return (_with_levels(field, column, most_levels)[0] if has_levels else field), None
    if kind == CATEGORICAL:
        return _with_levels(field, column, most_levels)
    if field.empty:
        return field, None
    if column.dtype.kind == "m":
        spelling = Spelling(measure=SECONDS)
    if kind == NUMERIC:
        values: Any = frames.typed_values(column, kind, spelling or Spelling())
        why = screening.why_numbers_are_useless(name, values, spelling)
        return _numeric_field(name, values, spelling), why
    values, spelling = frames.local_times(column, replace(spelling or Spelling(), revision=REVISION))
    if not spelling.latest_year:
        ends = np.array([np.nanmin(values), np.nanmax(values)]).astype("datetime64[Y]").astype(int) + 1970
        first, last = ends.clip(max=date.today().year + 30).tolist()  # 9999 is no real year
        spelling = replace(spelling, latest_year=latest_year_for(first, last))
    return replace(field, spelling=spelling, date_code=with_period(_as_numbers(values), None)), None


def _numeric_field(name: str, values: np.ndarray, spelling: Spelling | None = None) -> Field:
    present = values[~np.isnan(values)]
    if not len(present):
        return Field(name, NUMERIC, empty=True)
    spelling = replace(spelling or Spelling(), revision=REVISION, sizes=find_sizes(present))
    if len(present) < len(values) and present.min() == present.max() != 0:  # a tick box
        spelling = replace(spelling, missing=(*spelling.missing, *UNTICKED))
    return Field(name, NUMERIC, spelling=spelling)


def _with_levels(field: Field, column: pd.Series, most_levels: int | None) -> tuple[Field, str | None]:
    rows, names = factorize(column)
    counts = Counter[str | None]()
    for name, count in zip([None, *names], np.bincount(rows + 1).tolist(), strict=True):
        if count:
            counts[name] += count
    # A value that is seen once teaches nothing, and may be private.
    kept = (name for name, count in counts.items() if count > 1 or name is None)
    if field.kind == TEXT:
        kept = (name for name in kept if len(name or "") <= MAX_LEVEL_CHARACTERS)
    levels = sorted(kept, key=lambda name: (-counts[name], name is None, name or ""))[:most_levels]
    present = len(rows) - counts[None]
    repeated = sum(counts[level] for level in levels if level is not None)
    order = tuple(factorize(column.cat.categories)[1]) if getattr(column.dtype, "ordered", False) else ()
    levels += [level for level in order if counts[level] < 2 and not most_levels]  # their rank is known
    sample = [names[index] for index in sample_rows(len(names), 1000)]
    declared = getattr(column.dtype, "categories", names)  # with a second one, a blank is no "no"
    if counts[None] and len(names) == len(declared) == 1 and names[0].lower() in TICKS:
        field = replace(field, spelling=Spelling(missing=UNTICKED))
    why = screening.why_text_is_useless(field.name, sample, len(names), present)
    return replace(field, levels=tuple(levels), order=order, rare_share=1 - repeated / (present + 1)), why
