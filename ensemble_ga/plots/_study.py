"""Plots of a study."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes

from ensemble_ga.plots._axes import BLUE, GREY, axis, labels


def plot_differences(differences: Mapping[str, Sequence[float]], *, ax: Axes | None = None) -> Axes:
    """A row for each name's ``(mean, low, high)``. Intervals that leave out zero are coloured."""
    ax = axis(ax)
    mean, low, high = np.array([values[:3] for values in differences.values()], dtype=float).T
    rows = np.arange(len(mean))
    colours = np.where((low > 0) | (high < 0), BLUE, GREY).tolist()
    ax.axvline(0, color="black", linewidth=0.8)
    ax.hlines(rows, low, high, colors=colours)
    ax.scatter(mean, rows, c=colours, s=22, zorder=3)
    ax.set_yticks(rows, labels(differences))
    ax.set_ylim(len(rows) - 0.4, -0.6)
    ax.grid(axis="y", color="#eef1f4")
    ax.set_axisbelow(True)
    return ax


def plot_critical_difference(
    mean_ranks: Mapping[str, float], critical_difference: float, *, ax: Axes | None = None
) -> Axes:
    """Demšar's diagram: methods by mean rank, with bars that join those within `critical_difference`."""
    ax = axis(ax)
    names = sorted(mean_ranks, key=mean_ranks.__getitem__)
    ranks, count = np.array([mean_ranks[name] for name in names]), len(names)
    last_close = np.searchsorted(ranks, ranks + critical_difference) - 1  # the last method close to each one
    groups = [(i, j) for i, j in enumerate(last_close) if j > i and (i == 0 or j > last_close[i - 1])]
    for level, (first, last) in enumerate(groups, start=1):
        ax.plot(ranks[[first, last]], [0.45 * level] * 2, color=BLUE, linewidth=4, zorder=3, gid="group")

    top, half = 0.45 * len(groups) + 0.8, (count + 1) // 2
    for index, (label, rank) in enumerate(zip(labels(names), ranks, strict=True)):
        on_left = index < half
        edge, depth = (0.8, top + index) if on_left else (count + 0.2, top + count - 1 - index)
        ax.plot([rank, rank, edge], [0, depth, depth], color=GREY, linewidth=1)
        text, align = (f"{label} {rank:.2f}", "right") if on_left else (f"{rank:.2f} {label}", "left")
        pad = (-4 if on_left else 4, 0)
        ax.annotate(text, (edge, depth), pad, textcoords="offset points", ha=align, va="center", fontsize=9)

    ax.set(xlim=(0.8, count + 0.2), ylim=(top + half - 0.5, 0), xticks=range(1, count + 1), yticks=[])
    ax.set_title(f"Mean rank (critical difference {critical_difference:.2f})", fontsize=10)
    ax.xaxis.tick_top()
    for side, spine in ax.spines.items():
        spine.set_visible(side == "top")
    return ax
