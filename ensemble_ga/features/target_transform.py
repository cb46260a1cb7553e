"""Transforms of a numeric target: standardising, and Johnson's inverse hyperbolic sine against skew."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.sampling import sample_rows
from ensemble_ga.utils.stored import Stored, field_keys

_MARGIN = 0.25  # of the training range, by which a prediction may leave it
_WINSOR_RANGES = 5  # ranges of the other targets, beyond which one is clipped for training
_SHARE_AT_A_BOUND = 0.01  # of the rows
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
    stored_keys = field_keys("size centre mean spread low high floor ceiling", bend="asinh_scale")

    @classmethod
    def standardising(cls, y: np.ndarray, *, logarithmic: bool = False) -> Self:
        """With `logarithmic`, it standardises log(1 + y)."""
        transform = cls._bounding(y)
        if logarithmic:
            transform = replace(transform, centre=-1 / transform.size, asinh_scale=1e-6 / transform.size)
        return transform._fitted(y)

    @classmethod
    def dividing_by_mean(cls, y: np.ndarray, row_weights: np.ndarray) -> Self:
        """For a deviance, which needs positive predictions."""
        transform = cls._bounding(y)
        mean = float(np.average(y / transform.size, weights=row_weights))
        return replace(transform, spread=mean, low=max(transform.low, _LEAST_MEAN * mean * transform.size))

    @classmethod
    def _bounding(cls, y: np.ndarray) -> Self:
        size = float(np.abs(y).max()) or 1.0
        margin, floor, ceiling = _MARGIN * np.ptp(y / size) * size, _lower_bound(y), -_lower_bound(-y)
        with np.errstate(over="ignore"):
            low, high = np.nan_to_num([y.min() - margin, y.max() + margin]).tolist()
        return cls(size, low=max(low, floor), high=min(high, ceiling), floor=floor, ceiling=ceiling)

    @classmethod
    def unskewing(cls, y: np.ndarray) -> Self | None:
        """The transform that brings standardised targets nearest to normal; None if they are near enough."""
        y = y[sample_rows(len(y), 20_000)]
        plain = cls(low=float(y.min() - _MARGIN * np.ptp(y)), high=float(y.max() + _MARGIN * np.ptp(y)))
        centres = np.quantile(y, [0, 0.5, 1]).tolist()
        candidates = [
            replace(plain, centre=centre, asinh_scale=2.0**power)._fitted(y)
            for centre in centres
            for power in range(-5, 2)
        ]
        best = min(candidates, key=lambda transform: _non_normality(transform.apply(y)))
        return best if _non_normality(y) > max(_SKEWED, 2 * _non_normality(best.apply(y))) else None

    def widened(self, ranges: float) -> Self:
        """With room for predictions that leave the training range by so many more times its size."""
        with np.errstate(over="ignore"):
            margin = ranges * (np.float64(self.high) - self.low)
            low, high = np.nan_to_num([self.low - margin, self.high + margin]).tolist()
        least = min(self.low, self.floor + _LEAST_MEAN * self.spread * self.size)
        return replace(self, low=max(low, least), high=min(high, self.ceiling))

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

    def _fitted(self, y: np.ndarray) -> Self:
        z = winsorised(self.apply(y))
        return replace(self, mean=float(z.mean()), spread=float(z.std()) or 1.0)


def _lower_bound(y: np.ndarray) -> float:
    """The least target if many rows have it, or else zero if no row is below it."""
    least = float(y.min())
    if np.count_nonzero(y == least) >= max(3, _SHARE_AT_A_BOUND * len(y)):
        return least
    return 0.0 if least >= 0 else -np.inf


def winsorised(y: np.ndarray) -> np.ndarray:
    """`y` with its few most extreme values clipped, if they lie far beyond all the others."""
    few = max(2, len(y) // 200)
    if len(y) < 10 * few:
        return y
    low, high = np.partition(y, [few, -1 - few])[[few, -1 - few]]
    margin = _WINSOR_RANGES * (high - low)
    return y.clip(low - margin, high + margin) if margin else y


def _non_normality(y: np.ndarray) -> float:
    z = (y - y.mean()) / (y.std() or 1.0)
    return float((z**3).mean() ** 2 + max((z**4).mean() - 3, 0) ** 2 / 4)
