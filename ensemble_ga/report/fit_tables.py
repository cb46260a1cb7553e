"""The tables about one fit, which the terminal and the page share."""

import math
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ensemble_ga.assessment import Assessment
from ensemble_ga.assessment.classes import Thresholds
from ensemble_ga.assessment.scores import score_for, scoring_of
from ensemble_ga.columns.messages import quote
from ensemble_ga.report.tables import Table
from ensemble_ga.study.methods import METHOD_TITLES, leading_methods

Results = Mapping[str, Mapping[str, Any]]  # what `evaluate_methods` gives

_share = partial(score_for("accuracy").show, with_sign=True)


def classes_table(found: Assessment, most: int) -> Table:
    """Of more than `most` classes, those with the most test rows."""
    shown = found.classes
    note = "Precision: how often this answer is right. Recall: how many of the class's rows get it."
    note += " Both go by the rows' weights." * found.is_weighted
    if len(shown) > most:
        shown = sorted(shown, key=lambda row: -row.n_rows)[:most]
        note += f" These are the {most} commonest of {len(found.classes):,} classes; --json has them all."
    rows = [[str(row.label), f"{row.n_rows:,}", _share(row.precision), _share(row.recall)] for row in shown]
    return Table("classes", "Each class", ["Class", "Test rows", "Precision", "Recall"], rows, note)


def periods_table(found: Assessment) -> Table | None:
    """For a model that was fitted in time order."""
    score = score_for(found.metric.metric, found.metric.class_weighted)
    show = partial(score.show, with_sign=True)
    rows = [[row.period, f"{row.n_rows:,}", show(row.value), show(row.guess_value)] for row in found.periods]
    header = ["Period", "Test rows", score.heading, "Baseline"]
    return Table("periods", "The test rows, period by period", header, rows) if rows else None


def thresholds_table(curve: Thresholds) -> Table:
    steps = zip(curve.thresholds, curve.n_predicted, curve.precision, curve.recall, strict=True)
    rows = [
        [f"{threshold:.2f}", f"{count:,}", _share(precision), _share(recall)]
        for threshold, count, precision, recall in list(steps)[4::5]
    ]
    title = f"Answering {quote(str(curve.label))} when its probability is at least the threshold"
    note = "A threshold that is picked from these rows will do a little worse on new ones."
    return Table("thresholds", title, ["Threshold", "Rows flagged", "Precision", "Recall"], rows, note)


def importance_table(found: Assessment, most: int) -> Table | str:
    """The columns whose shuffling loses any skill; or a sentence, if none does."""
    if math.isnan(found.skill):
        return "No column can be judged, since the baseline is right for every test row."
    shown = found.important[:most]
    if not shown:
        return "No column is seen to matter: the model scores as well with any one of them shuffled."
    rows = [[row.column, _points(row.mean), _interval(row.low, row.high)] for row in shown]
    note, measured = "", len(found.importance)
    if found.n_columns > measured:
        note = f"Of {found.n_columns:,} columns, the {measured:,} that move predictions most were measured."
    elif found.n_columns > len(shown):
        note = f"These are the top {len(shown):,} of {found.n_columns:,} columns."
    for reason in dict.fromkeys(row.withheld for row in shown if row.withheld):
        note = f"{note} Intervals marked – are withheld, since {reason}.".lstrip()
    header = ["Columns that matter", "Skill lost", "95% interval"]
    return Table("importance", "The columns that matter (permutation importance)", header, rows, note)


def words_table(found: Assessment, most_rows: int, most_words: int) -> Table | None:
    """For each text column, the words that speak most for each class or direction."""
    rows = [
        [column, str(key), ", ".join(word for word, _ in pairs[:most_words])]
        for column, words in found.words.items()
        for key, pairs in list(words.items())[:most_rows]
        if pairs
    ]
    note = "The words that the n-gram model weighs most, the strongest first."
    header = ["Text column", "For", "Words"]
    return Table("words", "The words that weigh most", header, rows, note, text_columns=3) if rows else None


def skill_sentence(found: Assessment) -> str:
    return (
        f"The model's skill score is {_points(found.skill)}, where 0 is the baseline and 100 is no error. "
        "A column matters if shuffling it loses skill, though two correlated columns can hide each other."
    )


def members_table(found: Assessment, results: Results, method: str) -> Table:
    score = score_for(found.metric.metric, found.metric.class_weighted)
    weights = {}
    for name in leading_methods(method, results):
        values = np.array(results[name]["weights"])
        heading = f"{name.upper()} weight" + (", all classes" if values.ndim == 2 else "")
        weights[heading] = values.reshape(len(values), -1).sum(axis=1)
    rows = [
        [member.title, score.show(member.score, with_sign=True), *(f"{weight:z.3f}" for weight in values)]
        for member, *values in zip(found.members, *weights.values(), strict=True)
    ]
    together = score.show(found.metric.value, with_sign=True)
    note = f"The scores are on the test rows, where the whole ensemble has {together}."
    header = ["Member", f"{score.heading}, alone", *weights]
    return Table("members", "The members of the ensemble", header, rows, note)


def methods_table(results: Results, names: Sequence[str], chosen: str, note: str = "") -> Table:
    scores = scoring_of(results).all
    rows = [
        [METHOD_TITLES[name], *(score.show(results[name][score.key], with_sign=True) for score in scores)]
        for name in names
    ]
    header = ["Method", *(score.heading for score in scores)]
    bold = [(names.index(chosen), column) for column in range(len(header))] if chosen in names else []
    return Table("methods", "The same members, weighted in different ways", header, rows, note, bold)


def coverage_sentence(interval: Mapping[str, float]) -> str:
    """From what `interval_coverage` gives."""
    return (
        f"The model's {interval['coverage']:.0%} intervals hold {interval['test_coverage']:.1%} "
        f"of the test rows, and are {score_for('rmse').show(interval['mean_width'])} wide on average."
    )


def _interval(low: float, high: float) -> str:
    return "–" if math.isnan(low) else f"{_points(low)} to {_points(high)}"


def _points(skill: float) -> str:
    return f"{100 * skill:z,.1f}"
