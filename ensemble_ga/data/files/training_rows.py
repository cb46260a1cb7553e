"""Converting a whole training file to a DataFrame, with the type of each column inferred."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from ensemble_ga.columns import labels, screening
from ensemble_ga.columns.cells import Column, sample_of
from ensemble_ga.columns.labels import CLASSIFICATION, REGRESSION, is_regression_target, labelled_rows
from ensemble_ga.columns.messages import TableWarning, counted, flag, listing, quote, warn
from ensemble_ga.columns.missing import are_missing
from ensemble_ga.columns.names import UNNAMED, find_column, find_columns
from ensemble_ga.columns.notations import CATEGORICAL, DATE, NUMERIC, TEXT
from ensemble_ga.columns.spelling import ReaderNotes
from ensemble_ga.columns.training_columns import TrainingColumns
from ensemble_ga.columns.units import attach_unit, unit_name
from ensemble_ga.data.files import limits
from ensemble_ga.data.files.formats.raw import UNUSABLE, Chunk, RawTable, joined
from ensemble_ga.data.files.layout import Layout
from ensemble_ga.data.files.options import ReadOptions
from ensemble_ga.data.files.roles import Roles, find_roles
from ensemble_ga.utils.errors import InputError


class CopyOfTargetWarning(TableWarning):
    """A column is the target under other names."""


@dataclass(frozen=True)
class TrainingTable:
    """A converted table, with its file's layout and what was left out of it."""

    frame: pd.DataFrame  # the target, if there is one, is among the columns
    layout: Layout
    left_out: dict[str, str]  # column: reason
    unlabelled_rows: int
    roles: Roles = field(default_factory=Roles)  # the frame has the groups as categories, and the weights
    aside: pd.DataFrame | None = None  # the columns of `roles.by` that the frame lacks
    row_numbers: np.ndarray = field(default_factory=lambda: np.empty(0, int))  # as the file has them


def read_all_rows(table: RawTable) -> Chunk:
    """All rows as one chunk. The limits are checked again on the way, since a file may misstate its size."""
    chunks, rows, size = [], 0, 0
    for chunk in table.chunks():
        rows += len(chunk.rows)
        size += sum(cells.nbytes for cells in chunk.columns if table.format == "parquet")
        limits.check_cells(table.source, rows, len(table.names))
        limits.check_unpacked(table.source, size)
        chunks.append(chunk)
    if not rows:
        raise InputError(f"{table.source} has no rows of data, only the names {listing(table.names)}.")
    return joined(chunks)


def convert_table(
    table: RawTable,
    target: str | None,
    options: ReadOptions,
    *,
    keep_all: bool = False,
    outcomes: Sequence[Any] = (),
) -> TrainingTable:
    """Give each column a kind and convert it. Unless `keep_all`, those of no use to a model are left out.

    `outcomes` are targets that were converted apart, on which a column may bear.
    """
    source = table.source
    if target is not None:
        target = find_target(target, table)
    roles, chosen = find_roles(options, table.names, target, source), _chosen_kinds(table, options)
    groups, time, dropped = roles.groups, roles.time, roles.dropped
    if chosen.get(target or "") == TEXT:
        raise InputError(f"{target!r} is the target, so --text cannot apply to it.")
    if target in dropped or chosen.get(target or "") == NUMERIC:
        raise InputError(f"{target!r} is the target, so --drop and --numeric cannot apply to it.")
    if options.task == REGRESSION and target in chosen:
        raise InputError(f"--task regression cannot go with {flag('--categorical', str(target))}.")
    chosen |= {name: kind for name, kind in [(groups, CATEGORICAL), (roles.weight, NUMERIC)] if name}

    whole = used = read_all_rows(table)
    converted: dict[str, Any] = {}
    if target is not None:
        column = table.column(whole, target, options.missing)
        literal = CATEGORICAL in (chosen.get(target), table.declared.get(target))
        if options.task == REGRESSION or (not options.task and not literal and is_regression_target(column)):
            chosen[target], used = NUMERIC, whole.where(labelled_rows(column, column.is_missing_number))
        else:
            y, labelled = labels.read_labels(column, labels.find_classes(column, literal=literal))
            labels.check_class_labels(y, source, trusted=literal or options.task == CLASSIFICATION)
            converted[target], used = labels.labels_as_text(y), whole.where(labelled)

    kept = [name for name in table.names if name not in (*converted, *dropped)]
    left_out = {name: "lists, records or bytes" for name in kept if table.declared.get(name) == UNUSABLE}
    columns = [table.column(used, name, options.missing) for name in kept if name not in left_out]
    parse = partial(TrainingColumns, columns, options.hints(table.delimiter), table.declared, find_text=True)
    parser = parse(chosen)
    # A kind that is forced is read more bluntly, so those of a model to copy are forced only where need be.
    found = {column.name: type.kind for column, type in parser.types.items()}
    if unlike := {name: kind for name, kind in roles.kinds.items() if kind not in (DATE, found.get(name))}:
        parser = parse(chosen := unlike | chosen)
    unit = None
    for column in sorted(columns, key=lambda column: column.name != target):  # screening needs the target
        if column not in parser.types:
            if not column.name.startswith(UNNAMED):  # a delimiter at the end of each line
                left_out[column.name] = "no values"
        elif column.name == target:
            converted[target] = parser.convert(column, " If it holds classes, use --task classification.")
            unit = unit_name(column, parser.spellings[target])
        elif keep_all or column.name in (*chosen, *roles.kinds, time):
            converted[column.name] = parser.convert(column)
        elif isinstance(
            values := _values_or_reason(
                column, parser, [converted[target]] if target in converted else outcomes
            ),
            str,
        ):
            left_out[column.name] = values
        else:
            converted[column.name] = values
    _warn_of_left_out(left_out, parser, source)

    arrays = {name: _writable(converted[name]) for name in table.names if name in converted}
    frame = pd.DataFrame(arrays, copy=len(arrays) > 90)  # pandas needs them joined only if they are many
    aside = pd.DataFrame(index=frame.index)
    for name in (name for name in roles.by if name not in frame):
        texts = table.column(used, name, options.missing).to_strings()
        aside[name] = pd.Categorical(texts) if chosen.get(name) == CATEGORICAL else texts
    row_numbers = used.rows
    if target in parser.spellings:
        row_numbers = row_numbers[frame[target].notna()]
        aside = aside[frame[target].notna()].reset_index(drop=True)
        frame = drop_missing_targets(frame, str(target), source)
        if unit:
            attach_unit(frame, str(target), unit)
    elif target is not None and len(frame.columns) > 2:
        _warn_of_copies(frame, (target, groups, roles.weight), y.cat.codes.to_numpy(), source)
    text = [column.name for column, type in parser.types.items() if type.kind == TEXT]
    has_levels = {name: isinstance(converted[name], pd.Categorical) for name in text}
    ReaderNotes(parser.spellings, list(chosen if keep_all else converted), has_levels).attach(frame)
    frame = frame.copy(deep=False)  # pandas 2 has cached the columns taken so far, without these attrs
    layout = Layout(
        columns=table.names,
        target=target,
        has_header=table.has_header,
        delimiter=table.delimiter,
        encoding=table.encoding,
        missing=list(options.missing),
    )
    unlabelled_rows = len(whole.rows) - len(frame) if target else 0
    if time in left_out:
        raise InputError(f"--time: {quote(time)} must hold dates or numbers, but has {left_out[time]}.")
    return TrainingTable(frame, layout, dropped | left_out, unlabelled_rows, roles, aside, row_numbers)


