"""The ways in which a network can see numeric columns. They are part of the model file's format."""

import numpy as np
from scipy.special import ndtri

PLACE_VIEWS = ("places", "steps", "fine_steps", "waves")  # those that are made from each number's place
VIEWS = ("standard", "clipped", "ranks", "bins", "coarse_bins", "periodic", *PLACE_VIEWS)

MOST_BINS = 16
EXPANSION_BUDGET = 512  # inputs that bins or waves may add, which bounds their time and memory

_COARSE_BINS = 4
_FREQUENCIES = (1.5, 3.0)
_MOST_STEPS = {"steps": (12, 128), "fine_steps": (40, 256)}  # for one column, and for all
_MOST_WAVES = (5, 96)  # frequencies, likewise


def numeric_view(name: str, standard: np.ndarray, knots: np.ndarray) -> list[np.ndarray]:
    if name == "standard":
        return [standard]
    clipped = _clipped(standard)
    if name == "ranks":
        return [_normal_scores(standard, knots)]
    if name == "coarse_bins" and knots.shape[1] > _COARSE_BINS:
        knots = knots[:, np.linspace(0, knots.shape[1] - 1, _COARSE_BINS + 1).round().astype(int)]
    if name in ("bins", "coarse_bins") and 2 * len(knots) <= EXPANSION_BUDGET:
        return [clipped / 2, _ramps(standard, knots)]
    if name == "periodic" and len(_FREQUENCIES) * len(knots) <= EXPANSION_BUDGET:
        return [0.7 * clipped, *(wave(f * clipped) / 2 for f in _FREQUENCIES for wave in (np.sin, np.cos))]
    return [clipped]


def place_view(name: str, standard: np.ndarray, places: np.ndarray, knots: np.ndarray) -> list[np.ndarray]:
    """`knots` counts those of each column's curve, which is as many values as it has, if they are few."""
    clipped, is_rich = _clipped(standard), knots > 2
    share = max(int(is_rich.sum()), 1)
    if name in _MOST_STEPS and (most := min(_MOST_STEPS[name][0], _MOST_STEPS[name][1] // share)) > 1:
        counts = np.minimum(knots - 1, most) * is_rich
        column = np.repeat(np.arange(len(knots)), counts)
        step, count = np.arange(len(column)) - (np.cumsum(counts) - counts)[column], counts[column]
        ramps = places.T[column]  # in place from here on, since it is large
        ramps *= count[:, None]
        ramps -= step[:, None]
        ramps.clip(0, 1, out=ramps)
        ramps -= (1 - (step + 0.5) / count)[:, None]
        ramps *= ((4 / count.clip(min=4)) ** 0.25)[:, None]
        return [clipped / 2, ramps.T]
    if name == "waves" and (most := min(_MOST_WAVES[0], _MOST_WAVES[1] // share)):
        angles = 2 * np.pi * places[:, is_rich]
        octaves = ((2.0**octave, 0.5 * 0.8**octave) for octave in range(most))
        return [0.7 * clipped, *(size * wave(f * angles) for f, size in octaves for wave in (np.sin, np.cos))]
    return [clipped * np.where(is_rich, 0.7, 1), 2.4 * (places[:, is_rich] - 0.5)]


def _clipped(standard: np.ndarray) -> np.ndarray:
    return np.asarray(standard / np.sqrt(1 + (standard / 4) ** 2))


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
