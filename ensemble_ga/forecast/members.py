"""All members' forecasts from some origins, and the examples that the learners train on."""

from typing import NamedTuple

import numpy as np

from ensemble_ga.forecast import learners, local
from ensemble_ga.forecast.features import inputs_of, squashed, unsquashed
from ensemble_ga.forecast.learners import Examples, Learners
from ensemble_ga.forecast.panel import Panel
from ensemble_ga.forecast.windows import Origins, Shape, Windows
from ensemble_ga.quantiles.curves import KNOT_LEVELS, MIDDLE, mean_of
from ensemble_ga.utils.workers import WorkerPool

TITLES = local.TITLES | learners.TITLES | {"pretrained": "Pretrained model"}
MOST_ORIGINS, MOST_EXAMPLES = 8_000, 48_000
_CELLS_AT_ONCE = 400_000
_NORMAL_KNOTS = 1.25 * np.array([-2.05, -1.64, -1.28, -0.84, -0.39, 0, 0.39, 0.84, 1.28, 1.64, 2.05])


class Forecasts(NamedTuple):
    """In the target's units. Every array has the origins first."""

    points: np.ndarray  # (origins, horizon, members)
    knots: np.ndarray  # (origins, horizon, members that have them, knots)
    spread: np.ndarray  # (origins, horizon)
    floors: np.ndarray
    naive_errors: np.ndarray

    def part(self, rows: np.ndarray) -> "Forecasts":
        return Forecasts(*(array[rows] for array in self))

    def with_member(self, knots: np.ndarray, *, wants_mean: bool) -> "Forecasts":
        """One more, from its (origins, horizon, knots)."""
        knots = np.maximum(knots, self.floors[:, None, None])
        point = (
            mean_of(knots.reshape(-1, len(KNOT_LEVELS))).reshape(self.spread.shape)
            if wants_mean
            else knots[..., MIDDLE]
        )
        return self._replace(
            points=np.dstack([self.points, point]),
            knots=np.concatenate([self.knots, knots[:, :, None]], axis=2),
        )


def joined(parts: list[Forecasts]) -> Forecasts:
    return Forecasts(*map(np.concatenate, zip(*parts, strict=True)))


def _in_parts(origins: Origins, shape: Shape, panel: Panel) -> list[Origins]:
    width = shape.context * (1 + panel.known.shape[2] // 4) + 20 * shape.horizon
    size = max(1, _CELLS_AT_ONCE // width)
    return [origins.part(slice(start, start + size)) for start in range(0, len(origins), size)]


def forecast(
    panel: Panel,
    origins: Origins,
    shape: Shape,
    trained: Learners | None,
    pool: WorkerPool,
    *,
    wants_mean: bool,
) -> Forecasts:
    """Without `trained`, the base stands in for the learners."""

    def of_part(some: Origins) -> Forecasts:
        windows = Windows.at(panel, some, shape)
        found, steps = local.forecast_locally(windows), np.tile(np.arange(shape.horizon), (len(some), 1))
        trees, knots = np.zeros(steps.size), np.tile(squashed(_NORMAL_KNOTS), (steps.size, 1))
        if trained:
            learnt = trained.predict(inputs_of(windows, found, steps).reshape(steps.size, -1))
            is_long = (shape.context - windows.starts >= local.FEWEST_VALUES).repeat(shape.horizon)
            trees, knots = np.where(is_long, learnt[0], trees), np.where(is_long[:, None], learnt[1], knots)
        distances = unsquashed(np.c_[trees, knots]).reshape(*steps.shape, -1)
        sizes, floors = windows.sizes[:, None, None], windows.floors
        corrected = np.maximum(
            (found.base[..., None] + found.spread[..., None] * distances) * sizes, floors[:, None, None]
        )
        points = np.dstack([found.points.transpose(1, 2, 0) * sizes, corrected[..., 0]])
        empty = np.empty((*steps.shape, 0, len(KNOT_LEVELS)))
        plain = Forecasts(
            points, empty, found.spread * sizes[:, 0], floors, windows.naive_errors * windows.sizes
        )
        return plain.with_member(corrected[..., 1:], wants_mean=wants_mean)

    return joined(pool.map(of_part, _in_parts(origins, shape, panel)))


def draw_examples(panel: Panel, shape: Shape, rng: np.random.Generator, pool: WorkerPool) -> Examples:
    """Which are drawn depends on no value, and each is of its own window, so any cut of them is fair."""
    origins = _draw_origins(panel, shape, rng)
    n_steps = min(shape.horizon, -(-MOST_EXAMPLES // max(len(origins), 1)))
    parts = _in_parts(origins, shape, panel)

    def of_part(job: tuple[Origins, np.random.Generator]) -> Examples | None:
        some, own_rng = job
        if pool.timed_out:
            return None
        windows = Windows.at(panel, some, shape)
        found, steps = (
            local.forecast_locally(windows),
            own_rng.random((len(some), shape.horizon)).argsort()[:, :n_steps],
        )
        truth = some.around(panel.values, 0, shape.horizon) / windows.sizes[:, None]
        errors, spread = (
            np.take_along_axis(array, steps, axis=1) for array in (truth - found.base, found.spread)
        )
        usual = np.broadcast_to(windows.naive_errors[:, None], steps.shape)
        is_usable = ~np.isnan(errors) & (spread > 0) & (usual > 0)
        weights = (spread[is_usable] / usual[is_usable]).clip(0.2, 5)  # so that the loss is near MASE
        periods = (windows.periods[:, None] + steps + 1)[is_usable]
        y = squashed(errors[is_usable] / spread[is_usable])
        return Examples(inputs_of(windows, found, steps)[is_usable], y, weights, periods)

    found = [part for part in pool.map(of_part, zip(parts, rng.spawn(len(parts)), strict=True)) if part]
    return Examples(*(map(np.concatenate, zip(*found, strict=True)) if found else [np.empty(0)] * 4))


def _draw_origins(panel: Panel, shape: Shape, rng: np.random.Generator) -> Origins:
    """Later ones more often, and none so early that the members have next to nothing to go on."""
    lengths = panel.length - panel.starts
    firsts = panel.starts + np.minimum(max(2 * shape.season, 6), lengths // 3)
    counts = (panel.length - 1 - firsts).clip(0)
    if counts.sum() <= 40 * MOST_ORIGINS:
        series = np.arange(len(panel)).repeat(counts)
        ages = np.arange(counts.sum()) - (counts.cumsum() - counts)[series]
    else:
        series = rng.choice(len(panel), 40 * MOST_ORIGINS, p=counts / counts.sum())
        ages = rng.integers(counts[series])
    memory = max(shape.context, 12 * shape.horizon, counts.max() / 4)
    chosen = (rng.exponential(size=len(ages)) * (1 + ages / memory) ** 2).argsort()[:MOST_ORIGINS]
    return Origins(series[chosen], panel.length - 2 - ages[chosen])
