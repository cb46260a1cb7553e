"""The `ensemble-ga` command. Commands import their heavy libraries when run, so `--help` is quick."""

import errno
import functools
import io
import os
import sys
import warnings
from typing import Annotated, Any, NoReturn

import typer

from ensemble_ga import __version__
from ensemble_ga.cli import bench, compare, datasets, evaluate, export, fit, forecast, info, predict, studies
from ensemble_ga.cli._command import Command, Group
from ensemble_ga.cli._console import complain, warn
from ensemble_ga.cli._options import flag
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.files import exiting_on_termination

_WRONG_PATH = (FileNotFoundError, FileExistsError, IsADirectoryError, NotADirectoryError, PermissionError)


class _Commands(Group):
    """Turns warnings and expected failures into plain messages, for every command."""

    def invoke(self, ctx: Any) -> Any:
        try:
            with exiting_on_termination(), warnings.catch_warnings():
                once = functools.cache(warn)  # a refit would say everything again
                warnings.showwarning = lambda message, *_, **__: once(str(message))
                outcome = super().invoke(ctx)
            sys.stdout.flush()  # so that a full disk or a closed pipe shows here, not at exit
        except InputError as error:
            _fail(str(error), 2)
        except KeyboardInterrupt:
            _fail("interrupted.", 130)
        except MemoryError:
            _fail("out of memory.", 1)
        except OSError as error:
            _drop_unwritable_output()
            if error.errno == errno.EPIPE:
                raise typer.Exit(141) from None  # as if by SIGPIPE: the reader has all it wants
            where = f"{error.filename}: " if error.filename else ""
            _fail(f"{where}{error.strerror or error}", 2 if isinstance(error, _WRONG_PATH) else 1)
        return outcome


def _fail(message: str, status: int) -> NoReturn:
    complain(f"Error: {message}")
    raise typer.Exit(status)


def _drop_unwritable_output() -> None:
    """Python flushes stdout once more at exit, and would report the same failure again."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"ensemble-ga {__version__}")
        raise typer.Exit


app = typer.Typer(
    name="ensemble-ga",
    cls=_Commands,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


@app.callback()
def _root(
    version: Annotated[bool, flag("", "Show the version.", "--version", callback=_print_version)] = False,
) -> None:
    """Learn from tables with an ensemble of networks and trees, weighted by a genetic algorithm."""


_OF_A_MODEL = (fit.fit, predict.predict, evaluate.evaluate, info.info, export.export, forecast.forecast)
for _command in (*_OF_A_MODEL, compare.compare, bench.bench, studies.report):
    app.command(cls=Command)(_command)
app.add_typer(datasets.app, name="datasets")


def main() -> None:
    """Run the command."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the locale cannot show is no failure
    app(prog_name="ensemble-ga")
