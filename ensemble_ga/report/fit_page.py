"""The page of `ensemble-ga fit --report`."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.stats import binomtest

from ensemble_ga import plots
from ensemble_ga.report.page import Chart, Section, draw_chart, write_page
from ensemble_ga.report.tables import Table
from ensemble_ga.study.methods import METHOD_TITLES, interval_coverage
from ensemble_ga.study.scores import FOR_NUMBERS, scoring_of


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
    model : GAWeightedEnsemble or GAWeightedRegressor
        Fitted without the test rows.
    X_test, y_test
        The rows for the verdict and the charts.
    results : mapping
        What `evaluate_methods` returned for the model.
    title : str
    """
    has_classes = hasattr(model, "classes_")
    sections = [
        Section("Methods", [_methods_table(results)]),
        Section("Weights", _weight_charts(model)),
        Section("Test rows", (_class_charts if has_classes else _number_charts)(model, X_test, y_test)),
    ]
    verdict = (
        _class_verdict(model, X_test, y_test)
        if has_classes
        else _number_verdict(model, X_test, y_test, results[model.method])
    )
    write_page(path, title, verdict, sections)


def _class_verdict(model: Any, X_test: Any, y_test: Any) -> str:
    truth = np.asarray(y_test, dtype=object)
    right = int((model.predict(X_test).astype(object) == truth).sum())
    low, high = binomtest(right, len(truth)).proportion_ci(method="wilson")
    return (
        f"The ensemble classifies {right:,} of {len(truth):,} test rows correctly: "
        f"{right / len(truth):.1%}, with a 95% interval of {low:.1%} to {high:.1%}."
    )


def _number_verdict(model: Any, X_test: Any, y_test: Any, scores: Mapping[str, Any]) -> str:
    rmse, mae, r2 = (score.show(scores[score.key]) for score in FOR_NUMBERS.all[1:])
    verdict = f"On {len(y_test):,} test rows the ensemble is off by {mae} on average"
    verdict += f", with an RMSE of {rmse} and R² of {r2}."
    interval = interval_coverage(model, X_test, y_test, 0.9)
    return (
        f"{verdict} Its 90% intervals hold {interval['test_coverage']:.1%} of them." if interval else verdict
    )


def _methods_table(results: Mapping[str, Mapping[str, Any]]) -> Table:
    scoring = scoring_of(results)
    rows = [
        [METHOD_TITLES.get(method, method), *(score.show(found[score.key]) for score in scoring.shown)]
        for method, found in results.items()
    ]
    note = f"{scoring.note} One split seldom separates the methods: "
    note += "ensemble-ga compare repeats it and tests the differences."
    return Table(
        "methods", "The same members, combined in each way", ["Method", *scoring.headings], rows, note
    )


def _weight_charts(model: Any) -> list[Chart]:
    height = max(3.4, 0.8 + 0.2 * len(model.weights_))
    charts = [
        draw_chart("The weight of each member.", lambda ax: plots.plot_weights(model, ax=ax), height=height)
    ]
    if model.history_:
        caption = "Convergence of the genetic algorithm. Lower is better."
        charts.append(draw_chart(caption, lambda ax: plots.plot_convergence(model, ax=ax)))
    return charts


def _class_charts(model: Any, X_test: Any, y_test: Any) -> list[Chart]:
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


def _number_charts(model: Any, X_test: Any, y_test: Any) -> list[Chart]:
    drawings = {
        "Predicted against true values. A perfect one lies on the dashed line.": plots.plot_predictions,
        "Residuals. They should scatter around zero whatever the prediction.": plots.plot_residuals,
        "The share of rows that the intervals hold, with 95% error bars.": plots.plot_coverage,
    }

    def chart(caption: str) -> Chart:
        return draw_chart(caption, lambda ax: drawings[caption](model, X_test, y_test, ax=ax), height=3.8)

    return list(map(chart, drawings))
