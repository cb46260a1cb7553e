"""A quantile transform to the range from 0 to 1, as scikit-learn's QuantileTransformer makes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, singledispatchmethod
from itertools import pairwise

import numpy as np

from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.compiled import check_width, compiled
from ensemble_ga.utils.privacy import pooled
from ensemble_ga.utils.stored import Stored, field_keys

_KNOTS = 128  # and up to two more, at the ends
_MOST_KNOTS = 256


@dataclass
class QuantileTransform(Stored):
    """A piecewise-linear curve for each column, one after another in `values` and `quantiles`."""

    values: np.ndarray
    quantiles: np.ndarray
    counts: np.ndarray  # of knots in each curve
    stored_keys = field_keys(places="quantiles")

    @classmethod
    def learn(cls, numbers: np.ndarray) -> QuantileTransform:
        curves = []
        for column in numbers.T:
            distinct, counts = np.unique(pooled(column), return_counts=True)
            if len(distinct) < 2:  # too few rows differ from the rest to be stored
                distinct, counts = np.arange(2.0), np.ones(2, dtype=int)
            # Half by rows and half by distinct values, so that a column of mostly zeros keeps its detail.
            by_rows = (np.cumsum(counts) - counts / 2) / counts.sum()
            quantile = by_rows + (np.arange(len(counts)) + 0.5) / len(counts)
            wanted = np.linspace(quantile[0], quantile[-1], _KNOTS)
            ends = [0, 1, len(quantile) - 2, len(quantile) - 1]
            knots = np.union1d(np.searchsorted(quantile, wanted).clip(max=len(quantile) - 1), ends)
            curves.append((distinct[knots], quantile[knots] / 2))
        return cls.from_curves(curves)

    @classmethod
    def from_curves(cls, curves: Sequence[tuple[np.ndarray, np.ndarray]]) -> QuantileTransform:
        """From each column's values and their quantiles."""
        values, quantiles = (np.hstack([[], *(curve[side] for curve in curves)]) for side in (0, 1))
        return cls(values, quantiles, np.array([len(knots) for knots, _ in curves], dtype=int))

    @property
    def lowest(self) -> np.ndarray:
        return np.asarray(self.values[np.cumsum(self.counts) - self.counts])

    @property
    def curves(self) -> list[slice]:
        """The knots of each column."""
        return [slice(*ends) for ends in pairwise([0, *np.cumsum(self.counts)])]

    @singledispatchmethod
    def transform(self, numbers: Array) -> Array:
        """(rows, columns), with NaN where a value is missing."""
        check_width(numbers, len(self.counts))
        return _interpolated(np.ascontiguousarray(numbers.T, np.float64), self._segments).T

    @cached_property
    def _segments(self) -> np.ndarray:
        """(columns, 3, knots): where each segment starts, its quantile there, and its slope."""
        segments = np.zeros((len(self.counts), 3, _MOST_KNOTS))
        segments[:, 0] = np.nan  # which no value reaches
        for (starts, heights, slopes), knots in zip(segments, self.curves, strict=True):
            x, y = self.values[knots], self.quantiles[knots]
            starts[: len(x)], heights[: len(x)] = x, y
            with np.errstate(over="ignore"):
                slopes[: len(x) - 1] = np.nan_to_num(np.diff(y) / np.diff(x))
        return segments


@compiled
def _interpolated(columns: np.ndarray, segments: np.ndarray) -> np.ndarray:
    """What np.interp gives, to the last bit, with a search that does not branch."""
    found = np.empty((len(segments), columns.shape[1]))
    for column in range(len(segments)):
        starts, heights, slopes = segments[column, 0], segments[column, 1], segments[column, 2]
        for row in range(columns.shape[1]):
            value, at = columns[column, row], np.uint64(0)
            for shift in range(7, -1, -1):
                step = np.uint64(1 << shift)
                at += step * np.uint64(value >= starts[at + step])
            rise = slopes[at] * (value - starts[at])
            found[column, row] = value if np.isnan(value) else heights[at] + (rise if rise > 0 else 0.0)
    return found
