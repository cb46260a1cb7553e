"""The numbers of a row: its numeric columns, the cycles of its dates, and the ranks of ordered categories."""

from functools import singledispatch
from itertools import accumulate

import numpy as np

from ensemble_ga.columns.date_codes import DAYS_A_YEAR, as_days
from ensemble_ga.columns.schema import Schema, TypedRows
from ensemble_ga.utils.arrays import Array, look_up

CYCLES = {"year": DAYS_A_YEAR, "week": 7, "day": 1}  # in days
_MIN_SHARE_OF_A_CYCLE = 2 / 3
_WEEK = 2 * np.pi * (np.append(np.arange(7), np.nan) / 7)  # the last is for a missing date


def numbers(schema: Schema, typed: TypedRows, *, extended: bool) -> Array:
    """After each date come its cyclical encoding: the sine and cosine of its year, week and day."""
    ranks = [
        look_up(typed.codes[:, column : column + 1], field.ranks)
        for column, field in enumerate(schema.categorical)
        if extended and field.order
    ]
    parts, start = [], 0
    for column, field in [(column, field) for column, field in enumerate(schema.measured) if field.is_date]:
        days = as_days(typed.numbers[:, column : column + 1], field.date_code)
        cycles = _cycles(days)
        # Rounded, or quantiles would tell apart two times whose sines differ only in the last bit.
        parts += [typed.numbers[:, start:column], days, cycles.round(6) if extended else cycles]
        start = column + 1
    if not parts and not ranks:
        return typed.numbers
    return np.concatenate([*parts, typed.numbers[:, start:], *ranks], axis=1)


def _cycles(days: Array) -> Array:
    year = 2 * np.pi * (days / CYCLES["year"] % 1)
    weekday = np.where(np.isnan(days), 7, np.floor(days) % 7).astype(np.int64)
    waves = ([wave(year), look_up(weekday, wave(_WEEK)), daily(days % 1, wave)] for wave in (np.sin, np.cos))
    return np.concatenate([cycle for wave in waves for cycle in wave], axis=1)


@singledispatch
def daily(time_of_day: Array, wave: np.ufunc) -> Array:
    return wave(2 * np.pi * time_of_day)


def starts(schema: Schema) -> list[int]:
    """Where each measured column is among `numbers`."""
    return list(accumulate(_widths(schema), initial=0))[:-1]


def sources(schema: Schema, *, extended: bool) -> np.ndarray:
    """For each of `numbers`, its column among the measured ones followed by the categorical ones."""
    widths = _widths(schema) + [int(extended and bool(field.order)) for field in schema.categorical]
    return np.repeat(np.arange(len(widths)), widths)


def _widths(schema: Schema) -> list[int]:
    return [1 + 2 * len(CYCLES) * field.is_date for field in schema.measured]


def cycle_positions(schema: Schema, cycle: str) -> np.ndarray:
    """(dates, 2): where the sine and the cosine of each date's cycle are among `numbers`."""
    sine = 1 + list(CYCLES).index(cycle)
    return date_positions(schema)[:, None] + np.array([sine, sine + len(CYCLES)])


def date_positions(schema: Schema) -> np.ndarray:
    pairs = zip(starts(schema), schema.measured, strict=True)
    return np.array([position for position, field in pairs if field.is_date], dtype=int)


def days_covered(days: np.ndarray) -> float:
    """From the first date to one step past the last."""
    distinct = np.unique(days[~np.isnan(days)])
    return float(np.ptp(distinct) * len(distinct) / (len(distinct) - 1)) if len(distinct) > 1 else 0.0


def is_useless_cycle(schema: Schema, numbers: np.ndarray, *, in_time_order: bool) -> np.ndarray:
    """Which numbers are the weekday of dates that stand for whole months, and so are only noise.

    In time order, also the cycles of which training saw too little to say anything of the rest.
    """
    is_useless = np.zeros(numbers.shape[1], dtype=bool)
    for date, position in enumerate(date_positions(schema)):
        times = numbers[~np.isnan(numbers[:, position]), position]
        days, covered = times.astype("datetime64[D]"), days_covered(times) if in_time_order else np.inf
        for cycle, length in CYCLES.items():
            is_of_months = cycle == "week" and (days == days.astype("datetime64[M]")).all()
            is_unknown = covered < _MIN_SHARE_OF_A_CYCLE * length
            is_useless[cycle_positions(schema, cycle)[date]] = is_of_months or is_unknown
    return is_useless
