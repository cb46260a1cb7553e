"""Reading a whole table for the first time, with nothing known about its columns."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from ensemble_ga._errors import InputError
from ensemble_ga.columns import kinds
from ensemble_ga.columns.cells import DATES, NUMBERS, TEXT_GAPS, Column, Notation
from ensemble_ga.columns.conventions import Converter
from ensemble_ga.columns.messages import counted, listing, quote, warn
from ensemble_ga.columns.names import UNNAMED, find_column, find_columns
from ensemble_ga.data.files import limits
from ensemble_ga.data.files.formats.raw import CATEGORICAL, DATE, NUMERIC, UNUSABLE, Chunk, RawTable
from ensemble_ga.data.files.layout import Layout
from ensemble_ga.data.files.options import ReadOptions

NOTATIONS = {NUMERIC: NUMBERS, DATE: DATES}


@dataclass(frozen=True)
class Reading:
    """A table as it was understood."""

    frame: pd.DataFrame  # the target, if there is one, is among the columns
    layout: Layout
    left_out: dict[str, str]  # column: reason
    unlabelled_rows: int


def gather(table: RawTable) -> Chunk:
    """All rows as one chunk. The limits are checked again on the way, since a file may misstate its size."""
    chunks, rows, size = [], 0, 0
    for chunk in table.chunks():
        rows += len(chunk.rows)
        size += sum(cells.nbytes for cells in chunk.columns if table.format == "parquet")
        limits.check_cells(table.place, rows, len(table.names))
        limits.check_unpacked(table.place, size)
        chunks.append(chunk)
    if not rows:
        raise InputError(f"{table.place} has no rows of data, only the names {listing(table.names)}.")
    columns = [pa.concat_arrays(parts) for parts in zip(*(chunk.columns for chunk in chunks), strict=True)]
    return Chunk(np.concatenate([chunk.rows for chunk in chunks]), columns)


def read_labels(column: Column, *, literal: bool) -> np.ndarray:
    """Each row's label, or None. With `literal`, words such as NA are classes, not gaps."""
    gaps = [text for text in column.values if text == "?" or (not literal and text.lower() in TEXT_GAPS)]
    labels = column.spread([None if text in gaps else text for text in column.values], "object")
    unlabelled = pd.isna(labels)
    if unlabelled.all():
        raise InputError(f"{column.place}: the target {quote(column.name)} has no values.")
    if unlabelled.any():
        words = [text for text in gaps if text != "?"]
        hint = f" If {listing(words)} is a class, use --categorical {quote(column.name)}." if words else ""
        warn(
            f"{column.place}: skipped {counted(unlabelled.sum(), 'row')} with no value for "
            f"{quote(column.name)}, starting with row {column.rows[unlabelled.argmax()]}.{hint}"
        )
    return labels


def understand(
    table: RawTable, target: str | None, options: ReadOptions, *, keep_all: bool = False
) -> Reading:
    """Give each column a kind and convert it. Unless `keep_all`, those of no use to a model are left out."""
    place = table.place
    if target is not None:
        target = _find_target(target, table)
    dropped = find_columns(options.drop, table.names, place, "--drop")
    chosen = dict.fromkeys(find_columns(options.numeric, table.names, place, "--numeric"), NUMERIC)
    for name in find_columns(options.categorical, table.names, place, "--categorical"):
        if chosen.setdefault(name, CATEGORICAL) != CATEGORICAL:
            raise InputError(f"{quote(name)} cannot be both --numeric and --categorical.")
    if target in dropped or chosen.get(target or "") == NUMERIC:
        raise InputError(f"{target!r} is the target, so --drop and --numeric cannot apply to it.")

    whole = gather(table)
    cells, rows = dict(zip(table.names, whole.columns, strict=True)), whole.rows
    converted: dict[str, Any] = {}
    if target is not None:
        literal = CATEGORICAL in (chosen.get(target), table.declared.get(target))
        labels = read_labels(Column(target, cells.pop(target), rows, place, options.missing), literal=literal)
        labelled = ~pd.isna(labels)
        converted[target] = pd.Series(labels[labelled], name=target).astype(str)
        kinds.check_labels(converted[target], place, trusted=literal)
        if not labelled.all():
            cells, rows = {name: each.filter(labelled) for name, each in cells.items()}, rows[labelled]

    columns = [
        Column(name, each, rows, place, options.missing)
        for name, each in cells.items()
        if name not in dropped
    ]
    features = _Features(table, options, columns, chosen, keep_all)
    converted |= features.converted
    _report(features.left_out, place)
    layout = Layout(
        columns=table.names,
        target=target,
        has_header=table.has_header,
        delimiter=table.delimiter,
        encoding=table.encoding,
        missing=list(options.missing),
        conventions=features.converter.used,
        percentages=features.percentages,
    )
    frame = pd.DataFrame({name: converted[name] for name in table.names if name in converted})
    return Reading(
        frame, layout, dict.fromkeys(dropped, "dropped") | features.left_out, len(whole.rows) - len(rows)
    )


