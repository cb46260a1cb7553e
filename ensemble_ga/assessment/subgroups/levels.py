"""Dividing the test rows by a column: into its categories, or into bands of its numbers or dates."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ensemble_ga.columns.date_codes import as_datetimes
from ensemble_ga.columns.frames import find_positions, stated_kind
from ensemble_ga.columns.levels import factorize, level_key
from ensemble_ga.columns.messages import TableWarning, quote
from ensemble_ga.columns.notations import CATEGORICAL, DATE
from ensemble_ga.columns.schema import Schema
from ensemble_ga.task.inputs import check_aligned, check_table, dense, is_other_frame
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.periods import period_numbers

_MOST_VALUES, _BANDS = 12, 5  # more numbers or dates than so many are divided into so many bands
_MOST_LEVELS = 60
_MISSING, _OTHERS = "(missing)", "(all others)"


class Division(NamedTuple):
    column: str
    levels: list[str]
    codes: np.ndarray  # the position of each row's level


def divisions(by: Any, X: Any, n_rows: int) -> Iterator[Division]:
    """`by` is a column of `X`, a list of its columns, a value for each row, or a frame of such values."""
    for name, column in _columns(by.to_pandas() if is_other_frame(by) else by, X, n_rows):
        check_aligned(X, by=column if isinstance(by, pd.Series | pd.DataFrame) else None)
        if len(column) != n_rows:
            raise InputError(f"by has {len(column):,} values, but there are {n_rows:,} test rows.")
        codes, levels = _bands(column) or _categories(column)
        if (codes < 0).any():
            codes, levels = np.where(codes < 0, len(levels), codes), [*levels, _MISSING]
        yield Division(name, levels, codes)


def _names_columns(by: Any, n_rows: int) -> bool:
    """Whether `by` is labels of columns, and not values."""
    return np.isscalar(by) or (isinstance(by, list | tuple) and len(by) != n_rows)


def _columns(by: Any, X: Any, n_rows: int) -> list[tuple[str, pd.Series]]:
    if _names_columns(by, n_rows):
        table, labels = check_table(X), [by] if np.isscalar(by) else by
        known = list(getattr(table, "columns", range(table.shape[1])))
        positions = dict.fromkeys(min(find_positions(label, known, "by")) for label in labels)
        chosen = getattr(table, "iloc", table)[:, list(positions)]
        by = pd.DataFrame(dense(chosen)).set_axis([known[position] for position in positions], axis=1)
    if isinstance(by, pd.DataFrame):
        if by.columns.has_duplicates:
            raise InputError(
                f"by has two columns called {quote(str(by.columns[by.columns.duplicated()][0]))}."
            )
        return [(str(name), column) for name, column in by.items()]
    if np.ndim(by) != 1:
        raise InputError("by must be a column's name, a list of names, a value for each row, or a frame.")
    column = pd.Series(by)
    return [("by" if column.name in (None, "") else str(column.name), column)]


def _bands(column: pd.Series) -> tuple[np.ndarray, list[str]] | None:
    """Of about as many rows each, if the column has many numbers or dates, even as text."""
    if stated_kind(column) == CATEGORICAL or len(factorize(column)[1]) <= _MOST_VALUES:
        return None
    with warnings.catch_warnings(action="ignore", category=TableWarning):
        schema = Schema.learn(table := column.to_frame("by"), text_columns=[])
        if not schema.measured:
            return None
        values = schema.read(table).numbers[:, 0]
    is_present, codes = ~np.isnan(values), np.full(len(values), -1)
    codes[is_present] = period_numbers(values[is_present], _BANDS)
    ends = pd.Series(values[is_present]).groupby(codes[is_present]).agg(["min", "max"]).to_numpy()
    if schema.kinds[0] == DATE:
        forms = (np.datetime_as_string(as_datetimes(ends), unit) for unit in ("D", "m", "s"))
    else:
        forms = (np.vectorize(_show)(ends, digits) for digits in (4, 7, 15))
    for shown in forms:  # the shortest in which the bands do not seem to overlap
        if (shown[1:, 0] != shown[:-1, 1]).all():
            break
    return codes, [" to ".join(dict.fromkeys(band)) for band in shown.tolist()]


def _show(number: float, digits: int) -> str:
    return f"{number:.0f}" if 10**digits <= abs(number) < 1e15 else f"{number:.{digits}g}"


def _categories(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """In their own order if they have one, and otherwise sorted. The rarest of many are taken together."""
    codes, names = factorize(column)
    levels = pd.Index(names).unique()  # 1 and "1" have one name
    codes = np.append(levels.get_indexer(pd.Index(names)), -1)[codes]
    kept = np.argsort(-np.bincount(codes[codes >= 0]), kind="stable")[:_MOST_LEVELS].tolist()
    order = factorize(pd.Series(column.cat.categories))[1] if getattr(column.dtype, "ordered", False) else []

    def place(code: int) -> tuple[bool, Any]:
        key = order.index(levels[code]) if order else level_key(levels[code])
        return (False, key) if isinstance(key, int | float) else (True, str(key).casefold())

    kept.sort(key=place)
    positions = np.append(np.full(len(levels), len(kept)), -1)
    positions[kept] = np.arange(len(kept))
    return positions[codes], [*levels[kept], *[_OTHERS] * (len(kept) < len(levels))]
