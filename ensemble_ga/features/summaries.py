"""A small histogram of each training column, with which new rows can be compared."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ensemble_ga.columns.schema import TypedRows
from ensemble_ga.utils.privacy import MIN_ROWS, pooled
from ensemble_ga.utils.sampling import sample_rows
from ensemble_ga.utils.stored import Stored

QUANTILES = np.r_[0.005, np.arange(1, 10) / 10, 0.995]
# The bins of a number. A category's are its commonest levels, and all the rest in the last.
BELOW, ABOVE, MISSING = 0, len(QUANTILES), len(QUANTILES) + 1
N_BINS = MISSING + 1

_MAX_ROWS = 20_000
_MIN_DISTANCE = 0.5  # which a normal column reaches when it moves by 1.35 standard deviations
_PERIODS = 8
_MOST_CODES = 60


@dataclass(frozen=True)
class ColumnSummaries(Stored):
    """The columns are those of `TypedRows.numbers`, and then those of `TypedRows.codes`."""

    edges: np.ndarray  # (numbers, quantiles)
    counts: np.ndarray  # (columns, bins)
    tolerances: np.ndarray  # the total variation distance up to which a column has not drifted
    gaps: np.ndarray | None = None  # (columns, bins); in time order, the most rows on end that missed a bin

    @classmethod
    def learn(cls, typed: TypedRows, times: np.ndarray | None) -> Self:
        """In time order, a column may differ from its whole twice as much as any period of it did."""
        rows = sample_rows(len(typed), _MAX_ROWS)
        numbers, codes = typed.numbers[rows], typed.codes[rows]
        edges = np.array([_edges(column) for column in numbers.T]).reshape(-1, len(QUANTILES))
        counts = histograms(edges, numbers, codes)
        tolerances = np.full(len(counts), _MIN_DISTANCE)
        if times is None:
            return cls(edges, counts.astype(np.uint16), tolerances.astype(np.float32))
        order = times[rows].argsort(kind="stable")
        for period in np.array_split(order, _PERIODS):
            distances = total_variation(histograms(edges, numbers[period], codes[period]), counts)
            tolerances = np.maximum(tolerances, 2 * distances)
        runs = [_longest_gaps(column) for column in _bins(edges, numbers[order], codes[order]).T]
        gaps = np.reshape(runs, counts.shape) * len(typed) / len(rows)
        return cls(edges, counts.astype(np.uint16), tolerances.astype(np.float32), gaps.astype(np.float32))


def _edges(column: np.ndarray) -> np.ndarray:
    values = pooled(column)
    return values[(len(values) * QUANTILES).astype(int)] if len(values) >= MIN_ROWS else np.nan * QUANTILES


def _longest_gaps(bins: np.ndarray) -> list[int]:
    return [np.diff(np.flatnonzero(np.r_[True, bins == index, True])).max() - 1 for index in range(N_BINS)]


def _bins(edges: np.ndarray, numbers: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """(rows, columns), with -1 for an unknown level."""
    bins = (numbers >= edges[:, 0]).astype(np.int8)
    for edge in edges.T[1:]:
        bins += numbers > edge
    return np.asarray(np.c_[np.where(np.isnan(numbers), MISSING, bins), codes.clip(max=N_BINS - 1)])


def histograms(edges: np.ndarray, numbers: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """(columns, bins). Unknown levels are left out, since they have a warning of their own."""
    bins = _bins(edges, numbers, codes)
    cells = (bins + N_BINS * np.arange(bins.shape[1]))[bins >= 0]
    return np.bincount(cells, minlength=N_BINS * bins.shape[1]).reshape(-1, N_BINS)


def are_codes(edges: np.ndarray) -> np.ndarray:
    """Which numbers are spread evenly over 0 to a few dozen, as shops, hours and flags are."""
    top = edges[:, -1:].clip(min=1)
    is_even = np.abs(edges / top - QUANTILES) <= 0.1 + np.where(top > 1, 1 / (top + 1), 1)
    return np.asarray((is_even & (edges % 1 == 0) & (top <= _MOST_CODES)).all(axis=1))


def shares_of(counts: np.ndarray) -> np.ndarray:
    return np.asarray(counts / counts.sum(axis=1, keepdims=True).clip(min=1))


def total_variation(counts: np.ndarray, others: np.ndarray) -> np.ndarray:
    """For each column, the share of the rows that would have to change bins for the two to agree."""
    return np.asarray(np.abs(shares_of(counts) - shares_of(others)).sum(axis=1) / 2)
