"""Plots of a fitted ensemble: its weights, and its predictions for some rows."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ensemble_ga.plots._axes import BLUE, GREY, ORANGE, axis, labels, name_columns
from ensemble_ga.task.inputs import check_aligned
from ensemble_ga.task.targets import check_numeric_target, match_labels
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.sampling import sample_rows

_MOST_CLASSES = 30
_MOST_POINTS = 2_000


def plot_weights(model: Any, *, ax: Axes | None = None) -> Axes:
    """Each member's weight in a fitted ensemble: bars, or a map of members by classes with `per_class`."""
    ax = axis(ax)
    weights, names = np.asarray(model.weights_), labels(model.ensemble_.members.titles, 52)
    if weights.ndim == 2:
        image = ax.imshow(weights, cmap="Blues", aspect="auto", vmin=min(0, weights.min()))
        ax.figure.colorbar(image, ax=ax, label="Weight")
        if len(model.classes_) <= _MOST_CLASSES:
            name_columns(ax, labels(model.classes_))
        ax.set_xlabel("Class")
    else:
        bars = ax.barh(range(len(weights)), weights, color=BLUE)
        ax.bar_label(bars, fmt="%.3f", padding=3, fontsize=8)
        ax.axvline(1 / len(weights), color=GREY, linestyle="--", linewidth=1, zorder=0)
        ax.margins(x=0.12)
        ax.set(xlabel="Weight (dashed: equal weights)", ylim=(len(weights) - 0.4, -0.6))
    ax.set_yticks(range(len(names)), names)
    return ax


def plot_convergence(fitted: Any, *, ax: Axes | None = None) -> Axes:
    """The best and the mean loss of the GA's population, for a fitted ensemble or a result of `minimize`."""
    history = getattr(fitted, "history_", None) or getattr(fitted, "history", None)
    if not history:
        raise InputError("there is no history to plot: these weights were not found by the GA")
    ax = axis(ax)
    marker = "o" if len(history["nfev"]) == 1 else None
    ax.plot(history["nfev"], history["mean"], color=GREY, linewidth=1, marker=marker, label="Population mean")
    ax.plot(history["nfev"], history["best"], color=BLUE, linewidth=2, marker=marker, label="Best")
    ax.set(xlabel="Evaluations", ylabel="Loss")
    ax.legend()
    return ax


def plot_tradeoffs(model: Any, *, ax: Axes | None = None) -> Axes:
    """A fitted ensemble's `tradeoffs_`: the best score that each cost of prediction allows."""
    front, ax = model.tradeoffs_, axis(ax)
    scores = [*front["score"], front["score"].iloc[-1]]
    ax.step([*front["cost"], 1], scores, where="post", color=GREY, linewidth=1)
    ax.plot(front["cost"], front["score"], "o", color=BLUE)
    if model.max_cost is not None:
        ax.axvline(model.max_cost, color=ORANGE, linestyle="--", linewidth=1)
    ax.set_xlabel("Cost of prediction, as a share of the whole ensemble's")
    ax.set(xscale="log", ylabel=f"Estimated {model.metric_}")
    ticks = [tick for tick in (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1) if tick >= front["cost"].min() / 1.5]
    ax.set_xticks(ticks, [f"{tick:g}" for tick in ticks])
    ax.set_xticks([], minor=True)
    return ax


def plot_confusion(model: Any, X: Any, y: ArrayLike, *, ax: Axes | None = None) -> Axes:
    """Rows counted by true and predicted class, shaded by their share of the true class.

    Beyond 30 classes, the rarest are counted together.
    """
    check_aligned(X, y=y)
    probabilities, ensemble = model.predict_proba(X), getattr(model, "ensemble_", None)
    predicted = ensemble.head.decide(probabilities) if ensemble else probabilities.argmax(axis=1)
    classes, truth = match_labels(model.classes_, y, len(predicted))
    names, places = labels(classes), np.arange(len(classes))
    if len(classes) > _MOST_CLASSES:
        common = [position for position, _ in Counter(truth.tolist()).most_common(_MOST_CLASSES - 1)]
        names = [*labels([classes[position] for position in common]), "(all others)"]
        places[:], places[common] = -1, range(len(common))
    counts = np.zeros((len(names), len(names)), dtype=int)
    np.add.at(counts, (places[truth], places[predicted]), 1)
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)

    ax = axis(ax)
    ax.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    size = min(10, 150 / len(names))
    for row, column in np.argwhere(counts):
        colour = "white" if shares[row, column] > 0.55 else "black"
        ax.text(column, row, str(counts[row, column]), ha="center", va="center", color=colour, fontsize=size)
    name_columns(ax, names)
    ax.set_yticks(range(len(names)), names)
    ax.tick_params(labelsize=max(size, 7))
    ax.set(xlabel="Predicted class", ylabel="True class")
    return ax


