"""Ratios, products, sums and differences of related columns, which a tree needs many splits to follow."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import singledispatchmethod

import numpy as np

from ensemble_ga.features.quantiles import QuantileTransform
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.compiled import compiled
from ensemble_ga.utils.sampling import sample_rows
from ensemble_ga.utils.stored import Stored, field_keys

_RATIO, _PRODUCT, _SUM = range(3)
_MAX_FEATURES = 24
_MAX_PER_COLUMN = 4
_MIN_KNOTS = 11  # of a column that is used
_MAX_COMPARED = 300  # columns
_MIN_CORRELATION = 0.2
_LARGEST, _LEAST = 1e100, 1e-3  # of a scaled column, and of either side of a ratio or a product


@dataclass
class InteractionFeatures(Stored):
    """Each is an operation on two scaled columns. They are chosen without the target."""

    operations: np.ndarray
    columns: np.ndarray  # (2, features)
    scales: np.ndarray  # (2, features)
    quantiles: QuantileTransform
    stored_keys = field_keys(places="quantiles")

    @classmethod
    def learn(
        cls, numbers: np.ndarray, quantiles: QuantileTransform, spread: np.ndarray
    ) -> InteractionFeatures:
        """From the pairs of columns with the highest rank correlation."""
        numbers = numbers[sample_rows(len(numbers), 20_000)]
        usable = np.flatnonzero(quantiles.counts >= _MIN_KNOTS)[:_MAX_COMPARED]
        centred = np.nan_to_num(quantiles.transform(numbers)[:, usable] - 0.5)
        centred /= np.linalg.norm(centred, axis=0).clip(min=1e-12)
        correlations, is_positive = np.triu(centred.T @ centred, 1), quantiles.lowest >= 0
        found: list[tuple[int, int, int, float, float]] = []
        uses = Counter[int]()
        for pair in np.argsort(-np.abs(correlations), axis=None, kind="stable"):
            first, second = usable[list(divmod(pair, len(usable)))].tolist()
            if len(found) >= _MAX_FEATURES or abs(correlation := correlations.flat[pair]) < _MIN_CORRELATION:
                break
            if max(uses[first], uses[second]) >= _MAX_PER_COLUMN:
                continue
            uses.update([first, second])
            one, other = spread[first], spread[second]
            if both_positive := is_positive[first] and is_positive[second]:
                found.append((_RATIO if correlation > 0 else _PRODUCT, first, second, one, other))
            if correlation > 0.8 and 0.5 < one / other < 2:  # probably in one unit, as a start and an end are
                found.append((_SUM, first, second, one, -one))
            elif not both_positive:
                found += [(_SUM, first, second, one, sign * other) for sign in (1, -1)]
        table = np.array(found, dtype=float).reshape(-1, 5).T
        interactions = cls(table[0].astype(int), table[1:3].astype(int), table[3:], quantiles)
        interactions.quantiles = QuantileTransform.learn(interactions._numbers(numbers))
        return interactions

    @property
    def slopes(self) -> np.ndarray:
        """(2, features): 1 where a feature rises with its column, and -1 where it falls."""
        return np.asarray(np.sign(self.scales) * np.where(self.operations == _RATIO, [[1], [-1]], 1))

    def transform(self, numbers: Array) -> Array:
        """(rows, features), as quantiles; NaN where either column is missing."""
        return self.quantiles.transform(self._numbers(numbers))

    @singledispatchmethod
    def _numbers(self, numbers: Array) -> Array:
        """The formula, which the export traces. Arrays take the same steps in one pass."""
        first, second = (
            (numbers[:, columns] / scales).clip(-_LARGEST, _LARGEST)
            for columns, scales in zip(self.columns, self.scales, strict=True)
        )
        top, bottom = np.maximum(first, 0) + _LEAST, np.maximum(second, 0) + _LEAST
        scaled = np.where(self.operations == _RATIO, top / bottom, top * bottom)
        return np.where(self.operations == _SUM, first + second, scaled)

    @_numbers.register(np.ndarray)
    def _(self, numbers: np.ndarray) -> np.ndarray:
        first, second = (np.ascontiguousarray(numbers.T[columns], np.float64) for columns in self.columns)
        if not len(first) == len(self.operations) == self.scales.shape[1]:  # compiled code checks no index
            raise ValueError("its interactions do not fit together")
        return _combined(first, second, self.scales.copy(), self.operations.astype(np.int64)).T


@compiled
def _combined(
    first: np.ndarray, second: np.ndarray, scales: np.ndarray, operations: np.ndarray
) -> np.ndarray:
    found = np.empty(first.shape)
    for feature, operation in enumerate(operations):
        for row in range(first.shape[1]):
            one = np.minimum(np.maximum(first[feature, row] / scales[0, feature], -_LARGEST), _LARGEST)
            other = np.minimum(np.maximum(second[feature, row] / scales[1, feature], -_LARGEST), _LARGEST)
            top, bottom = np.maximum(one, 0.0) + _LEAST, np.maximum(other, 0.0) + _LEAST
            scaled = top / bottom if operation == _RATIO else top * bottom
            found[feature, row] = one + other if operation == _SUM else scaled
    return found
