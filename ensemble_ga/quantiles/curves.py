"""A row's quantile function, as straight lines between knots. A place on it is a standard normal score."""

import numpy as np
from scipy.special import ndtri

from ensemble_ga.utils.arrays import Array

# Members learn these, whichever are asked for, so more quantiles take no more time.
KNOT_LEVELS = (0.02, 0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98)
MIDDLE = KNOT_LEVELS.index(0.5)

KNOT_PLACES = ndtri(KNOT_LEVELS)
_FAR = 1_000.0
_PLACES = np.r_[-_FAR, KNOT_PLACES, _FAR]
# Of the usual slope: a curve always rises, and a row that seems certain still has tails.
_LEAST_SLOPE, _LEAST_TAIL = 0.005, 0.25
_SHARES = np.diff(np.r_[0, np.convolve(KNOT_LEVELS, [0.5, 0.5], "valid"), 1])


def mean_of(knots: Array) -> Array:
    """(rows, 1) from (rows, knots)."""
    return (knots * _SHARES).sum(axis=1, keepdims=True)


def usual_slope(knots: np.ndarray) -> float:
    return float(np.mean(np.abs(knots[:, -1] - knots[:, 0]) / np.ptp(KNOT_PLACES)))


def curves(knots: Array, slope: float | np.ndarray) -> Array:
    """(rows, knots + 2): the knots in rising order from the median outwards, and a far one at each end."""
    columns = [knots[:, index : index + 1] for index in range(len(KNOT_LEVELS))]
    for step in range(1, MIDDLE + 1):
        columns[MIDDLE + step] = np.maximum(columns[MIDDLE + step], columns[MIDDLE + step - 1])
        columns[MIDDLE - step] = np.minimum(columns[MIDDLE - step], columns[MIDDLE - step + 1])
    reach, tail = (_FAR - KNOT_PLACES[-1]) / KNOT_PLACES[-1], _LEAST_TAIL * slope * KNOT_PLACES[-1]
    low = columns[0] - reach * (columns[MIDDLE] - columns[0] + tail)
    high = columns[-1] + reach * (columns[-1] - columns[MIDDLE] + tail)
    return np.concatenate([low, *columns, high], axis=1) + _LEAST_SLOPE * slope * _PLACES


def values_at(curve: Array, places: np.ndarray) -> Array:
    """(rows, places). Rounding cannot turn their order."""
    places = places.clip(-_FAR, _FAR)
    left = np.searchsorted(_PLACES[1:-1], places)
    shares = (places - _PLACES[left]) / np.diff(_PLACES)[left]
    start, end = curve[:, left], curve[:, left + 1]
    return np.minimum(start + shares * (end - start), end)


def places_of(curve: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Where each row's curve meets its target."""
    rows, left = np.arange(len(y)), (curve[:, 1:-1] < y[:, None]).sum(axis=1)
    start, rise = curve[rows, left], curve[rows, left + 1] - curve[rows, left]
    shares = np.divide(y - start, rise, out=np.ones(len(y)), where=rise > 0).clip(0, 1)
    return np.asarray(_PLACES[left] + shares * np.diff(_PLACES)[left])
