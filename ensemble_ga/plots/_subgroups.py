"""The plot of an assessment's subgroups."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from ensemble_ga.columns.messages import listing
from ensemble_ga.plots._axes import BLUE, GREY, ORANGE, axis, labels
from ensemble_ga.utils.errors import InputError

if TYPE_CHECKING:
    from ensemble_ga.assessment import Assessment


def plot_subgroups(
    found: "Assessment", column: str | None = None, measure: str = "score", *, ax: Axes | None = None
) -> Axes:
    """A measure of `subgroups` in each level, with 95% intervals. Levels that are worse off are orange."""
    if not (subgroups := found.breakdown):
        raise InputError("There are no subgroups to plot. Give assess a column as `by`.")
    column, overall = next(iter(subgroups.columns)) if column is None else column, subgroups.overall.measures
    for name, known in (column, subgroups.columns), (measure, overall):
        if name not in known:
            raise InputError(f"The subgroups have no {name!r}, only {listing(known)}.")
    ax, levels = axis(ax), subgroups.columns[column]
    rows, (value, low, high) = (
        np.arange(len(levels)),
        np.array([level.measures[measure] for level in levels]).T,
    )
    colours = [ORANGE if measure in level.worse_in else BLUE for level in levels]
    ax.axvline(overall[measure].value, color=GREY, linestyle="--", linewidth=1)
    ax.hlines(rows, low, high, colors=colours, linewidth=1.5)
    ax.scatter(value, rows, c=colours, s=24, zorder=3)
    ax.set_yticks(rows, labels(level.name for level in levels))
    if measure != "bias" and (measure != "score" or subgroups.score.form == "share"):
        ax.xaxis.set_major_formatter(lambda share, _: f"{100 * share:zg}%")
    name = subgroups.score.heading if measure == "score" else measure.replace("_", " ").capitalize()
    ax.set(xlabel=labels([f"{name}, by {column}"], 60)[0], ylim=(len(rows) - 0.4, -0.6))
    return ax
