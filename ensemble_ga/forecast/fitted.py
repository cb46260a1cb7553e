"""The fitted forecaster, and the pure function that makes one."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ensemble_ga.forecast import members, pretrained
from ensemble_ga.forecast.backtests import Backtests, origins_at, plan_cuts
from ensemble_ga.forecast.combination import Combination, Weighing
from ensemble_ga.forecast.learners import Examples, Learners
from ensemble_ga.forecast.members import Forecasts
from ensemble_ga.forecast.panel import Panel
from ensemble_ga.forecast.reading import Reader
from ensemble_ga.forecast.windows import Origins, Shape
from ensemble_ga.utils.stored import Stored
from ensemble_ga.utils.workers import WorkerPool

_MOST_BACKTEST_CELLS = 400_000  # series by cuts by steps
_MOST_SERIES_IF_PRETRAINED = 40
_SERIES_AT_ONCE = 2_000


class Settings(NamedTuple):
    horizon: int
    seasons: list[int]
    metric: str
    method: str
    pretrained: str | None
    seed: int

    @property
    def wants_mean(self) -> bool:
        return self.metric != "mase"


@dataclass(frozen=True)
class FittedForecaster(Stored):
    reader: Reader
    panel: Panel  # the latest of the history
    horizon: int
    seasons: list[int]
    wants_mean: bool
    learners: Learners | None
    pretrained: str | None
    combination: Combination

    @classmethod
    def fit(
        cls, reader: Reader, panel: Panel, settings: Settings, pool: WorkerPool
    ) -> tuple[Self, Backtests]:
        shape, name = Shape(reader.timeline.clock, settings.seasons, settings.horizon), settings.pretrained
        share = 0.4 if name else 1.0  # of the time, for all but the pretrained model
        pool.progress.tell("Making examples", 0.0)
        examples = members.draw_examples(
            panel, shape, np.random.default_rng(settings.seed), pool.share(0.2 * share)
        )
        backtests = _backtest(panel, shape, examples, settings, pool.share(0.55 * share))
        pool.progress.tell("Training on all periods", 0.7)
        learners = Learners.train(examples, settings.seed, pool.share(0.55 * share))
        if name and len(backtests.origins):
            knots = pretrained.forecast_knots(
                name, panel, backtests.origins, shape.horizon, pretrained.BACKTEST_CONTEXT, pool.share(0.85)
            )
        else:
            knots = np.empty((0, shape.horizon, backtests.forecasts.knots.shape[3])) if name else None
        if knots is not None:
            backtests = backtests._replace(
                forecasts=backtests.forecasts.with_member(knots, wants_mean=settings.wants_mean)
            )
        name = None if knots is None else name
        pool.progress.tell("Finding weights", 0.9)
        combination = Combination.learn(backtests, weighing(settings, backtests))
        latest = panel.latest(max(shape.context, pretrained.CONTEXT if name else 0))
        return cls(
            reader,
            latest,
            shape.horizon,
            shape.seasons,
            settings.wants_mean,
            learners,
            name,
            combination,
        ), backtests

    @property
    def shape(self) -> Shape:
        return Shape(self.reader.timeline.clock, self.seasons, self.horizon)

    @property
    def names(self) -> list[str]:
        return list(members.TITLES)[: len(self.combination.weights)]

    def member_forecasts(self, panel: Panel, series: np.ndarray, pool: WorkerPool) -> Forecasts:
        origins = Origins(series, np.full(len(series), panel.length - 1))
        found = members.forecast(panel, origins, self.shape, self.learners, pool, wants_mean=self.wants_mean)
        if not self.pretrained:
            return found
        knots = pretrained.forecast_knots(
            self.pretrained, panel, origins, self.horizon, pretrained.CONTEXT, pool
        )
        assert knots is not None
        return found.with_member(knots, wants_mean=self.wants_mean)

    def forecast(self, panel: Panel, levels: np.ndarray, pool: WorkerPool) -> np.ndarray:
        """(series, horizon, 1 + levels): the point forecast, then the quantiles."""
        parts, size = [], max(1, min(_SERIES_AT_ONCE, _MOST_BACKTEST_CELLS // self.horizon))
        for start in range(0, len(panel), size):
            pool.progress.tell("Forecasting", start / len(panel))
            found = self.member_forecasts(panel, np.arange(len(panel))[start : start + size], pool)
            parts.append(
                np.dstack([self.combination.points(found), self.combination.quantiles(found, levels)])
            )
        return np.concatenate(parts)


def weighing(settings: Settings, backtests: Backtests) -> Weighing:
    names = list(members.TITLES)[: backtests.forecasts.points.shape[2]]
    return Weighing(names, settings.method, settings.metric, settings.seed)


def _backtest(
    panel: Panel, shape: Shape, examples: Examples, settings: Settings, pool: WorkerPool
) -> Backtests:
    """The learners train twice: at the earliest cut for half of the cuts, and again for the rest."""
    cuts, wants_mean = plan_cuts(panel, shape), settings.wants_mean
    most = (
        _MOST_SERIES_IF_PRETRAINED
        if settings.pretrained
        else _MOST_BACKTEST_CELLS // (max(len(cuts), 1) * shape.horizon)
    )
    most = min(most, int(100 * pool.seconds_left)) if pool.has_deadline else most
    origins, parts = origins_at(panel, cuts, max(most, 10)), []
    periods = origins.periods(panel)
    for number, block in enumerate(np.array_split(cuts, 2)):
        if (rows := np.isin(periods, block)).any():
            pool.progress.tell("Backtesting", 0.2 + 0.25 * number)
            learners = Learners.train(examples.until(block[0]), settings.seed, pool.share(0.7 / (2 - number)))
            parts.append(
                members.forecast(panel, origins.part(rows), shape, learners, pool, wants_mean=wants_mean)
            )
    if not parts:  # too short to test, so only the arrays' shapes are wanted
        first = Origins(np.zeros(1, int), np.full(1, panel.length - 1))
        parts = [
            members.forecast(panel, first, shape, None, pool, wants_mean=wants_mean).part(np.empty(0, int))
        ]
    return Backtests(origins, periods, members.joined(parts), origins.around(panel.values, 0, shape.horizon))
