"""Sheets with a column for each period, or for each series, as a row for each series and time."""

import re
import warnings
from difflib import get_close_matches
from statistics import multimode
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ensemble_ga.columns.messages import counted, listing, quote, warn
from ensemble_ga.columns.names import find_column, match_names
from ensemble_ga.columns.notations import NUMERIC
from ensemble_ga.columns.schema import Schema
from ensemble_ga.columns.times import TimeAxis
from ensemble_ga.task.targets import check_numeric_target
from ensemble_ga.utils.errors import InputError

SOURCE = "the history"
_TOTAL = re.compile(r"\s*(grand )?(totals?|sum)\b", re.IGNORECASE)


class Names(NamedTuple):
    target: str | None
    time: str | None
    series: list[str]


def as_long(frame: pd.DataFrame, wanted: Names, known: list[str]) -> tuple[pd.DataFrame, Names]:
    """With the names as the result spells them."""
    columns = list(frame.columns)
    series = [find_column(name, columns, SOURCE, "series_column (--series)") for name in wanted.series]
    if not _names_a_column(wanted.time, columns) and len(periods := _period_headers(columns, series)) > 2:
        return _by_period(frame, periods, Names(wanted.target or "value", wanted.time or "time", series))
    if wanted.time is None:
        raise InputError(f"Say which column holds the time, with time_column (--time): {listing(columns)}.")
    time = find_column(wanted.time, columns, SOURCE, "time_column (--time)")
    taken = {time, *match_names(known, columns).values()}
    others = [name for name in columns if name not in taken]
    is_slip = wanted.target and get_close_matches(wanted.target, columns, n=1)
    is_open = not (series or is_slip or _names_a_column(wanted.target, columns))
    if is_open and len(others) > 1 and _are_numbers(frame[others]):
        return _by_series(frame, others, Names(wanted.target or "value", time, ["series"]))
    if wanted.target is None and len(others) != 1:
        raise InputError(f"Say which column to forecast, with target (--target): {listing(others)}.")
    return frame, Names(
        find_column(wanted.target or others[0], columns, SOURCE, "target (--target)"), time, series
    )


def _names_a_column(name: str | None, columns: list[str]) -> bool:
    return name is not None and (name.isdecimal() or bool(match_names([name], columns)))


def _period_headers(columns: list[str], series: list[str]) -> list[str]:
    headers = [name for name in columns if name not in series and any(map(str.isdigit, name))]
    # Periods are written alike, unlike a `Level 2` or a `Total 2023` beside them.
    shapes = {name: re.sub(r"\d+", "0", re.sub(r"[^\W\d]+", "a", name)) for name in _without_totals(headers)}
    commonest = multimode(shapes.values())[:1]
    headers = [name for name, shape in shapes.items() if shape in commonest]
    try:
        with warnings.catch_warnings(action="ignore"):
            field = (
                TimeAxis.learn(pd.DataFrame({"header": headers}, dtype=object), "header")[0].field
                if headers
                else None
            )
    except InputError:
        return []
    are_years = all(name.isdecimal() and 1800 <= int(name) <= 2200 for name in headers)
    return headers if field and (field.is_date or are_years) else []


def _are_numbers(frame: pd.DataFrame) -> bool:
    with warnings.catch_warnings(action="ignore"):
        return all(
            field.kind == NUMERIC or field.empty for field in Schema.learn(frame, text_columns=[]).fields
        )


def _without_totals(columns: list[str]) -> list[str]:
    return [name for name in columns if not _TOTAL.match(name)]


def _by_period(frame: pd.DataFrame, periods: list[str], names: Names) -> tuple[pd.DataFrame, Names]:
    others = _without_totals([name for name in frame.columns if name not in periods])
    series = names.series or [name for name in others if frame[name].dtype.kind != "f"] or others[:1]
    if not series and len(frame) > 1:
        frame, series, others = frame.assign(series=range(1, len(frame) + 1)), ["series"], ["series"]
    warn(f"Took {counted(len(periods), 'column')}, {quote(periods[0])} to {quote(periods[-1])}, as periods.")
    return _melted(frame, others, periods, names.time, names.target), names._replace(series=series)


def _by_series(frame: pd.DataFrame, columns: list[str], names: Names) -> tuple[pd.DataFrame, Names]:
    warn(f"Took each of {listing(columns, 4)} as a series.")
    others = [name for name in frame.columns if name not in columns]
    return _melted(frame, others, columns, "series", names.target), names


def _melted(
    frame: pd.DataFrame, kept: list[str], columns: list[str], header: Any, target: Any
) -> pd.DataFrame:
    if clash := {header, target} & set(kept):
        raise InputError(f"The sheet already has a column called {quote(clash.pop())}. Rename it.")
    numbers = {name: read_numbers(frame[name]) for name in columns}
    wide = pd.concat([frame[kept], pd.DataFrame(numbers, frame.index)], axis=1)
    long = wide.melt(kept, var_name="\0header", value_name="\0value").set_axis(
        [*kept, header, target], axis=1
    )
    long.attrs = frame.attrs
    return long


def read_numbers(column: pd.Series) -> Any:
    """As a regressor's target is read, with NaN where there is none."""
    values, is_known = np.full(len(column), np.nan), column.notna().to_numpy()
    try:
        if is_known.any():
            values[is_known] = check_numeric_target(column[is_known], int(is_known.sum()))
    except InputError as error:
        raise InputError(
            f"The column {quote(str(column.name))} must hold numbers to be forecast. {error}"
        ) from None
    return values
