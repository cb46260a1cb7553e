"""Made-up rows in which each column is spread as in training, whatever the other columns hold."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ensemble_ga.task.inputs import dense, is_other_frame, take_rows
from ensemble_ga.utils.privacy import MIN_ROWS, pooled
from ensemble_ga.utils.sampling import sample_rows

N_TYPICAL_ROWS = 100
_MAX_ROWS, _MAX_COLUMNS = 5_000, 2_000


def latin_hypercube(n_columns: int) -> np.ndarray:
    """(columns, rows): evenly spaced quantiles, in another order for each column, and always the same."""
    quantiles = (np.arange(N_TYPICAL_ROWS) + 0.5) / N_TYPICAL_ROWS
    return np.random.default_rng(0).permuted(np.tile(quantiles, (n_columns, 1)), axis=1)


def typical_rows(table: Any) -> pd.DataFrame | None:
    """In the table's own types, for the user's own members. None if it is too wide, or holds odd objects."""
    if table.shape[1] <= _MAX_COLUMNS:
        with suppress(TypeError, ValueError, NotImplementedError):
            frame = as_frame(take_rows(table, sample_rows(table.shape[0], _MAX_ROWS)))
            pairs = zip(frame.items(), latin_hypercube(frame.shape[1]), strict=True)
            columns = [_typical_values(column, quantiles) for (_, column), quantiles in pairs]
            return pd.concat(columns, axis=1).set_axis(frame.columns, axis=1)
    return None


def as_frame(table: Any) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        return table
    return table.to_pandas() if is_other_frame(table) else pd.DataFrame(dense(table))


def _typical_values(column: pd.Series, quantiles: np.ndarray) -> pd.Series:
    """No value rests on fewer rows than a model may store."""
    present, kind = column.dropna(), column.dtype.kind
    if kind in "iuf":
        numbers = pooled(present.to_numpy(float))
        kept = pd.Series(numbers if kind == "f" else numbers.round()).astype(column.dtype)
    elif kind in "mM" and len(present):
        seconds = pooled((present - present.min()).dt.total_seconds().to_numpy(float))
        kept = pd.Series(present.min() + pd.to_timedelta(seconds.round(), "s")).astype(column.dtype)
    else:
        codes = pd.factorize(present)[0]
        by_level = codes.argsort()
        kept = present.iloc[by_level[np.bincount(codes)[codes[by_level]] >= MIN_ROWS]]
        if len(present) and not len(kept):  # as in free text
            is_category = isinstance(column.dtype, pd.CategoricalDtype)
            if not is_category and not isinstance(present.iloc[0], str):
                raise TypeError("No value is common.")
            kept = pd.Series(column.cat.categories[:1] if is_category else [""], dtype=column.dtype)
    values = pd.concat([kept, column[column.isna()].iloc[:1]], ignore_index=True).astype(column.dtype)
    positions = quantiles * len(column) * len(kept) / len(present) if len(present) else 0 * quantiles
    return values.iloc[positions.astype(int).clip(max=len(values) - 1)].reset_index(drop=True)