def plot_calibration(model: Any, X: Any, y: ArrayLike, *, n_bins: int = 10, ax: Axes | None = None) -> Axes:
    """A reliability diagram: how often the predicted class is right, against the probability given to it.

    Rows fall into `n_bins` bins of equal width. Each point has Wilson's 95% interval.
    """
    check_aligned(X, y=y)
    probabilities = model.predict_proba(X)
    confidence = probabilities.max(axis=1)
    right = probabilities.argmax(axis=1) == match_labels(model.classes_, y, len(confidence))[1]
    bins = np.minimum((confidence * n_bins).astype(int), n_bins - 1)
    groups = [bins == index for index in np.unique(bins)]
    ax = _plot_shares(ax, [confidence[rows].mean() for rows in groups], [right[rows] for rows in groups])
    ax.set(xlabel="Probability of the predicted class", ylabel="Share predicted correctly")
    return ax


def plot_predictions(model: Any, X: Any, y: ArrayLike, *, ax: Axes | None = None) -> Axes:
    """A regressor's predictions against the true values, for a sample of at most 2,000 rows."""
    truth, predicted = _some_predictions(model, X, y)
    ax = _scatter(ax, truth, predicted)
    ends = [min(truth.min(), predicted.min()), max(truth.max(), predicted.max())]
    ax.plot(ends, ends, color=GREY, linestyle="--", linewidth=1)
    ax.set(xlabel="True value", ylabel="Prediction")
    return ax


def plot_residuals(model: Any, X: Any, y: ArrayLike, *, ax: Axes | None = None) -> Axes:
    """The true value less the prediction, against the prediction, for a sample of at most 2,000 rows."""
    truth, predicted = _some_predictions(model, X, y)
    ax = _scatter(ax, predicted, truth - predicted)
    ax.axhline(0, color=GREY, linestyle="--", linewidth=1)
    ax.set(xlabel="Prediction", ylabel="True value less prediction")
    return ax


def plot_coverage(model: Any, X: Any, y: ArrayLike, *, ax: Axes | None = None) -> Axes:
    """The share of rows that `predict_interval` holds against that asked for, with Wilson's interval."""
    check_aligned(X, y=y)
    truth = check_numeric_target(y, np.shape(X)[0], model.target_unit_)
    asked = [share for share in (0.5, 0.7, 0.8, 0.9, 0.95) if share <= model.max_coverage_]
    bounds = (model.predict_interval(X, share).T for share in asked)
    ax = _plot_shares(ax, asked, [(low <= truth) & (truth <= high) for low, high in bounds], start=0.4)
    ax.set(xlabel="Coverage asked for", ylabel="Share of rows covered")
    return ax


def _some_predictions(model: Any, X: Any, y: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    check_aligned(X, y=y)
    truth = check_numeric_target(y, np.shape(X)[0], model.target_unit_)
    some = sample_rows(len(truth), _MOST_POINTS)
    return truth[some], model.predict(X)[some]


def _scatter(ax: Axes | None, x: np.ndarray, y: np.ndarray) -> Axes:
    ax = axis(ax)
    ax.scatter(x, y, s=10, color=BLUE, alpha=float(np.clip(150 / len(x), 0.2, 0.7)), linewidths=0)
    return ax


def _plot_shares(
    ax: Axes | None, stated: Sequence[float], outcomes: Sequence[np.ndarray], start: float = 0
) -> Axes:
    """How often each set of outcomes is true, against how often it was said to be."""
    from scipy.stats import binomtest

    ends = [binomtest(int(hits.sum()), len(hits)).proportion_ci(method="wilson") for hits in outcomes]
    ax = axis(ax)
    ax.plot([start, 1], [start, 1], color=GREY, linestyle="--", linewidth=1)
    ax.vlines(stated, [end.low for end in ends], [end.high for end in ends], color=BLUE, alpha=0.4)
    ax.plot(stated, [hits.mean() for hits in outcomes], "o", color=BLUE)
    return ax
