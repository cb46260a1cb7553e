"""What the commands of a study share, and `ensemble-ga report`."""

import time
from dataclasses import dataclass
from datetime import timedelta
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ensemble_ga.cli._console import complain, err, note, print_json, print_table, progress_bar, say
from ensemble_ga.cli._options import AsJson, OptionGroup, flag
from ensemble_ga.study.folder import FAILURES, Study, read_study
from ensemble_ga.utils.errors import InputError

if TYPE_CHECKING:
    from ensemble_ga.study.runner import Plan

_KINDS = ("compare", "bench")
_SECONDS_BETWEEN_LINES = 30


@dataclass(frozen=True)
class StudyOptions(OptionGroup):
    out: Annotated[Path, flag("DIR", "The study's folder. Use it again to resume or extend.")]
    runs: Annotated[int, flag("N", "Repetitions, each with its own seed.", min=1)] = 30
    seed: Annotated[int, flag("N", "Every run's seed follows from this.", min=0)] = 0
    jobs: Annotated[int, flag("N", "Worker processes; -1 for one on each core.", "--jobs", "-j")] = 1
    scheduler: Annotated[str | None, flag("ADDRESS", "Run on this Dask scheduler instead.")] = None
    as_json: AsJson = False


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder written by compare or bench.")],
) -> None:
    """Write a study's report and tables again, even if it is unfinished or still running."""
    study = read_study(folder)
    _page_of(study).write_report(folder)
    for alert in [*study.caveats, *study.failure_lines]:
        note(alert)
    say(str(folder / "report.html"))


def run_and_report(plan: "Plan", options: StudyOptions) -> None:
    """Run a study, write its files and print its figures. Exit with 1 if anything failed."""
    study = _run_with_progress(plan, options)
    if study.records:
        page = _page_of(study)
        figures = page.write_report(study.path)
        if options.as_json:
            failures = [{**failure.key, "error": failure.error} for failure in study.failures]
            print_json({**figures.to_dict(), "caveats": study.caveats, "failures": failures})
        else:
            for table in page.terminal_tables(figures):
                say(table.title, style="bold")
                print_table(table)
            say(figures.verdict())
        note(f"Wrote {study.path / 'results.csv'} and {study.path / 'report.html'}.")
    elif len({failure.error for failure in study.failures}) == 1 and study.failures[0].bad_input:
        raise InputError(study.failures[0].error)  # a wrong option fails every run alike
    if study.failures:
        complain("\n".join(study.failure_lines))
        note(f"The same command tries these again. Details are in {study.path / FAILURES}.")
        raise typer.Exit(1)


def _page_of(study: Study) -> Any:
    """The module that reports on it, imported only now so that the runs need not wait for matplotlib."""
    if study.kind not in _KINDS:
        raise InputError(f"{study.path} holds a {study.kind} study; there are reports for compare and bench")
    return import_module(f"ensemble_ga.report.{study.kind}_page")


def _run_with_progress(plan: "Plan", options: StudyOptions) -> Study:
    """With the time left on stderr: a bar on a terminal, and an occasional line in a log."""
    from ensemble_ga.study.runner import run_study

    started = last_line = time.monotonic()
    with progress_bar() as bar:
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

        workers: dict[str, Any] = {"jobs": options.jobs, "scheduler": options.scheduler}
        try:
            return run_study(options.out, plan, **workers, progress=progress, notify=note)
        except KeyboardInterrupt:
            note(f"Finished runs are stored in {options.out}; the same command goes on from there.")
            raise
