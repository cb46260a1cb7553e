"""The two steps that turn a column into many inputs."""

from dataclasses import dataclass
from functools import singledispatchmethod
from typing import Self

import numpy as np

from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.compiled import check_width, compiled


def inputs_of(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For columns that expand to `counts` inputs each: every input's column, and its offset in that."""
    column = np.repeat(np.arange(len(counts)), counts)
    return column, (np.arange(len(column)) - (np.cumsum(counts) - counts)[column]).astype(np.int32)


@dataclass(frozen=True)
class Steps:
    """For each column, some inputs that each climb by one across an equal part of the quantiles."""

    n_columns: int
    column: np.ndarray  # of each input
    shapes: np.ndarray  # (4, inputs): the slope, the start, the mean and the height

    @classmethod
    def of(cls, counts: np.ndarray) -> Self:
        column, step = inputs_of(counts)
        count, step = counts[column].astype(np.float32), step.astype(np.float32)
        shapes = [count, step, 1 - (step + 0.5) / count, (4 / count.clip(min=4)) ** 0.25]
        return cls(len(counts), column, np.array(shapes, np.float32))

    @singledispatchmethod
    def transform(self, quantiles: Array) -> Array:
        """The formula, which the export traces. Arrays take the same steps in one pass."""
        slope, start, mean, height = self.shapes
        return ((quantiles[:, self.column] * slope - start).clip(0, 1) - mean) * height

    @transform.register
    def _(self, quantiles: np.ndarray) -> np.ndarray:
        check_width(quantiles, self.n_columns)
        return _steps(np.ascontiguousarray(quantiles.T), self.column, self.shapes).T


@compiled
def _steps(quantiles: np.ndarray, columns: np.ndarray, shapes: np.ndarray) -> np.ndarray:
    found, zero, one = np.empty((len(columns), quantiles.shape[1]), np.float32), np.float32(0), np.float32(1)
    for index in range(len(columns)):
        values, inputs = quantiles[columns[index]], found[index]
        slope, start, mean, height = shapes[0, index], shapes[1, index], shapes[2, index], shapes[3, index]
        for row in range(len(values)):
            ramp = values[row] * slope - start
            inputs[row] = ((zero if ramp < zero else one if ramp > one else ramp) - mean) * height
    return found


@dataclass(frozen=True)
class OneHot:
    """Centred one-hot inputs, which are all zero for a level that has none."""

    counts: np.ndarray  # of each column's levels that are known here
    column: np.ndarray  # of each input
    level: np.ndarray
    off: np.ndarray  # its value for another known level
    on: np.ndarray

    @classmethod
    def of(cls, counts: np.ndarray, means: np.ndarray, precision: type) -> Self:
        """Two levels carry one input's worth; a factor keeps the distance between them."""
        column, level = inputs_of(np.where(counts == 2, 1, counts))
        mean = means[(np.cumsum(counts) - counts)[column] + level]
        size = np.where(counts == 2, np.sqrt(2), 1)[column]
        return cls(counts, column, level, *np.array([(0 - mean) * size, (1 - mean) * size], precision))

    def transform(self, codes: Array) -> Array:
        is_known = ((codes >= 0) & (codes < self.counts)).astype(self.on.dtype)
        return np.where(codes[:, self.column] == self.level, self.on, is_known[:, self.column] * self.off)
