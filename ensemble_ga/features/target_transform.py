"""Transforms of a numeric target: standardising, and Johnson's inverse hyperbolic sine against skew."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.stored import Stored

_MARGIN = 0.25  # of the training range, by which a prediction may leave it
_WINSOR_RANGES = 5  # ranges of the other targets, beyond which one is clipped for training
_SKEWED = 20.0  # by Jarque and Bera's measure, which a skewness of 2 alone puts at 4


@dataclass(frozen=True)
class TargetTransform(Stored):
    """z = (asinh((y / size - centre) / asinh_scale) - mean) / spread; with a scale of 0, no asinh."""

    size: float = 1.0  # divided out first, so that squares can neither overflow nor vanish
    centre: float = 0.0
    asinh_scale: float = 0.0
    mean: float = 0.0
    spread: float = 1.0
    low: float = -np.inf  # predictions stay within these two
    high: float = np.inf
    stored_keys = ("size", "centre", "bend", "mean", "spread", "low", "high")

    @classmethod
    def standardising(cls, y: np.ndarray, *, logarithmic: bool = False) -> TargetTransform:
        """With `logarithmic`, it standardises log(1 + y)."""
        size = float(np.abs(y).max()) or 1.0
        margin = _MARGIN * np.ptp(y / size) * size
        with np.errstate(over="ignore"):
            low, high = np.nan_to_num([y.min() - margin, y.max() + margin]).tolist()
        transform = cls(size, low=max(low, 0.0) if y.min() >= 0 else low, high=high)
        if logarithmic:
            transform = replace(transform, centre=-1 / size, asinh_scale=1e-6 / size)
        return transform._fitted(y)

    @classmethod
    def unskewing(cls, y: np.ndarray) -> TargetTransform | None:
        """The transform that brings standardised targets nearest to normal; None if they are near enough."""
        y = y[:: len(y) // 20_000 + 1]
        plain = cls(low=float(y.min() - _MARGIN * np.ptp(y)), high=float(y.max() + _MARGIN * np.ptp(y)))
        centres = np.quantile(y, [0, 0.5, 1]).tolist()
        candidates = [
            replace(plain, centre=centre, asinh_scale=2.0**power)._fitted(y)
            for centre in centres
            for power in range(-5, 2)
        ]
        best = min(candidates, key=lambda transform: _non_normality(transform.apply(y)))
        return best if _non_normality(y) > max(_SKEWED, 2 * _non_normality(best.apply(y))) else None

    def apply(self, y: np.ndarray) -> np.ndarray:
        centred = y / self.size - self.centre
        unscaled = np.arcsinh(centred / self.asinh_scale) if self.asinh_scale else centred
        return np.asarray((unscaled - self.mean) / self.spread)

    def inverse(self, z: Array) -> Array:
        unscaled = z * self.spread + self.mean
        with np.errstate(over="ignore"):
            centred = self.asinh_scale * np.sinh(unscaled) if self.asinh_scale else unscaled
            return ((centred + self.centre) * self.size).clip(self.low, self.high)

    def _fitted(self, y: np.ndarray) -> TargetTransform:
        z = winsorised(self.apply(y))
        return replace(self, mean=float(z.mean()), spread=float(z.std()) or 1.0)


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
