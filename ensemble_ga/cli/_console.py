"""What every command prints with: results on stdout, progress and warnings on stderr."""

import errno
import json
import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table as RichTable
from rich.text import Text

from ensemble_ga.report.tables import Table
from ensemble_ga.utils.progress import listening
from ensemble_ga.utils.text import safe


class _PlainConsole(Console):
    """Markup is off, so that no name from a user's file can style the terminal. Use `Text` for styles."""

    def __init__(self, **options: Any) -> None:
        super().__init__(markup=False, emoji=False, highlight=False, **options)

    def on_broken_pipe(self) -> None:
        raise BrokenPipeError(errno.EPIPE, "Broken pipe")  # rich would exit with 1, as for a failure


out = _PlainConsole()
err = _PlainConsole(stderr=True)

_UNLIMITED_WIDTH = 10_000


def say(message: str = "", *, style: str = "", console: Console = out) -> None:
    """Print text made safe, leaving long lines for the terminal to wrap so that paths stay whole."""
    console.print(Text("\n".join(map(safe, message.split("\n"))), style=style), soft_wrap=True)


def note(message: str) -> None:
    say(message, console=err)


def warn(message: str) -> None:
    say(f"Warning: {message}", style="yellow", console=err)


def complain(message: str) -> None:
    say(message, style="red", console=err)


def print_json(content: Any) -> None:
    sys.stdout.write(json.dumps(content, indent=2) + "\n")


def print_facts(facts: dict[str, str], *, console: Console = out) -> None:
    for heading, fact in facts.items():
        say(f"  {heading:<{max(map(len, facts))}}  {safe(fact)}", console=console)


def print_table(table: Table, *, console: Console = out) -> None:
    """Without its title. In a file or a pipe it is never squeezed to a width."""
    shown = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for column, heading in enumerate(table.header):
        justify: Any = "left" if column < table.text_columns else "right"
        shown.add_column(safe(heading), justify=justify, overflow="fold")
    for i, row in enumerate(table.rows):
        shown.add_row(*(Text(safe(cell), "bold" * ((i, j) in table.bold)) for j, cell in enumerate(row)))
    (console if console.is_terminal else _PlainConsole(width=_UNLIMITED_WIDTH, stderr=console.stderr)).print(
        shown
    )
    say(f"{table.note}\n" if table.note else "", style="dim", console=console)


def progress_bar() -> Progress:
    """A bar with the time left, drawn on stderr only when that is a terminal."""
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        console=err,
        transient=True,
        speed_estimate_period=math.inf,  # members and runs differ widely, so recent speed misleads
        redirect_stdout=False,
        disable=not err.is_terminal,
    )


@contextmanager
def showing_progress(title: str) -> Iterator[None]:
    """Draw the progress of any fit inside the block; without a terminal, print `title` once."""
    if not err.is_terminal:
        note(f"{title}...")
    with progress_bar() as bar:
        task = bar.add_task(title, total=None)

        def update(stage: str, fraction: float) -> None:
            # Short of the end, since a finished bar would not start again for the next weighting.
            completed = min(fraction, 0.999)
            bar.update(task, total=1.0, completed=completed, description=f"{title}: {safe(stage)[:60]}")

        with listening(update):
            yield
