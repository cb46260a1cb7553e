"""The numbers of a row: its numeric columns, the cycles of its dates, and the ranks of ordered categories."""

import numpy as np

from ensemble_ga.columns.notations import DATE
from ensemble_ga.columns.schema import Schema, Typed


def numbers(schema: Schema, typed: Typed, *, ranked: bool) -> np.ndarray:
    """After each date come its places in the year, the week and the day, each as a point on a circle."""
    ranks = [
        each.ranks[codes]
        for each, codes in zip(schema.categorical, typed.codes.T, strict=True)
        if ranked and each.order
    ]
    if not ranks and not any(each.kind == DATE for each in schema.measured):
        return typed.numbers
    columns = []
    for each, days in zip(schema.measured, typed.numbers.T, strict=True):
        columns.append(days)
        if each.kind == DATE:
            angles = 2 * np.pi * np.column_stack([days / 365.2425 % 1, np.floor(days) % 7 / 7, days % 1])
            columns += [np.sin(angles), np.cos(angles)]
    return np.column_stack([*columns, *ranks])


def false_weekdays(schema: Schema, numbers: np.ndarray) -> np.ndarray:
    """Which numbers are the weekday of a date that stands for a whole month, and so are only noise."""
    is_false, position = np.zeros(numbers.shape[1], dtype=bool), 0
    for each in schema.measured:
        if each.kind == DATE:
            days = numbers[~np.isnan(numbers[:, position]), position].astype("datetime64[D]")
            is_false[[position + 2, position + 5]] = (days == days.astype("datetime64[M]")).all()
        position += 7 if each.kind == DATE else 1
    return is_false
