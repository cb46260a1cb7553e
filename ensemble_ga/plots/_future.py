"""A model that was fitted in time order, against later rows."""

from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from ensemble_ga.assessment.holdout import class_positions
from ensemble_ga.plots._axes import BLUE, ORANGE, axis, labels, legend_above, mark_dates
from ensemble_ga.task.inputs import check_aligned, check_table, dense
from ensemble_ga.task.targets import check_numeric_target
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.periods import period_numbers

_MOST_IN_A_LINE, _MOST_BARS, _MOST_PERIODS, _ROWS_A_PERIOD = 400, 120, 24, 20
_BAND = "#b9d3ea"


def plot_future(model: Any, X: Any, y: Any, *, coverage: float = 0.9, ax: Axes | None = None) -> Axes:
    """Predictions and their intervals against the true values, by time.

    Of many rows it shows an even sample. For classes it shows, period by period, how common the rarest class
    was, and how common the model expected it to be.
    """
    if not (time_axis := getattr(model, "time_axis_", None)):
        raise InputError("plot_future needs a model that was fitted with time_column.")
    check_aligned(X, y=y)
    ax, times = axis(ax), time_axis.read(dense(check_table(X)))
    places = dates.date2num(time_axis.as_values(times)) if time_axis.field.is_date else times
    if hasattr(model, "classes_"):
        _plot_shares(ax, model, X, y, places)
    else:
        _plot_numbers(ax, model, X, y, places, coverage)
    if time_axis.field.is_date:
        mark_dates(ax)
    ax.set_xlabel(labels([time_axis.name], 48)[0])
    return ax


def _plot_numbers(ax: Axes, model: Any, X: Any, y: Any, times: np.ndarray, coverage: float) -> None:
    coverage = min(coverage, model.max_coverage_)
    predicted, bounds = model.predict_with_interval(X, coverage)
    truth, rows = check_numeric_target(y, len(times), model.target_unit_), times.argsort(kind="stable")
    is_series = len(np.unique(times)) == len(times) <= _MOST_IN_A_LINE
    if not is_series:
        rows = rows[np.unique(np.linspace(0, len(rows) - 1, _MOST_BARS).astype(int))]
    times, predicted, truth, (low, high) = times[rows], predicted[rows], truth[rows], bounds[rows].T
    draw_intervals: Any = ax.fill_between if is_series else ax.vlines
    is_missed = (truth < low) | (truth > high)
    artists = [
        *ax.plot(times, predicted, "-" if is_series else "_", color=BLUE, linewidth=1, markersize=4),
        draw_intervals(times, low, high, color=_BAND, linewidth=0 if is_series else 2.2, zorder=1),
        *ax.plot(times[~is_missed], truth[~is_missed], ".", color="black", markersize=3.5),
        *ax.plot(times[is_missed], truth[is_missed], "x", color=ORANGE, markersize=4),
    ]
    legend_above(ax, artists, ["Predicted", f"{coverage:.0%} interval", "True", "Outside"])


def _plot_shares(ax: Axes, model: Any, X: Any, y: Any, times: np.ndarray) -> None:
    n_classes = len(model.classes_)
    positions = class_positions(model.classes_, y, len(times))
    counts = np.bincount(positions, minlength=n_classes)[:n_classes]
    rarest = np.where(counts > 0, counts, np.inf).argmin()
    periods = period_numbers(times, int(np.clip(len(times) // _ROWS_A_PERIOD, 2, _MOST_PERIODS)))
    middles, predicted, truth = (
        np.bincount(periods, values) / np.bincount(periods)
        for values in (times, model.predict_proba(X)[:, rarest], positions == rarest)
    )
    lines = ax.plot(middles, predicted, "o-", color=BLUE, markersize=4)
    lines += ax.plot(middles, truth, "s--", color="black", markersize=4, linewidth=1)
    ax.set_ylabel(f"Share of {labels([model.classes_[rarest]])[0]}")
    legend_above(ax, lines, ["Predicted", "True"])
