"""Limits for values so far from the rest that standardising would squeeze the rest together."""

import numpy as np

from ensemble_ga.utils.privacy import pooled

_MAX_SPREAD = 1.0  # the standard deviation, in ranges of the usual values; a normal column has a quarter
_MIN_ROWS = 20


def outlier_limits(numbers: np.ndarray) -> np.ndarray | None:
    """(2, numbers) to clip to, which are infinite but for columns with such values; None if there is none."""
    limits = np.array([_limits(values[~np.isnan(values)]) for values in numbers.T]).reshape(-1, 2).T
    return limits if np.isfinite(limits).any() else None


def _limits(values: np.ndarray) -> tuple[float, float]:
    distinct = np.unique(values)  # so that a code such as -999 counts once, however often it is used
    if len(values) < _MIN_ROWS or len(distinct) < 3:
        return -np.inf, np.inf
    size = np.abs(values).max()  # divided out first, so that squares cannot overflow
    nearest_first = distinct[np.abs(distinct / size - np.median(distinct / size)).argsort()]
    usual = nearest_first[: -1 - len(distinct) // 20]
    if np.std(values / size) <= _MAX_SPREAD * np.ptp(usual / size):
        return -np.inf, np.inf
    low, high = pooled(values[np.isin(values, usual)])[[0, -1]]
    return (2 * low - high, 2 * high - low) if low < high else (-np.inf, np.inf)