def _chosen_kinds(table: RawTable, options: ReadOptions) -> dict[str, str]:
    """The kind that the user gave a column, by the flag of that name."""
    chosen: dict[str, str] = {}
    wanted = {NUMERIC: options.numeric, CATEGORICAL: options.categorical, TEXT: options.text}
    for kind, names in wanted.items():
        for name in find_columns(names, table.names, table.source, f"--{kind}"):
            if chosen.setdefault(name, kind) != kind:
                raise InputError(f"{quote(name)} cannot be both --{chosen[name]} and --{kind}.")
    return chosen


def drop_missing_targets(frame: pd.DataFrame, target: str, source: str) -> pd.DataFrame:
    """The rows whose numeric target turned out to be a number."""
    is_missing = frame[target].isna()
    if is_missing.all():
        raise InputError(f"{source}: the target {quote(target)} has no values.")
    if is_missing.any():
        warn(f"{source}: skipped {counted(is_missing.sum(), 'row')} whose {quote(target)} is missing.")
    return frame[~is_missing].reset_index(drop=True) if is_missing.any() else frame


def _writable(values: Any) -> Any:
    return np.require(values, requirements="W") if isinstance(values, np.ndarray) else values


def find_target(wanted: str, table: RawTable) -> str:
    target = find_column(wanted, table.names, table.source, "--target")
    if f"{target}.1" in table.names and not re.fullmatch(r"\d+", wanted):
        first, second = (table.names.index(name) + 1 for name in (target, f"{target}.1"))
        raise InputError(
            f"{table.source} has two columns called {quote(target)}. Give the target by position, "
            f"--target {first} or --target {second}, and --drop the other if it is a copy."
        )
    return target


def _values_or_reason(
    column: Column, parser: TrainingColumns, outcomes: Sequence[Any]
) -> np.ndarray | ExtensionArray | str:
    """The column's values, or why a model should not have them."""
    kind = parser.types[column].kind
    if kind == CATEGORICAL:  # judged first, since a million categories are slow to make
        is_level = ~are_missing(column.distinct)
        sample = sample_of(column.distinct, 1000).to_pylist()
        why = screening.why_text_is_useless(
            column.name, sample, is_level.sum(), column.counts[is_level].sum()
        )
        return why or parser.convert(column)
    values = parser.convert(column)
    if kind == NUMERIC and isinstance(values, np.ndarray):
        why = screening.why_numbers_are_useless(column.name, values, parser.spellings[column.name])
        if not why or not any(screening.is_measurement(column.name, values, y) for y in outcomes):
            return why or values
        warn(
            f"{column.source}: {quote(column.name)} is like an identifier, but was kept since the target "
            f"depends on it. If it only numbers the rows, use {flag('--drop', column.name)}."
        )
    return values


def _warn_of_copies(
    frame: pd.DataFrame, not_features: tuple[str | None, ...], classes: np.ndarray, source: str
) -> None:
    for name, column in frame.items():
        if name not in not_features and screening.copies_target(column, classes):
            warn(
                f"{source}: the column {quote(str(name))} gives the target away, being a copy of it. "
                f"{advice_on_leak(str(name))}",
                CopyOfTargetWarning,
            )


def advice_on_leak(name: str) -> str:
    return f"Unless it is known before the target is, use {flag('--drop', name)}."


def _warn_of_left_out(left_out: dict[str, str], parser: TrainingColumns, source: str) -> None:
    for reason in dict.fromkeys(left_out.values()):
        names = [name for name, why in left_out.items() if why == reason]
        if reason in (screening.IDENTIFIER, screening.FREE_TEXT):
            kind = NUMERIC if names[0] in parser.spellings else CATEGORICAL
            keep = flag(f"--{TEXT if reason == screening.FREE_TEXT else kind}", names[0])
            warn(f"{source}: left out as {reason}: {listing(names)}. To keep a column, use {keep}.")
        else:
            warn(f"{source}: left out for holding {reason}: {listing(names)}.")
