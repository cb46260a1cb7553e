"""The numbers of a row: its numeric columns, the cycles of its dates, and the ranks of ordered categories."""

from functools import singledispatch

import numpy as np

from ensemble_ga.columns.notations import DATE
from ensemble_ga.columns.schema import Schema, TypedRows
from ensemble_ga.utils.arrays import Array, look_up

_WEEK = 2 * np.pi * (np.append(np.arange(7), np.nan) / 7)  # the last is for a missing date


def numbers(schema: Schema, typed: TypedRows, *, extended: bool) -> Array:
    """After each date come its cyclical encoding: the sine and cosine of its year, week and day."""
    ranks = [
        look_up(typed.codes[:, column : column + 1], each.ranks)
        for column, each in enumerate(schema.categorical)
        if extended and each.order
    ]
    parts, start = [], 0
    for end in [column + 1 for column, each in enumerate(schema.measured) if each.kind == DATE]:
        cycles = _cycles(typed.numbers[:, end - 1 : end])
        # Rounded, or quantiles would tell apart two times whose sines differ only in the last bit.
        parts += [typed.numbers[:, start:end], cycles.round(6) if extended else cycles]
        start = end
    if not parts and not ranks:
        return typed.numbers
    return np.concatenate([*parts, typed.numbers[:, start:], *ranks], axis=1)


def _cycles(days: Array) -> Array:
    year = 2 * np.pi * (days / 365.2425 % 1)
    weekday = np.where(np.isnan(days), 7, np.floor(days) % 7).astype(np.int64)
    waves = ([wave(year), look_up(weekday, wave(_WEEK)), daily(days % 1, wave)] for wave in (np.sin, np.cos))
    return np.concatenate([each for wave in waves for each in wave], axis=1)


@singledispatch
def daily(time_of_day: Array, wave: np.ufunc) -> Array:
    return wave(2 * np.pi * time_of_day)


def is_weekday_of_month_start(schema: Schema, numbers: np.ndarray) -> np.ndarray:
    """Which numbers are the weekday of dates that stand for whole months, and so are only noise."""
    is_noise, position = np.zeros(numbers.shape[1], dtype=bool), 0
    for each in schema.measured:
        if each.kind == DATE:
            days = numbers[~np.isnan(numbers[:, position]), position].astype("datetime64[D]")
            is_noise[[position + 2, position + 5]] = (days == days.astype("datetime64[M]")).all()
        position += 7 if each.kind == DATE else 1
    return is_noise
