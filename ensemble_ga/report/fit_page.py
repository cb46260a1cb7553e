"""The page of `ensemble-ga fit --report`: first what a practitioner asks, then how the ensemble is made."""

from functools import partial
from typing import Any

from ensemble_ga import plots
from ensemble_ga.assessment import Assessment
from ensemble_ga.columns.messages import quote
from ensemble_ga.report import (
    constraints_section,
    decision_section,
    fit_tables,
    quantile_table,
    reasons_section,
    subgroups_section,
)
from ensemble_ga.report.fit_tables import Results
from ensemble_ga.report.page import Block, Details, Page, Section, Tested, draw_chart
from ensemble_ga.study.methods import leading_methods

_MOST_CLASSES = 30
_MOST_WORDS = 10
_MOST_COLUMNS = 15  # in the chart
_MOST_LISTED = 100  # in the table under it


def fit_page(tested: Tested, found: Assessment, results: Results, verdict: list[str]) -> Page:
    sections = [
        *assessment_sections(tested, found),
        Section("Members", _members(tested.model, found, results)),
        Section("Weighting methods", _methods(tested.model.method, results)),
    ]
    return Page(verdict, sections, [remark.text for remark in found.remarks])


def assessment_sections(tested: Tested, found: Assessment) -> list[Section]:
    """Those that the page of `evaluate` has too. One that does not apply gives None."""
    makers = (
        _scores_section,
        decision_section.section,
        subgroups_section.section,
        constraints_section.section,
        _columns_section,
        reasons_section.section,
    )
    return [section for make in makers if (section := make(tested, found))]


def _scores_section(tested: Tested, found: Assessment) -> Section:
    rows = tested.model, tested.X, tested.y
    scores = _class_scores(rows, found) if found.classes else _number_scores(rows)
    if quantiles := quantile_table.table(found):
        scores.insert(0, quantiles)
    if found.is_weighted:
        scores.append("The scores and rates go by the rows' weights, but charts of rows count each once.")
    if found.n_groups or found.periods:
        where = "with groups" if found.n_groups else "in time order"
        scores.append(f"The charts' error bars treat rows as independent, so {where} they are too short.")
    if periods := fit_tables.periods_table(found):
        what = "A class's expected and true share" if found.classes else "Predictions and their intervals"
        caption = f"{what} in the test period, which the model had not seen."
        scores = [draw_chart(caption, plots.plot_future, *rows), periods, *scores]
    return Section("How good it is", scores)


def _columns_section(tested: Tested, found: Assessment) -> Section:
    words = fit_tables.words_table(found, _MOST_CLASSES, _MOST_WORDS)
    return Section("What it relies on", [*_columns(found), *filter(None, [words])])


def _class_scores(tested: tuple[Any, ...], found: Assessment) -> list[Block]:
    caption = "Test rows by true and predicted class, shaded by their share of the true class."
    height = 3.4 if len(found.classes) < 6 else 5.6
    confusion = draw_chart(caption, plots.plot_confusion, *tested, height=height)
    caption = "Calibration, with 95% intervals. Points below the dashed line are overconfident."
    calibration = draw_chart(caption, plots.plot_calibration, *tested)
    table = fit_tables.classes_table(found, _MOST_CLASSES)
    if not found.thresholds:
        return [table, confusion, calibration]
    label = quote(str(found.thresholds.label))
    caption = f"A lower threshold finds more rows of {label}, with more false alarms. "
    caption += f"The model's own is {found.thresholds.own:.3g}."
    figures = Details("The thresholds in figures", [fit_tables.thresholds_table(found.thresholds)])
    reliability = Details("Whether the probabilities can be trusted", [calibration])
    return [table, confusion, draw_chart(caption, plots.plot_thresholds, found), figures, reliability]


def _number_scores(tested: tuple[Any, ...]) -> list[Block]:
    captions = {
        plots.plot_predictions: "Predicted against true values, which are equal on the dashed line.",
        plots.plot_residuals: "Residuals. They should scatter around zero whatever the prediction.",
        plots.plot_coverage: "The share of rows that the intervals hold, with 95% error bars.",
    }
    *errors, coverage = (draw_chart(caption, plot, *tested) for plot, caption in captions.items())
    return [*errors, Details("Whether the intervals can be trusted", [coverage])]


def _columns(found: Assessment) -> list[Block]:
    table = fit_tables.importance_table(found, _MOST_LISTED)
    if isinstance(table, str):
        return [table]
    caption = "The lines are 95% intervals. A grey bar may be chance."
    height = _height(min(len(found.importance), _MOST_COLUMNS))
    bars = draw_chart(caption, partial(plots.plot_importance, n_columns=_MOST_COLUMNS), found, height=height)
    blocks: list[Block] = [fit_tables.skill_sentence(found), bars, Details("The columns in figures", [table])]
    if found.dependence:
        blocks.append(
            "Partial dependence: test rows are all given one value of a column, and keep the rest. It shows "
            "how the model's answer moves, which need not be how the real outcome would."
        )
    for column, curve in found.dependence.items():
        some = ", for its commonest values" if curve.omits_levels else ""
        caption = f"The mean prediction by {column}{some}."
        blocks.append(draw_chart(caption, plots.plot_dependence, found, column, height=3.2))
    return blocks


def _members(model: Any, found: Assessment, results: Results) -> list[Block]:
    blocks: list[Block] = [
        "The model blends the answers of its members, and a weak one can earn weight by erring where the "
        "others do not. GA weights are found by the genetic algorithm; BEM's are equal"
        + (", and GEM's come from least squares." if "gem" in results else "."),
        fit_tables.members_table(found, results, model.method),
        draw_chart("The weights in use.", plots.plot_weights, model, height=_height(len(found.members))),
    ]
    if model.history_:
        caption = "Convergence of the genetic algorithm. Lower is better."
        blocks.append(draw_chart(caption, plots.plot_convergence, model))
    if hasattr(model, "oof_score_") and hasattr(model, "tradeoffs_"):
        caption = "What cheaper ensembles of these members would score. --max-cost picks one."
        blocks.append(draw_chart(caption, plots.plot_tradeoffs, model))
    return blocks


def _methods(chosen: str, results: Results) -> list[Block]:
    leading = leading_methods(chosen, results)
    others = [name for name in results if name not in leading]
    note = "One split seldom separates the methods: ensemble-ga compare repeats it and tests the differences."
    return [
        fit_tables.methods_table(results, leading, chosen, note),
        Details("The other methods", [fit_tables.methods_table(results, others, chosen)]),
    ]


def _height(n_bars: int) -> float:
    return max(2.0, 0.8 + 0.24 * n_bars)
