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
from rich.table import Table
from rich.text import Text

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
    """Tell the user something on stderr."""
    say(message, console=err)


def warn(message: str) -> None:
    """Print a warning on stderr."""
    say(f"Warning: {message}", style="yellow", console=err)


def print_json(content: Any) -> None:
    """Print one JSON document on stdout, in ASCII."""
    sys.stdout.write(json.dumps(content, indent=2) + "\n")


def new_table(*headings: str, title: str | None = None, text_columns: int = 1) -> Table:
    """An empty table in the common style: `text_columns` on the left, then figures. Cells need `safe`."""
    table = Table(box=box.SIMPLE_HEAD, title=title, title_justify="left", show_edge=False, pad_edge=False)
    for position, heading in enumerate(headings):
        table.add_column(
            safe(heading), justify="left" if position < text_columns else "right", overflow="fold"
        )
    return table


def print_table(table: Table) -> None:
    """Print a table on stdout. In a file or a pipe it is never squeezed to a width."""
    if out.is_terminal:
        out.print(table)
    else:
        _PlainConsole(width=_UNLIMITED_WIDTH).print(table)


def progress_bar() -> Progress:
    """A bar with the time left, drawn on stderr only when that is a terminal."""
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeRemainingColumn(),
        console=err,
        transient=True,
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
        bar.speed_estimate_period = math.inf  # members differ widely, so recent speed misleads

        def update(stage: str, fraction: float) -> None:
            # Short of the end, since a finished bar would not start again for the next weighting.
            bar.update(
                task, total=1.0, completed=min(fraction, 0.999), description=f"{title}: {safe(stage)[:60]}"
            )

        with listening(update):
            yield
