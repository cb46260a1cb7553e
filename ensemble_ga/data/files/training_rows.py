"""Reading a whole file for the first time, with nothing known about its columns."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from ensemble_ga.columns import screening
from ensemble_ga.columns.cells import Column
from ensemble_ga.columns.labels import (
    CLASSIFICATION,
    REGRESSION,
    as_text,
    check_labels,
    is_quantity,
    labelled_rows,
    read_labels,
)
from ensemble_ga.columns.messages import TableWarning, counted, flag, listing, quote, warn
from ensemble_ga.columns.missing import are_gaps
from ensemble_ga.columns.names import UNNAMED, find_column, find_columns
from ensemble_ga.columns.notations import CATEGORICAL, NUMERIC
from ensemble_ga.columns.spelling import ReaderNotes
from ensemble_ga.columns.training_columns import FirstReading
from ensemble_ga.data.files import limits
from ensemble_ga.data.files.formats.raw import UNUSABLE, Chunk, RawTable
from ensemble_ga.data.files.layout import Layout
from ensemble_ga.data.files.options import ReadOptions
from ensemble_ga.utils.errors import InputError


class CopyOfTargetWarning(TableWarning):
    """A column is the target under other names."""


@dataclass(frozen=True)
class Reading:
    """A table as it was understood."""

    frame: pd.DataFrame  # the target, if there is one, is among the columns
    layout: Layout
    left_out: dict[str, str]  # column: reason
    unlabelled_rows: int
    groups: str | None = None  # the column of the frame that holds them, as categories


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
    columns = [
        pa.chunked_array(
            [piece for part in parts for piece in getattr(part, "chunks", [part])], parts[0].type
        )
        for parts in zip(*(chunk.columns for chunk in chunks), strict=True)
    ]
    return Chunk(np.concatenate([chunk.rows for chunk in chunks]), columns)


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
    if options.task == REGRESSION and target in chosen:
        raise InputError(f"--task regression cannot go with {flag('--categorical', str(target))}.")
    groups = find_groups(options.groups, table.names, target, place)
    if groups is not None:
        dropped, chosen[groups] = [name for name in dropped if name != groups], CATEGORICAL

    whole = used = gather(table)
    converted: dict[str, Any] = {}
    if target is not None:
        column = Column(target, whole.columns[table.names.index(target)], whole.rows, place, options.missing)
        literal = CATEGORICAL in (chosen.get(target), table.declared.get(target))
        if options.task == REGRESSION or (not options.task and not literal and is_quantity(column)):
            chosen[target], used = NUMERIC, whole.where(labelled_rows(column, column.is_number_gap))
        else:
            labels, labelled = read_labels(column, literal=literal)
            check_labels(labels, place, trusted=literal or options.task == CLASSIFICATION)
            converted[target], used = as_text(labels), whole.where(labelled)

    features = {
        name: cells
        for name, cells in zip(table.names, used.columns, strict=True)
        if name not in (*converted, *dropped)
    }
    left_out = {name: "lists, records or bytes" for name in features if table.declared.get(name) == UNUSABLE}
    columns = [
        Column(name, cells, used.rows, place, options.missing)
        for name, cells in features.items()
        if name not in left_out
    ]
    reading = FirstReading(columns, options.customs(table.delimiter), table.declared, chosen)
    for column in columns:
        if column not in reading.findings:
            if not column.name.startswith(UNNAMED):  # a delimiter at the end of each line
                left_out[column.name] = "no values"
        elif column.name == target:
            converted[column.name] = reading.convert(
                column, " If it holds classes, use --task classification."
            )
        elif keep_all or column.name in chosen:
            converted[column.name] = reading.convert(column)
        elif isinstance(values := _unless_useless(column, reading), str):
            left_out[column.name] = values
        else:
            converted[column.name] = values
    _report(left_out, {column.name: each.kind for column, each in reading.findings.items()}, place)

    kept = {name: _writable(converted[name]) for name in table.names if name in converted}
    frame = pd.DataFrame(kept, copy=len(kept) > 90)  # pandas needs its columns joined only if they are many
    if target in reading.spellings:
        frame = with_target(frame, str(target), place)
    elif target is not None and len(frame.columns) > 2:
        _warn_of_copies(frame, (target, groups), labels.cat.codes.to_numpy(), place)
    ReaderNotes(reading.spellings, list(chosen if keep_all else converted)).attach(frame)
    layout = Layout(
        columns=table.names,
        target=target,
        has_header=table.has_header,
        delimiter=table.delimiter,
        encoding=table.encoding,
        missing=list(options.missing),
    )
    return Reading(
        frame,
        layout,
        dict.fromkeys(dropped, "dropped") | left_out,
        len(whole.rows) - len(frame) if target else 0,
        groups,
    )


def find_groups(wanted: str | None, names: list[str], target: str | None, place: str) -> str | None:
    """The column that `--groups` means, if it was given."""
    found = None if wanted is None else find_column(str(wanted), names, place, "--groups")
    if found is not None and found == target:
        raise InputError(f"{quote(found)} is the target, so it cannot be --groups too.")
    return found


def with_target(frame: pd.DataFrame, target: str, place: str) -> pd.DataFrame:
    """The rows whose numeric target turned out to be a number."""
    is_gap = frame[target].isna()
    if is_gap.all():
        raise InputError(f"{place}: the target {quote(target)} has no values.")
    if is_gap.any():
        warn(f"{place}: skipped {counted(is_gap.sum(), 'row')} whose {quote(target)} was read as a gap.")
    return frame[~is_gap].reset_index(drop=True) if is_gap.any() else frame


def _writable(values: Any) -> Any:
    return np.require(values, requirements="W") if isinstance(values, np.ndarray) else values


def _find_target(wanted: str, table: RawTable) -> str:
    target = find_column(wanted, table.names, table.place, "--target")
    if f"{target}.1" in table.names and not re.fullmatch(r"\d+", wanted):
        first, second = (table.names.index(name) + 1 for name in (target, f"{target}.1"))
        raise InputError(
            f"{table.place} has two columns called {quote(target)}. Give the target by position, "
            f"--target {first} or --target {second}, and --drop the other if it is a copy."
        )
    return target


def _unless_useless(column: Column, reading: FirstReading) -> np.ndarray | pd.Categorical | str:
    """The column's values, or why a model should not have them."""
    kind = reading.findings[column].kind
    if kind == CATEGORICAL:  # judged first, since a million categories are slow to make
        is_level = ~are_gaps(column.distinct)
        sample = column.distinct[:1000].to_pylist()
        why = screening.why_text_is_useless(
            column.name, sample, is_level.sum(), column.counts[is_level].sum()
        )
        return why or reading.convert(column)
    values = reading.convert(column)
    if kind == NUMERIC:
        return (
            screening.why_numbers_are_useless(column.name, values, reading.spellings[column.name]) or values
        )
    return values


def _warn_of_copies(
    frame: pd.DataFrame, no_inputs: tuple[str | None, ...], classes: np.ndarray, place: str
) -> None:
    for name, column in frame.items():
        if name not in no_inputs and screening.copies_target(column, classes):
            warn(
                f"{place}: the column {quote(str(name))} gives the target away, being a copy of it. "
                f"{advice_on_leak(str(name))}",
                CopyOfTargetWarning,
            )


def advice_on_leak(name: str) -> str:
    return f"Unless it is known before the target is, use {flag('--drop', name)}."


def _report(left_out: dict[str, str], kinds: dict[str, str], place: str) -> None:
    for reason in dict.fromkeys(left_out.values()):
        names = [name for name, why in left_out.items() if why == reason]
        if reason in (screening.IDENTIFIER, screening.FREE_TEXT):
            keep = flag("--numeric" if kinds[names[0]] == NUMERIC else "--categorical", names[0])
            warn(f"{place}: left out as {reason}: {listing(names)}. To keep a column, use {keep}.")
        else:
            warn(f"{place}: left out for holding {reason}: {listing(names)}.")
