"""Whether the truth falls somewhere along a number, though a model was made to rise with it.

Two signs must agree. The residuals drop from one range of the number to the next, so the other columns do
not account for it; and they drop by more than the model rises, so it is not merely too steep.
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

_RANGES = 6
_FEWEST_ROWS = 10  # in a range that is compared


class Drop(NamedTuple):
    size: float
    before: tuple[float, float]  # the least and the greatest value in the range
    after: tuple[float, float]


class Residuals(NamedTuple):
    """Of rows that the model did not train on."""

    plain: np.ndarray
    partial: np.ndarray  # without the model's use of the number: as if all rows had the same value of it
    weights: np.ndarray
    groups: np.ndarray  # that err together


def clearest_drop(values: np.ndarray, residuals: Residuals, significance: float) -> Drop | None:
    """None unless one is beyond chance, allowing for all the pairs of ranges that are compared."""
    present, pairs = values[~np.isnan(values)], []
    if len(present) < 2 * _FEWEST_ROWS:
        return None
    distinct = np.unique(present)
    # By distinct values too, for a number that is mostly zero.
    cuts = [np.quantile(some, np.linspace(0, 1, _RANGES + 1), method="lower") for some in (present, distinct)]
    tops = cuts[0][1:] if len(np.unique(cuts[0])) > _RANGES // 2 else np.r_[cuts[0], cuts[1]]
    for low, middle, high in combinations([-np.inf, *np.unique(tops)], 3):
        sides = (low < values) & (values <= middle), (middle < values) & (values <= high)
        if min(side.sum() for side in sides) >= _FEWEST_ROWS:
            pairs.append(sides)
    clearest, best = None, 1.0
    for before, after in pairs:
        n_groups = min(len(np.unique(residuals.groups[side])) for side in (before, after))
        needed = stdtrit(max(n_groups - 1, 1), 1 - significance / len(pairs))
        _, plain = _drop(residuals.plain, residuals, before, after)
        size, partial = _drop(residuals.partial, residuals, before, after)
        if (clarity := min(plain, partial) / needed) > best:
            ranges = [(float(values[side].min()), float(values[side].max())) for side in (before, after)]
            clearest, best = Drop(size, *ranges), clarity
    return clearest


def _drop(y: np.ndarray, rows: Residuals, before: np.ndarray, after: np.ndarray) -> tuple[float, float]:
    """In the mean of `y`, and in standard errors."""
    shares = [rows.weights * side / max(rows.weights @ side, 1e-300) for side in (before, after)]
    contrast, means = shares[0] - shares[1], [share @ y for share in shares]
    centred = np.where(before, y - means[0], y - means[1])
    by_group = np.bincount(rows.groups, contrast * centred)
    # A range in which a rare class happens to be absent would seem to have no variance of its own.
    pooled = np.mean(centred[before | after] ** 2) * (contrast @ contrast)
    size = float(contrast @ y)
    return size, size / math.sqrt(max(by_group @ by_group, pooled, 1e-300))
