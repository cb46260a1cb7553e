"""A workbook's sheet as rows of text, whichever library reads it."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime, time
from functools import cached_property, partial
from itertools import islice
from typing import Any

from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from ensemble_ga.data.files import limits
from ensemble_ga.data.files.formats.profiles import filled
from ensemble_ga.data.files.formats.raw import ReadRequest, Row
from ensemble_ga.utils.errors import InputError

Cell = tuple[int, int]  # row and column, from 0
Range = tuple[Cell, Cell]  # its first cell and its last

_SMALL_RANGE = 10  # cells; such ranges are common, and not worth a further pass over the sheet
_LIKE_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


@dataclass(frozen=True)
class Content:
    """`texts` yields every row from the first, afresh at each call."""

    texts: Callable[[], Iterator[list[str]]]
    merged: Sequence[Range] = ()
    uncalculated: set[Cell] = field(default_factory=set)  # formulas without a saved result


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
        for (top, left), (bottom, right) in self.content.merged:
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
        for each in self.content.merged:
            starting[each[0][0]].append(each)
        open_ranges: list[tuple[Range, str]] = []
        for index, texts in enumerate(self.content.texts()):
            if self.content.uncalculated:
                texts = [
                    "" if (index, i) in self.content.uncalculated else text for i, text in enumerate(texts)
                ]
            open_ranges = [(each, text) for each, text in open_ranges if each[1][0] >= index]
            open_ranges += [
                (each, texts[each[0][1]]) for each in starting.get(index, ()) if each[0][1] < len(texts)
            ]
            own = set(filled(texts)) if open_ranges else set()
            for ((_, left), (_, right)), text in open_ranges if own else ():
                is_data = across_from is not None and index + 1 >= across_from and own != {left}
                end = min(right + 1, limits.MAX_COLUMNS) if is_data else left + 1
                texts = [*texts, *[""] * (end - len(texts))]
                texts[left:end] = [text] * (end - left)
            while texts and not texts[-1]:
                texts.pop()
            yield index + 1, texts


@contextmanager
def read_errors(request: ReadRequest) -> Iterator[None]:
    """Turn whatever a library's zip and XML parsers raise into an error about the file."""
    try:
        yield
    except (InputError, MemoryError, Warning, KeyboardInterrupt, GeneratorExit, SystemExit):
        raise
    except PasswordError:
        raise InputError(f"{request.source} has a password. Save it without one.") from None
    except BaseException as error:  # a panic in calamine's Rust is no Exception
        raise InputError(f"{request.source} is cut off, damaged or not a workbook: {error}") from None


def calamine_sheets(request: ReadRequest) -> list[Sheet]:
    """The sheets of an xls, xlsb or ods workbook."""
    with _calamine(request) as book:
        listed = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    return [
        Sheet(
            each.name, each.visible == SheetVisibleEnum.Visible, partial(calamine_content, request, each.name)
        )
        for each in listed
    ]


def calamine_content(request: ReadRequest, title: str) -> Content:
    with _calamine(request) as book:
        sheet = book.get_sheet_by_name(title)
        last_row, last_column = sheet.end or (0, 0)
        limits.check_columns(request.source, last_column + 1)
        limits.check_cells(request.source, last_row, last_column + 1)
        values = sheet.to_python(skip_empty_area=False)
        return Content(lambda: (list(map(cell_text, row)) for row in values), sheet.merged_cell_ranges or ())


@contextmanager
def _calamine(request: ReadRequest) -> Iterator[Any]:
    with request.path.open("rb") as file, read_errors(request), CalamineWorkbook.from_filelike(file) as book:
        yield book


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
