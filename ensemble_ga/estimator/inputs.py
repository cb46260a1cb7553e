"""Check the table that `fit` or `predict` is given, and bring it into the form that members take."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_array

from ensemble_ga.columns.names import FROM_ARRAY
from ensemble_ga.columns.schema import Schema, TypedRows
from ensemble_ga.features.encoding import FEW_LEVELS, MAX_LEVELS, Encoded, Encoder, dense, flag_counts
from ensemble_ga.features.outliers import warn_of_outliers
from ensemble_ga.features.target_encoding import deal_parts, learn_means
from ensemble_ga.members import Task
from ensemble_ga.utils.errors import InputError

_ALL_FLAGGED = 40  # levels; a column with more has flags only for its common ones, and target means
_COMMON_SHARE = 0.01
_ROWS_FOR_MEANS = 1_000  # with fewer, a column that has all its flags gets no means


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


def encoded(task: Task, *, seed: int, rich: bool) -> Task:
    """The task with its table read and encoded, by what the rows that have weight teach.

    Unless `rich`, that is the paper's encoding: standardised numbers, and a flag for each common level.
    """
    table, used = dense(task.rows), task.row_weights > 0
    schema = Schema.learn(table if used.all() else table[used], None if rich else MAX_LEVELS)
    typed = schema.read(table)
    learnt_from = typed if used.all() else typed[used]
    if not rich:
        warn_of_outliers(schema, learnt_from)
    encoder = Encoder.learn(
        schema, learnt_from, flags=_flags(schema, learnt_from) if rich else None, rich=rich
    )
    fewest = FEW_LEVELS if len(learnt_from) >= _ROWS_FOR_MEANS else _ALL_FLAGGED
    levels = {
        i: len(each.levels) for i, each in enumerate(schema.categorical) if rich and len(each.levels) > fewest
    }
    trainings = [*(train for train, _ in task.folds or ()), np.flatnonzero(used)]
    parts = deal_parts(len(typed), task.groups, np.random.default_rng(seed))
    targets = _mean_targets(task) if levels else np.empty((len(typed), 0))
    encoder.means, (*fold_means, crossed) = learn_means(
        typed.codes, levels, targets, task.row_weights, trainings, parts
    )
    return replace(task, rows=encoder.encode(typed).with_means(crossed), fold_means=fold_means)


def encoded_quietly(task: Task) -> Encoded | None:
    """The table that users' own members read, as ours would; None if ours could not."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return encoded(replace(task, folds=None), seed=0, rich=True).rows
    except InputError:
        return None


def _flags(schema: Schema, typed: TypedRows) -> list[int]:
    def common(codes: np.ndarray) -> int:
        return int(np.clip((np.bincount(codes + 1)[1:] >= _COMMON_SHARE * len(codes)).sum(), 3, _ALL_FLAGGED))

    counts = zip(flag_counts(schema), typed.codes.T, strict=True)
    return [count if count <= _ALL_FLAGGED else common(codes) for count, codes in counts]


def _mean_targets(task: Task) -> np.ndarray:
    """Each number; or whether each row is of each of the commonest classes, where of two one says all."""
    if task.classes is None:
        return task.y[:, None]
    commonest = np.argsort(-task.prior, kind="stable")[: 1 if task.n_outputs == 2 else 12]
    return (task.y[:, None] == commonest).astype(np.float32)
