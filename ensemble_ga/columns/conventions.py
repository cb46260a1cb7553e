"""Converting columns to numbers and dates, and resolving ambiguous values: `1,234`, `01/02/24`."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ensemble_ga.columns.cells import Column
from ensemble_ga.columns.currencies import currencies_of, describe_mixture
from ensemble_ga.columns.date_orders import choose_century, find_layout, running_convention
from ensemble_ga.columns.dates import SWAPPED
from ensemble_ga.columns.levels import BOOLEANS, are_booleans
from ensemble_ga.columns.messages import counted, flag, listing, quote, warn
from ensemble_ga.columns.notations import DATE, NUMERIC, Dates, Notation, notation_of
from ensemble_ga.columns.numbers import PlainNumbers
from ensemble_ga.columns.spelling import Spelling
from ensemble_ga.columns.zones import on_local_clock, zone_of
from ensemble_ga.utils.errors import InputError

_MAX_ADVISED = 10
_MAX_STORED_MARKERS = 1000

ColumnScan = Callable[[str], Iterable[tuple[Column, Spelling]]]


@dataclass(frozen=True, kw_only=True)
class FormatHints:
    """The user's options and the file's delimiter, which help to resolve ambiguous values."""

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

    An ambiguous value is resolved by the first of these that decides: the user's option; the column's
    other values; the convention of training, unless this table contradicts it; the table's other
    columns; the run of its dates; the default of its format. If none does, an error asks for the option.

    `scan` yields every column of a kind over the whole table, and is called only when needed.
    """

    def __init__(self, hints: FormatHints, scan: ColumnScan, learnt: Mapping[str, str] | None = None) -> None:
        self._hints, self._scan, self._learnt = hints, scan, learnt or {}
        self._required: dict[str, dict[str, set[str]]] = {}
        self._warned_of_currency: set[str] = set()

    def convert(
        self, column: Column, kind: str, spelling: Spelling, advice: str = "", *, coerce: bool = False
    ) -> tuple[np.ndarray, Spelling]:
        """float64 or datetime64 values, and how they turned out to be written.

        A cell that does not parse is an error that ends in `advice`; with `coerce`, as in
        `pd.to_numeric`, it becomes a missing value, with a warning.
        """
        spelling = replace(spelling, missing=tuple(dict.fromkeys([*spelling.missing, *column.missing])))
        if kind == DATE:
            spelling = replace(spelling, latest_year=self._hints.latest_year or spelling.latest_year)
            if (moments := column.plain_dates) is None:
                moments, spelling = self._convert_dates(column, spelling, advice, coerce)
            return on_local_clock(moments, zone_of(column), spelling, column.name)
        if column.stores_durations:
            seconds = column.cells.to_numpy(zero_copy_only=False) / np.timedelta64(1, "s")
            return spelling.in_unit(seconds), spelling
        trained = spelling
        if (plain := column.plain_numbers) and self._is_decimal_mark(plain, column, spelling):
            values, spelling = plain.values, replace(spelling, convention=plain.mark, percent=False)
        elif are_booleans(column.distinct.filter(~column.is_missing_number)):
            values = column.to_rows(np.array([BOOLEANS.get(text.lower()) for text in column.values], float))
        else:
            values, spelling = self._convert_each(column, kind, spelling, advice, coerce)
        values = spelling.without_missing(values)
        if trained.sizes and trained.percent != spelling.percent:
            values, is_in_doubt = trained.in_training_scale(values)
            if is_in_doubt and self._hints.delimiter:  # a sheet or a Parquet file stores 12% as 0.12
                raise InputError(
                    f"{column.locate(column.values[0])} could be out by 100, since training had "
                    f"{'a' if trained.percent else 'no'} % sign there. Write the column as in training."
                )
            spelling = replace(spelling, percent=trained.percent)
        return values, spelling

    def _convert_dates(
        self, column: Column, spelling: Spelling, advice: str, coerce: bool
    ) -> tuple[np.ndarray, Spelling]:
        if spelling.revision and not spelling.layout:
            is_settled = bool(self._hints.convention_for(DATE) or spelling.convention)
            spelling = replace(spelling, layout=find_layout(column, is_settled=is_settled))
        if not spelling.latest_year:
            spelling = replace(spelling, latest_year=choose_century(column, spelling.layout))
        moments, spelling = self._convert_each(column, DATE, spelling, advice, coerce)
        if spelling.layout == SWAPPED:
            warn(
                f"{column.source}: in the column {quote(column.name)}, a spreadsheet had swapped day and "
                "month up to the 12th, and left later days as text. They were swapped back."
            )
            spelling = replace(spelling, layout="")  # the next file may be sound
        return moments, spelling

    def _is_decimal_mark(self, plain: PlainNumbers, column: Column, spelling: Spelling) -> bool:
        if self._hints.decimal or not plain.ambiguous:
            return plain.mark is None or self._hints.decimal in (None, plain.mark)
        return self._resolve(column, NUMERIC, spelling, plain.ambiguous) == plain.mark

    def _convert_each(
        self, column: Column, kind: str, spelling: Spelling, advice: str, coerce: bool
    ) -> tuple[np.ndarray, Spelling]:
        notation = notation_of(kind, spelling)
        parsed = column.parse(notation)
        is_percent = column.matches("%") & ~parsed.is_invalid & (not spelling.unit)
        markers = pa.array(spelling.missing, pa.large_string())
        is_missing = parsed.is_missing | np.asarray(pc.is_in(column.distinct, markers))
        failures = {notation.noun: parsed.is_invalid}
        if kind != DATE:
            is_missing |= self._in_another_currency(column, spelling, ~is_missing)
            failures["finite number"] = np.isinf(parsed.pairs).any(axis=1)
            is_bare = ~is_percent & np.nan_to_num(parsed.pairs).any(axis=1)
            failures["percentage, as others in its column are"] = is_bare & is_percent.any()
        for noun, is_invalid in failures.items():
            if (is_invalid := is_invalid & ~is_missing).any():
                is_other_kind = spelling.revision and is_invalid.sum() >= max(3, (~is_missing).sum())
                forgives = coerce or (spelling.forgiving and not is_other_kind)
                invalid = _reject(column, is_invalid, noun, advice, forgives)
                spelling = replace(spelling, missing=(*spelling.missing, *invalid[:_MAX_STORED_MARKERS]))
                is_missing = is_missing | is_invalid

        stated = self._hints.convention_for(kind)
        required, is_ambiguous = column.required_conventions(notation), parsed.is_ambiguous & ~is_missing
        convention = stated or _only(required)
        if is_ambiguous.any() and not convention:
            example = column.distinct[int(is_ambiguous.argmax())].as_py()
            convention = self._resolve(column, kind, spelling, example)
        side = int(convention == notation.conventions[1])
        if stated and (against := column.texts_where(parsed.is_valid_alone[:, 1 - side] & ~is_missing)):
            raise InputError(f"{column.locate(against[0])} does not fit {notation.flags[side]}.")
        values = np.where(parsed.is_valid[:, side], parsed.pairs[:, side], parsed.pairs[:, 1 - side])
        values[is_missing] = np.array(None, dtype=values.dtype)
        convention = convention if required or is_ambiguous.any() else None
        spelling = replace(spelling, convention=convention, percent=bool(is_percent.any()))
        return column.to_rows(values), spelling

    def _in_another_currency(self, column: Column, spelling: Spelling, is_present: np.ndarray) -> np.ndarray:
        """Which texts are in none of the column's currencies. Those, or a mixture, get one warning."""
        found = np.where(is_present, currencies_of(column), "")
        written = np.unique(found[found != ""]).tolist()
        is_other = ~np.isin(found, ["", *(spelling.currencies or written)])
        if column.name in self._warned_of_currency or not (is_other.any() or len(written) > 1):
            return is_other
        self._warned_of_currency.add(column.name)
        mixture = describe_mixture(column, written)
        if is_other.any():
            warn(
                f"{column.locate(column.texts_where(is_other)[0])} is not in the column's currency "
                f"({listing(spelling.currencies)}), so such amounts were read as missing values."
            )
        elif spelling.revision and not spelling.currencies:  # else the user asked for its numbers
            raise InputError(f"{mixture}. Convert it to one currency.")
        else:
            warn(f"{mixture}, which were read as if they were one. Convert it to one currency.")
        return is_other

    def _resolve(self, column: Column, kind: str, spelling: Spelling, text: str) -> str:
        if kind not in self._required:
            self._required[kind] = defaultdict(set)
            for part, its_spelling in self._scan(kind):
                self._required[kind][part.name] |= part.required_conventions(notation_of(kind, its_spelling))
        notation = notation_of(kind, spelling)
        required = self._required[kind]
        learnt = {name: used for name, used in self._learnt.items() if used in notation.conventions}
        if any(required[name] - {used} for name, used in learnt.items()):
            learnt = {}
        is_mixed = len(required[column.name]) > 1
        convention = (
            _only(required[column.name])
            or learnt.get(column.name)
            or _only(set().union(*required.values()))
            or _only(set(learnt.values()))
            or (running_convention(column, notation) if kind == DATE and spelling.revision else None)
            or self._default_convention(notation, text)
        )
        if convention and not is_mixed:
            return convention
        meanings = [_show(value) for value in notation.read(pa.array([text]))[0].tolist()]
        choice = f"{column.locate(text)} could be {' or '.join(meanings)}"
        if is_mixed:
            sides = column.parse(notation).is_valid_alone.T
            examples = [text for is_valid in sides for text in column.texts_where(is_valid)[:1]]
            shown = f" ({' and '.join(map(quote, examples))})" if len(examples) == 2 else ""
            choice += f", and the column has values of both kinds{shown}"
            remedy = "Write them all one way."
        elif column.in_file:
            remedy = f"Say which with `{notation.flags[0]}` or `{notation.flags[1]}`."
        else:
            call = "pd.to_datetime(..., dayfirst=...)" if kind == DATE else "pd.to_numeric"
            remedy = f"Convert the column with {call} first."
        if spelling.revision or not spelling.forgiving:
            raise InputError(f"{choice}. {remedy}")
        side = int(kind == DATE)  # as pandas would
        warn(f"{choice}. It was read as {meanings[side]}. {remedy}")
        return notation.conventions[side]

    def _default_convention(self, notation: Notation, ambiguous: str) -> str | None:
        if isinstance(notation, Dates):
            return "day_first" if ambiguous[:7].count(".") == 2 else None  # nobody writes month.day.year
        delimiter = self._hints.delimiter
        return "." if delimiter == "," or (delimiter != ";" and re.search(r"\.\d", ambiguous)) else None


