"""Views: the encodings of numeric columns that a member can take. Their names are part of the model file.

standard            standardised
clipped             standardised, and softly clipped
ranks               normal scores
places              clipped, with quantiles and interaction features
bins, coarse_bins   clipped, with a piecewise-linear encoding (Gorishniy and others, 2022)
ramps               the same over eight bins, in single precision and without the clipped values: the quickest
steps, fine_steps   the same over equal ranges of quantiles; "steps" has interaction features too
periodic, waves     clipped, with sines and cosines of the clipped values, or of the quantiles
trees, blended      for trees: quantiles, without and with interaction features (made in rows.py)
"""

import numpy as np
from scipy.special import ndtri

from ensemble_ga.features.quantiles import QuantileTransform
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.privacy import pooled

QUANTILE_VIEWS = ("places", "steps", "fine_steps", "waves")  # made from each number's quantile
INTERACTING_VIEWS = ("places", "steps")  # they have interaction features too
TREE_VIEW, INTERACTION_VIEW = TREE_VIEWS = ("trees", "blended")
TEXT_VIEW = "text"  # only what the text columns give
VIEWS = {  # with what each is called in reports
    "standard": "plain numbers",
    "clipped": "capped numbers",
    "coarse_bins": "wide ranges",
    "fine_steps": "narrow ranges",
    **dict.fromkeys(("bins", "ramps", "steps"), "ranges"),
    **dict.fromkeys(("ranks", "places"), "ranks"),
    **dict.fromkeys(("periodic", "waves"), "waves"),
    TEXT_VIEW: "text",
}

FEW_LEVELS = 10  # up to which trees get a one-hot input for each
EXPANSION_BUDGET = 512  # inputs that bins or waves may add, which bounds their time and memory

_MAX_BINS, _COARSE_BINS, _RAMPS = 16, 4, 8
_NARROWEST_RAMP = 1e-6  # standard deviations, which single precision can still tell apart
_FREQUENCIES = (1.5, 3.0)
_MAX_STEPS = {"steps": (12, 128), "fine_steps": (40, 256)}  # for one column, and for all
_MAX_WAVES = (5, 96)  # frequencies, likewise


