"""Sheets in the xlsx format.

calamine is about ten times as fast as openpyxl, but holds a sheet whole and hides its formats. So
openpyxl streams a sheet for prediction, one that is vast, and one that shows numbers with leading zeros.
Neither tells cheaply of merged cells or of formulas that were never calculated, so the XML is searched.
"""

import posixpath
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from typing import IO, Any
from xml.etree import ElementTree

import numpy as np

from ensemble_ga.data.files import limits
from ensemble_ga.data.files.formats.raw import ReadRequest, damage_reported
from ensemble_ga.data.files.formats.sheets import Content, Range, Sheet, calamine_content, cell_text

_MERGED = re.compile(rb'mergeCell ref="([A-Z]+\d+):([A-Z]+\d+)"')
_FORMULA = re.compile(
    rb"<(?:\w+:)?c ([^>]*)>\s*<(?:\w+:)?f\b(?:[^>]*/>|[^<]*<[^>]*>)\s*(?:<(?:\w+:)?v>([^<]*))?"
)
_ROW = re.compile(rb'row r="(\d+)"')
_WIDTHS = ((re.compile(rb' r="[A-Z]{3}'), 16_384), (re.compile(rb' r="[A-Z]{2}'), 702))
_SHARED_STRING = re.compile(rb"<(?:\w+:)?si[\s>/]")
_SHARED_CELL = re.compile(rb"""t\s*=\s*["']s["'][^<>]*>\s*<(?:\w+:)?v\b[^<>]*>\s*(\d{1,10})""")
_PADDED = re.compile(rb'formatCode="00+"')
_MAX_CELLS_LOADED = 4 * limits.MAX_CELLS // 5


def xlsx_sheets(request: ReadRequest) -> list[Sheet]:
    with damage_reported(request), zipfile.ZipFile(request.path) as archive:
        main = next(path for path, kind in _links(archive, "").values() if kind.endswith("officeDocument"))
        present, book = set(archive.namelist()), archive.read(main)
        links = _links(archive, main)
        styles = [archive.read(path) for path, kind in links.values() if kind.endswith("styles")]
        may_load = request.whole and not any(map(_PADDED.search, styles))
        is_stale = bool(re.search(rb'fullCalcOnLoad="(1|true)"', book))
        tables = [path for path, kind in links.values() if kind.endswith("sharedStrings") and path in present]
        shared = b"".join(map(archive.read, tables))
        lengths = np.diff([*(match.start() for match in _SHARED_STRING.finditer(shared)), len(shared)])
        sheets, text_size = [], 0
        for tab in ElementTree.fromstring(book).iterfind(".//{*}sheet"):
            path, kind = links.get(next((v for key, v in tab.items() if key.endswith("}id")), ""), ("", ""))
            if kind.endswith("worksheet"):
                text_size += _shared_text_size(archive, path, lengths) if path in present else 0
                limits.check_unpacked(request.source, text_size)
                title = tab.get("name", "")
                load = partial(_content, request, title, path, may_load=may_load, is_stale=is_stale)
                sheets.append(Sheet(title, tab.get("state", "visible") == "visible", load))
    return sheets


def _shared_text_size(archive: zipfile.ZipFile, path: str, lengths: np.ndarray) -> int:
    """The bytes of the shared strings, once for each cell that refers to one; 0 if that is surely few."""
    most_cells = archive.getinfo(path).file_size // len('<c t="s"><v>0</v></c>')
    if lengths.max(initial=0) * most_cells <= limits.MAX_UNPACKED_BYTES // 4:
        return 0
    size = 0
    with archive.open(path) as stream:
        for block in _whole_rows(stream):
            indices = np.array(list(map(int, _SHARED_CELL.findall(block))), dtype=np.int64)
            size += int(lengths[indices[indices < len(lengths)]].sum())
    return size


def _links(archive: zipfile.ZipFile, part: str) -> dict[str, tuple[str, str]]:
    """The path and the type of each part that `part` refers to, by its id."""
    folder, name = posixpath.split(part)
    listing = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    return {
        link.get("Id", ""): (
            posixpath.normpath(posixpath.join(folder, link.get("Target", ""))).lstrip("/"),
            link.get("Type", ""),
        )
        for link in listing
    }


def _content(request: ReadRequest, title: str, path: str, *, may_load: bool, is_stale: bool) -> Content:
    merged, unsaved, zeros, has_result, height, width = [], set(), set(), False, 0, 26
    with damage_reported(request), zipfile.ZipFile(request.path) as archive, archive.open(path) as stream:
        for block in _whole_rows(stream):
            merged += [Range(*_cell(first), *_cell(last)) for first, last in _MERGED.findall(block)]
            for attributes, result in _FORMULA.findall(block) if re.search(rb"[<:]f[ >/]", block) else ():
                reference = re.search(rb'\br="([A-Z]+\d+)"', attributes)
                if reference and not result and b't="str"' not in attributes:
                    unsaved.add(_cell(reference[1]))
                elif reference and result == b"0" and is_stale and not has_result:
                    zeros.add(_cell(reference[1]))  # what XlsxWriter puts in place of a result
                else:
                    has_result = True
            if may_load:
                height = max([height, *map(int, _ROW.findall(block))])
                width = max(width, next((most for pattern, most in _WIDTHS if pattern.search(block)), 0))
        # calamine allocates the whole rectangle, though a few cells may be all that spans it.
        most_cells = min(_MAX_CELLS_LOADED, 2_000_000 + 4 * archive.getinfo(path).file_size)
    if may_load and 0 < height * width <= most_cells:
        texts = calamine_content(request, title).texts
    else:
        texts = partial(_streamed, request, title)
    return Content(texts, merged, unsaved | (set() if has_result else zeros))


def _whole_rows(stream: IO[bytes]) -> Iterator[bytes]:
    rest = b""
    while block := stream.read(1 << 20):
        done, end, rest = (rest + block).rpartition(b"row>")
        yield done + end
    yield rest


def _cell(reference: bytes) -> tuple[int, int]:
    letters = reference.rstrip(b"0123456789")
    column = sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters)))
    return int(reference[len(letters) :]) - 1, column - 1


def _streamed(request: ReadRequest, title: str) -> Iterator[list[str]]:
    import openpyxl

    with request.path.open("rb") as file, damage_reported(request):
        with warnings.catch_warnings(
            action="ignore"
        ):  # about styles and extensions, which do not matter here
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with closing(book):
            sheet = book[title]
            sheet.reset_dimensions()  # some programs state a size that cuts the table short
            yield from (list(map(_shown, cells)) for cells in sheet.iter_rows())


def _shown(cell: Any) -> str:
    text = cell_text(cell.value)
    if cell.data_type == "n" and text.lstrip("-").isdigit() and set(cell.number_format) == {"0"}:
        return text.zfill(len(cell.number_format))  # 7 shown as 007
    return text
