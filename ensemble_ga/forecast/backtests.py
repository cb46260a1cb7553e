"""Rolling backtests: the members' forecasts from earlier origins, each made of only what was known then."""

from typing import NamedTuple

import numpy as np

from ensemble_ga.forecast.members import Forecasts
from ensemble_ga.forecast.panel import Panel
from ensemble_ga.forecast.windows import Origins, Shape
from ensemble_ga.utils.sampling import sample_rows

FEWEST_CUTS, MOST_CUTS = 6, 40
_ORIGINS_WANTED = 200  # few series get more cuts
_SHARE_OF_HISTORY = 0.4  # that the cuts may reach back, or else one horizon


class Backtests(NamedTuple):
    origins: Origins
    cuts: np.ndarray  # the period of each origin
    forecasts: Forecasts
    truth: np.ndarray  # (origins, horizon)

    def part(self, rows: np.ndarray) -> "Backtests":
        return Backtests(
            self.origins.part(rows), self.cuts[rows], self.forecasts.part(rows), self.truth[rows]
        )

    def known_at(self, period: int) -> "Backtests":
        earlier = self.part(self.cuts < period)
        periods = earlier.cuts[:, None] + np.arange(1, self.truth.shape[1] + 1)
        return earlier._replace(truth=np.where(periods <= period, earlier.truth, np.nan))

    @property
    def is_scored(self) -> np.ndarray:
        """MASE has no meaning for a series that never changed."""
        return np.asarray(
            ~np.isnan(self.truth) & (self.forecasts.naive_errors > 0)[:, None] & (self.forecasts.spread > 0)
        )


def plan_cuts(panel: Panel, shape: Shape) -> np.ndarray:
    """The periods to forecast from, the earliest first. They are the same for all series."""
    last, length = int(np.median(panel.ends)), int(np.quantile(panel.length - panel.starts, 0.75))
    nearest = min(shape.horizon, length // 3)
    if nearest < 1:
        return np.empty(0, np.int64)
    count = int(np.clip(_ORIGINS_WANTED // len(panel), FEWEST_CUTS, MOST_CUTS))
    furthest = min(count * shape.horizon, max(nearest, _SHARE_OF_HISTORY * length))
    return np.unique(last - np.linspace(nearest, furthest, count).round().astype(np.int64))


def origins_at(panel: Panel, cuts: np.ndarray, most_series: int) -> Origins:
    """Of the series that had begun, and not ended."""
    series = sample_rows(len(panel), most_series)
    columns = cuts[:, None] - panel.ends[series] + panel.length - 1
    is_running = (columns > panel.starts[series]) & (columns < panel.length - 1)
    return Origins(np.broadcast_to(series, columns.shape)[is_running], columns[is_running])
