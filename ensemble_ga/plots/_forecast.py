"""A series with its forecast."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ensemble_ga.plots._axes import BLUE, ORANGE, axis, labels, legend_above, mark_dates


def plot_fan(history: pd.Series, forecast: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """One series' latest values, then its prediction between its quantiles. Both are indexed by time.

    `forecast` has the columns of `GAWeightedForecaster.predict`, and perhaps the `actual` values.
    """
    ax, times = axis(ax), forecast.index
    levels = [name for name in forecast.columns if str(name).startswith("0.")]
    artists = ax.plot(history.index, history.to_numpy(), color="black", linewidth=1)
    artists += ax.plot(
        times, forecast["prediction"], color=BLUE, linewidth=1.5, marker="." * (len(times) < 15)
    )
    names = ["History", "Forecast"]
    pairs = list(zip(levels[: len(levels) // 2], levels[::-1], strict=False))
    for low, high in pairs:
        band = ax.fill_between(
            times, forecast[low], forecast[high], color=BLUE, alpha=0.25 / np.sqrt(len(pairs)), linewidth=0
        )
    shown = [*artists, band] if pairs else list(artists)
    names += [" to ".join(pairs[0])] if pairs else []
    if "actual" in forecast:
        shown, names = [*shown, *ax.plot(times, forecast["actual"], ".", color=ORANGE)], [*names, "Actual"]
    if isinstance(times, pd.DatetimeIndex):
        mark_dates(ax)
    ax.set_ylabel(labels([history.name])[0])
    legend_above(ax, shown, names)
    return ax
