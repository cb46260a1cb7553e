"""`ensemble-ga report`: write a study's report from what its folder holds."""

from importlib import import_module
from pathlib import Path
from typing import Annotated

import typer

from ensemble_ga.cli._console import note, say
from ensemble_ga.utils.errors import InputError

_KINDS = {"compare": "ensemble_ga.report.compare_page", "bench": "ensemble_ga.report.bench_page"}


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder written by compare or bench.")],
) -> None:
    """Write a study's report and tables again, even if it is unfinished or still running."""
    from ensemble_ga.report.provenance import study_alerts
    from ensemble_ga.study.folder import read_study

    study = read_study(folder)
    if study.kind not in _KINDS:
        raise InputError(f"{folder} holds a {study.kind} study; there are reports for {' and '.join(_KINDS)}")
    if not study.records:
        raise InputError(f"the study in {folder} has no finished run yet")
    import_module(_KINDS[study.kind]).write_report(folder)
    for alert in study_alerts(study):
        note(alert)
    say(str(folder / "report.html"))
