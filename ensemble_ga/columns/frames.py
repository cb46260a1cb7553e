"""The columns of a DataFrame. Typed ones are taken as they are, and strings are read as a file's are."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api import types

from ensemble_ga.columns.cells import Column
from ensemble_ga.columns.conventions import FormatHints
from ensemble_ga.columns.levels import factorize, level_name
from ensemble_ga.columns.messages import listing
from ensemble_ga.columns.notations import CATEGORICAL, DATE, NUMERIC
from ensemble_ga.columns.spelling import Spelling
from ensemble_ga.columns.text import MAX_CHARACTERS
from ensemble_ga.columns.zones import on_local_clock
from ensemble_ga.utils.errors import InputError

SOURCE = "X"
HINTS = FormatHints(delimiter=",")  # text in a frame most likely came through read_csv

_NUMBER_TYPES = {"integer", "floating", "mixed-integer-float", "decimal", "empty"}
_DATE_TYPES = {"datetime", "datetime64", "date", "period"}


def arrays_of(frame: pd.DataFrame) -> Iterable[Any]:
    """Each column's array. pandas' public ways make a Series of each, which costs a row most of its time."""
    quickly = getattr(frame, "_iter_column_arrays", None)
    return quickly() if quickly else (column.array for _, column in frame.items())


def stated_kind(column: pd.Series) -> str | None:
    """The kind that a column's type gives it; None for strings."""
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
    if _holds_arrow_strings(column):
        cells = pa.chunked_array(pa.array(column, pa.large_string())).combine_chunks()
    else:
        codes, names = factorize(column)
        texts = pa.array([text.encode(errors="replace") for text in names], pa.large_string())
        cells = texts.take(pa.array(codes, mask=codes < 0))
    return Column(name, cells, np.arange(len(column)), source, in_file=False)


def as_texts(column: pd.Series) -> np.ndarray:
    """An object array with both ends of each cell's text, and "" for a missing value."""
    if _holds_arrow_strings(column):
        cells = pa.chunked_array(pa.array(column, pa.large_string()))
        if (pc.max(pc.binary_length(cells)).as_py() or 0) <= 2 * MAX_CHARACTERS:
            return np.asarray(cells.fill_null("").to_numpy(), dtype=object)
    if isinstance(column.dtype, pd.CategoricalDtype):
        return np.append(as_texts(pd.Series(column.cat.categories)), "")[column.cat.codes.to_numpy()]
    cells = zip(column, column.isna().tolist(), strict=True)
    texts = ("" if is_missing else level_name(cell) for cell, is_missing in cells)
    ends = (text[:MAX_CHARACTERS] + text[MAX_CHARACTERS:][-MAX_CHARACTERS:] for text in texts)
    return np.fromiter(ends, dtype=object, count=len(column))


def _holds_arrow_strings(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.StringDtype) and column.dtype.storage != "python"


def find_text_columns(wanted: Any, labels: list[Any]) -> set[int] | None:
    """The positions that the option `text_columns` names, or None for "auto"."""
    if isinstance(wanted, str) and wanted == "auto":
        return None
    is_list = isinstance(wanted, Iterable) and not isinstance(wanted, str | bytes | dict)
    positions: set[int] = set()
    for label in wanted if is_list else [wanted]:
        if not (isinstance(label, str) or types.is_integer(label)):
            raise InputError(
                "text_columns must be 'auto' or a list of column names, or of positions if the columns "
                f"have no names; got {wanted!r}."
            )
        positions |= find_positions(label, labels, "text_columns")
    return positions


def find_positions(wanted: Any, labels: list[Any], option: str) -> set[int]:
    """Of the columns with this label; or if the columns have no names, `wanted` may be a position."""
    has_names = any(isinstance(label, str) for label in labels)
    found = {position for position, label in enumerate(labels) if str(label) == str(wanted)}
    if not found and not has_names and types.is_integer(wanted) and 0 <= wanted < len(labels):
        found = {int(wanted)}
    if not found:
        known = listing(map(str, labels)) if has_names else f"the positions 0 to {len(labels) - 1}"
        raise InputError(f"{option}: {SOURCE} has no column {wanted!r}. It has {known}.")
    return found


def typed_values(column: pd.Series, kind: str, spelling: Spelling) -> np.ndarray | None:
    """float64 or datetime64 values, if the column's type holds that kind; None if it must be read as text."""
    if kind == DATE:
        is_typed = column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype)
        return local_times(column, spelling)[0] if is_typed else None
    if column.dtype.kind == "m":
        return spelling.in_unit(_floats(column.dt.total_seconds()))
    if not types.is_numeric_dtype(column) and types.infer_dtype(column, skipna=True) not in _NUMBER_TYPES:
        return None
    values = _floats(column)
    if np.isinf(values).any():
        raise infinity_in(column.name)
    return spelling.without_missing(values)


def infinity_in(name: Any) -> InputError:
    return InputError(f"Column {name!r} holds infinity. Replace it with a number or NaN.")


def local_times(column: pd.Series, spelling: Spelling) -> tuple[np.ndarray, Spelling]:
    """A typed column of dates, as `on_local_clock` gives it."""
    if isinstance(column.dtype, pd.PeriodDtype):
        column = column.dt.to_timestamp()
    zone = getattr(getattr(column.dtype, "pyarrow_dtype", column.dtype), "tz", None)
    if not isinstance(column.dtype, np.dtype):
        column = pd.to_datetime(column, utc=True).dt.tz_localize(None)
    return on_local_clock(column.to_numpy(dtype="datetime64[s]"), zone, spelling, str(column.name))


def _floats(column: Any) -> np.ndarray:
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "fiu":  # pandas would look for NaN first
        return np.asarray(column.to_numpy(), dtype=np.float64)
    return np.asarray(column.to_numpy(dtype=np.float64, na_value=np.nan))
