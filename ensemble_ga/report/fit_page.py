"""The page of `ensemble-ga fit --report`."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.stats import binomtest

from ensemble_ga import plots
from ensemble_ga.report.page import Chart, Section, draw_chart, write_page
from ensemble_ga.report.tables import Table
from ensemble_ga.study.methods import METHOD_TITLES


def write_fit_report(
    path: str | os.PathLike[str],
    model: Any,
    X_test: Any,
    y_test: Any,
    results: Mapping[str, Mapping[str, Any]],
    *,
    title: str = "A fitted ensemble",
) -> None:
    """Write one self-contained page about a fitted ensemble.

    Parameters
    ----------
    path : path
    model : GAWeightedEnsemble
        Fitted without the test rows.
    X_test, y_test
        The rows for the confusion matrix and the calibration.
    results : mapping
        What `evaluate_methods` returned for the model.
    title : str
    """
    sections = [
        Section("Methods", [_methods_table(results)]),
        Section("Weights", _weight_charts(model)),
        Section("Test rows", _test_charts(model, X_test, y_test)),
    ]
    write_page(path, title, _verdict(model, X_test, y_test), sections)


def _verdict(model: Any, X_test: Any, y_test: Any) -> str:
    truth = np.asarray(y_test, dtype=object)
    right = int((model.predict(X_test).astype(object) == truth).sum())
    low, high = binomtest(right, len(truth)).proportion_ci(method="wilson")
    return (
        f"The ensemble classifies {right:,} of {len(truth):,} test rows correctly: "
        f"{right / len(truth):.1%}, with a 95% interval of {low:.1%} to {high:.1%}."
    )


def _methods_table(results: Mapping[str, Mapping[str, Any]]) -> Table:
    shares = ("test_accuracy", "test_balanced_accuracy", "train_accuracy")
    rows = [
        [
            METHOD_TITLES.get(method, method),
            *(f"{100 * scores[name]:.2f}" for name in shares),
            f"{scores['test_log_loss']:.3f}",
        ]
        for method, scores in results.items()
    ]
    note = (
        "Accuracies are percentages; balanced accuracy and log loss are on test rows. "
        "One split seldom separates the methods: ensemble-ga compare repeats it and tests the differences."
    )
    header = ["Method", "Test accuracy", "Balanced", "Training", "Log loss"]
    return Table("methods", "The same members, combined in each way", header, rows, note)


def _weight_charts(model: Any) -> list[Chart]:
    height = max(3.4, 0.8 + 0.2 * len(model.weights_))
    charts = [
        draw_chart("The weight of each member.", lambda ax: plots.plot_weights(model, ax=ax), height=height)
    ]
    if model.history_:
        caption = "Convergence of the genetic algorithm. Lower is better."
        charts.append(draw_chart(caption, lambda ax: plots.plot_convergence(model, ax=ax)))
    return charts


def _test_charts(model: Any, X_test: Any, y_test: Any) -> list[Chart]:
    return [
        draw_chart(
            "Confusion matrix: counts of rows, shaded by their share of the true class.",
            lambda ax: plots.plot_confusion(model, X_test, y_test, ax=ax),
            height=3.8 if len(model.classes_) < 6 else 5.6,
        ),
        draw_chart(
            "Calibration, with 95% intervals. Points below the dashed line are overconfident.",
            lambda ax: plots.plot_calibration(model, X_test, y_test, ax=ax),
            height=3.8,
        ),
    ]
