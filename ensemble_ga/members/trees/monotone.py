"""What LightGBM needs to grow monotone trees."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ensemble_ga.features.encoded_task import EncodedTask
from ensemble_ga.task.losses import PinballLoss


def monotone_settings(task: EncodedTask, fold: int, view: str) -> dict[str, Any]:
    """By its basic method, the leaves on one side of a split are all below those on the other.

    That stays true when small leaves are removed, which is not so for its other methods.
    """
    if not task.rows.encoder.is_constrained:
        return {}
    signs = task.rows.encoder.input_signs(view, task.fold_matrix(fold, np.arange(1), view).shape[1])
    settings = {"monotone_constraints": signs.tolist(), "monotone_constraints_method": "basic"}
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
