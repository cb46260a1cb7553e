"""What LightGBM needs to grow monotone trees, and a check of each tree that does not rely on it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ensemble_ga.features.encoded_task import EncodedTask
from ensemble_ga.members.trees.nodes import Tree
from ensemble_ga.task.losses import PinballLoss

METHOD = "basic"  # experiments/ensemble/monotone_defaults.py tries the others


def monotone_settings(task: EncodedTask, fold: int, view: str) -> dict[str, Any]:
    if not task.rows.encoder.is_constrained:
        return {}
    signs = task.rows.encoder.input_signs(view, task.fold_matrix(fold, np.arange(1), view).shape[1])
    settings = {"monotone_constraints": signs.tolist(), "monotone_constraints_method": METHOD}
    return settings | {"objective": "custom"} if custom_objective(task) else settings


def custom_objective(task: EncodedTask) -> Callable[[np.ndarray, Any], tuple[np.ndarray, np.ndarray]] | None:
    """For a quantile, since LightGBM's own objective refits each leaf and so takes no constraint."""
    if not task.rows.encoder.is_constrained or not isinstance(task.loss, PinballLoss):
        return None
    loss, quantile = task.loss, task.loss.quantile

    def objective(scores: np.ndarray, rows: Any) -> tuple[np.ndarray, np.ndarray]:
        y, weights = rows.get_label(), np.ones(len(scores)) if rows.weight is None else rows.get_weight()
        # The curvature is the residuals' density at zero, were they asymmetric Laplace.
        density = quantile * (1 - quantile) / max(loss.per_row(scores[:, None], y).mean(), 1e-6)
        return weights * ((scores > y) - quantile) / density, weights

    return objective


def kept_monotone(trees: list[Tree], settings: dict[str, Any]) -> list[Tree]:
    """Where a small leaf was removed, its sibling has new neighbours, and may be out of order with them."""
    signs = np.array(settings.get("monotone_constraints", ()))
    return [_in_order(tree, signs) for tree in trees] if signs.any() else trees


def _in_order(tree: Tree, signs: np.ndarray) -> Tree:
    """Leaves that are out of order meet halfway between the highest before and the lowest after them."""
    used = np.unique(tree.features[tree.left >= 0])
    if not signs[used].any():
        return tree
    leaves, low, high = _boxes(tree, used)
    is_below = low[:, None] < high  # (a, b, input): some value in leaf a is at most one in leaf b
    precedes = ((is_below | (signs[used] < 0)) & (is_below.swapaxes(0, 1) | (signs[used] > 0))).all(axis=2)
    highest = lowest = tree.values[leaves]
    while (precedes & ((highest[:, None] > highest) | (lowest[:, None] > lowest))).any():
        highest = np.where(precedes, highest[:, None], -np.inf).max(axis=0).clip(min=highest)
        lowest = np.where(precedes, lowest, np.inf).min(axis=1).clip(max=lowest)
    values = tree.values.copy()
    values[leaves] = (highest + lowest) / 2
    return tree._replace(values=values)


def _boxes(tree: Tree, inputs: np.ndarray) -> tuple[list[int], np.ndarray, np.ndarray]:
    """The leaves that can be reached, and the (leaves, inputs) bounds of each: above one, up to the other."""
    left, right, thresholds = tree.left.tolist(), tree.right.tolist(), tree.thresholds.tolist()
    columns = np.searchsorted(inputs, tree.features).tolist()
    boxes, waiting = {0: ([-np.inf] * len(inputs), [np.inf] * len(inputs))}, [0]
    for node in waiting:  # it grows meanwhile
        if left[node] >= 0:
            (low, high), column = boxes.pop(node), columns[node]
            top, bottom = high.copy(), low.copy()
            top[column], bottom[column] = (
                min(high[column], thresholds[node]),
                max(low[column], thresholds[node]),
            )
            boxes[left[node]], boxes[right[node]] = (low, top), (bottom, high)
            waiting += [left[node], right[node]]
    lows, highs = np.array(list(boxes.values())).swapaxes(0, 1)
    return list(boxes), lows, highs
