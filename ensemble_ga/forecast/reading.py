"""From a frame of history to a `Panel`, and from a frame of the future to the known inputs."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ensemble_ga.columns.levels import level_name
from ensemble_ga.columns.messages import counted, listing, quote, warn
from ensemble_ga.columns.names import find_column, match_names
from ensemble_ga.forecast.clock import DAY, HOUR, Clock, may_be_clock_change
from ensemble_ga.forecast.covariates import Covariates
from ensemble_ga.forecast.panel import Panel
from ensemble_ga.forecast.timeline import Timeline
from ensemble_ga.forecast.wide import SOURCE, Names, as_long, read_numbers
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.stored import Stored

GAPS = ("auto", "zero", "unknown")
MAX_PERIODS, MAX_CELLS = 30_000, 200_000_000  # older periods are left out; more cells are refused
_SHARE_OF_ONES = 0.02  # from which a count that is never zero is taken to have lost its zeros


@dataclass(frozen=True)
class Reader(Stored):
    """What the history of the fit settled, by which any later frame is read."""

    target: str
    series: list[str]
    timeline: Timeline
    covariates: Covariates
    gaps: str  # "zero" or "unknown"

    @classmethod
    def learn(
        cls, history: Any, names: Names, known: list[str], frequency: str | None, gaps: str
    ) -> tuple[Self, Panel]:
        frame, names = as_long(as_frame(history, "history"), names, known)
        known = [find_column(name, list(frame.columns), SOURCE, "known_columns (--known)") for name in known]
        roles = [str(names.target), str(names.time), *names.series, *known]
        if repeated := [name for position, name in enumerate(roles) if name in roles[:position]]:
            raise InputError(
                f"{quote(repeated[0])} can be only one of the target, the time, a series or known."
            )
        frame, values = _rows_with_values(frame, roles[0], names.series)
        codes, keys = _series_of(frame, names.series)
        timeline = Timeline.learn(frame, roles[1], codes, frequency)
        others = [name for name in frame.columns if name not in roles]
        covariates = Covariates.learn(frame, known, others, codes)
        reader = cls(
            roles[0], names.series, timeline, covariates, _meaning_of_gaps(values) if gaps == "auto" else gaps
        )
        return reader, reader._panel(frame, values, codes, keys, says_gaps=gaps == "auto")

    def read(self, history: Any) -> Panel:
        frame, known = as_frame(history, "history"), self.covariates.known_names
        series = (
            self.series if match_names(self.series, list(frame.columns)) else []
        )  # or a wide sheet names them
        frame, names = as_long(frame, Names(self.target, self.timeline.name, series), known)
        if len(names.series) != len(self.series):
            raise InputError(
                f"The history must name its series by {listing(self.series) or 'nothing'}, as in the fit."
            )
        frame = frame.rename(
            columns=dict(zip([names.target, *names.series], [self.target, *self.series], strict=True))
        )
        frame = _with_columns(frame, [self.timeline.name, *self.covariates.names], "The history")
        frame, values = _rows_with_values(frame, self.target, self.series)
        return self._panel(frame, values, *_series_of(frame, self.series), says_gaps=False)

    def with_future(self, panel: Panel, future: Any, horizon: int) -> Panel:
        """Only the series that `future` names, each up to its first time there, and with its known inputs."""
        wanted = self.covariates.known_names
        if future is None:
            if wanted:
                raise InputError(
                    f"The forecast needs {listing(wanted)} for the {counted(horizon, 'period')} ahead. Give "
                    "future (--future), with a row for each series and time."
                )
            return panel
        frame = as_frame(future, "future")
        is_shared = not match_names(self.series, list(frame.columns))  # as a calendar of holidays is
        frame = _with_columns(
            frame, [self.timeline.name, *wanted, *([] if is_shared else self.series)], "The future"
        )
        periods, inputs = self.timeline.periods(frame), self.covariates.known_inputs(frame)
        if is_shared:
            codes = np.arange(len(panel)).repeat(len(frame))
            periods, inputs = np.tile(periods, len(panel)), np.tile(inputs, (len(panel), 1))
        else:
            codes, keys = _series_of(frame, self.series)
            panel = panel.only(self._positions_of(keys, panel))
        if not (is_ahead := periods > panel.ends[codes]).any():
            raise InputError(
                "The future has no time after the history, which ends at "
                f"{self.timeline.show(panel.ends.max())}."
            )
        codes, periods, inputs = codes[is_ahead], periods[is_ahead], inputs[is_ahead]
        self._check_repeats(panel.keys, codes, periods, "The future")
        firsts = (
            pd.Series(periods)
            .groupby(codes)
            .min()
            .reindex(range(len(panel)))
            .fillna(pd.Series(panel.ends + 1))
        )
        skipped = firsts.to_numpy(np.int64) - panel.ends - 1
        # A series that ended early may catch up with the others, but no forecast reaches past the horizon.
        panel = panel.extended(np.minimum(skipped, panel.ends.max() - panel.ends))
        ahead, steps = (
            np.full((len(panel), horizon, inputs.shape[1]), np.nan, np.float32),
            periods - panel.ends[codes] - 1,
        )
        is_given, is_near = np.zeros((len(panel), horizon), bool), steps < horizon
        ahead[codes[is_near], steps[is_near]], is_given[codes[is_near], steps[is_near]] = (
            inputs[is_near],
            True,
        )
        if not is_near.all():
            warn(
                f"The future goes on past the horizon of {counted(horizon, 'period')}, and is forecast only "
                "that far."
            )
        lacking = np.argwhere(~is_given)
        lacking = lacking[~self._is_skipped_hour(panel.ends[lacking[:, 0]] + lacking[:, 1] + 1)]
        if wanted and len(lacking):
            series, step = lacking[0]
            raise InputError(
                "The future has no row for "
                f"{self._show(panel.keys[series], panel.ends[series] + step + 1)}, so {listing(wanted)} is "
                f"not known there. Give a row for each of the {counted(horizon, 'period')} ahead."
            )
        return replace(panel, known=_carried_forward(np.concatenate([panel.known, ahead], axis=1)))

    def _positions_of(self, keys: np.ndarray, panel: Panel) -> np.ndarray:
        position = {tuple(map(level_name, key)): index for index, key in enumerate(panel.keys)}
        spelled = [tuple(map(level_name, key)) for key in keys]
        if new := [" ".join(map(str, key)) for key in spelled if key not in position]:
            raise InputError(
                f"The future has series without any history: {listing(new)}. Leave them out, or give history."
            )
        return np.array([position[key] for key in spelled])

    def _panel(
        self, frame: pd.DataFrame, values: np.ndarray, codes: np.ndarray, keys: np.ndarray, *, says_gaps: bool
    ) -> Panel:
        periods = self.timeline.periods(frame)
        self._check_repeats(keys, codes, periods, "The history")
        bounds = pd.Series(periods).groupby(codes).agg(["min", "max"])
        starts, ends = bounds["min"].to_numpy(), bounds["max"].to_numpy()
        ends = np.full(len(keys), ends.max()) if self.gaps == "zero" else ends
        length, (known, past, static) = (
            min(int((ends - starts).max()) + 1, MAX_PERIODS),
            self.covariates.inputs(frame),
        )
        if (cells := len(keys) * length * (1 + known.shape[1] + past.shape[1])) > MAX_CELLS:
            raise InputError(
                f"{len(keys):,} series by {length:,} periods, with their other columns, make {cells:,} "
                f"cells, and the limit is {MAX_CELLS:,}. Use a later start or fewer columns, and check for "
                "a stray time."
            )
        columns = periods - ends[codes] + length - 1
        rows = np.flatnonzero(columns >= 0)
        flat = codes[rows] * length + columns[rows]
        with np.errstate(invalid="ignore"):  # the hour that a change of clock repeats gets its mean
            grid = np.bincount(flat, values[rows], len(keys) * length) / np.bincount(
                flat, minlength=len(keys) * length
            )
        grid = grid.reshape(len(keys), length)
        series, gaps = np.nonzero(
            np.isnan(grid) & (np.arange(length) >= (starts - ends + length - 1)[:, None])
        )
        is_gap = ~self._is_skipped_hour(ends[series] + gaps - length + 1)
        if self.gaps == "zero":
            grid[series[is_gap], gaps[is_gap]] = 0
        if says_gaps and is_gap.any():
            other = "unknown" if self.gaps == "zero" else "zero"
            warn(
                f"{counted(int(is_gap.sum()), 'period')} without a value were taken as {self.gaps}. If they "
                f"are {other}, give gaps='{other}' (--gaps {other})."
            )

        def laid_out(inputs: np.ndarray) -> np.ndarray:
            found = np.full((len(keys) * length, inputs.shape[1]), np.nan, np.float32)
            found[flat] = inputs[rows]
            return _carried_forward(found.reshape(len(keys), length, inputs.shape[1]))

        by_series = pd.DataFrame(static).groupby(codes).first().reindex(range(len(keys))).to_numpy(np.float32)
        return Panel(keys, ends, grid, laid_out(known), laid_out(past), by_series)

    def _is_skipped_hour(self, periods: np.ndarray) -> np.ndarray:
        clock: Clock = self.timeline.clock
        if clock.unit != "seconds" or clock.step > HOUR:
            return np.zeros(len(periods), bool)
        return may_be_clock_change(clock.times(periods))

    def _check_repeats(self, keys: np.ndarray, codes: np.ndarray, periods: np.ndarray, source: str) -> None:
        cells = pd.Series(codes * (np.ptp(periods) + 1) + (periods - periods.min()))
        if not len(repeats := np.flatnonzero(cells.duplicated())):
            return
        days = self.timeline.clock.times(periods[repeats]) // DAY
        is_change = self._is_skipped_hour(periods[repeats]) & ~cells.iloc[repeats].duplicated().to_numpy()
        if is_change.all() and np.diff(np.unique(days)).min(initial=365) > 300:
            return
        first = repeats[is_change.argmin()]
        remedy = (
            "another column that tells them apart"
            if self.series
            else "the column that tells the series apart"
        )
        raise InputError(
            f"{source} has two rows for {self._show(keys[codes[first]], periods[first])}, and "
            f"{len(repeats) - 1:,} more such. Name {remedy} in series_column (--series), or add up such "
            "rows first."
        )

    def _show(self, key: np.ndarray, period: int) -> str:
        return (f"{quote(' '.join(map(str, key)))} at " if len(key) else "") + self.timeline.show(period)


def as_frame(table: Any, name: str) -> pd.DataFrame:
    """With text for names, and a named index among the columns."""
    frame = (
        table
        if isinstance(table, pd.DataFrame)
        else table.to_pandas()
        if hasattr(table, "to_pandas")
        else None
    )
    if not isinstance(frame, pd.DataFrame) or frame.empty:
        raise InputError(f"{name} must be a DataFrame with at least one row.")
    frame = frame.reset_index(drop=not any(level and level not in frame for level in frame.index.names))
    frame = frame.set_axis(list(map(str, frame.columns)), axis=1)
    if frame.columns.has_duplicates:
        raise InputError(
            f"{name} has two columns called {quote(frame.columns[frame.columns.duplicated()][0])}."
        )
    return frame


def _with_columns(frame: pd.DataFrame, names: list[str], source: str) -> pd.DataFrame:
    found = match_names(names, list(frame.columns))
    if absent := [name for name in names if name not in found]:
        raise InputError(
            f"{source} lacks {listing(absent)}, which the forecaster needs. It has {listing(frame.columns)}."
        )
    return frame.rename(columns={header: name for name, header in found.items()})


def _rows_with_values(frame: pd.DataFrame, target: str, series: list[str]) -> tuple[pd.DataFrame, np.ndarray]:
    """A blank is a period without a value, as a missing row is."""
    values = read_numbers(frame[target])
    if (is_blank := np.isnan(values)).all():
        raise InputError(f"The target {quote(target)} has no values.")
    if not is_blank.any():
        return frame, values
    if series:
        is_empty = (
            pd.Series(is_blank, frame.index).groupby([frame[name] for name in series], observed=True).all()
        )
        if is_empty.any():
            warn(
                f"Series without any value get no forecast: {listing(map(str, is_empty.index[is_empty]), 5)}."
            )
    return frame[~is_blank], values[~is_blank]


def _series_of(frame: pd.DataFrame, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Each row's series, numbered in the order of their keys, and those keys."""
    if not names:
        return np.zeros(len(frame), np.int64), np.empty((1, 0), object)
    if blank := [name for name in names if frame[name].isna().any()]:
        raise InputError(
            f"{quote(blank[0])} names the series, but is blank in some rows. Fill them in, or drop them."
        )
    codes = frame.groupby(names, observed=True).ngroup().to_numpy(np.int64)
    return codes, frame[names].iloc[np.unique(codes, return_index=True)[1]].astype(object).to_numpy()


def _meaning_of_gaps(values: np.ndarray) -> str:
    """Sales are often listed only for the days that had any."""
    is_count = values.min() == 1 and not (values % 1).any()
    return "zero" if is_count and np.mean(values == 1) >= _SHARE_OF_ONES else "unknown"


def _carried_forward(inputs: np.ndarray) -> np.ndarray:
    """(series, periods, inputs). Otherwise a gap in them would give away that the target is missing."""
    latest = np.where(np.isnan(inputs), 0, np.arange(inputs.shape[1], dtype=np.int32)[:, None])
    return np.take_along_axis(inputs, np.maximum.accumulate(latest, axis=1), axis=1)
