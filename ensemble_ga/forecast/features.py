"""The learners' inputs, for each origin and step. A value is given by its distance from the base."""

from collections.abc import Iterator

import numpy as np

from ensemble_ga.forecast.clock import DAY, WEEK, YEAR
from ensemble_ga.forecast.local import LocalForecasts, median_of
from ensemble_ga.forecast.windows import Windows

_SOFTNESS = 2.0  # spreads, beyond which a distance counts by its logarithm


def squashed(distances: np.ndarray) -> np.ndarray:
    return np.asarray(_SOFTNESS * np.arcsinh(distances / _SOFTNESS))


def unsquashed(values: np.ndarray) -> np.ndarray:
    return np.asarray(_SOFTNESS * np.sinh((values / _SOFTNESS).clip(-6, 6)))


def inputs_of(windows: Windows, local: LocalForecasts, steps: np.ndarray) -> np.ndarray:
    """(origins, steps, inputs), with NaN for what is unknown. `steps` are (origins, steps), from 0."""
    with np.errstate(all="ignore"):
        columns = [
            *_of_target(windows, local, steps),
            *_of_calendar(windows, steps),
            *_of_others(windows, steps),
        ]
    found = np.stack([np.broadcast_to(column, steps.shape) for column in columns], axis=-1, dtype=np.float32)
    return np.where(np.isfinite(found), found, np.float32(np.nan))


def _mean(values: np.ndarray) -> np.ndarray:
    """Of each row's known values. NumPy's warns of a row without any, which a thread cannot silence."""
    return np.asarray(
        np.nansum(values, axis=1, keepdims=True) / (~np.isnan(values)).sum(axis=1, keepdims=True)
    )


def _deviation(values: np.ndarray) -> np.ndarray:
    return np.sqrt(_mean((values - _mean(values)) ** 2))


def _of_target(windows: Windows, local: LocalForecasts, steps: np.ndarray) -> Iterator[np.ndarray]:
    past, shape, length = windows.past, windows.shape, windows.past.shape[1]

    def at_steps(by_step: np.ndarray) -> np.ndarray:
        return np.take_along_axis(by_step, steps, axis=1)

    def mean(count: int, before: int = 0) -> np.ndarray:
        return np.asarray(_mean(past[:, max(length - before - count, 0) : length - before]))

    def distance(values: np.ndarray) -> np.ndarray:
        return squashed(values / spread)

    base, spread, cycle = at_steps(local.base), at_steps(local.spread), max(shape.season, 2)
    level = mean(cycle)
    yield from (np.log1p(steps), np.log(length - windows.starts)[:, None], np.log(windows.sizes)[:, None])
    yield from (np.log(spread / local.spread[:, :1]), np.log(spread / (np.abs(base) + 0.1 * spread)))
    yield from (np.log(spread / windows.naive_errors[:, None]), distance(base - level))
    yield (past[:, -4 * cycle :] == 0).mean(axis=1, keepdims=True)
    yield from (distance(at_steps(points) - base) for points in local.points)
    yield from (distance(mean(count) - level) for count in (1, 3, 2 * cycle, 4 * cycle, length))
    yield from (
        distance(extreme(past[:, -4 * cycle :], axis=1, keepdims=True) - base)
        for extreme in (np.nanmin, np.nanmax, np.nanmedian)
    )
    # How the latest values, and the latest seasons, differ from a season before.
    for lag in range(1, 5):
        yield distance(
            windows.lagged(np.array([length - lag])) - windows.lagged(np.array([length - lag - shape.season]))
        )
    yield from (distance(mean(cycle, back * cycle) - mean(cycle, (back + 1) * cycle)) for back in range(2))

    for season in shape.seasons:
        columns = windows.cycles_back(season, 4 if season < 300 else 2)
        lags = windows.lagged(columns)
        # What followed the same point of earlier seasons, from the level of that time.
        ago = np.arange(length, length + shape.horizon) - columns
        levels = {
            back: mean(min(cycle, 12) if season == shape.season else cycle, back)[:, 0]
            for back in np.unique(ago)
            if back < length
        }
        then = np.stack(
            [levels.get(back, np.full(len(past), np.nan)) for back in ago.ravel()], axis=1
        ).reshape(lags.shape)
        now = mean(min(cycle, 12) if season == shape.season else cycle)[:, :, None]
        moved = np.where((then > 0) & (now > 0), lags * (now / then).clip(0.3, 3), lags + now - then)
        yield from (distance(at_steps(lags[:, back]) - base) for back in range(min(3, len(columns))))
        yield from (
            distance(at_steps(found) - base)
            for found in (moved[:, 0], median_of(moved, 1), median_of(lags, 1))
        )
        if season > 12:  # a feast moves against the weeks, so the neighbours tell of it too
            gap = shape.season if season > shape.season else 1
            for offset in (0, -1, 1):
                around = windows.lagged(columns[0] + offset + gap * np.array([-3, -2, -1, 1, 2, 3])[:, None])
                yield distance(at_steps(windows.lagged(columns[0] + offset) - median_of(around, 1)))


def _of_calendar(windows: Windows, steps: np.ndarray) -> Iterator[np.ndarray]:
    clock, periods = windows.shape.clock, windows.periods[:, None] + steps + 1
    if clock.unit == "steps":
        cycles = [(periods % windows.shape.season) / windows.shape.season]
    else:
        times, step = clock.times(periods), clock.step if clock.unit == "seconds" else YEAR // 12 * clock.step
        dates = times.astype("datetime64[s]")
        cycles = [(dates - dates.astype("datetime64[Y]")).astype(float) / YEAR] * (step < YEAR / 2)
        cycles += [(dates - dates.astype("datetime64[M]")).astype(float) / (31 * DAY)] * (DAY <= step <= WEEK)
        cycles += [times % DAY / DAY] * (step < DAY)
        if step < WEEK:
            weekdays = (times // DAY + 3) % 7
            yield from (weekdays == day for day in range(7))
    for share in cycles:
        yield from (share, np.sin(2 * np.pi * share), np.cos(2 * np.pi * share))


def _of_others(windows: Windows, steps: np.ndarray) -> Iterator[np.ndarray]:
    length, shape = windows.past.shape[1], windows.shape
    cycle = max(shape.season, 4)
    for values in windows.known.transpose(2, 0, 1):
        recent, before = values[:, max(length - 4 * cycle, 0) : length], values[:, length - cycle : length]
        ahead = np.take_along_axis(values, length + steps, axis=1)
        spread = _deviation(recent) + 0.01 * _mean(np.abs(recent)) + 1e-9
        earlier = [np.take_along_axis(values, length + steps - lag, axis=1) for lag in (1, min(3, length))]
        earlier += [
            np.take_along_axis(values, windows.cycles_back(season, 1)[0].clip(0)[steps], axis=1)
            for season in shape.seasons
        ]
        earlier += [_mean(part) for part in (recent, before, before[:, -1:])]
        yield from (ahead, earlier[2], earlier[-2])
        yield from (squashed(((ahead - other) / spread).clip(-20, 20)) for other in earlier)
    for values in windows.observed.transpose(2, 0, 1):
        usual, spread = _mean(values), _deviation(values)
        yield from ((_mean(values[:, -count:]) - usual) / spread for count in (1, cycle))
    yield from windows.static.T[:, :, None]
