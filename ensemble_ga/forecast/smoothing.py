"""Exponential smoothing of many series at once, compiled.

A library's search of one series takes a hundred times as long, and the learners need thousands of origins.
"""

from itertools import product

import numpy as np

from ensemble_ga.utils.compiled import compiled

_ALPHAS = (0.02, 0.06, 0.15, 0.3, 0.5, 0.75, 1.0)
_TRENDS = ((0.0, 0.0), (0.03, 0.98), (0.12, 0.9), (0.35, 0.85))  # beta as a share of alpha, and the damping
_GAMMAS = (-1.0, 0.03, 0.15, 0.4)  # as shares of 1 - alpha; below zero, no season


def _grid(trends: tuple[tuple[float, float], ...], gammas: tuple[float, ...]) -> np.ndarray:
    """(5, models): alpha, beta, the damping, gamma, and whether there is a season."""
    models = product(_ALPHAS, trends, gammas)
    return np.array(
        [(a, a * b, phi, max(g, 0) * max(1 - a, 0.1), g >= 0) for a, (b, phi), g in models]
    ).T.copy()


ALL_MODELS, LEVEL_MODELS = _grid(_TRENDS, _GAMMAS), _grid(_TRENDS[:1], _GAMMAS[:1])


@compiled
def fill_gaps(past: np.ndarray, season: int) -> np.ndarray:
    """An unknown value becomes that of a season before, or else the last. It returns each row's start."""
    starts = np.zeros(len(past), np.int64)
    for row in range(len(past)):
        y, start = past[row], 0
        while start < len(y) - 1 and np.isnan(y[start]):
            start += 1
        starts[row] = start
        for t in range(start + 1, len(y)):
            if np.isnan(y[t]):
                y[t] = y[t - season] if t - season >= start and season <= 24 * 7 else y[t - 1]
    return starts


@compiled
def seasonal_profiles(past: np.ndarray, starts: np.ndarray, ends: np.ndarray, season: int) -> np.ndarray:
    """(rows, season): by column modulo the season, the mean distance from a centred moving average.

    It is shrunk by the share that noise explains, and is zero without two whole seasons.
    """
    profiles = np.zeros((len(past), season))
    for row in range(len(past)):
        y, start, end, half = past[row], starts[row], ends[row], season // 2
        if season < 2 or end - start < 2 * season:
            continue
        sums, counts, squares = np.zeros(season), np.zeros(season), 0.0
        totals = np.zeros(end - start + 1)
        totals[1:] = np.cumsum(y[start:end])
        for t in range(start, end):
            low = min(max(t - start - half, 0), end - start - season)
            other = min(low + 1 - season % 2, end - start - season) if t - start >= half else low
            distance = y[t] - (
                totals[low + season] - totals[low] + totals[other + season] - totals[other]
            ) / (2 * season)
            sums[t % season] += distance
            counts[t % season] += 1
            squares += distance**2
        explained = (sums**2 / counts).sum()
        noise = (squares - explained) / (end - start - season) * season
        means = sums / counts
        profiles[row] = (means - means.mean()) * max(0.0, 1 - noise / (explained + 1e-300))
    return profiles


@compiled
def smooth(
    past: np.ndarray, starts: np.ndarray, profiles: np.ndarray, grid: np.ndarray, horizon: int, limit: float
) -> np.ndarray:
    """(2, rows, horizon): the grid's forecasts, averaged by Akaike's weights, and their errors' size.

    An error moves the state by at most `limit` times the usual one.
    """
    alpha, beta, phi, gamma, has_season = grid[0], grid[1], grid[2], grid[3], grid[4]
    n_models, season, length = grid.shape[1], profiles.shape[1], past.shape[1]
    found = np.zeros((2, len(past), horizon))
    level, trend, total, recent = (
        np.empty(n_models),
        np.empty(n_models),
        np.empty(n_models),
        np.empty(n_models),
    )
    far_total, far_recent, cycle = np.empty(n_models), np.empty(n_models), np.empty((season, n_models))
    for row in range(len(past)):
        y, start = past[row], starts[row]
        count = length - start
        first, usual = min(count, max(season, 4)), np.abs(np.diff(y[start:])).sum() / max(count - 1, 1)
        reach = min(count - first, 2 * first)
        mean = y[start : start + first].mean()
        slope = (y[start + reach : start + reach + first].mean() - mean) / max(reach, 1)
        # Models are judged some steps ahead too, since the best for one step may only follow the last value.
        far = max(1, min((horizon + 1) // 2, count // 6))
        if season > 1:  # half a season off, where a model without one errs most
            far = far - (far - season // 2) % season if far >= season // 2 else far
        waiting, far_growth = np.zeros((far, n_models)), np.zeros(n_models)
        for step in range(far):
            far_growth += phi ** (step + 1)
        far_total[:], far_recent[:] = 0.0, usual
        for model in range(n_models):
            trend[model] = slope * (phi[model] > 0)
            level[model], total[model], recent[model] = mean - trend[model] * (first + 1) / 2, 0.0, usual
            for slot in range(season):
                cycle[slot, model] = profiles[row, slot] * has_season[model]
        memory = 1 / min(max(2.0 * season, 16.0), 60.0)
        for t in range(start, length):
            now, value, due, later = cycle[t % season], y[t], waiting[t % far], cycle[(t + far) % season]
            if t - start >= far:
                for model in range(n_models):
                    far_total[model] += abs(value - due[model])
                    far_recent[model] += memory * (abs(value - due[model]) - far_recent[model])
            for model in range(n_models):
                expected = level[model] + phi[model] * trend[model]
                error = value - expected - now[model]
                bound = limit * recent[model] + 1e-300
                total[model] += abs(error)
                recent[model] += memory * (abs(error) - recent[model])
                error = min(max(error, -bound), bound)
                level[model] = expected + alpha[model] * error
                trend[model] = phi[model] * trend[model] + beta[model] * error
                now[model] += gamma[model] * error
            for model in range(n_models):
                due[model] = level[model] + far_growth[model] * trend[model] + later[model]
        parameters = 2.0 * (phi > 0) + has_season * 0.5 * season * (np.abs(profiles[row]).max() > 0)
        scores = (count * (np.log(total + 1e-300) + np.log(far_total + 1e-300)) / 2 + parameters) * min(
            0.7, 40 / count
        )
        weights = np.exp(scores.min() - scores)
        weights /= weights.sum()
        for model in range(n_models):
            if weights[model] <= 2e-3:
                continue
            near_size = 0.7 * recent[model] + 0.3 * total[model] / count + 1e-300
            far_size = 0.7 * far_recent[model] + 0.3 * far_total[model] / max(count - far, 1) + 1e-300
            power = np.log(far_size / near_size) / np.log(far) if far > 1 else alpha[model] / 2
            power, damping, growth = min(max(power, 0.0), 1.0), 1.0, 0.0
            for step in range(horizon):
                damping *= phi[model]
                growth += damping
                forecast = level[model] + growth * trend[model] + cycle[(length + step) % season, model]
                widening = min(step + 1, far) ** power * max((step + 1) / far, 1.0) ** min(power, 0.5)
                found[0, row, step] += weights[model] * forecast
                found[1, row, step] += weights[model] * near_size * widening
        found[:, row] /= weights[weights > 2e-3].sum()
    return found
