"""The page's section on monotone constraints."""

from ensemble_ga.assessment import Assessment
from ensemble_ga.report.page import Section, Tested
from ensemble_ga.report.tables import Table


def section(tested: Tested, found: Assessment) -> Section | None:
    if not (checks := found.constraints):
        return None
    promise = (
        f"In any row, if one of these columns rises and the rest stay as they are, {checks[0].answer} moves "
        "one way or not at all. That holds far outside the training range too. A missing value is neither "
        "high nor low."
    )
    rows = [
        [check.column, "never falls" if check.direction > 0 else "never rises", check.finding]
        for check in checks
    ]
    header = ["As this rises", "The answer", "The truth, in the test rows"]
    note = "Ranges of each column are compared, allowing for the other columns. Few rows can show little."
    table = Table("constraints", "Monotone constraints", header, rows, note, text_columns=3)
    return Section("What it guarantees", [promise, table])
