"""Workbooks of any format, and which of their sheets holds the table."""

import zipfile
from collections.abc import Iterator
from itertools import dropwhile

from ensemble_ga.columns.messages import counted, flag, listing, quote, warn
from ensemble_ga.columns.names import match_names, name_key
from ensemble_ga.data.files import limits
from ensemble_ga.data.files.formats.body import BodyCleaner
from ensemble_ga.data.files.formats.grid import first_rows, table_from_grid
from ensemble_ga.data.files.formats.header import find_top, names_in
from ensemble_ga.data.files.formats.ods import ods_sheets
from ensemble_ga.data.files.formats.profiles import filled, is_number_or_date
from ensemble_ga.data.files.formats.raw import RawTable, ReadRequest, Row, damage_reported
from ensemble_ga.data.files.formats.sheets import Sheet, calamine_sheets
from ensemble_ga.data.files.formats.xls_sizes import shared_text_size
from ensemble_ga.data.files.formats.xlsx import xlsx_sheets
from ensemble_ga.utils.errors import InputError


def read_workbook(request: ReadRequest) -> RawTable:
    sheet = _choose(_sheets(request), request)
    limits.check_unpacked(request.source, sheet.merged_text_size())
    if cells := sheet.content.uncalculated:
        row, column = min(cells)
        warn(
            f"{request.source}: {counted(len(cells), 'formula')} had never been calculated, so gave missing "
            f"values; see row {row + 1}, column {column + 1}. Open it in a spreadsheet program and save it."
        )

    def rows_from(start: int, _: BodyCleaner) -> Iterator[Row]:
        return dropwhile(lambda row: row[0] < start, sheet.rows(across_from=start))

    # The size that a sheet states is often far too large, so rows are counted as they come.
    return table_from_grid(request, "workbook", sheet.rows, rows_from, 0)


def _sheets(request: ReadRequest) -> list[Sheet]:
    if not request.first_bytes().startswith(b"PK"):
        limits.check_unpacked(request.source, shared_text_size(request.path.read_bytes()))
        return calamine_sheets(request)
    with damage_reported(request), zipfile.ZipFile(request.path) as archive:
        limits.check_unpacked(request.source, sum(part.file_size for part in archive.infolist()))
        parts = archive.namelist()
    if "content.xml" in parts:
        return ods_sheets(request)
    if "[Content_Types].xml" not in parts:
        raise InputError(f"{request.source} holds another zip archive. Unpack it first.")
    return calamine_sheets(request) if "xl/workbook.bin" in parts else xlsx_sheets(request)


def _choose(sheets: list[Sheet], request: ReadRequest) -> Sheet:
    by_title = {sheet.title: sheet for sheet in sheets}
    if not sheets:
        raise InputError(f"{request.source} has no sheet of cells.")
    if (wanted := request.options.sheet) is not None:
        if found := match_names([wanted], list(by_title)):
            return by_title[found[wanted]]
        raise InputError(f"{request.source} has no sheet {quote(wanted)}. It has {listing(by_title)}.")
    visible = [sheet for sheet in sheets if sheet.is_visible] or sheets
    if len(visible) == 1:
        return visible[0]
    samples = {sheet.title: sample for sheet in visible if (sample := first_rows(request, sheet.rows()))}
    tables = {
        title: rows
        for title, rows in samples.items()
        if not any(_describes(rows, other, request) for other in samples.values() if other is not rows)
    } or samples
    names = {title: max(names_in(cells, request) for _, cells in rows) for title, rows in tables.items()}
    candidates = [title for title in tables if names[title] == max(names.values())] or [visible[0].title]

    def is_like_a_table(title: str) -> tuple[bool, bool]:
        rows = tables.get(title, [])
        return len(rows) > 2, sum(len(filled(cells)) > 1 for _, cells in rows) > len(rows) / 2

    chosen = max(candidates, key=is_like_a_table)
    rivals = [title for title in candidates if is_like_a_table(title) == is_like_a_table(chosen)]
    if len(rivals) > 1 and names[chosen]:
        raise InputError(
            f"{request.source}: the sheets {listing(rivals)} all have the wanted columns. "
            f"Choose one, with a flag such as {flag('--sheet', chosen)}."
        )
    if others := [title for title in candidates if title != chosen]:
        warn(
            f"{request.source}: read the sheet {quote(chosen)}, not {listing(others)}. "
            f"To choose, use a flag such as {flag('--sheet', others[0])}."
        )
    return by_title[chosen]


def _describes(rows: list[Row], other: list[Row], request: ReadRequest) -> bool:
    """Whether a sheet lists the other's column names down one of its first columns."""
    _, header = other[find_top(other, request)]
    names = {name_key(cell) for cell in header if cell.strip() and not is_number_or_date(cell)}
    listed = ({name_key(cells[column]) for _, cells in rows if column < len(cells)} for column in range(4))
    return any(len(names & keys) >= max(2, min(len(names), len(rows)) / 2) for keys in listed)
