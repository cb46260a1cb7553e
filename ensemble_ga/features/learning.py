"""Fit the presets' encoder on a training table."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ensemble_ga.columns.schema import Schema
from ensemble_ga.features.encoded_task import EncodedTask
from ensemble_ga.features.encoding import Encoder
from ensemble_ga.features.levels import common_levels, level_sizes
from ensemble_ga.features.number_levels import find_number_levels
from ensemble_ga.features.preprocessor import TextInputs
from ensemble_ga.features.rows import EncodedRows
from ensemble_ga.features.summaries import ColumnSummaries
from ensemble_ga.features.target_encoding import cross_fitting_folds, learn_target_encodings
from ensemble_ga.features.views import FEW_LEVELS
from ensemble_ga.task.inputs import check_size, dense
from ensemble_ga.task.task import Task
from ensemble_ga.utils.sampling import sample_rows
from ensemble_ga.utils.workers import WorkerPool

_MAX_ONE_HOT = 40  # levels; with more, only the common ones are one-hot, and all are target-encoded
_MAX_ONE_HOT_OF_PAPER = 100
_MAX_CLASSES_ENCODED = 12
_COMMON_SHARE = 0.01
_MIN_ROWS_TO_ENCODE = 1_000  # with fewer, a column that is wholly one-hot is not target-encoded
_MAX_ROWS_TO_FIND_CODES = 100_000


class LearntText(NamedTuple):
    inputs: TextInputs
    components: list[np.ndarray]  # blocks of (rows, inputs)
    scores: list[list[np.ndarray]]  # likewise, as each of the training sets gives them


class TextLearner:
    """What the core knows of text. This one takes no column for text."""

    def __init__(self) -> None:
        self.columns: Any = []  # as the option `text_columns`

    def load(self) -> None:
        """Load any model, so that a time limit need not count it."""

    def learn(
        self,
        texts: np.ndarray,
        others: EncodedRows,
        task: Task,
        training_sets: list[np.ndarray],
        pool: WorkerPool,
    ) -> LearntText:
        """`others` are the other columns, on which the effect of a text may depend."""
        return LearntText(TextInputs(), [], [[] for _ in training_sets])


Constrain = Callable[[Encoder, Task], Encoder]  # gives an encoder its monotone constraints


def encode_task(
    table: Any,
    task: Task,
    pool: WorkerPool,
    *,
    extended: bool,
    text: TextLearner,
    constrain: Constrain | None = None,
) -> EncodedTask:
    """Fit an encoder, and give the task the encoded table.

    Unless `extended`, that is the paper's encoding: standardised numbers, and one-hot levels.
    """
    table, every_row = dense(table), np.arange(len(task.y))
    schema = Schema.learn(table, None if extended else sys.maxsize, text.columns, task.order.known_fields())
    typed = schema.read(table)
    schema, codes = common_levels(schema, typed.codes, every_row, extended=extended)
    typed = replace(typed, codes=codes)
    encoder = Encoder.of_numbers(schema, typed, extended=extended, order=task.order)
    encoder = constrain(encoder, task) if constrain else encoder
    numbers, training_sets = encoder.numbers(typed), [*(train for train, _ in task.folds or ()), every_row]
    encoder = replace(encoder, summaries=ColumnSummaries.learn(typed, task.times))
    none = np.empty((len(typed), 0), np.float16)
    shared = EncodedRows(encoder, numbers, codes, none, none)
    shared = replace(shared, known_quantiles=shared.quantiles)

    # In a sequence even a level's count tells of the future, so each fold has levels of its own.
    n_own = len(task.scored_folds) if task.order.is_sequential else 0
    by_set = [_with_levels(shared, task, [train])[0] for train in training_sets[:n_own]]
    by_set += _with_levels(shared, task, training_sets[n_own:])

    learnt = text.learn(typed.texts, by_set[0], task, training_sets, pool)
    components = np.hstack([none, *learnt.components])
    *by_fold, rows = (
        replace(
            rows,
            encoder=replace(rows.encoder, text=learnt.inputs),
            components=components,
            target_encoded=np.hstack([rows.target_encoded, *scores]),
        )
        for rows, scores in zip(by_set, learnt.scores, strict=True)
    )
    encodings = [fold.target_encoded for fold in by_fold]
    return task.extended_to(EncodedTask, rows=rows, fold_encodings=encodings, fold_levels=by_fold[:n_own])


def _with_levels(rows: EncodedRows, task: Task, training_sets: Sequence[np.ndarray]) -> list[EncodedRows]:
    """For each training set, the rows with its target encodings. The levels are those of the last set."""
    encoder, train, extended = rows.encoder, training_sets[-1], rows.encoder.extended
    schema, codes = common_levels(encoder.schema, rows.codes, train, extended=extended)
    targets = task.indicators(task.commonest_classes(_MAX_CLASSES_ENCODED, train))
    some = train[sample_rows(len(train), _MAX_ROWS_TO_FIND_CODES)]
    time = encoder.time.position if encoder.time else None
    found = find_number_levels(schema, rows.numbers[some], targets[some], codes=extended, time=time)
    found = [levels for levels in found if not encoder.direction(levels.position)]  # levels have no order
    encoder = replace(encoder, schema=schema, number_levels=found)
    codes, counts = encoder.codes(codes, rows.numbers), encoder.level_counts

    shares = [level_sizes(codes[train, column], count) / len(train) for column, count in enumerate(counts)]
    one_hot = [of_column[: _one_hot_count(of_column, extended)] for of_column in shares]
    means = np.concatenate([encoder.indicator_means, *one_hot])
    check_size(len(rows), len(encoder.varying) + len(means))

    fewest = FEW_LEVELS if len(train) >= _MIN_ROWS_TO_ENCODE else _MAX_ONE_HOT
    fewest = fewest if extended else _MAX_ONE_HOT_OF_PAPER
    many = {column: count for column, count in enumerate(counts) if count > fewest}
    inner_folds = cross_fitting_folds(len(rows), task.groups, np.random.default_rng(task.seed))
    encodings, by_set = learn_target_encodings(
        codes, many, targets, task.row_weights, training_sets, inner_folds
    )
    n_one_hot = list(map(len, one_hot))
    encoder = replace(encoder, n_one_hot=n_one_hot, indicator_means=means, target_encodings=encodings)
    return [replace(rows, encoder=encoder, codes=codes, target_encoded=inputs) for inputs in by_set]


def _one_hot_count(shares: np.ndarray, extended: bool) -> int:
    """How many of a column's levels get an input each."""
    most = _MAX_ONE_HOT if extended else _MAX_ONE_HOT_OF_PAPER
    if len(shares) <= most:
        return len(shares) * (len(shares) > 1)
    return int(np.clip((shares >= _COMMON_SHARE).sum(), 3, most)) if extended else most
