"""Transforms of a numeric target: standardising, and Johnson's inverse hyperbolic sine against skew."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.privacy import MIN_ROWS, pooled
from ensemble_ga.utils.sampling import sample_rows
from ensemble_ga.utils.stored import Stored, field_keys

_MARGIN = 0.25  # of the training range, by which a prediction may leave it
_WINSOR_RANGES = 5  # ranges of the other targets, beyond which one is clipped for training
_LEAST_MEAN = 1e-7  # as a share of the mean target, since a deviance needs more than zero
_SKEWED = 20.0  # by Jarque and Bera's measure, which a skewness of 2 alone puts at 4


@dataclass(frozen=True)
class TargetTransform(Stored):
    """z = (asinh((y / size - centre) / asinh_scale) - mean) / spread; with a scale of 0, no asinh."""

    size: float = 1.0  # divided out first, so that squares can neither overflow nor vanish
    centre: float = 0.0
    asinh_scale: float = 0.0
    mean: float = 0.0
    spread: float = 1.0
    low: float = -np.inf  # each member's predictions stay within these two
    high: float = np.inf
    floor: float = -np.inf  # the target itself is taken never to pass these two
    ceiling: float = np.inf
    stored_keys = field_keys(bend="asinh_scale")

    @classmethod
    def standardising(cls, y: np.ndarray, *, logarithmic: bool = False, keeps_mean: bool = False) -> Self:
        """With `logarithmic`, it standardises log(1 + y). `keeps_mean` is as for `winsorised`."""
        transform = cls._bounding(y)
        if logarithmic:
            transform = replace(transform, centre=-1 / transform.size, asinh_scale=1e-6 / transform.size)
            transform = transform.with_bounds(0.0, np.inf)
        return transform._fitted(y, keeps_mean)

    @classmethod
    def dividing_by_mean(cls, y: np.ndarray, row_weights: np.ndarray) -> Self:
        """For a deviance, which needs positive predictions."""
        transform = cls._bounding(y)
        mean = float(np.average(y / transform.size, weights=row_weights))
        return replace(transform, spread=mean).with_bounds(_LEAST_MEAN * mean * transform.size, np.inf)

    @classmethod
    def _bounding(cls, y: np.ndarray) -> Self:
        ends = pooled(y)[[0, -1]]
        if ends[0] == ends[1] and np.ptp(y):  # too few rows differ to be pooled, so only their size is kept
            ends = np.sign(extremes := np.array([y.min(), y.max()])) * 2.0 ** np.frexp(extremes)[1]
            ends = np.array([min(ends[0], 0), max(ends[1], 0)])
        size = float(np.abs(ends).max()) or 1.0
        with np.errstate(over="ignore"):
            margin = _MARGIN * np.ptp(ends / size) * size
            low, high = np.nan_to_num(ends + np.array([-margin, margin])).tolist()
        return cls(size, low=low, high=high)

    @classmethod
    def unskewing(cls, y: np.ndarray) -> Self | None:
        """The transform that brings standardised targets nearest to normal; None if they are near enough."""
        y = y[sample_rows(len(y), 20_000)]
        centres, spread = np.quantile(pooled(y), [0, 0.5, 1]).tolist(), float(y.std()) or 1.0
        candidates = [
            cls(centre=centre, asinh_scale=spread * 2.0**power)._fitted(y)
            for centre in centres
            for power in range(-5, 2)
        ]
        best = min(candidates, key=lambda transform: _non_normality(transform.apply(y)))
        return best if _non_normality(y) > max(_SKEWED, 2 * _non_normality(best.apply(y))) else None

    def with_bounds(self, floor: float, ceiling: float) -> Self:
        """Besides those that it has."""
        floor, ceiling = max(floor, self.floor), min(ceiling, self.ceiling)
        low, high = max(self.low, floor), min(self.high, ceiling)
        return replace(self, low=low, high=high, floor=floor, ceiling=ceiling)

    def widened(self, ranges: float) -> Self:
        """With room for predictions that leave the training range by so many more times its size."""
        with np.errstate(over="ignore"):
            margin = ranges * (np.float64(self.high) - self.low)
            low, high = np.nan_to_num([self.low - margin, self.high + margin]).tolist()
        return replace(self, low=max(low, self.floor), high=min(high, self.ceiling))

    def apply(self, y: Array) -> Array:
        centred = y / self.size - self.centre
        unscaled = np.arcsinh(centred / self.asinh_scale) if self.asinh_scale else centred
        return (unscaled - self.mean) / self.spread

    def inverse(self, z: Array) -> Array:
        unscaled = z * self.spread + self.mean
        with np.errstate(over="ignore"):
            centred = self.asinh_scale * np.sinh(unscaled) if self.asinh_scale else unscaled
            return ((centred + self.centre) * self.size).clip(self.low, self.high)

    def bounded(self, y: Array) -> Array:
        return y.clip(self.floor, self.ceiling)

    def possible(self, y: Array) -> Array:
        """`bounded`, for a value of the target itself: unlike its mean under a deviance, it may be zero."""
        is_all_but_zero = 0 < self.floor <= 2 * _LEAST_MEAN * self.spread * self.size
        return y.clip(0.0 if is_all_but_zero else self.floor, self.ceiling)

    def _fitted(self, y: np.ndarray, keeps_mean: bool = False) -> Self:
        z = winsorised(self.apply(y), keeps_mean)
        return replace(self, mean=float(z.mean()), spread=float(z.std()) or 1.0)


def winsorised(y: np.ndarray, keeps_mean: bool = False) -> np.ndarray:
    """`y` with its few most extreme values clipped, if they lie far beyond all the others.

    With `keeps_mean`, only one or two are, as slips: more are a tail, which makes up much of the mean.
    """
    few = MIN_ROWS - 1 if keeps_mean else max(2, len(y) // 200)
    if len(y) < 10 * few:
        return y
    low, high = np.partition(y, [few, -1 - few])[[few, -1 - few]]
    margin = _WINSOR_RANGES * (high - low)
    return y.clip(low - margin, high + margin) if margin else y


def _non_normality(y: np.ndarray) -> float:
    z = (y - y.mean()) / (y.std() or 1.0)
    return float((z**3).mean() ** 2 + max((z**4).mean() - 3, 0) ** 2 / 4)