def knots_of(standard: np.ndarray) -> np.ndarray:
    """(numbers, bins + 1) quantiles."""
    bins = int(np.clip(EXPANSION_BUDGET // max(standard.shape[1], 1), 2, _MAX_BINS))
    shares = np.linspace(0, 1, bins + 1)
    return np.reshape([np.quantile(pooled(column), shares) for column in standard.T], (-1, bins + 1))


def numeric_view(name: str, standard: Array, knots: np.ndarray) -> list[Array]:
    """A missing value stays NaN, here and in `quantile_view`."""
    if name not in VIEWS:
        raise ValueError(f"There is no view called {name!r}.")
    if name == "standard":
        return [standard]
    if name == "ranks":
        return [_normal_scores(standard, knots)]
    if name == "ramps":
        return [_centred_ramps(standard.astype(np.float32), _fewer(knots, _RAMPS))]
    clipped, knots = _clipped(standard), _fewer(knots, _COARSE_BINS) if name == "coarse_bins" else knots
    if name in ("bins", "coarse_bins") and 2 * len(knots) <= EXPANSION_BUDGET:
        return [clipped / 2, _ramps(standard, knots)]
    if name == "periodic" and len(_FREQUENCIES) * len(knots) <= EXPANSION_BUDGET:
        return [0.7 * clipped, *(wave(f * clipped) / 2 for f in _FREQUENCIES for wave in (np.sin, np.cos))]
    return [clipped]


def quantile_view(name: str, standard: Array, quantiles: Array, n_knots: np.ndarray) -> list[Array]:
    """In single precision. `n_knots` is each column's count of distinct values, up to about 128."""
    clipped, quantiles = _clipped(standard.astype(np.float32)), quantiles.astype(np.float32)
    is_many_valued = n_knots > 2
    n_columns = max(int(is_many_valued.sum()), 1)
    if name in _MAX_STEPS and (most := min(_MAX_STEPS[name][0], _MAX_STEPS[name][1] // n_columns)) > 1:
        return [clipped / 2, _steps(quantiles, np.minimum(n_knots - 1, most) * is_many_valued)]
    if name == "waves" and (most := min(_MAX_WAVES[0], _MAX_WAVES[1] // n_columns)):
        return [0.7 * clipped, _waves(quantiles[:, is_many_valued], most)]
    scales = np.where(is_many_valued, 0.7, 1).astype(np.float32)
    return [clipped * scales, 2.4 * (quantiles[:, is_many_valued] - 0.5)]


def inputs_of(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For columns that expand to `counts` inputs each: every input's column, and its offset in that."""
    column = np.repeat(np.arange(len(counts)), counts)
    return column, (np.arange(len(column)) - (np.cumsum(counts) - counts)[column]).astype(np.int32)


def _clipped(standard: Array) -> Array:
    return standard / np.sqrt(1 + (standard / 4) ** 2)


def _steps(quantiles: Array, counts: np.ndarray) -> Array:
    """For each column, `counts` inputs, which each climb by one across an equal part of the quantiles."""
    column, step = inputs_of(counts)
    count, step = counts[column].astype(np.float32), step.astype(np.float32)
    ramps = quantiles[:, column]  # in place from here on, since it is large
    ramps *= count
    ramps -= step
    ramps = ramps.clip(0, 1, out=ramps)
    ramps -= 1 - (step + 0.5) / count
    ramps *= (4 / count.clip(min=4)) ** 0.25
    return ramps


def _waves(quantiles: Array, octaves: int) -> Array:
    """For each octave, every column's sine and then every column's cosine."""
    octave, is_cosine, column = np.indices((octaves, 2, quantiles.shape[1])).reshape(3, -1)
    angles = quantiles[:, column]
    angles *= (2 * np.pi * 2.0**octave).astype(np.float32)
    angles += (np.pi / 2 * is_cosine).astype(np.float32)
    waves = np.sin(angles, out=angles)
    waves *= (0.5 * 0.8**octave).astype(np.float32)
    return waves


def _ramps(standard: Array, knots: np.ndarray) -> Array:
    """Piecewise-linear encoding: an input that climbs by one across each quantile bin."""
    bins = knots.shape[1] - 1
    number, position = np.nonzero(np.diff(knots, axis=1) > 0)
    low, high = knots[number, position], knots[number, position + 1]
    share_above = 1 - (position + 0.5) / bins
    return (((standard[:, number] - low) / (high - low)).clip(0, 1) - share_above) * (4 / bins) ** 0.25


def _centred_ramps(standard: Array, knots: np.ndarray) -> Array:
    """Likewise from -1/2 to 1/2, in as few passes as can be."""
    number, position = np.nonzero(np.diff(knots, axis=1) > _NARROWEST_RAMP)
    low, high = knots[number, position], knots[number, position + 1]
    ramps = standard[:, number]
    ramps -= ((low + high) / 2).astype(np.float32)
    ramps *= (1 / (high - low)).astype(np.float32)
    return ramps.clip(-0.5, 0.5, out=ramps)


def _fewer(knots: np.ndarray, bins: int) -> np.ndarray:
    kept = np.linspace(0, knots.shape[1] - 1, min(bins + 1, knots.shape[1])).round().astype(int)
    return np.asarray(knots[:, kept])


def _normal_scores(standard: Array, knots: np.ndarray) -> Array:
    """Each value's quantile, mapped to a normal distribution. Immune to outliers."""
    quantiles = (np.arange(knots.shape[1]) + 0.5) / knots.shape[1]
    ties = (np.unique(edges, return_inverse=True) for edges in knots)
    curves = [(distinct, np.bincount(tie, quantiles) / np.bincount(tie)) for distinct, tie in ties]
    return ndtri(QuantileTransform.from_curves(curves).transform(standard))
