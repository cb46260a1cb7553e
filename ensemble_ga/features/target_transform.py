"""A numeric target on the scale that members learn it on, and back."""

from __future__ import annotations

from dataclasses import astuple, dataclass, replace

import numpy as np

from ensemble_ga.utils.arrays import Array

_MARGIN = 0.25  # of the training range, by which a prediction may leave it
_FENCE = 5  # usual ranges, beyond which a target is taken for training as if it lay there
_SKEWED = 20.0  # by Jarque and Bera's measure, which a skewness of 2 alone puts at 4
_STORED_KEYS = ("size", "centre", "bend", "mean", "spread", "low", "high")  # in the order of the fields


@dataclass(frozen=True)
class Warp:
    """z = (asinh((y / size - centre) / bend) - mean) / spread; with no bend, without the asinh."""

    size: float = 1.0  # divided out first, so that squares can neither overflow nor vanish
    centre: float = 0.0
    bend: float = 0.0
    mean: float = 0.0
    spread: float = 1.0
    low: float = -np.inf  # predictions stay within these two
    high: float = np.inf

    @classmethod
    def standardising(cls, y: np.ndarray, *, logarithmic: bool = False) -> Warp:
        """With `logarithmic`, it standardises log(1 + y)."""
        size = float(np.abs(y).max()) or 1.0
        margin = _MARGIN * np.ptp(y / size) * size
        with np.errstate(over="ignore"):
            low, high = np.nan_to_num([y.min() - margin, y.max() + margin]).tolist()
        warp = cls(size, low=max(low, 0.0) if y.min() >= 0 else low, high=high)
        return (replace(warp, centre=-1 / size, bend=1e-6 / size) if logarithmic else warp)._fitted(y)

    @classmethod
    def unskewing(cls, y: np.ndarray) -> Warp | None:
        """The bend that brings standardised targets nearest to normal; None if they are near enough."""
        y = y[:: len(y) // 20_000 + 1]
        plain = cls(low=float(y.min() - _MARGIN * np.ptp(y)), high=float(y.max() + _MARGIN * np.ptp(y)))
        centres = np.quantile(y, [0, 0.5, 1]).tolist()
        warps = [
            replace(plain, centre=centre, bend=2.0**power)._fitted(y)
            for centre in centres
            for power in range(-5, 2)
        ]
        best = min(warps, key=lambda warp: _oddness(warp.forward(y)))
        return best if _oddness(y) > max(_SKEWED, 2 * _oddness(best.forward(y))) else None

    def forward(self, y: np.ndarray) -> np.ndarray:
        centred = y / self.size - self.centre
        return np.asarray(
            ((np.arcsinh(centred / self.bend) if self.bend else centred) - self.mean) / self.spread
        )

    def back(self, z: Array) -> Array:
        bent = z * self.spread + self.mean
        with np.errstate(over="ignore"):
            y = ((self.bend * np.sinh(bent) if self.bend else bent) + self.centre) * self.size
        return y.clip(self.low, self.high)

    def to_dict(self) -> dict[str, float]:
        return dict(zip(_STORED_KEYS, astuple(self), strict=True))

    @classmethod
    def from_dict(cls, stored: dict[str, float]) -> Warp:
        return cls(*(stored[key] for key in _STORED_KEYS))

    def _fitted(self, y: np.ndarray) -> Warp:
        z = fenced(self.forward(y))
        return replace(self, mean=float(z.mean()), spread=float(z.std()) or 1.0)


def fenced(y: np.ndarray) -> np.ndarray:
    """`y` with its few wildest values drawn in, if they lie far beyond all the others."""
    few = max(2, len(y) // 200)
    if len(y) < 10 * few:
        return y
    low, high = np.partition(y, [few, -1 - few])[[few, -1 - few]]
    return y.clip(low - _FENCE * (high - low), high + _FENCE * (high - low)) if high > low else y


def _oddness(y: np.ndarray) -> float:
    z = (y - y.mean()) / (y.std() or 1.0)
    return float((z**3).mean() ** 2 + max((z**4).mean() - 3, 0) ** 2 / 4)
