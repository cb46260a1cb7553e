"""Plots of what flagging the likeliest test rows finds, and what it costs."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from ensemble_ga.plots._axes import BLUE, GREY, ORANGE, axis, labels, legend_above
from ensemble_ga.utils.errors import InputError

if TYPE_CHECKING:
    from ensemble_ga.assessment import Assessment
    from ensemble_ga.assessment.gains import Gains


def plot_gains(found: "Assessment", *, ax: Axes | None = None) -> Axes:
    """For two classes, how much of the one of interest is found by flagging the likeliest rows."""
    gains, ax = _gains(found), axis(ax)
    ax.plot(np.r_[0, gains.shares], np.r_[0, gains.recall], color=BLUE, label="Model")
    ax.plot([0, gains.base_rate, 1], [0, 1, 1], color=GREY, linestyle=":", linewidth=1, label="Perfect")
    ax.plot([0, 1], [0, 1], color=GREY, linestyle="--", linewidth=1, label="Random")
    ax.set(ylabel=f"Rows of {labels([gains.label])[0]} found", ylim=(0, 1.02))
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    return _finished(ax, found, found.decision.recall.value if found.decision else np.nan)


def plot_lift(found: "Assessment", *, ax: Axes | None = None) -> Axes:
    """For two classes, how many times more the likeliest rows have the one of interest than all rows do."""
    gains, ax = _gains(found), axis(ax)
    ax.plot(gains.shares, gains.lift, color=BLUE, label="Model")
    ax.plot([0, 1], [1, 1], color=GREY, linestyle="--", linewidth=1, label="Random")
    ax.set(ylabel="Lift", ylim=(0, 1.08 * gains.lift.max()))
    return _finished(
        ax, found, found.decision.precision.value / gains.base_rate if found.decision else np.nan
    )


def plot_costs(found: "Assessment", *, ax: Axes | None = None) -> Axes:
    """For a threshold by cost, what the mistakes would cost for each share of rows that is flagged."""
    gains, decision = _gains(found), found.decision
    if not (decision and decision.cost):
        raise InputError("Costs need a model whose threshold is like 'cost:miss=500,alarm=20'.")
    ax, shares, hits = axis(ax), np.r_[0, gains.shares], np.r_[0, gains.recall] * gains.base_rate
    costs = (gains.base_rate - hits) * decision.rule.miss + (shares - hits) * decision.rule.alarm
    ax.plot(shares, costs, color=BLUE, label="Model")
    ax.set(ylabel="Cost for each row", ylim=(0, 1.05 * costs.max()))
    return _finished(ax, found, decision.cost.per_row.value)


def _gains(found: "Assessment") -> "Gains":
    if found.gains is None:
        raise InputError("Gains need a model of two classes, and test rows of the one of interest.")
    return found.gains


def _finished(ax: Axes, found: "Assessment", at_threshold: float) -> Axes:
    if found.decision:
        ax.plot(found.decision.share.value, at_threshold, "o", color=ORANGE, clip_on=False, label="Rule")
    ax.set(xlabel="Rows flagged, the likeliest first", xlim=(0, 1))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    legend_above(ax, *ax.get_legend_handles_labels())
    return ax
