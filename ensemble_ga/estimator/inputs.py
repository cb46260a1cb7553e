"""Check the table that `fit` or `predict` is given, and bring it into one of a few forms."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_array

from ensemble_ga._errors import InputError
from ensemble_ga.columns.schema import Schema
from ensemble_ga.features.encoding import MAX_LEVELS, Encoded, Encoder, dense
from ensemble_ga.features.outliers import warn_of_outliers


def checked_table(X: Any) -> Any:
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
        return pd.DataFrame(X)
    return check_array(X, accept_sparse="csr", dtype=[np.float64, np.float32], ensure_all_finite="allow-nan")


def encoded(table: Any, used: np.ndarray, *, standardised: bool) -> Encoded:
    """Every row, read and encoded by what the `used` ones teach."""
    table = dense(table)
    schema = Schema.learn(table if used.all() else table[used], MAX_LEVELS)
    typed = schema.read(table)
    learnt_from = typed if used.all() else typed[used]
    if standardised:
        warn_of_outliers(schema, learnt_from)
    return Encoder.learn(schema, learnt_from).encode(typed)
