"""A `y` with a column for each target."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from ensemble_ga.columns.messages import listing, quote
from ensemble_ga.columns.names import labels_of
from ensemble_ga.task.inputs import is_other_frame, with_pandas_header
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.masks import unmasked

MAX_TARGETS = 200


def count_targets(y: Any) -> int:
    try:
        shape = y.shape if hasattr(y, "shape") else np.asarray(y, dtype=object).shape
    except ValueError:  # rows of unlike lengths, which `fit` refuses
        return 1
    return int(shape[1]) if len(shape) == 2 else 1


def check_count_of_targets(count: int) -> None:
    if count > MAX_TARGETS:
        raise InputError(f"There are {count:,} targets, and the limit is {MAX_TARGETS}.")


def target_columns(y: Any) -> dict[str, pd.Series]:
    """By name; an array's go by their positions."""
    check_count_of_targets(count_targets(y))
    y = y.to_pandas() if is_other_frame(y) else y.toarray() if sparse.issparse(y) else unmasked(y)
    frame = y if isinstance(y, pd.DataFrame) else pd.DataFrame(y if isinstance(y, list) else np.asarray(y))
    names = list(map(str, frame.columns))
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"y has two targets called {quote(repeated[0])}.")
    return {name: column for name, (_, column) in zip(names, frame.items(), strict=True)}


def check_apart(X: Any, columns: dict[str, pd.Series]) -> None:
    inputs = set(labels_of(with_pandas_header(X)) or ())
    named = [name for name, column in columns.items() if isinstance(column.name, str)]
    if shared := [name for name in named if name in inputs]:
        raise InputError(f"No target may be an input, but X has {listing(shared)} too. Drop it from X.")


def filled(column: pd.Series) -> tuple[pd.Series, np.ndarray]:
    """With a known value in each gap, for the rows to be given no weight; and which rows have a value."""
    is_known = column.notna().to_numpy()
    if not is_known.any():
        raise InputError(f"The target {quote(str(column.name))} has no values.")
    values = column.iloc[np.where(is_known, np.arange(len(column)), is_known.argmax())]
    return values.set_axis(column.index), is_known
