"""A workbook's sheet as rows of text, whichever library reads it."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime, time
from functools import cached_property, partial
from itertools import islice
from typing import Any, NamedTuple

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from ensemble_ga.data.files import limits
from ensemble_ga.data.files.formats.profiles import filled
from ensemble_ga.data.files.formats.raw import ReadRequest, Row, damage_reported
from ensemble_ga.utils.errors import InputError

_SMALL_RANGE = 10  # cells; such ranges are common, and not worth a further pass over the sheet
_LIKE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


class Range(NamedTuple):
    """Merged cells: their first and last rows and columns, from 0."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass(frozen=True)
class Content:
    """`texts` yields every row from the first, afresh at each call."""

    texts: Callable[[], Iterator[list[str]]]
    merged: Sequence[Range] = ()
    uncalculated: set[tuple[int, int]] = field(default_factory=set)  # row and column of such formulas


@dataclass(frozen=True)
class Sheet:
    title: str
    is_visible: bool
    load: Callable[[], Content]

    @cached_property
    def content(self) -> Content:
        return self.load()

    def merged_text_size(self) -> int:
        """The characters that `rows` may make by copying each merged range's value into its cells."""
        areas: dict[int, list[tuple[int, int]]] = defaultdict(list)
        for top, left, bottom, right in self.content.merged:
            if (area := (bottom - top + 1) * (right - left + 1)) > _SMALL_RANGE:
                areas[top].append((left, area))
        rows = enumerate(islice(self.content.texts(), max(areas, default=-1) + 1))
        return sum(
            len(texts[left]) * area for top, texts in rows for left, area in areas[top] if left < len(texts)
        )

    def rows(self, across_from: int | None = None) -> Iterator[Row]:
        """The rows, with the value of each merged range copied down it.

        From the row numbered `across_from` it is copied across too. That would make a title or a footnote
        look like a full row, so it is done only where a row has more in it.
        """
        starting: dict[int, list[Range]] = defaultdict(list)
        for merged in self.content.merged:
            starting[merged.top].append(merged)
        running: dict[Range, str] = {}
        for index, texts in enumerate(self.content.texts()):
            if uncalculated := self.content.uncalculated:
                texts = ["" if (index, i) in uncalculated else text for i, text in enumerate(texts)]
            running = {merged: text for merged, text in running.items() if merged.bottom >= index}
            running |= {new: texts[new.left] for new in starting.get(index, ()) if new.left < len(texts)}
            own = set(filled(texts)) if running else set()
            for (_, left, _, right), text in running.items() if own else ():
                is_data = across_from is not None and index + 1 >= across_from and own != {left}
                end = min(right + 1, limits.MAX_COLUMNS) if is_data else left + 1
                texts = [*texts, *[""] * (end - len(texts))]
                texts[left:end] = [text] * (end - left)
            while texts and not texts[-1]:
                texts.pop()
            yield index + 1, texts


def calamine_sheets(request: ReadRequest) -> list[Sheet]:
    """The sheets of an xls, xlsb or ods workbook."""
    with _calamine(request) as book:
        return [
            Sheet(
                tab.name,
                tab.visible == SheetVisibleEnum.Visible,
                partial(calamine_content, request, tab.name),
            )
            for tab in book.sheets_metadata
            if tab.typ == SheetTypeEnum.WorkSheet
        ]


def calamine_content(request: ReadRequest, title: str) -> Content:
    with _calamine(request) as book:
        sheet = book.get_sheet_by_name(title)
        last_row, last_column = sheet.end or (0, 0)
        limits.check_columns(request.source, last_column + 1)
        limits.check_cells(request.source, last_row, last_column + 1)
        values = sheet.to_python(skip_empty_area=False)
        merged = [Range(*first, *last) for first, last in sheet.merged_cell_ranges or ()]
    return Content(lambda: (list(map(cell_text, row)) for row in values), merged)


@contextmanager
def _calamine(request: ReadRequest) -> Iterator[Any]:
    with request.path.open("rb") as file, damage_reported(request):
        try:
            yield CalamineWorkbook.from_filelike(file)
        except PasswordError:
            raise InputError(f"{request.source} has a password. Save it without one.") from None


def cell_text(value: Any) -> str:
    """A cell as text that reads back as the same value under any decimal mark or order of dates."""
    if isinstance(value, float):
        if value.is_integer() and abs(value) < 1e18:
            return str(int(value))
        return str(value) + ("0" if _LIKE_THOUSANDS.fullmatch(str(value)) else "")
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else str(value)
