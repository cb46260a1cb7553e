"""A training file with several targets. Its inputs are converted once, for the rows that have any target."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ensemble_ga.columns.labels import CLASSIFICATION
from ensemble_ga.columns.messages import quote
from ensemble_ga.columns.names import find_columns
from ensemble_ga.columns.spelling import ReaderNotes
from ensemble_ga.data.files.formats.raw import Chunk, RawTable
from ensemble_ga.data.files.options import ReadOptions
from ensemble_ga.data.files.roles import find_roles
from ensemble_ga.data.files.training_rows import TrainingTable, convert_table, find_target, read_all_rows
from ensemble_ga.utils.errors import InputError


def convert_for_targets(
    table: RawTable, wanted: list[str], options: ReadOptions
) -> tuple[TrainingTable, list[TrainingTable]]:
    """The inputs alone, and each target's table, whose rows keep the index that they have in the inputs."""
    targets = [find_target(name, table) for name in wanted]
    if repeated := [name for position, name in enumerate(targets) if name in targets[:position]]:
        raise InputError(f"--target names {quote(repeated[0])} twice.")
    for target in targets:
        find_roles(options, table.names, target, table.source)  # which refuses a target in another role
    whole = read_all_rows(table)
    alone = [_convert_alone(table, whole, target, options) for target in targets]
    used = whole.where(np.isin(whole.rows, np.concatenate([found.row_numbers for found in alone])))
    positions = [pd.Index(used.rows).get_indexer(pd.Index(found.row_numbers)) for found in alone]
    outcomes = [found.frame.iloc[:, 0].set_axis(rows) for found, rows in zip(alone, positions, strict=True)]
    inputs = convert_table(
        replace(table, chunks=lambda: iter([used])),
        None,
        replace(options, drop=[*options.drop, *targets]),
        outcomes=[y.reindex(range(len(used.rows))) for y in outcomes],
    )
    inputs = replace(
        inputs, left_out={name: why for name, why in inputs.left_out.items() if name not in targets}
    )
    return inputs, [
        _with_target(inputs, found, y, len(whole.rows)) for found, y in zip(alone, outcomes, strict=True)
    ]


def _convert_alone(table: RawTable, whole: Chunk, target: str, options: ReadOptions) -> TrainingTable:
    """--categorical makes classes of one target, whatever --task says of the others."""
    names, own = [*table.names, *(options.inputs or ())], {}
    for flag in ("drop", "categorical", "numeric", "text"):
        named = find_columns(getattr(options, flag), names, table.source, f"--{flag}")
        own[flag] = [target] if target in named else []
    task = CLASSIFICATION if own["categorical"] else options.task or options.tasks.get(target)
    options = replace(options, **own, task=task, groups=None, time=None, weight=None, by=(), inputs=None)  # type: ignore[arg-type]
    column = Chunk(whole.rows, [whole.columns[table.names.index(target)]])
    return convert_table(replace(table, names=[target], chunks=lambda: iter([column])), target, options)


def _with_target(inputs: TrainingTable, alone: TrainingTable, y: pd.Series, n_rows: int) -> TrainingTable:
    assert inputs.aside is not None
    target, notes = str(y.name), ReaderNotes.of(inputs.frame)
    frame = pd.concat([inputs.frame.reindex(y.index), y], axis=1)
    frame.attrs = dict(alone.frame.attrs)  # with the target's unit
    notes._replace(spellings={**notes.spellings, **ReaderNotes.of(alone.frame).spellings}).attach(frame)
    return replace(
        inputs,
        frame=frame,
        layout=replace(inputs.layout, target=target),
        unlabelled_rows=n_rows - len(y),
        aside=inputs.aside.reindex(y.index).drop(columns=target, errors="ignore"),
        row_numbers=alone.row_numbers,
    )
