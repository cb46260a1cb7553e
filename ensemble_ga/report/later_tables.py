"""The tables of `ensemble-ga evaluate`, which the terminal and the page share."""

from collections.abc import Sequence

from ensemble_ga.assessment import Assessment
from ensemble_ga.assessment.later.drift import Shift
from ensemble_ga.assessment.scores import score_for
from ensemble_ga.report.tables import Table


def comparison_table(found: Assessment, names: Sequence[str]) -> Table | None:
    """`names` are those of the two models."""
    rows, winners = [], dict(zip(("better", "worse"), names, strict=False))
    for pair in found.comparisons:
        score = score_for(pair.metric, pair.class_weighted)
        values = (score.show(value, with_sign=True) for value in (pair.value, pair.other_value))
        interval = "–" if pair.withheld else f"{pair.show(pair.low)} to {pair.show(pair.high)}"
        winner = winners[pair.outcome] if pair.outcome else "unclear"
        rows.append([score.heading, *values, pair.show(pair.difference), interval, winner])
    header = ["Score", *names, "Difference", "95% interval", "Better"]
    note = "The intervals are paired: both models are scored on the same rows, each by its own threshold."
    note = note if found.classes else f"{note.partition(', each')[0]}."
    return Table("comparison", "The two models", header, rows, note) if rows else None


def drift_table(found: Assessment, shifts: Sequence[Shift]) -> Table | None:
    lost = {column.column: f"{100 * column.mean:z,.1f}" for column in found.importance}
    rows = [
        [
            shift.column,
            shift.change,
            f"{shift.distance:.0%}{'*' * shift.has_drifted}",
            lost.get(shift.column, "–"),
        ]
        for shift in shifts
    ]
    note = (
        "Shift: the share of rows that would have to move to match training; a star marks one that is large "
        "and beyond chance. Skill lost, by shuffling the column, says how much the model relies on it."
    )
    bold = [(row, 2) for row, shift in enumerate(shifts) if shift.has_drifted]
    header = ["Column", "Main change", "Shift", "Skill lost"]
    return Table("drift", "The columns against training", header, rows, note, bold, 2) if rows else None
