"""What the pages of all studies share: their warnings, and a closing section on how they were run."""

from ensemble_ga.report.page import Details, Section, tables_in, write_page
from ensemble_ga.report.tables import Table, export_tables
from ensemble_ga.study.folder import Study, describe_failures, to_json


def study_alerts(study: Study) -> list[str]:
    """What a reader must know before trusting a study's figures: missing runs, mixed versions, failures."""
    return [*study.caveats, *(f"Failed: {line}" for line in describe_failures(study.failures))]


def write_study_page(study: Study, title: str, verdict: str, sections: list[Section]) -> None:
    """Write report.html and tables/, closing with the study's settings, library versions and checksums."""
    rows = [[name, to_json(value).strip('"')] for name, value in study.settings.items()]
    rows += [["libraries", ", ".join(map(" ".join, versions.items()))] for versions in study.environments]
    blocks: list[Table | Details] = [
        Table("settings", "Settings", ["Setting", "Value"], rows, text_columns=2)
    ]
    if study.inputs:
        rows = [list(entry) for entry in study.inputs.items()]
        checksums = Table("checksums", "Checksums", ["Input", "Checksum"], rows, text_columns=2)
        blocks.append(Details("Checksums of the data", [checksums]))
    sections = [*sections, Section("How it was run", blocks)]
    export_tables(study.path, tables_in(sections))
    write_page(study.path / "report.html", title, verdict, sections, alerts=study_alerts(study))
