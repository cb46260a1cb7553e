"""Each number as its place among its column's training values, from 0 to 1. No outlier can disturb it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

_KNOTS = 128


@dataclass
class Places:
    """A piecewise-linear curve for each column, one after another in `values` and `places`."""

    values: np.ndarray
    places: np.ndarray
    counts: np.ndarray  # of knots in each curve

    @classmethod
    def learn(cls, numbers: np.ndarray) -> Places:
        values, places = [np.empty(0)], [np.empty(0)]
        for column in numbers.T:
            distinct, counts = np.unique(column[~np.isnan(column)], return_counts=True)
            if len(distinct) < 2:  # only a blend can be so
                distinct, counts = np.arange(2.0), np.ones(2, dtype=int)
            # Half by rows and half by distinct values, so that a column of mostly zeros keeps its detail.
            place = (np.cumsum(counts) - counts / 2) / counts.sum() + (np.arange(len(counts)) + 0.5) / len(
                counts
            )
            wanted = np.linspace(place[0], place[-1], _KNOTS)
            ends = [0, 1, len(place) - 2, len(place) - 1]
            knots = np.union1d(np.searchsorted(place, wanted).clip(max=len(place) - 1), ends)
            values.append(distinct[knots])
            places.append(place[knots] / 2)
        return cls(
            np.concatenate(values), np.concatenate(places), np.array(list(map(len, values[1:])), dtype=int)
        )

    @property
    def lowest(self) -> np.ndarray:
        return np.asarray(self.values[np.cumsum(self.counts) - self.counts])

    def of(self, numbers: np.ndarray) -> np.ndarray:
        """(rows, columns), with NaN for a gap."""
        found = np.empty(numbers.shape[::-1])
        for column, (end, count) in enumerate(zip(np.cumsum(self.counts), self.counts, strict=True)):
            knots = slice(end - count, end)
            found[column] = np.interp(numbers[:, column], self.values[knots], self.places[knots])
        return found.T
