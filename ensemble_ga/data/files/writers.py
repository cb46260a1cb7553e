"""Writing predictions chunk by chunk, as CSV, TSV, Parquet or xlsx."""

import csv
import gzip
import io
import math
import re
import sys
from collections.abc import Callable, Iterable, Iterator
from datetime import date
from itertools import chain
from pathlib import Path
from types import SimpleNamespace
from typing import IO, Any

import pyarrow as pa

from ensemble_ga.columns.numbers import is_number
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.files import atomic_path

XLSX_ROWS = 1_048_576
_XLSX_CELL_LENGTH = 32_767
_XLSX_EXACT = 10**15  # a spreadsheet rounds longer numbers

# All but the tab and the line feed: a terminal would act on them, and a workbook cannot hold them.
_CONTROLS = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ufffe\uffff]")
_LINE_BREAKS = "\r\n\v\f\x1c\x1d\x1e\x85\u2028\u2029"  # some reader ends a row at each
_FORMULA = re.compile(r"\s*[-+=@]")

Writer = Callable[[Iterator[pa.Table], Path], None]


def writer_for(path: Path) -> Writer:
    """The writer that the file's ending asks for."""
    name = path.name.lower()
    if name.endswith((".parquet", ".pq")):
        return _write_parquet
    if name.endswith(".xlsx"):
        return _write_xlsx
    compressed, name = name.endswith(".gz"), name.removesuffix(".gz")
    if Path(name).suffix not in ("", ".csv", ".tsv", ".txt"):
        raise InputError(f"Cannot write {path}: the name must end in .csv, .tsv, .csv.gz, .parquet or .xlsx.")

    def write(chunks: Iterator[pa.Table], path: Path) -> None:
        with path.open("wb") as file, gzip.GzipFile("", "wb", fileobj=file) if compressed else file as stream:
            _write_text(chunks, stream, "\t" if name.endswith(".tsv") else ",", as_text)

    return write


def write_table(chunks: Iterator[pa.Table], path: Path | None) -> None:
    """Write at least one chunk, all with the same columns, to `path` atomically, or as CSV to stdout."""
    if path is None:
        _write_text(chunks, sys.stdout.buffer, ",", lambda text: as_text(_spell_out_controls(text)))
    else:
        with atomic_path(path) as scratch:
            writer_for(path)(chunks, scratch)


def as_text(text: str) -> str:
    """Guard against CSV injection: an apostrophe goes before text that a spreadsheet would run."""
    if _FORMULA.match(text) and text.strip("+-=@ ") and not is_number(text.strip()):
        return "'" + text
    return text


def _spell_out_controls(text: str) -> str:
    return _CONTROLS.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def _rows(chunks: Iterable[pa.Table], escape: Callable[[str], Any]) -> Iterator[list[tuple[Any, ...]]]:
    """Batches of rows, with the header before the first, and with every text passed through `escape`."""
    for index, chunk in enumerate(chunks):
        columns = [
            [escape(cell) if isinstance(cell, str) else cell for cell in column.to_pylist()]
            for column in chunk.columns
        ]
        header = [] if index else [tuple(map(escape, chunk.column_names))]
        yield [*header, *zip(*columns, strict=True)]


def _write_text(
    chunks: Iterator[pa.Table],
    stream: IO[bytes] | gzip.GzipFile,
    delimiter: str,
    escape: Callable[[str], str],
) -> None:
    for rows in _rows(chunks, escape):
        # The csv module quotes a field that has a character of the terminator, so that holds them all.
        lines: list[str] = []
        sink = SimpleNamespace(write=lines.append)
        csv.writer(sink, delimiter=delimiter, lineterminator=_LINE_BREAKS).writerows(rows)
        text = "".join(line.removesuffix(_LINE_BREAKS) + "\n" for line in lines)
        unwritten = memoryview(text.encode())  # UTF-8 whatever the locale
        while unwritten:  # an unbuffered stdout may take only part
            unwritten = unwritten[stream.write(unwritten) :]
    stream.flush()


def _write_parquet(chunks: Iterator[pa.Table], path: Path) -> None:
    import pyarrow.parquet as pq

    first = next(chunks)
    with path.open("wb") as file, pq.ParquetWriter(file, first.schema) as writer:
        for chunk in chain([first], chunks):
            writer.write_table(chunk)


def _write_xlsx(chunks: Iterator[pa.Table], path: Path) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("predictions")

    def cell(value: Any) -> Any:
        if value is None or (isinstance(value, float) and not math.isfinite(value)):
            return None
        if isinstance(value, float) or (isinstance(value, int) and abs(value) < _XLSX_EXACT):
            return value
        if isinstance(value, date) and getattr(value, "tzinfo", None) is None:
            return value
        text = WriteOnlyCell(sheet, _spell_out_controls(str(value))[:_XLSX_CELL_LENGTH])
        text.data_type = "s"  # never a formula or an error value, whatever it starts with
        return text

    written = 0
    try:
        for rows in _rows(chunks, str):
            written += len(rows)
            if written > XLSX_ROWS:
                raise InputError(f"A sheet holds at most {XLSX_ROWS:,} rows. Write .csv or .parquet instead.")
            for row in rows:
                sheet.append([cell(value) for value in row])
    finally:
        sheet.close()  # or a failure leaves openpyxl's writer to complain at exit
    compressed = io.BytesIO()  # small once compressed; a zip file that fails on disk also complains at exit
    book.save(compressed)
    path.write_bytes(compressed.getbuffer())
