"""The page of `ensemble-ga evaluate --report`."""

from collections.abc import Sequence

from ensemble_ga.assessment import Assessment
from ensemble_ga.report import later_tables
from ensemble_ga.report.fit_page import assessment_sections
from ensemble_ga.report.page import Block, Details, Page, Section, Tested
from ensemble_ga.report.record_tables import record_facts
from ensemble_ga.report.tables import Table

_MOST_COLUMNS = 100


def evaluation_page(tested: Tested, found: Assessment, names: Sequence[str], verdict: list[str]) -> Page:
    """`names` are those of the model and of any other that it was compared with."""
    comparison = later_tables.comparison_table(found, names)
    facts = [
        [heading.capitalize() if heading.islower() else heading, fact]
        for heading, fact in record_facts(tested.model.info()).items()
    ]
    sections = [
        *([Section("Which is better", [comparison])] if comparison else []),
        Section("What has changed", _drift(found)),
        *assessment_sections(tested, found),
        Section("How it was made", [Table("record", names[0], ["Item", "Record"], facts, text_columns=2)]),
    ]
    return Page(verdict, sections, [remark.text for remark in found.remarks])


def _drift(found: Assessment) -> list[Block]:
    blocks: list[Block] = [
        " ".join(([found.change.sentence] if found.change else []) + found.drift.sentences)
    ]
    shifts = (found.drift.columns or [])[:_MOST_COLUMNS]
    if drifted := later_tables.drift_table(found, [shift for shift in shifts if shift.has_drifted]):
        blocks.append(drifted)
    if steady := later_tables.drift_table(found, [shift for shift in shifts if not shift.has_drifted]):
        blocks.append(Details("The columns that have not clearly drifted", [steady]))
    return blocks
