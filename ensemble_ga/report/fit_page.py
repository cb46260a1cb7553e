"""The page of `ensemble-ga fit --report`: first what a practitioner asks, then how the ensemble is made."""

import os
from typing import Any

from ensemble_ga import plots
from ensemble_ga.assessment import Assessment
from ensemble_ga.columns.messages import quote
from ensemble_ga.report import fit_tables
from ensemble_ga.report.fit_tables import Results
from ensemble_ga.report.page import Block, Chart, Details, Section, draw_chart, write_page
from ensemble_ga.study.methods import leading_methods

_MOST_CLASSES = 30
_MOST_WORDS = 10
_MOST_COLUMNS = 15  # in the chart
_MOST_LISTED = 100  # in the table under it


def write_fit_report(
    path: str | os.PathLike[str],
    model: Any,
    X_test: Any,
    y_test: Any,
    found: Assessment,
    results: Results,
    *,
    title: str,
    verdict: list[str],
) -> None:
    """Write one self-contained page about a model that was fitted without these test rows."""
    tested = model, X_test, y_test
    scores = _class_scores(*tested, found) if found.classes else _number_scores(*tested)
    if found.n_groups or found.periods:
        where = "with groups" if found.n_groups else "in time order"
        scores.append(f"The charts' error bars treat rows as independent, so {where} they are too short.")
    if periods := fit_tables.periods_table(found):
        scores = [_future(*tested, found), periods, *scores]
    words = fit_tables.words_table(found, _MOST_CLASSES, _MOST_WORDS)
    sections = [
        Section("How good it is", scores),
        Section("What it relies on", [*_columns(found), *filter(None, [words])]),
        Section("Members", _members(model, found, results)),
        Section("Weighting methods", _methods(model.method, results)),
    ]
    write_page(path, title, verdict, sections, alerts=[remark.text for remark in found.remarks])


def _future(model: Any, X_test: Any, y_test: Any, found: Assessment) -> Chart:
    what = (
        "The expected and the true share of a class" if found.classes else "Predictions and their intervals"
    )
    caption = f"{what} in the test period, which the model had not seen."
    return draw_chart(caption, lambda ax: plots.plot_future(model, X_test, y_test, ax=ax))


def _class_scores(model: Any, X_test: Any, y_test: Any, found: Assessment) -> list[Block]:
    confusion = draw_chart(
        "Test rows by true and predicted class, shaded by their share of the true class.",
        lambda ax: plots.plot_confusion(model, X_test, y_test, ax=ax),
        height=3.4 if len(found.classes) < 6 else 5.6,
    )
    calibration = draw_chart(
        "Calibration, with 95% intervals. Points below the dashed line are overconfident.",
        lambda ax: plots.plot_calibration(model, X_test, y_test, ax=ax),
    )
    table = fit_tables.classes_table(found, _MOST_CLASSES)
    if not found.thresholds:
        return [table, confusion, calibration]
    thresholds = draw_chart(
        f"A lower threshold finds more rows of {quote(str(found.thresholds.label))}, with more false alarms. "
        "The model's own is 0.5.",
        lambda ax: plots.plot_thresholds(found, ax=ax),
    )
    figures = Details("The thresholds in figures", [fit_tables.thresholds_table(found.thresholds)])
    reliability = Details("Whether the probabilities can be trusted", [calibration])
    return [table, confusion, thresholds, figures, reliability]


def _number_scores(model: Any, X_test: Any, y_test: Any) -> list[Block]:
    def chart(caption: str, plot: Any) -> Chart:
        return draw_chart(caption, lambda ax: plot(model, X_test, y_test, ax=ax))

    coverage = chart("The share of rows that the intervals hold, with 95% error bars.", plots.plot_coverage)
    return [
        chart("Predicted against true values, which are equal on the dashed line.", plots.plot_predictions),
        chart("Residuals. They should scatter around zero whatever the prediction.", plots.plot_residuals),
        Details("Whether the intervals can be trusted", [coverage]),
    ]


def _columns(found: Assessment) -> list[Block]:
    table = fit_tables.importance_table(found, _MOST_LISTED)
    if isinstance(table, str):
        return [table]
    bars = draw_chart(
        "The lines are 95% intervals. A grey bar may be chance.",
        lambda ax: plots.plot_importance(found, n_columns=_MOST_COLUMNS, ax=ax),
        height=_height(min(len(found.importance), _MOST_COLUMNS)),
    )
    blocks: list[Block] = [fit_tables.skill_sentence(found), bars, Details("The columns in figures", [table])]
    if found.dependence:
        blocks.append(
            "Partial dependence: test rows are all given one value of a column, and keep the rest. It shows "
            "how the model's answer moves, which need not be how the real outcome would."
        )
    return [*blocks, *(_dependence(found, column) for column in found.dependence)]


def _dependence(found: Assessment, column: str) -> Chart:
    some = ", for its commonest values" if found.dependence[column].omits_levels else ""
    caption = f"The mean prediction by {column}{some}."
    return draw_chart(caption, lambda ax: plots.plot_dependence(found, column, ax=ax), height=3.2)


def _members(model: Any, found: Assessment, results: Results) -> list[Block]:
    blocks: list[Block] = [
        "The model blends the answers of its members, and a weak one can earn weight by erring where the "
        "others do not. GA weights are found by the genetic algorithm; BEM's are equal, and GEM's come from "
        "least squares.",
        fit_tables.members_table(found, results, model.method),
        draw_chart(
            "The weights that this model uses.",
            lambda ax: plots.plot_weights(model, ax=ax),
            height=_height(len(found.members)),
        ),
    ]
    if model.history_:
        caption = "Convergence of the genetic algorithm. Lower is better."
        blocks.append(draw_chart(caption, lambda ax: plots.plot_convergence(model, ax=ax)))
    if hasattr(model, "oof_score_") and hasattr(model, "tradeoffs_"):
        caption = "What cheaper ensembles of these members would score. --max-cost picks one."
        blocks.append(draw_chart(caption, lambda ax: plots.plot_tradeoffs(model, ax=ax)))
    return blocks


def _methods(chosen: str, results: Results) -> list[Block]:
    leading = leading_methods(chosen)
    others = [name for name in results if name not in leading]
    note = "One split seldom separates the methods: ensemble-ga compare repeats it and tests the differences."
    return [
        fit_tables.methods_table(results, leading, chosen, note),
        Details("The other methods", [fit_tables.methods_table(results, others, chosen)]),
    ]


def _height(n_bars: int) -> float:
    return max(2.0, 0.8 + 0.24 * n_bars)