def _reject(column: Column, is_invalid: np.ndarray, noun: str, advice: str, coerce: bool) -> list[str]:
    """Raise for the texts that are not a `noun`. With `coerce`, warn instead and return them."""
    invalid, others = column.texts_where(is_invalid), int(column.counts[is_invalid].sum()) - 1
    more = f" (and {counted(others, 'more cell')})" if others else ""
    fault = f"{column.locate(invalid[0])} is not a {noun}{more}"
    if noun == Dates.noun and re.fullmatch(r"[0-9]{5}([.,][0-9]+)?", invalid[0]):
        advice += " It may be a spreadsheet's count of days: format that column as dates."
    if coerce:
        warn(f"{fault}, so it was read as a missing value.{advice}")
        return invalid
    if not column.in_file:
        held, now = f"{noun.split(',')[0]}s", quote(invalid[0])
        raise InputError(f"Column {column.name!r} held {held} in training, but now holds {now}.")
    if len(invalid) > _MAX_ADVISED:
        raise InputError(f"{fault}. Correct them.{advice}")
    flags = " ".join(flag("--missing", text) for text in invalid)
    raise InputError(f"{fault}. Correct it, or use {flags} to read it as a missing value.{advice}")


def _only(conventions: set[str]) -> str | None:
    return next(iter(conventions)) if len(conventions) == 1 else None


def _show(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else f"{value.day} {value:%B %Y}"
