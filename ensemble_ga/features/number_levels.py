"""Numbers that are learnt as levels too: codes such as a shop's number, and the day of the month."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from ensemble_ga.columns.schema import Schema
from ensemble_ga.features import derived
from ensemble_ga.utils.arrays import Array, look_up, positions
from ensemble_ga.utils.privacy import MIN_ROWS
from ensemble_ga.utils.stored import Stored

_VALUE, _DAY, _DAYS_LEFT = "value", "day", "days_left"
_MIN_LEVELS, _MIN_ROWS_A_LEVEL = 20, 4  # fewer levels are told apart as numbers
_MIN_COMMON = 0.9  # the share of the rows in levels that have so many
_LARGEST = 2.0**53
_SIGNIFICANCE = 1e-5
# Of the variance between a code's levels, what must lie between neighbouring ones; and of the target's.
_MIN_ROUGHNESS, _MIN_SHARE = 0.5, 0.02
_MIN_DAYS = 90


@dataclass
class NumberLevels(Stored):
    position: int  # among `derived.numbers`
    part: str  # the number itself, or for a date its day of the month, or the days that the month has left
    keys: np.ndarray  # sorted
    key_codes: np.ndarray  # 0 for the commonest key; the last entry is for any other

    @classmethod
    def learn(cls, numbers: np.ndarray, position: int, part: str) -> Self:
        keys, counts = np.unique(_keys(numbers[:, position], part), return_counts=True)
        is_kept = (counts >= MIN_ROWS) & (keys != -_LARGEST)
        ranks = (-counts[is_kept]).argsort(kind="stable").argsort()
        return cls(position, part, keys[is_kept], np.append(ranks, -1).astype(np.int32))

    def codes(self, numbers: Array) -> Array:
        """(rows, 1)."""
        keys = _keys(numbers[:, self.position], self.part)
        return look_up(positions(keys, self.keys), self.key_codes)[:, None]


def find_number_levels(
    schema: Schema, numbers: np.ndarray, targets: np.ndarray, *, codes: bool, time: int | None
) -> list[NumberLevels]:
    """Those whose levels differ in any of the (rows, targets). `time` is the position of the time column."""
    found = []
    for position, field in zip(derived.starts(schema), schema.measured, strict=True):
        is_present = ~np.isnan(numbers[:, position])
        values, known = numbers[is_present, position], targets[is_present]
        if field.is_date:
            found += [(position, part) for part in _parts_of_month_that_matter(values, known)]
        elif codes and position != time and _acts_as_code(values, known):
            found.append((position, _VALUE))
    learnt = (NumberLevels.learn(numbers, *source) for source in found)
    return [levels for levels in learnt if len(levels.keys) > 1]


def _keys(values: Array, part: str) -> Array:
    if part != _VALUE:
        values = _day_of_month(np.floor(values), from_end=part == _DAYS_LEFT)
    is_whole = (np.floor(values) == values) & (np.abs(values) < _LARGEST)
    return np.where(is_whole, values, -_LARGEST).astype(np.int64)


def _day_of_month(days: Array, *, from_end: bool) -> Array:
    """From 0, for whole days since 1970. In years that start in March, five months have 153 days."""
    day = (days + 719_468) % 146_097  # of the calendar's cycle of 400 years
    year = np.floor((day - np.floor(day / 1460) + np.floor(day / 36_524) - np.floor(day / 146_096)) / 365)
    day = day - (365 * year + np.floor(year / 4) - np.floor(year / 100))
    day = day - np.floor((153 * np.floor((5 * day + 2) / 153) + 2) / 5)
    if not from_end:
        return day
    return 31 - day - _day_of_month(days - day + 32, from_end=False)


def _acts_as_code(values: np.ndarray, targets: np.ndarray) -> bool:
    """Whether neighbouring whole numbers differ in their mean target as much as any two do (von Neumann)."""
    if not len(values) or (values[:200] % 1).any() or (values % 1).any():
        return False
    level = np.unique(values, return_inverse=True)[1]
    is_common = np.bincount(level)[level] >= _MIN_ROWS_A_LEVEL
    level, targets = np.unique(level[is_common], return_inverse=True)[1], targets[is_common]
    counts = np.bincount(level)
    if len(counts) < _MIN_LEVELS or is_common.mean() < _MIN_COMMON:
        return False
    means = np.column_stack([np.bincount(level, target) / counts for target in targets.T])
    n_steps, n_free, total = len(counts) - 1, len(level) - len(counts), targets.var(axis=0).sum()
    noise = ((targets - means[level]) ** 2).sum() / n_free + 1e-12 * total
    sizes = 1 / (1 / counts[1:] + 1 / counts[:-1])
    steps = sizes @ (np.diff(means, axis=0) ** 2).sum(axis=1)
    rough = (steps - n_steps * noise) / (2 * sizes.sum())
    is_large = rough > max(_MIN_ROUGHNESS * (total - noise), _MIN_SHARE * total)
    # Steps that share a level are alike, which costs a third of their degrees of freedom.
    return bool(is_large and fdtrc(n_steps / 1.5, n_free, steps / n_steps / noise) < _SIGNIFICANCE)


def _parts_of_month_that_matter(days: np.ndarray, targets: np.ndarray) -> list[str]:
    """By an analysis of variance of the daily means, without the level of their week or their weekday's."""
    daily = pd.DataFrame(targets).groupby(np.floor(days)).mean()
    if len(daily) < _MIN_DAYS or np.median(np.diff(daily.index)) > 14:
        return []
    dates = daily.index.to_numpy()
    daily -= daily.rolling(15, center=True, min_periods=1).mean()
    daily -= daily.groupby(dates % 7).transform("mean")
    found = []
    for _ in range(2):  # the part that explains most, and then the other if it still adds
        explained = {part: daily.groupby(_keys(dates, part)).transform("mean") for part in (_DAY, _DAYS_LEFT)}
        ratios = {
            part: (fit.var() / (daily - fit).var().clip(1e-12 * daily.var() + 1e-300)).max()
            for part, fit in explained.items()
        }
        best = max(ratios, key=ratios.__getitem__)
        if best in found or fdtrc(30, len(daily) - 38, ratios[best] * (len(daily) - 38) / 30) > _SIGNIFICANCE:
            break
        found.append(best)
        daily -= explained[best]
    return found
