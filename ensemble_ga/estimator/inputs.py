"""Check the table that `fit` or `predict` is given, and bring it into the form that members take."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_array

from ensemble_ga.columns.names import FROM_ARRAY
from ensemble_ga.columns.schema import Schema, TypedRows
from ensemble_ga.features.encoding import FEW_LEVELS, MAX_LEVELS, EncodedRows, Encoder, dense, one_hot_counts
from ensemble_ga.features.outliers import warn_of_outliers
from ensemble_ga.features.target_encoding import cross_fitting_folds, learn_target_encodings
from ensemble_ga.members import Task
from ensemble_ga.utils.errors import InputError

_MAX_ONE_HOT = 40  # levels; a column with more has flags only for its common ones, and target means
_COMMON_SHARE = 0.01
_MIN_ROWS_TO_ENCODE = 1_000  # with fewer, a column that has all its flags gets no means


def check_table(X: Any) -> Any:
    """A DataFrame, a float array or a CSR matrix."""
    if not isinstance(X, pd.DataFrame) and hasattr(X, "to_pandas"):  # Polars and Arrow
        X = X.to_pandas()
    if isinstance(X, pd.DataFrame):
        if 0 in X.shape:
            raise InputError(f"X needs at least one row and one column; got shape {X.shape}.")
        return X
    if isinstance(X, list | tuple) and np.asarray(X).dtype.kind in "US":
        X = np.array(X, dtype=object)  # so that numbers beside text stay numbers
    X = check_array(X, accept_sparse="csr", dtype=None, ensure_all_finite=False, input_name="X")
    if X.dtype.kind not in "biuf":
        frame = pd.DataFrame(X)
        frame.attrs[FROM_ARRAY] = True
        return frame
    return check_array(X, accept_sparse="csr", dtype=[np.float64, np.float32], ensure_all_finite="allow-nan")


def encode_task(task: Task, *, seed: int, extended: bool) -> Task:
    """The task with its table read and encoded, by what the rows that have weight teach.

    Unless `rich`, that is the paper's encoding: standardised numbers, and a flag for each common level.
    """
    table, used = dense(task.rows), task.row_weights > 0
    schema = Schema.learn(table if used.all() else table[used], None if extended else MAX_LEVELS)
    typed = schema.read(table)
    learnt_from = typed if used.all() else typed[used]
    if not extended:
        warn_of_outliers(schema, learnt_from)
    encoder = Encoder.learn(
        schema,
        learnt_from,
        n_one_hot=_one_hot_counts(schema, learnt_from) if extended else None,
        extended=extended,
    )
    fewest = FEW_LEVELS if len(learnt_from) >= _MIN_ROWS_TO_ENCODE else _MAX_ONE_HOT
    levels = {
        i: len(each.levels)
        for i, each in enumerate(schema.categorical)
        if extended and len(each.levels) > fewest
    }
    trainings = [*(train for train, _ in task.folds or ()), np.flatnonzero(used)]
    inner_folds = cross_fitting_folds(len(typed), task.groups, np.random.default_rng(seed))
    targets = _targets_to_encode(task) if levels else np.empty((len(typed), 0))
    encoder.target_encodings, (*fold_encodings, crossed) = learn_target_encodings(
        typed.codes, levels, targets, task.row_weights, trainings, inner_folds
    )
    return replace(
        task, rows=encoder.encode(typed).with_target_encoded(crossed), fold_encodings=fold_encodings
    )


def encoded_quietly(task: Task) -> EncodedRows | None:
    """The table that users' own members read, as ours would; None if ours could not."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return encode_task(replace(task, folds=None), seed=0, extended=True).rows
    except InputError:
        return None


def _one_hot_counts(schema: Schema, typed: TypedRows) -> list[int]:
    def common(codes: np.ndarray) -> int:
        return int(np.clip((np.bincount(codes + 1)[1:] >= _COMMON_SHARE * len(codes)).sum(), 3, _MAX_ONE_HOT))

    counts = zip(one_hot_counts(schema), typed.codes.T, strict=True)
    return [count if count <= _MAX_ONE_HOT else common(codes) for count, codes in counts]


def _targets_to_encode(task: Task) -> np.ndarray:
    """Each number; or whether each row is of each of the commonest classes, where of two one says all."""
    if task.classes is None:
        return task.y[:, None]
    commonest = np.argsort(-task.prior, kind="stable")[: 1 if task.n_outputs == 2 else 12]
    return (task.y[:, None] == commonest).astype(np.float32)
