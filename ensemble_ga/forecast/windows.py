"""What is known of some series at their origins. Members see nothing else, so none can see ahead."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ensemble_ga.forecast.clock import Clock
from ensemble_ga.forecast.panel import Panel, gather
from ensemble_ga.forecast.smoothing import fill_gaps

_MOST_CONTEXT = 2_100


class Shape(NamedTuple):
    clock: Clock
    seasons: list[int]
    horizon: int

    @property
    def season(self) -> int:
        return self.seasons[0]

    @property
    def context(self) -> int:
        """How many periods the members look back."""
        longest = self.seasons[-1]
        cycles = 12 if longest <= 12 else 5 if longest <= 168 else 2.2
        return int(max(min(max(64, cycles * longest, 3 * self.horizon), _MOST_CONTEXT), 2 * self.season))


class Origins(NamedTuple):
    series: np.ndarray
    columns: np.ndarray  # of the panel: the last that is known

    def __len__(self) -> int:
        return len(self.series)

    def part(self, rows: np.ndarray | slice) -> "Origins":
        return Origins(self.series[rows], self.columns[rows])

    def periods(self, panel: Panel) -> np.ndarray:
        return np.asarray(panel.ends[self.series] + self.columns - panel.length + 1)

    def around(self, array: np.ndarray, before: int, after: int) -> np.ndarray:
        """So many columns up to each origin, and so many after it."""
        return gather(array, self.series, self.columns[:, None] + np.arange(1 - before, after + 1))


@dataclass(frozen=True)
class Windows:
    shape: Shape
    past: np.ndarray  # (origins, context) over `sizes`; NaN only before `starts`
    starts: np.ndarray
    sizes: np.ndarray  # divided out, so that nothing overflows or depends on the unit
    periods: np.ndarray  # of the origins
    known: np.ndarray  # (origins, context + horizon, inputs)
    observed: np.ndarray  # (origins, a few periods, inputs): of the columns that are known only for the past
    static: np.ndarray

    @classmethod
    def at(cls, panel: Panel, origins: Origins, shape: Shape) -> Self:
        past = origins.around(panel.values, shape.context, 0)
        if (is_stale := np.isnan(past).all(axis=1)).any():  # the latest value then stands for them all
            earlier = origins.part(is_stale).around(panel.values, panel.length, 0)
            past[is_stale, -1] = earlier[
                np.arange(len(earlier)), -1 - (~np.isnan(earlier[:, ::-1])).argmax(axis=1)
            ]
            past[:, -1] = np.where(is_stale, np.nan_to_num(past[:, -1]), past[:, -1])
        starts = fill_gaps(past, shape.season)
        sizes = np.nanmax(np.abs(past), axis=1)
        sizes[sizes == 0] = 1
        return cls(
            shape,
            past / sizes[:, None],
            starts,
            sizes,
            origins.periods(panel),
            origins.around(panel.known, shape.context, shape.horizon),
            origins.around(panel.past, 4 * max(shape.season, 4), 0),
            panel.static[origins.series],
        )

    def __len__(self) -> int:
        return len(self.past)

    @property
    def floors(self) -> np.ndarray:
        """A series that has not been negative stays so."""
        return np.where(np.nanmin(self.past, axis=1) >= 0, 0, -np.inf)

    @property
    def naive_errors(self) -> np.ndarray:
        """The seasonal naive forecast's mean absolute error, by which MASE divides; 0 if there is none."""
        lag = np.where(self.past.shape[1] - self.starts > self.shape.season, self.shape.season, 1)
        errors = np.zeros(len(self))
        for length in np.unique(lag):
            changes = np.abs(self.past[lag == length, length:] - self.past[lag == length, :-length])
            errors[lag == length] = np.nansum(changes, axis=1) / (~np.isnan(changes)).sum(axis=1).clip(1)
        return errors

    def cycles_back(self, season: int, count: int) -> np.ndarray:
        """(count, horizon): the columns of the latest values at the same place in the season as each step."""
        steps = np.arange(self.shape.horizon)
        return np.asarray(self.past.shape[1] + steps % season - season * np.arange(1, count + 1)[:, None])

    def lagged(self, columns: np.ndarray) -> np.ndarray:
        """(origins, *columns.shape), with NaN outside the context."""
        is_inside = (columns >= 0) & (columns < self.past.shape[1])
        return np.where(is_inside, self.past[:, columns.clip(0, self.past.shape[1] - 1)], np.nan)
