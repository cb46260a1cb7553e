"""What every study's page says about how it was run."""

from ensemble_ga.report.page import Folded, Section
from ensemble_ga.report.tables import Table
from ensemble_ga.study.folder import Study, describe_failures, to_json


def study_alerts(study: Study) -> list[str]:
    """What a reader must know before trusting a study's figures: missing runs, mixed versions, failures."""
    return [*study.caveats, *(f"Failed: {line}" for line in describe_failures(study.failures))]


def provenance(study: Study) -> Section:
    """A closing section with a study's settings, library versions and checksums."""
    rows = [[name, to_json(value).strip('"')] for name, value in study.settings.items()]
    rows += [["libraries", ", ".join(map(" ".join, versions.items()))] for versions in study.environments]
    blocks: list[Table | Folded] = [Table("settings", "Settings", ["Setting", "Value"], rows, text_columns=2)]
    if study.inputs:
        rows = [list(entry) for entry in study.inputs.items()]
        checksums = Table("checksums", "Checksums", ["Input", "Checksum"], rows, text_columns=2)
        blocks.append(Folded("Checksums of the data", [checksums]))
    return Section("How it was run", blocks)
