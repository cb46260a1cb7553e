"""Plots of a model, its assessment or a study. Each draws on `ax`, or a new figure, and returns the axis."""

from ensemble_ga.plots._assessment import plot_dependence, plot_importance, plot_thresholds
from ensemble_ga.plots._ensemble import (
    plot_calibration,
    plot_confusion,
    plot_convergence,
    plot_coverage,
    plot_predictions,
    plot_residuals,
    plot_tradeoffs,
    plot_weights,
)
from ensemble_ga.plots._explanation import plot_reasons, plot_waterfall
from ensemble_ga.plots._forecast import plot_fan
from ensemble_ga.plots._future import plot_future
from ensemble_ga.plots._gains import plot_costs, plot_gains, plot_lift
from ensemble_ga.plots._study import plot_critical_difference, plot_differences
from ensemble_ga.plots._subgroups import plot_subgroups

__all__ = [
    "plot_calibration",
    "plot_confusion",
    "plot_convergence",
    "plot_costs",
    "plot_coverage",
    "plot_critical_difference",
    "plot_dependence",
    "plot_differences",
    "plot_fan",
    "plot_future",
    "plot_gains",
    "plot_importance",
    "plot_lift",
    "plot_predictions",
    "plot_reasons",
    "plot_residuals",
    "plot_subgroups",
    "plot_thresholds",
    "plot_tradeoffs",
    "plot_waterfall",
    "plot_weights",
]
