"""One reader for each file format. A file is known by its content, never by its name."""

import csv
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, Any

from ensemble_ga.data.files import limits
from ensemble_ga.data.files.formats.arff import is_arff, read_arff
from ensemble_ga.data.files.formats.delimited import read_delimited
from ensemble_ga.data.files.formats.raw import RawTable, ReadRequest
from ensemble_ga.data.files.formats.text import open_text
from ensemble_ga.data.files.options import ReadOptions
from ensemble_ga.utils.errors import InputError

Source = str | os.PathLike[str] | IO[bytes] | IO[str]

_ZIP = b"PK\x03\x04"


@contextmanager
def open_table(source: Source, options: ReadOptions, *, whole: bool, **details: Any) -> Iterator[RawTable]:
    """Open a path, `-` for standard input, or a file object. `details` go into the `ReadRequest`."""
    with ExitStack() as stack:
        path, name = _locate(source, stack)
        stack.callback(csv.field_size_limit, csv.field_size_limit(limits.MAX_LINE_LENGTH))
        request = ReadRequest(path, name, options, whole, **details)
        if _first_bytes(path).startswith(_ZIP):
            from ensemble_ga.data.files.formats.archive import unzip_table

            request = replace(request, path=unzip_table(request, partial(_scratch_file, stack)))
        table = _read(request)
        if whole:
            limits.check_cells(name, table.estimated_rows, len(table.names))
        yield table


def _locate(source: Source, stack: ExitStack) -> tuple[Path, str]:
    """A path that can be read more than once, and what to call it. A stream is copied to a temporary file."""
    stream: Any
    if not isinstance(source, str | os.PathLike):
        stream, name = source, "the input"
    elif os.fspath(source) == "-":
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("'-' reads a table from standard input, but nothing is piped in.")
        stream, name = sys.stdin.buffer, "standard input"
    else:
        path, name = Path(source).expanduser(), os.fspath(source)
        if path.is_file():
            return path, name
        if path.is_dir():
            raise InputError(f"{name} is a folder, not a file.")
        if not path.exists():
            raise InputError(f"{name}: no such file." + (" Download it first." if ":/" in name else ""))
        stream = stack.enter_context(path.open("rb"))  # a named pipe
    copy = _scratch_file(stack)
    is_text = isinstance(stream.read(0), str)
    # The byte-order mark settles the encoding of text that is already decoded.
    with copy.open("w", encoding="utf-8-sig", newline="") if is_text else copy.open("wb") as file:
        shutil.copyfileobj(stream, file)
    return copy, name


def _scratch_file(stack: ExitStack) -> Path:
    return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ensemble-ga-"))) / "table"


def _first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(8)


def _read(request: ReadRequest) -> RawTable:
    start = _first_bytes(request.path)
    if start.startswith((_ZIP, b"\xd0\xcf\x11\xe0")):
        from ensemble_ga.data.files.formats.workbook import read_workbook

        return read_workbook(request)
    if request.options.sheet is not None:
        raise InputError(f"--sheet is for workbooks, and {request.source} is not one.")
    if start.startswith(b"PAR1") and not start[4:5].decode("latin-1").isprintable():
        from ensemble_ga.data.files.formats.parquet import read_parquet

        return read_parquet(request)
    text = open_text(request)
    return read_arff(text) if is_arff(text) else read_delimited(text)
