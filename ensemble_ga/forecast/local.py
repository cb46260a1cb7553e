"""The members that forecast each series from its own past."""

from typing import NamedTuple

import numpy as np

from ensemble_ga.forecast.smoothing import ALL_MODELS, LEVEL_MODELS, seasonal_profiles, smooth
from ensemble_ga.forecast.windows import Windows

TITLES = {
    "seasonal_naive": "Seasonal naive",
    "seasonal_median": "Median of the latest seasons",
    "ets": "Exponential smoothing",
    "ets_log": "Exponential smoothing of logarithms",
    "theta": "Theta",
    "tsb": "TSB, for intermittent demand",
}
FEWEST_VALUES = 4  # from which a series' own errors say something
_NO_LIMIT, _ROBUST_LIMIT = 1e12, 3.0
_TSB_RATES = (0.05, 0.1, 0.2)


class LocalForecasts(NamedTuple):
    points: np.ndarray  # (members, origins, horizon), over the windows' sizes
    base: np.ndarray  # (origins, horizon): what the learners correct
    spread: np.ndarray  # the size that its errors may have


def forecast_locally(windows: Windows) -> LocalForecasts:
    season, horizon = windows.shape.season, windows.shape.horizon
    length = min(windows.past.shape[1], max(30 * season, 100))
    past = np.ascontiguousarray(windows.past[:, -length:])
    starts = (windows.starts - windows.past.shape[1] + length).clip(0)
    # The shift keeps zeros finite, and a series that has been negative nearly as it is.
    least, mean = np.nanmin(past, axis=1, keepdims=True), np.nanmean(np.abs(past), axis=1, keepdims=True)
    shift = np.where(least < 0, 10, (0.5 * mean - 10 * least).clip(0)) + 1e-9
    logarithms = np.log(past + shift)

    ets, spread = _ets(past, starts, season, horizon, _NO_LIMIT)
    of_logs, log_spread = _ets(logarithms, starts, season, horizon, _ROBUST_LIMIT)
    of_logs = np.exp(of_logs.clip(max=np.log(5 + shift)))
    theta = _theta(logarithms, shift, starts, season, horizon)
    lags = windows.lagged(windows.cycles_back(season, 5))
    naive = np.where(np.isnan(lags[:, 0]), past[:, -1:], lags[:, 0])
    median = median_of(
        np.where(np.isnan(lags[:, :1]) & (np.arange(5) == 0)[:, None], naive[:, None], lags), axis=1
    )
    points = np.stack([naive, median, ets, of_logs - shift, theta, np.tile(_tsb(past), (horizon, 1)).T])
    is_short = (length - starts < FEWEST_VALUES)[:, None]
    spread = np.maximum((spread + np.minimum(of_logs * log_spread, 3 * spread)) / 2, 0.2 * mean * is_short)
    points = np.maximum(points, windows.floors[:, None])
    return LocalForecasts(points, np.median(points[2:5], axis=0), np.where(spread > 1e-9, spread, 0))


def median_of(values: np.ndarray, axis: int) -> np.ndarray:
    """Of those that are not NaN, which NumPy's own is slow at."""
    ordered, counts = np.sort(values, axis), (~np.isnan(values)).sum(axis, keepdims=True)
    low, high = (
        np.take_along_axis(ordered, middle.clip(0), axis) for middle in ((counts - 1) // 2, counts // 2)
    )
    return np.asarray(((low + high) / 2).squeeze(axis))


def _ets(past: np.ndarray, starts: np.ndarray, season: int, horizon: int, limit: float) -> np.ndarray:
    profiles = seasonal_profiles(past, starts, np.minimum(starts + 6 * season, past.shape[1]), season)
    return smooth(past, starts, profiles, ALL_MODELS, horizon, limit)


def _theta(
    logarithms: np.ndarray, shift: np.ndarray, starts: np.ndarray, season: int, horizon: int
) -> np.ndarray:
    """Simple smoothing with half a straight line's slope (Hyndman and Billah, 2003), without the season."""
    length = logarithms.shape[1]
    recent = np.maximum(starts, length - 8 * season)
    profiles = seasonal_profiles(logarithms, recent, np.full(len(starts), length), season)
    cycle = profiles[:, np.arange(length + horizon) % season]
    adjusted = np.exp(logarithms - cycle[:, :length])
    level = smooth(adjusted, starts, np.zeros((len(starts), 1)), LEVEL_MODELS, horizon, _NO_LIMIT)[0]
    times = np.where(np.isnan(adjusted), 0, np.arange(length) - (starts + length - 1)[:, None] / 2)
    slopes = np.nansum(times * adjusted, axis=1) / ((times**2).sum(axis=1) + 1)
    return np.asarray(
        (level + slopes[:, None] / 2 * np.arange(1, horizon + 1)) * np.exp(cycle[:, length:]) - shift
    )


def _tsb(past: np.ndarray) -> np.ndarray:
    """The smoothed chance of any demand times its smoothed size (Teunter, Syntetos and Babai, 2011)."""
    is_seen, values = ~np.isnan(past), np.nan_to_num(past)
    later_demands = np.cumsum(values[:, ::-1] != 0, axis=1)[:, ::-1]
    found = []
    for rate in _TSB_RATES:
        by_age = is_seen * (1 - rate) ** np.arange(past.shape[1])[::-1]
        by_demand = (values != 0) * (1 - rate) ** later_demands
        chance = (by_age * (values != 0)).sum(axis=1) / by_age.sum(axis=1)
        found.append(chance * (by_demand * values).sum(axis=1) / by_demand.sum(axis=1).clip(1e-300))
    return np.asarray(np.mean(found, axis=0))
