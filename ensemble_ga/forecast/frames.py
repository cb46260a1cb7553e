"""Forecasts as a frame, with a row for each series and time."""

import numpy as np
import pandas as pd

from ensemble_ga.columns.messages import quote
from ensemble_ga.forecast.panel import Panel
from ensemble_ga.forecast.reading import Reader
from ensemble_ga.quantiles.levels import level_names
from ensemble_ga.utils.errors import InputError


def check_names(reader: Reader, levels: np.ndarray) -> None:
    added = ["prediction", *level_names(levels)]
    if clash := [name for name in (*reader.series, reader.timeline.name) if name in added]:
        raise InputError(f"The forecasts have their own column called {quote(clash[0])}. Rename yours.")


def forecast_frame(
    reader: Reader,
    keys: np.ndarray,
    origins: np.ndarray,
    values: np.ndarray,
    levels: np.ndarray,
    of_backtests: dict[str, np.ndarray] | None = None,
) -> pd.DataFrame:
    """From (origins, horizon, 1 + levels) values. `origins` are periods."""
    horizon = values.shape[1]
    rows, times = reader.timeline.stamps((origins[:, None] + np.arange(1, horizon + 1)).ravel())
    order = np.lexsort((pd.Index(times).argsort().argsort(), rows // horizon))
    rows, times = rows[order], times[order]
    named = (
        pd.DataFrame(keys, columns=reader.series).infer_objects().iloc[rows // horizon].reset_index(drop=True)
    )
    numbers = pd.DataFrame(
        values.reshape(-1, values.shape[2])[rows], columns=["prediction", *level_names(levels)]
    )
    parts = [named, pd.DataFrame({reader.timeline.name: times}), numbers]
    if of_backtests:
        shown = {period: reader.timeline.show(period) for period in np.unique(origins)}
        more = {name: array.ravel()[rows] for name, array in of_backtests.items()}
        parts.append(pd.DataFrame({"origin": pd.Series(origins[rows // horizon]).map(shown), **more}))
    return pd.concat(parts, axis=1)


def series_titles(reader: Reader, keys: np.ndarray) -> list[str]:
    return [" ".join(map(str, key)) or reader.target for key in keys]


def history_of(reader: Reader, panel: Panel, series: int) -> pd.Series:
    """Indexed by time."""
    rows, times = reader.timeline.stamps(panel.ends[series] + np.arange(1 - panel.length, 1))
    return pd.Series(panel.values[series, rows], times, name=reader.target).sort_index()
