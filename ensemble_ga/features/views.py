"""The ways in which a network can see numeric columns. They are part of the model file's format."""

import numpy as np
from scipy.special import ndtri

VIEWS = ("standard", "clipped", "ranks", "bins", "coarse_bins", "periodic")

MOST_BINS = 16
EXPANSION_BUDGET = 512  # inputs that bins or waves may add, which bounds their time and memory

_COARSE_BINS = 4
_FREQUENCIES = (1.5, 3.0)


def numeric_view(name: str, standard: np.ndarray, knots: np.ndarray) -> list[np.ndarray]:
    if name == "standard":
        return [standard]
    clipped = standard / np.sqrt(1 + (standard / 4) ** 2)
    if name == "ranks":
        return [_normal_scores(standard, knots)]
    if name == "coarse_bins" and knots.shape[1] > _COARSE_BINS:
        knots = knots[:, np.linspace(0, knots.shape[1] - 1, _COARSE_BINS + 1).round().astype(int)]
    if name in ("bins", "coarse_bins") and 2 * len(knots) <= EXPANSION_BUDGET:
        return [clipped / 2, _ramps(standard, knots)]
    if name == "periodic" and len(_FREQUENCIES) * len(knots) <= EXPANSION_BUDGET:
        return [0.7 * clipped, *(wave(f * clipped) / 2 for f in _FREQUENCIES for wave in (np.sin, np.cos))]
    return [clipped]


def _ramps(standard: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Piecewise-linear encoding: an input that climbs by one across each quantile bin."""
    bins = knots.shape[1] - 1
    number, position = np.nonzero(np.diff(knots, axis=1) > 0)
    low, high = knots[number, position], knots[number, position + 1]
    share_above = 1 - (position + 0.5) / bins
    return (((standard[:, number] - low) / (high - low)).clip(0, 1) - share_above) * (4 / bins) ** 0.25


def _normal_scores(standard: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """Each value's place among the quantiles, mapped to a normal distribution. Immune to outliers."""
    places = (np.arange(knots.shape[1]) + 0.5) / knots.shape[1]
    ranks = np.empty_like(standard)
    for number, edges in enumerate(knots):
        distinct, tie = np.unique(edges, return_inverse=True)
        ranks[:, number] = np.interp(
            standard[:, number], distinct, np.bincount(tie, places) / np.bincount(tie)
        )
    return ndtri(ranks)
