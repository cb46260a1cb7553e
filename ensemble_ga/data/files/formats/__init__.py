"""One reader for each file format. A file is known by its content, never by its name."""

import csv
import os
import re
import shutil
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path, PurePosixPath
from typing import IO, Any

from ensemble_ga.columns.messages import listing
from ensemble_ga.data.files import limits
from ensemble_ga.data.files.formats.arff import is_arff, read_arff
from ensemble_ga.data.files.formats.delimited import read_delimited
from ensemble_ga.data.files.formats.raw import RawTable, ReadRequest, damage_reported
from ensemble_ga.data.files.formats.text import open_text
from ensemble_ga.data.files.options import ReadOptions
from ensemble_ga.utils.errors import InputError

Source = str | os.PathLike[str] | IO[bytes] | IO[str]

_ZIP = b"PK\x03\x04"
_WORKBOOK_PARTS = {"content.xml", "[Content_Types].xml"}
_NOT_A_TABLE = re.compile(r"\..*|(readme|licen[cs]e)(\.txt)?|.*\.(md|pdf|docx?|html?|names)", re.IGNORECASE)


@contextmanager
def open_table(source: Source, options: ReadOptions, *, whole: bool, **details: Any) -> Iterator[RawTable]:
    """Open a path, `-` for standard input, or a file object. `details` go into the `ReadRequest`."""
    with ExitStack() as stack:
        path, name = _locate(source, stack)
        stack.callback(csv.field_size_limit, csv.field_size_limit(limits.MAX_LINE_LENGTH))
        if hasattr(source, "read") and isinstance(source.read(0), str):
            options = replace(options, encoding="utf-8")  # as it was copied
        table = _read(_unzipped(ReadRequest(path, name, options, whole, **details), stack))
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
    with copy.open("w", encoding="utf-8", newline="") if is_text else copy.open("wb") as file:
        shutil.copyfileobj(stream, file)
    return copy, name


def _scratch_file(stack: ExitStack) -> Path:
    return Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ensemble-ga-"))) / "table"


def _unzipped(request: ReadRequest, stack: ExitStack) -> ReadRequest:
    """The one table in a zip archive. A workbook is an archive too, and stays."""
    if not request.first_bytes().startswith(_ZIP):
        return request
    with damage_reported(request), zipfile.ZipFile(request.path) as archive:
        if _WORKBOOK_PARTS.intersection(archive.namelist()):
            return request
        files = [name for name in archive.namelist() if not name.endswith("/")]
        tables = [name for name in files if not _NOT_A_TABLE.fullmatch(PurePosixPath(name).name)]
        if len(tables) != 1:
            found = listing(tables) or "no table"
            raise InputError(f"{request.source} is a zip archive with {found}. Unpack it, and give one file.")
        limits.check_unpacked(request.source, archive.getinfo(tables[0]).file_size)  # zipfile reads no more
        with archive.open(tables[0]) as packed, (copy := _scratch_file(stack)).open("wb") as file:
            shutil.copyfileobj(packed, file)
    return replace(request, path=copy)


def _read(request: ReadRequest) -> RawTable:
    start = request.first_bytes()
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
