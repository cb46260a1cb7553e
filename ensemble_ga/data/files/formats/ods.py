"""Sheets in the OpenDocument format. calamine reads their cells, but not which are merged."""

import re
import zipfile
from dataclasses import replace
from functools import partial
from xml.etree import ElementTree

from ensemble_ga.data.files import limits
from ensemble_ga.data.files.formats.raw import ReadRequest
from ensemble_ga.data.files.formats.sheets import Content, Range, Sheet, calamine_sheets, read_errors

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_TABLE_START, _ROW_START = re.compile(rb"<table:table[\s>]"), re.compile(rb"<table:table-row[\s>/]")
_CELL_START = re.compile(rb"<table:(?:covered-)?table-cell")
_ROWS, _COLUMNS, _SPACES = (
    re.compile(name + rb"""\s*=\s*["']([^"']*)""")
    for name in (b"rows-repeated", b"columns-repeated", b"text:c")
)
_BYTES_A_CELL = 32  # that calamine takes for each in the rectangle of those in use, empty or not


def ods_sheets(request: ReadRequest) -> list[Sheet]:
    with read_errors(request), zipfile.ZipFile(request.path) as archive:
        tables = _TABLE_START.split(archive.read("content.xml"))[1:]
        limits.check_unpacked(request.source, sum(map(_written_out, tables)))
    return [replace(sheet, load=partial(_content, request, sheet)) for sheet in calamine_sheets(request)]


def _written_out(table: bytes) -> int:
    """The bytes of a sheet with its repeated rows, cells and spaces written out, as calamine does on opening.

    The empty rows and cells with which programs pad a sheet to its end do not count.
    """
    size = rows = height = width = 0
    for text in _ROW_START.split(table)[1:]:
        row = text.partition(b"</table:table-row")[0]
        rows += (copies := sum(map(_count, _ROWS.findall(row))) or 1)
        if (last_value := max(map(row.rfind, (b"office:", b"table:formula", b"<text:")))) >= 0:
            cells, row_size = _row_written_out(row[: _cell_end(row, last_value)])
            size, height, width = size + copies * row_size, rows, max(width, cells)
    return size + _BYTES_A_CELL * height * width


def _row_written_out(row: bytes) -> tuple[int, int]:
    """Its cells and its bytes."""
    cells, size = len(_CELL_START.findall(row)), _with_spaces(row)
    for match in _COLUMNS.finditer(row):
        cell = row[row.rfind(b"<", 0, match.start()) : _cell_end(row, match.end())]
        further = max(_count(match[1]) - 1, 0)
        cells, size = cells + further, size + (further * _with_spaces(cell) if b"office:" in cell else 0)
    return cells, size


def _cell_end(row: bytes, position: int) -> int:
    return following.start() if (following := _CELL_START.search(row, position)) else len(row)


def _with_spaces(xml: bytes) -> int:
    return len(xml) + sum(map(_count, _SPACES.findall(xml)))


def _count(digits: bytes) -> int:
    return abs(int(digits))


def _content(request: ReadRequest, sheet: Sheet) -> Content:
    with read_errors(request), zipfile.ZipFile(request.path) as archive:
        document = archive.read("content.xml")
        merged = _merged(document, sheet.title) if b"-spanned" in document else []
    return replace(sheet.load(), merged=merged)


def _merged(document: bytes, title: str) -> list[Range]:
    def count(element: ElementTree.Element, name: str) -> int:
        return int(element.get(f"{_TABLE}number-{name}", 1))

    tables = ElementTree.fromstring(document).iter(f"{_TABLE}table")
    table = next(each for each in tables if each.get(f"{_TABLE}name") == title)
    ranges, top = [], 0
    for row in table.iter(f"{_TABLE}table-row"):
        left = 0
        for cell in row:
            height, width = count(cell, "rows-spanned"), count(cell, "columns-spanned")
            if height * width > 1:
                ranges.append(((top, left), (top + height - 1, left + width - 1)))
            left += count(cell, "columns-repeated")
        top += count(row, "rows-repeated")
    return ranges
