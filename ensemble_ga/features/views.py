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

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.special import ndtri

from ensemble_ga.features.expansions import Steps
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
    clipped, knots = softly_clipped(standard), _fewer(knots, _COARSE_BINS) if name == "coarse_bins" else knots
    if name in ("bins", "coarse_bins") and 2 * len(knots) <= EXPANSION_BUDGET:
        return [clipped / 2, _ramps(standard, knots)]
    if name == "periodic" and len(_FREQUENCIES) * len(knots) <= EXPANSION_BUDGET:
        return [0.7 * clipped, *(wave(f * clipped) / 2 for f in _FREQUENCIES for wave in (np.sin, np.cos))]
    return [clipped]


QuantileView = Callable[[Array, Array], list[Array]]  # of the clipped numbers and the quantiles, as singles


def quantile_view(name: str, n_knots: np.ndarray) -> QuantileView:
    """`n_knots` is each column's count of distinct values, up to about 128."""
    many_valued = np.flatnonzero(is_many_valued := n_knots > 2)
    n_columns = max(len(many_valued), 1)
    if name in _MAX_STEPS and (most := min(_MAX_STEPS[name][0], _MAX_STEPS[name][1] // n_columns)) > 1:
        return partial(_steps, Steps.of(np.minimum(n_knots - 1, most) * is_many_valued))
    if name == "waves" and (most := min(_MAX_WAVES[0], _MAX_WAVES[1] // n_columns)):
        octave, is_cosine, column = np.indices((most, 2, len(many_valued))).reshape(3, -1)
        shapes = np.array([2 * np.pi * 2.0**octave, np.pi / 2 * is_cosine, 0.5 * 0.8**octave], np.float32)
        return partial(_waves, many_valued[column], shapes)
    return partial(_places, many_valued, np.where(is_many_valued, 0.7, 1).astype(np.float32))


def softly_clipped(standard: Array) -> Array:
    return standard / np.sqrt(1 + (standard / 4) ** 2)


def _steps(steps: Steps, clipped: Array, quantiles: Array) -> list[Array]:
    return [clipped / 2, steps.transform(quantiles)]


def _waves(column: np.ndarray, shapes: np.ndarray, clipped: Array, quantiles: Array) -> list[Array]:
    """For each octave, every column's sine and then every column's cosine."""
    (frequency, phase, height), angles = shapes, quantiles[:, column]
    angles *= frequency  # in place, since it is large
    angles += phase
    waves = np.sin(angles, out=angles)
    waves *= height
    return [0.7 * clipped, waves]


def _places(many_valued: np.ndarray, scales: np.ndarray, clipped: Array, quantiles: Array) -> list[Array]:
    return [clipped * scales, 2.4 * (quantiles[:, many_valued] - 0.5)]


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
