"""The tables of subgroups, which the terminal and the page share."""

import math
from collections.abc import Iterator

from ensemble_ga.assessment import Assessment
from ensemble_ga.assessment.subgroups.table import COVERAGE, Level, Subgroups
from ensemble_ga.columns.messages import quote
from ensemble_ga.report.tables import Table

_RATES = {
    "selection_rate": "Selected",
    "false_negative_rate": "Missed",
    "false_positive_rate": "False alarms",
    "precision": "Precision",
}
_LEGEND = "In brackets are 95% intervals. A star marks a level that is clearly worse off than all rows."


def main_tables(found: Assessment, most: int) -> Iterator[Table]:
    """For each column the scores, and for two classes the decisions."""
    if subgroups := found.breakdown:
        for column in subgroups.columns:
            yield scores_table(subgroups, column, most)
            if "" in subgroups.rated:
                yield rates_table(subgroups, column, "", most)


def scores_table(subgroups: Subgroups, column: str, most: int) -> Table:
    headings = {"score": subgroups.score.heading, "baseline": "Baseline"}
    if "" in subgroups.rated:
        label = quote(str(subgroups.rated[""]))
        headings |= {"actual_rate": f"Share of {label}", "calibration": "Calibration"}
        note = f"Calibration: the mean probability of {label}, less its true share."
    elif subgroups.rated:
        headings |= {} if subgroups.score.key == "accuracy" else {"accuracy": "Accuracy"}
        headings["calibration"] = "Calibration"
        note = "Calibration: the mean probability of the answer, less the share that is right."
    else:
        headings |= {"bias": "Bias", "coverage": "Coverage"}
        note = f"Bias: the mean of prediction less truth. Coverage: what {COVERAGE:.0%} intervals hold."
    return _table(
        subgroups, column, f"Scores by {column}", {"n_rows": "Rows"} | headings, f"{note} {_LEGEND}", most
    )


def rates_table(subgroups: Subgroups, column: str, suffix: str, most: int) -> Table:
    label = quote(str(subgroups.rated[suffix]))
    note = (
        f"The shares of all rows that are answered {label}; of the rows of {label} that are not; of the "
        "other rows that are; and of those answers that are right."
    )
    headings = {name + suffix: heading for name, heading in _RATES.items()}
    return _table(subgroups, column, f"Answering {label}, by {column}", headings, note, most)


def largest_levels(levels: list[Level], most: int) -> list[Level]:
    """In their order. Any that is worse off comes before a larger one."""
    kept = sorted(range(len(levels)), key=lambda at: (not levels[at].worse_in, -levels[at].n_rows))[:most]
    return [levels[position] for position in sorted(kept)]


def _table(
    subgroups: Subgroups, column: str, title: str, headings: dict[str, str], note: str, most: int
) -> Table:
    levels = largest_levels(subgroups.columns[column], most)
    if len(levels) < len(subgroups.columns[column]):
        note += f" These are {most} of {len(subgroups.columns[column])} levels; --json has them all."
    rows = [
        [level.name, *(_cell(subgroups, level, name) for name in headings)]
        for level in [*levels, subgroups.overall]
    ]
    bold = [(i, j) for i, row in enumerate(rows) for j, cell in enumerate(row) if j and cell.endswith("*")]
    return Table("subgroups", title, [column, *headings.values()], rows, note, bold)


def _cell(subgroups: Subgroups, level: Level, name: str) -> str:
    if name in ("n_rows", "baseline"):
        return f"{level.n_rows:,}" if name == "n_rows" else subgroups.show("score", level.baseline)
    value, low, high = (subgroups.show(name, figure) for figure in level.measures[name])
    if math.isnan(level.measures[name].low):
        return value
    return f"{value} ({low.rstrip('%')} to {high.rstrip('%')}){'*' * (name in level.worse_in)}"
