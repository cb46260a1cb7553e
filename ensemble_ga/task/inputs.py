"""Check the table that `fit` or `predict` is given."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse
from sklearn.utils import _safe_indexing, check_array  # both are public

from ensemble_ga.columns.names import FROM_ARRAY
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.masks import unmasked

MAX_WIDTH = 20_000
MAX_CELLS = 1_000_000_000


def is_other_frame(X: Any) -> bool:
    """Whether it is a table of Polars or Arrow."""
    return not isinstance(X, pd.DataFrame) and hasattr(X, "to_pandas")


def with_pandas_header(table: Any) -> Any:
    """Something with the table's columns that every version of scikit-learn can read."""
    return table.slice(0, 1).to_pandas() if is_other_frame(table) else table


def check_table(X: Any, *, keep_type: bool = False) -> Any:
    """A DataFrame, a float array or a CSR matrix. With `keep_type`, no other table becomes a DataFrame."""
    if is_other_frame(X):
        if keep_type and hasattr(X, "slice") and len(X.shape) == 2 and all(X.shape):
            return X
        X = X.to_pandas()
    if isinstance(X, pd.DataFrame):
        if 0 in X.shape:
            raise InputError(f"X needs at least one row and one column; got shape {X.shape}.")
        return X
    if isinstance(X, list | tuple) and np.asarray(X).dtype.kind in "US":
        X = np.array(X, dtype=object)  # so that numbers beside text stay numbers
    X = check_array(unmasked(X), accept_sparse="csr", dtype=None, ensure_all_finite=False, input_name="X")
    if keep_type and isinstance(X, np.ndarray) and X.dtype.kind not in "biuf":
        return X
    if X.dtype.kind not in "biuf":
        frame = pd.DataFrame(X)
        frame.attrs[FROM_ARRAY] = True
        return frame
    return check_array(X, accept_sparse="csr", dtype=[np.float64, np.float32], ensure_all_finite="allow-nan")


def dense(table: Any) -> Any:
    if not sparse.issparse(table):
        return table
    check_size(*table.shape)
    return table.toarray()


def check_size(rows: int, width: int) -> None:
    if width > MAX_WIDTH:
        raise InputError(
            f"The table encodes to {width:,} inputs, and the limit is {MAX_WIDTH:,}. "
            "Drop columns, or reduce them first (with TruncatedSVD, say)."
        )
    if rows * width > MAX_CELLS:
        raise InputError(
            f"The table encodes to {rows:,} rows by {width:,} inputs, and the limit is {MAX_CELLS:,} cells. "
            "Use a sample of the rows, or fewer columns."
        )


def check_aligned(X: Any, **others: Any) -> None:
    """Rows are paired by position, so refuse pandas objects that label the same rows in different orders."""
    given = {"X": X, **others}
    indexes = {name: rows.index for name, rows in given.items() if isinstance(rows, pd.Series | pd.DataFrame)}
    for (first, index), (name, other) in combinations(indexes.items(), 2):
        if len(index) != len(other) or index.equals(other):
            continue
        codes = pd.factorize(index.to_flat_index().append(other.to_flat_index()))[0].reshape(2, -1)
        if not np.array_equal(*codes) and np.array_equal(*np.sort(codes)):
            raise InputError(
                f"The indexes of {first} and {name} hold the same labels in different orders. To pair rows "
                f"by label, pass {name}.loc[{first}.index]; to pair them by position, {name}.to_numpy()."
            )


def take_rows(table: Any, rows: np.ndarray) -> Any:
    return table.take(rows) if isinstance(table, pa.Table | pa.RecordBatch) else _safe_indexing(table, rows)
