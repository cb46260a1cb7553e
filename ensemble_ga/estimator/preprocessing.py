"""Fit the presets' encoder on a training table."""

from dataclasses import replace
from typing import Any

import numpy as np

from ensemble_ga.columns.schema import Schema, TypedRows
from ensemble_ga.estimator.text import TextOptions, learn_text
from ensemble_ga.features.encoding import FEW_LEVELS, MAX_LEVELS, Encoder, dense, one_hot_counts
from ensemble_ga.features.outliers import warn_of_outliers
from ensemble_ga.features.summaries import ColumnSummaries
from ensemble_ga.features.target_encoding import cross_fitting_folds, learn_target_encodings
from ensemble_ga.members import EncodedTask, Task
from ensemble_ga.utils.workers import WorkerPool

_MAX_ONE_HOT = 40  # levels; with more, only the common ones are one-hot, and all are target-encoded
_MAX_CLASSES_ENCODED = 12
_COMMON_SHARE = 0.01
_MIN_ROWS_TO_ENCODE = 1_000  # with fewer, a column that is wholly one-hot is not target-encoded


def encode_task(
    table: Any, task: Task, pool: WorkerPool, *, extended: bool, text: TextOptions
) -> EncodedTask:
    """Fit an encoder, and give the task the encoded table.

    Unless `extended`, that is the paper's encoding: standardised numbers, and one-hot common levels.
    """
    table, axis = dense(table), task.time_axis
    known = {axis.position: axis.field} if axis else {}
    schema = Schema.learn(table, None if extended else MAX_LEVELS, text.columns, known)
    typed = schema.read(table)
    if not extended:
        warn_of_outliers(schema, typed)
    n_one_hot = _one_hot_counts(schema, typed) if extended else None
    time_column = axis.position if axis else None
    encoder = Encoder.learn(schema, typed, n_one_hot=n_one_hot, extended=extended, time_column=time_column)
    encoder.summaries = ColumnSummaries.learn(typed, task.times)

    fewest = FEW_LEVELS if len(typed) >= _MIN_ROWS_TO_ENCODE else _MAX_ONE_HOT
    counts = (len(each.levels) for each in schema.categorical)
    levels = {column: count for column, count in enumerate(counts) if extended and count > fewest}
    training_sets = [*(train for train, _ in task.folds or ()), np.arange(len(typed))]
    inner_folds = cross_fitting_folds(len(typed), task.groups, np.random.default_rng(task.seed))
    targets = (
        task.indicators(task.commonest_classes(_MAX_CLASSES_ENCODED)) if levels else np.empty((len(typed), 0))
    )
    encoder.target_encodings, by_set = learn_target_encodings(
        typed.codes, levels, targets, task.row_weights, training_sets, inner_folds
    )
    rows = encoder.encode(typed)  # before it has the text encoder, whose outputs for these rows come next

    encoder.text, learnt = learn_text(typed.texts, schema, task, training_sets, text.embedder, pool)
    *by_fold, overall = map(np.hstack, zip(by_set, *(each.scores for each in learnt), strict=True))
    components = np.hstack([rows.components, *(each.components for each in learnt)])
    rows = replace(rows, components=components, target_encoded=overall, known_quantiles=rows.quantiles)
    return task.extended_to(EncodedTask, rows=rows, fold_encodings=by_fold)


def _one_hot_counts(schema: Schema, typed: TypedRows) -> list[int]:
    def common(codes: np.ndarray) -> int:
        return int(np.clip((np.bincount(codes + 1)[1:] >= _COMMON_SHARE * len(codes)).sum(), 3, _MAX_ONE_HOT))

    counts = zip(one_hot_counts(schema), typed.codes.T, strict=True)
    return [count if count <= _MAX_ONE_HOT else common(codes) for count, codes in counts]
