"""A quantile transform to the range from 0 to 1, as scikit-learn's QuantileTransformer makes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import singledispatchmethod
from itertools import pairwise

import numpy as np

from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.privacy import pooled
from ensemble_ga.utils.stored import Stored, field_keys

_KNOTS = 128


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
        found = np.empty(numbers.shape[::-1])
        for column, knots in enumerate(self.curves):
            found[column] = np.interp(numbers[:, column], self.values[knots], self.quantiles[knots])
        return found.T
