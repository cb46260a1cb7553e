"""The columns of a DataFrame. Typed ones are taken as they are, and text is read as a file's would be."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types

from ensemble_ga.columns.cells import Column
from ensemble_ga.columns.conventions import FormatHints, in_unit, without_missing
from ensemble_ga.columns.levels import factorize
from ensemble_ga.columns.notations import CATEGORICAL, DATE, NUMERIC
from ensemble_ga.columns.spelling import Spelling
from ensemble_ga.utils.errors import InputError

SOURCE = "X"
HINTS = FormatHints(delimiter=",")  # text in a frame most likely came through read_csv

_NUMBER_TYPES = {"integer", "floating", "mixed-integer-float", "decimal", "empty"}
_DATE_TYPES = {"datetime", "datetime64", "date", "period"}


def stated_kind(column: pd.Series) -> str | None:
    """The kind that a column's type gives it; None for text."""
    if types.is_complex_dtype(column):
        raise InputError(f"Complex data not supported: column {column.name!r}.")
    if isinstance(column.dtype, pd.CategoricalDtype) or types.is_bool_dtype(column):
        return CATEGORICAL
    if types.is_numeric_dtype(column) or column.dtype.kind == "m":
        return NUMERIC
    held = types.infer_dtype(column, skipna=True)
    if column.dtype.kind == "M" or held in _DATE_TYPES:
        return DATE
    return NUMERIC if held in _NUMBER_TYPES else None


def as_cells(column: pd.Series, name: str, source: str = SOURCE) -> Column:
    if types.infer_dtype(column, skipna=True) == "period":
        column = column.map(lambda period: period.start_time, na_action="ignore")
    if isinstance(column.dtype, pd.StringDtype) and column.dtype.storage != "python":
        cells = pa.chunked_array(pa.array(column, pa.large_string())).combine_chunks()
    else:
        codes, names = factorize(column)
        texts = pa.array([text.encode(errors="replace") for text in names], pa.large_string())
        cells = texts.take(pa.array(codes, mask=codes < 0))
    return Column(name, cells, np.arange(len(column)), source, in_file=False)


def typed_values(column: pd.Series, kind: str, spelling: Spelling) -> np.ndarray | None:
    """float64 or datetime64 values, if the column's type holds that kind; None if it must be read as text."""
    if kind == DATE:
        if isinstance(column.dtype, pd.PeriodDtype):
            column = column.dt.to_timestamp()
        if column.dtype.kind != "M":
            return None
        if not isinstance(column.dtype, np.dtype):
            column = pd.to_datetime(column, utc=True).dt.tz_localize(None)
        return np.asarray(column.to_numpy(dtype="datetime64[s]"))
    if column.dtype.kind == "m":
        return in_unit(_floats(column.dt.total_seconds()), spelling)
    if not types.is_numeric_dtype(column) and types.infer_dtype(column, skipna=True) not in _NUMBER_TYPES:
        return None
    values = _floats(column)
    if np.isinf(values).any():
        raise InputError(f"Column {column.name!r} holds infinity. Replace it with a number or NaN.")
    return without_missing(values, spelling)


def _floats(column: Any) -> np.ndarray:
    return np.asarray(column.to_numpy(dtype=np.float64, na_value=np.nan))
