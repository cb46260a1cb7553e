"""Plots of what `assess` found."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from ensemble_ga.columns.messages import listing
from ensemble_ga.columns.notations import CATEGORICAL, DATE
from ensemble_ga.plots._axes import BLUE, GREY, ORANGE, axis, labels, legend_above, mark_dates
from ensemble_ga.utils.errors import InputError

if TYPE_CHECKING:
    from ensemble_ga.assessment import Assessment
    from ensemble_ga.assessment.dependence import Dependence

_PALE = "#c3cad4"
_LINES = ((BLUE, "o"), (ORANGE, "s"), ("#1b8a5a", "^"), ("#8a4fb0", "D"), (GREY, "v"))  # one for each class
_MISSING = "(missing)"


def plot_importance(found: "Assessment", *, n_columns: int = 15, ax: Axes | None = None) -> Axes:
    """Permutation importance of the top columns, with 95% intervals. Grey bars may be chance."""
    shown = found.importance[:n_columns]
    if not shown:
        raise InputError("There are no importances to plot.")
    ax, rows = axis(ax), np.arange(len(shown))
    mean, low, high = 100 * np.array([(bar.mean, bar.low, bar.high) for bar in shown]).T
    ax.barh(rows, mean, height=0.7, color=np.where(low > 0, BLUE, _PALE).tolist())
    ax.hlines(rows, low, high, colors="black", linewidth=1)
    ax.axvline(0, color="black", linewidth=0.8)
    ax.set_yticks(rows, labels((bar.column for bar in shown), 30))
    ax.set(xlabel="Skill lost when shuffled", ylim=(len(rows) - 0.4, -0.6))
    return ax


def plot_thresholds(found: "Assessment", *, ax: Axes | None = None) -> Axes:
    """For two classes, the precision and recall of the one of interest at each threshold."""
    if (curve := found.thresholds) is None:
        raise InputError("Thresholds need a model of two classes, and test rows of the rarer one.")
    ax = axis(ax)
    ax.axvline(curve.own, color=GREY, linestyle=":", linewidth=1)
    lines = ax.plot(curve.thresholds, curve.precision, color=BLUE, label="Precision")
    lines += ax.plot(curve.thresholds, curve.recall, color=ORANGE, linestyle="--", label="Recall")
    ax.set(xlabel=f"Threshold on the probability of {labels([curve.label])[0]}", xlim=(0, 1), ylim=(0, 1.02))
    ax.yaxis.set_major_formatter(_percent)
    legend_above(ax, lines, ["Precision", "Recall"])
    return ax


def plot_dependence(found: "Assessment", column: str | None = None, *, ax: Axes | None = None) -> Axes:
    """The partial dependence on one of the top columns, by default the first.

    Of two classes it shows the rarer, and of many the five that move most. All columns share one scale.
    """
    column = next(iter(found.dependence), "") if column is None else column
    if column not in found.dependence:
        raise InputError(
            f"There is no curve for {column!r}, only for {listing(found.dependence) or 'no column'}. "
            "Give assess a larger n_curves."
        )
    ax, curve = axis(ax), found.dependence[column]
    predictions = list(map(_all_predictions, found.dependence.values()))
    outputs = _outputs_to_show(found, predictions)
    positions, missing_position = _lay_out(ax, curve)
    size, linestyle = (7, "none") if curve.kind == CATEGORICAL else (4, "-")
    lines = []
    for output, (colour, marker) in zip(outputs, _LINES, strict=False):
        style: dict[str, Any] = {"color": colour, "marker": marker, "markersize": size}
        lines += ax.plot(positions, curve.predictions[:, output], linestyle=linestyle, **style)
        if curve.at_gap is not None:
            ax.plot([missing_position], curve.at_gap[[output]], linestyle="none", fillstyle="none", **style)

    on_any_plot = np.vstack(predictions)[:, outputs]
    ax.update_datalim([(0, on_any_plot.min()), (0, on_any_plot.max())], updatex=False)
    ax.autoscale_view()
    ax.grid(axis="y", color="#eef1f4")
    ax.set_xlabel(labels([column], 48)[0])
    names = labels(found.classes[output].label for output in outputs) if found.classes else []
    if names:
        ax.yaxis.set_major_formatter(_percent)
    if len(names) > 1:
        legend_above(ax, lines, names)
        ax.set_ylabel("Probability")
    else:
        ax.set_ylabel(f"Probability of {names[0]}" if names else "Mean prediction")
    return ax


def _percent(share: float, position: float) -> str:
    return f"{100 * share:zg}%"


def _all_predictions(curve: "Dependence") -> np.ndarray:
    return curve.predictions if curve.at_gap is None else np.vstack([curve.predictions, curve.at_gap])


def _outputs_to_show(found: "Assessment", predictions: list[np.ndarray]) -> list[int]:
    if found.class_of_interest is not None:
        return [found.class_of_interest]
    moves = np.sum([np.ptp(curve, axis=0) for curve in predictions], axis=0)
    return sorted(np.argsort(-moves, kind="stable")[: len(_LINES)].tolist())


def _lay_out(ax: Axes, curve: "Dependence") -> tuple[np.ndarray, float]:
    """Mark the horizontal axis, and say where on it the values go, and a missing value."""
    has_missing = curve.at_gap is not None
    if curve.kind == CATEGORICAL or not len(curve.values):
        names = labels(curve.values, 20) + [_MISSING] * has_missing
        is_crowded = len(names) * max(map(len, names)) > 48
        slant: dict[str, Any] = {"rotation": 30, "ha": "right", "rotation_mode": "anchor"}
        ax.set_xticks(range(len(names)), names, **(slant if is_crowded else {}))
        ax.set_xlim(-0.5, len(names) - 0.5)
        return np.arange(len(curve.values)), len(curve.values)

    positions = dates.date2num(curve.values) if curve.kind == DATE else curve.values
    if curve.kind == DATE:
        mark_dates(ax)
    elif not (positions % 1).any():
        ax.locator_params(axis="x", integer=True)
    span = np.ptp(positions) or 1.0
    middle = positions[-1] + 0.14 * span
    if has_missing:  # in a strip of its own, beyond the scale
        edge = positions[-1] + 0.07 * span
        ax.axvspan(edge, edge + 0.14 * span, color="#f3f5f8", zorder=0)
        ax.text(middle, -0.04, _MISSING, ha="center", va="top", transform=ax.get_xaxis_transform())
        ax.set_xlim(positions[0] - 0.04 * span, edge + 0.14 * span)
        last = edge - 0.015 * span * max(len(f"{positions[-1]:.0f}"), 3)  # so that no label meets the strip's
        ax.set_xticks([tick for tick in ax.get_xticks() if positions[0] - 0.04 * span <= tick < last])
    return positions, middle
