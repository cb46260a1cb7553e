"""Plots of what `explain` found."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from ensemble_ga.explain.wording import column_name, value_in_words
from ensemble_ga.plots._axes import BLUE, GREY, ORANGE, axis, labels
from ensemble_ga.utils.checks import check_count
from ensemble_ga.utils.sampling import sample_rows

if TYPE_CHECKING:
    from ensemble_ga.explain import Explanation

_LOW_TO_HIGH = LinearSegmentedColormap.from_list("low to high", [BLUE, "#b9a7c9", ORANGE])
_DOT: dict[str, Any] = {"s": 9, "linewidths": 0}
_MOST_DOTS = 1_000
_BINS = 60


def plot_reasons(why: "Explanation", *, n_columns: int = 12, ax: Axes | None = None) -> Axes:
    """A dot for each row's Shapley value in the strongest columns, coloured by its rank in the column."""
    check_count("n_columns", n_columns)
    ax, rows = axis(ax), sample_rows(len(why.values), _MOST_DOTS)
    strongest = np.argsort(-why.values.abs().mean().to_numpy(), kind="stable")[:n_columns]
    values = why.values.to_numpy()[rows][:, strongest]
    edges = np.linspace(values.min(), values.max(), _BINS)
    for line, column in enumerate(strongest):
        cells, heights = why.data.iloc[rows, column], line + _swarm(np.digitize(values[:, line], edges))
        ranks = np.full(len(rows), np.nan)
        if cells.dtype.kind in "biufmM" or getattr(cells.dtype, "ordered", False):
            ranks = cells.rank().to_numpy(float, na_value=np.nan)
            ranks = (ranks - np.fmin.reduce(ranks)) / max(np.fmax.reduce(ranks) - np.fmin.reduce(ranks), 1)
        has_rank = ~np.isnan(ranks)
        ax.scatter(values[~has_rank, line], heights[~has_rank], color=GREY, **_DOT)
        dots = ax.scatter(
            values[has_rank, line],
            heights[has_rank],
            c=ranks[has_rank],
            cmap=_LOW_TO_HIGH,
            vmin=0,
            vmax=1,
            **_DOT,
        )
    scale = ax.figure.colorbar(dots, ax=ax, aspect=40, pad=0.02)
    scale.set_ticks([0, 1], labels=["low", "high"])
    ax.axvline(0, color=GREY, linewidth=0.8, zorder=0)
    ax.set_yticks(range(len(strongest)), labels(map(column_name, why.values.columns[strongest])))
    ax.set_ylim(len(strongest) - 0.4, -0.6)
    _mark_axis(ax, f"Effect on the {_output_name(why, None)}")
    return ax


def plot_waterfall(why: "Explanation", row: int = 0, *, n_columns: int = 8, ax: Axes | None = None) -> Axes:
    """The steps from the base to the output of the row at that position, the largest first."""
    check_count("n_columns", n_columns)
    ax, values = axis(ax), why.values.to_numpy()[row]
    order = np.argsort(-np.abs(values), kind="stable")
    shown, others = np.split(order, [n_columns + (len(order) == n_columns + 1)])
    columns = labels(map(column_name, why.values.columns[shown]), 20)
    cells = [labels([value_in_words(why.data.iloc[row, column])], 18)[0] for column in shown]
    names = [f"{column} = {cell}" for column, cell in zip(columns, cells, strict=True)]
    steps = values[shown]
    if len(others):
        names, steps = [*names, f"{len(others):,} other columns"], np.append(steps, values[others].sum())
    output = float(why.output.iloc[row])
    base = output - values.sum()
    ends, lines = base + steps.cumsum(), np.arange(len(steps)) + 1

    ax.barh(lines, steps, 0.66, left=ends - steps, color=np.where(steps > 0, ORANGE, BLUE))
    ax.vlines(np.r_[base, ends], np.r_[0, lines], np.r_[0, lines] + 1, color=GREY, linewidth=0.8)
    ax.plot([base, output], [0, len(steps) + 1], "o", color="#1c2430", markersize=5)
    decimals = int(np.clip(2 - np.floor(np.log10(np.abs(steps).max() or 1)), 0, 12))
    texts = [
        f"{base:z,.{decimals}f}",
        *(f"{step:+z,.{decimals}f}" for step in steps),
        f"{output:z,.{decimals}f}",
    ]
    for line, right in enumerate([base, *np.maximum(ends, ends - steps), output]):
        ax.annotate(texts[line], (right, line), (5, 0), textcoords="offset points", va="center", fontsize=9)
    low, high = min(base, ends.min()), max(base, ends.max())
    span = high - low or 1
    ax.set_yticks(range(len(texts)), ["Base", *names, "This row"])
    ax.set(xlim=(low - 0.05 * span, high + 0.25 * span), ylim=(len(texts) - 0.4, -0.6))
    _mark_axis(ax, f"The {_output_name(why, row)}")
    return ax


def _mark_axis(ax: Axes, name: str) -> None:
    ax.locator_params(axis="x", nbins=4)
    ax.xaxis.set_major_formatter(lambda value, _: f"{value:z,.10g}")
    ax.set_xlabel(name)


def _output_name(why: "Explanation", row: int | None) -> str:
    if why.label is None:
        return "prediction"
    if why.label is why.prediction and row is None:
        return "log odds of the row's answer"
    return f"log odds of {labels([why.label.iloc[row] if why.label is why.prediction else why.label])[0]}"


def _swarm(bins: np.ndarray) -> np.ndarray:
    """Offsets that stack the dots of each bin around their line."""
    order, counts = bins.argsort(kind="stable"), np.bincount(bins)
    place = np.empty(len(bins))
    place[order] = np.arange(len(bins)) - (counts.cumsum() - counts)[bins[order]]
    return np.asarray((place - (counts[bins] - 1) / 2) * 0.75 / max(counts.max(), 8))
