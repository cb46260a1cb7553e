"""Sheets in the OpenDocument format. calamine reads their cells, but not which are merged."""

import zipfile
from dataclasses import replace
from functools import partial
from typing import IO
from xml.etree.ElementTree import Element, iterparse

from ensemble_ga.data.files import limits
from ensemble_ga.data.files.formats.raw import ReadRequest, damage_reported
from ensemble_ga.data.files.formats.sheets import Content, Range, Sheet, calamine_sheets

_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text")
)
_BYTES_A_CELL = 32  # that calamine takes for each in the rectangle of those in use, empty or not


def ods_sheets(request: ReadRequest) -> list[Sheet]:
    with damage_reported(request), zipfile.ZipFile(request.path) as archive:
        merged = _survey(archive.open("content.xml"), request.source)

    def load(sheet: Sheet) -> Content:
        return replace(sheet.load(), merged=merged.get(sheet.title, []))

    return [replace(sheet, load=partial(load, sheet)) for sheet in calamine_sheets(request)]


def _survey(document: IO[bytes], source: str) -> dict[str, list[Range]]:
    """Each sheet's merged ranges. The size is checked too, since calamine writes out all repeats on opening.

    The empty rows and cells with which programs pad a sheet to its end do not count.
    """
    merged, ranges = {}, list[Range]()
    size = top = height = width = 0
    for _, element in iterparse(document):
        if element.tag == f"{_TABLE}table":
            merged[element.get(f"{_TABLE}name", "")], ranges = ranges, []
            size += _BYTES_A_CELL * height * width
            top = height = width = 0
        elif element.tag == f"{_TABLE}table-row":
            left, row_copies = 0, _count(element, "rows-repeated")
            for cell in element:
                down, across = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
                if down * across > 1:
                    ranges.append(Range(top, left, top + down - 1, left + across - 1))
                left += (copies := _count(cell, "columns-repeated"))
                if len(cell) or any(name.startswith((_OFFICE, f"{_TABLE}formula")) for name in cell.attrib):
                    size += row_copies * copies * _characters(cell)
                    height, width = top + row_copies, max(width, left)
            top += row_copies
            element.clear()
            limits.check_unpacked(source, size + _BYTES_A_CELL * height * width)
    return merged


def _count(element: Element, name: str) -> int:
    return abs(int(element.get(f"{_TABLE}number-{name}", 1)))


def _characters(cell: Element) -> int:
    spaces = sum(abs(int(run.get(f"{_TEXT}c", 1))) for run in cell.iter(f"{_TEXT}s"))
    return spaces + sum(map(len, [*cell.itertext(), *cell.attrib.values()]))
