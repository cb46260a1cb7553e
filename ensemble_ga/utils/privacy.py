"""Users hand model files on, so nothing that is stored may rest on a row or two."""

import numpy as np

MIN_ROWS = 3  # behind any stored level, mean, knot or leaf


def pooled(values: np.ndarray) -> np.ndarray:
    """The values that are not NaN, in order, each replaced by the mean of `MIN_ROWS` or more neighbours.

    This is microaggregation (Defays and Nanopoulos, 1993). A value that so many rows share stays.
    """
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if not len(distinct):
        return distinct
    is_common = counts >= MIN_ROWS
    run = np.cumsum(is_common | np.r_[True, is_common[:-1]]) - 1  # a common value, or the rare ones between
    before = np.cumsum(counts) - counts
    before -= before[np.searchsorted(run, run)]
    # Wide enough that a pool has its rows even if a value that two rows share lies across its edge.
    width = 2 * MIN_ROWS - 2
    within = np.minimum(before // width, np.maximum(np.bincount(run, counts)[run] // width - 1, 0))
    pool = np.cumsum(np.r_[False, (np.diff(run) > 0) | (np.diff(within) > 0)])
    is_large = np.bincount(pool, counts) >= min(MIN_ROWS, counts.sum())
    lowest, shares = distinct[np.searchsorted(pool, pool)], counts / np.bincount(pool, counts)[pool]
    offsets = np.bincount(pool, distinct * shares - lowest * shares)  # shares first, so that no sum overflows
    means = (np.unique(lowest) + offsets)[is_large]
    # A row or two between common values take one of those.
    return np.repeat(means[(np.cumsum(is_large) - 1).clip(min=0)][pool], counts)
