"""What the commands that run a study share: their options, progress display and exit status.

A command takes ``runs: Runs = 30, out: Out, jobs: Jobs = 1, scheduler: Scheduler = None``, builds a `Plan`,
calls `run_with_progress`, writes and prints its results, and ends with `finish`.
"""

import math
import time
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ensemble_ga.cli._console import err, new_table, note, print_json, print_table, progress_bar, safe, say
from ensemble_ga.utils.errors import InputError

if TYPE_CHECKING:
    from ensemble_ga.report.tables import Table
    from ensemble_ga.study.folder import Study
    from ensemble_ga.study.runner import Plan

Out = Annotated[
    Path, typer.Option("--out", metavar="DIR", help="The study's folder. Use it again to resume or extend.")
]
Runs = Annotated[int, typer.Option("--runs", min=1, metavar="N", help="Repetitions, each with its own seed.")]
Seed = Annotated[int, typer.Option("--seed", min=0, metavar="N", help="Every run's seed follows from this.")]
Jobs = Annotated[
    int, typer.Option("--jobs", "-j", metavar="N", help="Worker processes; -1 for one on each core.")
]
Scheduler = Annotated[
    str | None, typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler instead.")
]

_SECONDS_BETWEEN_LINES = 30


def run_with_progress(folder: Path, plan: "Plan", *, jobs: int, scheduler: str | None) -> "Study":
    """Run a study with its time left on stderr: a bar on a terminal, and an occasional line in a log.

    The command ends here if no run at all has finished.
    """
    from ensemble_ga.study.runner import run_study

    started = last_line = time.monotonic()
    with progress_bar() as bar:
        bar.speed_estimate_period = math.inf  # cells differ widely, so recent speed misleads
        task = bar.add_task("Starting", total=None)

        def progress(done: int, total: int) -> None:
            nonlocal last_line
            bar.update(task, completed=done, total=total, description=f"{done} of {total} runs")
            now = time.monotonic()
            if err.is_terminal:
                return
            if done == 0:
                note(f"Runs to do: {total}.")
            elif done == total or now - last_line >= _SECONDS_BETWEEN_LINES:
                last_line = now
                left = timedelta(seconds=round((now - started) / done * (total - done)))
                note(f"{done} of {total} runs done, about {left} left.")

        try:
            study = run_study(folder, plan, jobs=jobs, scheduler=scheduler, progress=progress, notify=note)
        except KeyboardInterrupt:
            note(f"Finished runs are stored in {folder}; the same command goes on from there.")
            raise
    if not study.records:
        causes = {(failure.error, failure.bad_input) for failure in study.failures}
        if len(causes) == 1 and study.failures[0].bad_input:  # a wrong option fails every run alike
            raise InputError(study.failures[0].error)
        _exit_if_failed(study)
    return study


def show_table(table: "Table") -> None:
    """Print one of a report's tables on stdout."""
    shown = new_table(*table.header, text_columns=table.text_columns)
    for row in table.rows:
        shown.add_row(*map(safe, row))
    say(table.title, style="bold")
    print_table(shown)
    say(f"{table.note}\n" if table.note else "")


def print_outcome(study: "Study", figures: dict[str, Any]) -> None:
    """Print a study's figures as one JSON object, with what went wrong."""
    failures = [{**failure.key, "error": failure.error} for failure in study.failures]
    print_json({**figures, "caveats": study.caveats, "failures": failures})


def finish(study: "Study") -> None:
    """Say where the results are, and exit with 1 if anything failed."""
    note(f"Wrote {study.path / 'results.csv'} and {study.path / 'report.html'}.")
    _exit_if_failed(study)


def _exit_if_failed(study: "Study") -> None:
    from ensemble_ga.study.folder import FAILURES, describe_failures

    if study.failures:
        for line in describe_failures(study.failures):
            say(f"Failed: {line}", style="red", console=err)
        note(f"The same command tries these again. Details are in {study.path / FAILURES}.")
        raise typer.Exit(1)
