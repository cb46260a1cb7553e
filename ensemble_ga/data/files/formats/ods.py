"""Sheets in the OpenDocument format. calamine reads their cells, but not which are merged."""

import zipfile
from dataclasses import replace
from functools import partial
from xml.etree import ElementTree

from ensemble_ga.data.files.formats.raw import ReadRequest
from ensemble_ga.data.files.formats.sheets import Content, Range, Sheet, calamine_sheets, read_errors

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


def ods_sheets(request: ReadRequest) -> list[Sheet]:
    return [replace(sheet, load=partial(_content, request, sheet)) for sheet in calamine_sheets(request)]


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