def _find_target(wanted: str, table: RawTable) -> str:
    target = find_column(wanted, table.names, table.place, "--target")
    if f"{target}.1" in table.names and not re.fullmatch(r"\d+", wanted):
        first, second = (table.names.index(name) + 1 for name in (target, f"{target}.1"))
        raise InputError(
            f"{table.place} has two columns called {quote(target)}. Give the target by position, "
            f"--target {first} or --target {second}, and --drop the other if it is a copy."
        )
    return target


def has_percent_sign(column: Column) -> bool:
    return not column.stores_numbers and bool(pc.any(pc.ends_with(column.text, "%")).as_py())


class _Features:
    """The feature columns of one table, converted or left out."""

    def __init__(
        self,
        table: RawTable,
        options: ReadOptions,
        columns: list[Column],
        chosen: dict[str, str],
        keep_all: bool,
    ) -> None:
        self.converted: dict[str, Any] = {}
        self.left_out: dict[str, str] = {}
        self.percentages: list[str] = []
        self._table = table
        self._kinds: dict[Column, str] = {}
        for column in columns:
            declared = table.declared.get(column.name)
            if declared == UNUSABLE:
                self.left_out[column.name] = "lists, records or bytes"
            elif kind := chosen.get(column.name) or declared:
                self._kinds[column] = kind
            elif not kinds.is_empty(column):
                self._kinds[column] = kinds.infer_kind(column)
            elif not column.name.startswith(UNNAMED):  # a delimiter at the end of each line
                self.left_out[column.name] = "no values"
        self.converter = Converter(table, options, self._survey)
        for column, kind in self._kinds.items():
            values = self._convert(column, kind)
            if (
                not keep_all
                and column.name not in chosen
                and (reason := kinds.why_useless(column.name, values))
            ):
                self.left_out[column.name] = reason
            else:
                self.converted[column.name] = values

    def _survey(self, notation: Notation) -> Iterator[Column]:
        return (column for column, kind in self._kinds.items() if NOTATIONS.get(kind) is notation)

    def _convert(self, column: Column, kind: str) -> np.ndarray | pd.Categorical:
        if kind == CATEGORICAL:
            is_declared = self._table.declared.get(column.name) == CATEGORICAL
            return column.to_categories(str) if is_declared else kinds.infer_categories(column)
        advice = (
            f" If the column holds categories, use --categorical {quote(column.name)}; --drop leaves it out."
        )
        values = self.converter.convert(column, NOTATIONS[kind], advice)
        if kind == NUMERIC and not column.plain_numbers and has_percent_sign(column):
            self.percentages.append(column.name)
            if bare := [
                text for text, pair in column.readings(NUMBERS).items() if "%" not in text and any(pair)
            ]:
                raise column.stray_error(bare, "percentage, as others in its column are", "")
        return values


def _report(left_out: dict[str, str], place: str) -> None:
    for reason in dict.fromkeys(left_out.values()):
        names = listing(name for name, why in left_out.items() if why == reason)
        if reason in ("an identifier", "free text"):
            warn(f"{place}: left out as {reason}: {names}. To keep a column, use --categorical or --numeric.")
        else:
            warn(f"{place}: left out for holding {reason}: {names}.")
