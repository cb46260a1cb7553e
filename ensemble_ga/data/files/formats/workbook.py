"""Workbooks in the xlsx format, through openpyxl."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time
from typing import Any

import openpyxl

from ensemble_ga._errors import InputError
from ensemble_ga.columns.messages import listing, quote, warn
from ensemble_ga.columns.names import match_names
from ensemble_ga.data.files import limits
from ensemble_ga.data.files.formats.grid import names_in, sample_rows, table_from_grid
from ensemble_ga.data.files.formats.raw import RawTable, Request, Row

_LIKE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


def read_excel(request: Request) -> RawTable:
    with _reading(request), zipfile.ZipFile(request.path) as archive:
        limits.check_unpacked(request.place, sum(part.file_size for part in archive.infolist()))
        if "[Content_Types].xml" not in archive.namelist():
            raise InputError(
                f"{request.place} is a zip archive, but not an xlsx workbook. "
                "Unpack it, or save it as xlsx or CSV."
            )
    with _workbook(request) as book:
        title = _choose_sheet(book, request)

    def rows() -> Iterator[Row]:
        with _workbook(request) as book:
            yield from _rows(book[title])

    # The size that a sheet states is often far too large, so rows are counted as they come.
    return table_from_grid(request, "xlsx", rows, 0)


@contextmanager
def _reading(request: Request) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML parsers raise
        raise InputError(f"{request.place} is cut off, damaged or not an xlsx workbook: {error}") from None


@contextmanager
def _workbook(request: Request) -> Iterator[Any]:
    with request.path.open("rb") as file, _reading(request):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        try:
            yield book
        finally:
            book.close()


def _choose_sheet(book: Any, request: Request) -> str:
    titles = [sheet.title for sheet in book.worksheets]
    if (wanted := request.options.sheet) is not None:
        if found := match_names([wanted], titles):
            return found[wanted]
        raise InputError(f"{request.place} has no sheet {quote(wanted)}. It has {listing(titles)}.")
    visible = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"] or book.worksheets
    if len(visible) == 1:
        return str(visible[0].title)
    samples = {sheet.title: sample for sheet in visible if (sample := sample_rows(request, _rows(sheet)))}
    named = [
        title for title, rows in samples.items() if any(names_in(cells, request) for _, cells in rows[:30])
    ]
    candidates = named or list(samples) or titles[:1]
    chosen = max(candidates, key=lambda title: len(samples.get(title, ())) > 2)
    if others := [title for title in candidates if title != chosen]:
        warn(f"{request.place}: read the sheet {quote(chosen)}, not {listing(others)}. Choose with --sheet.")
    return str(chosen)


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state a size that cuts the table short
    for number, cells in enumerate(sheet.iter_rows(), start=1):
        texts = [_text(cell) for cell in cells]
        while texts and not texts[-1]:
            texts.pop()
        yield number, texts


def _text(cell: Any) -> str:
    """A cell as text that reads back as the same value under any decimal mark or order of dates."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, str | bool):
        return str(value)
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, int) or (isinstance(value, float) and value.is_integer() and abs(value) < 1e15):
        style = cell.number_format
        return str(int(value)).zfill(len(style) if set(style) == {"0"} else 0)  # 7 shown as 007
    return str(value) + ("0" if _LIKE_THOUSANDS.fullmatch(str(value)) else "")
