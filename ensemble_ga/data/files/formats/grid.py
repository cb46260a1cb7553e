"""Finding the table in rows of text, among titles, blank rows and totals. Serves text files and workbooks."""

import re
from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice

from ensemble_ga._errors import InputError
from ensemble_ga.columns.messages import quote, warn
from ensemble_ga.columns.names import loose, unique_names
from ensemble_ga.columns.numbers import is_number
from ensemble_ga.data.files import limits
from ensemble_ga.data.files.formats.raw import Chunk, RawTable, Request, Row, in_chunks

_SAMPLE_ROWS = 100
_TOTAL = re.compile(r"(grand )?totals?:?|sum|summe|gesamt", re.IGNORECASE)


def table_from_grid(request: Request, format: str, rows: Callable[[], Iterator[Row]], count: int) -> RawTable:
    """The table in what `rows` yields, which is about `count` rows."""
    sample = sample_rows(request, rows())
    if not sample:
        skipped = request.options.skip_rows
        raise InputError(f"{request.place} is empty" + (f" after row {skipped}." if skipped else "."))
    top = 0 if request.options.skip_rows is not None else _find_top(sample, request)
    top_number, top_cells = sample[top]
    if top:
        first_text = next(cell for cell in sample[0][1] if cell.strip())
        warn(
            f"{request.place}: the table starts at row {top_number}; what is above it ({quote(first_text)}) "
            "was skipped. If that is wrong, use --skip-rows."
        )
    has_header = _has_header(top_cells, request)
    # A sheet does not store the empty cells at the end of a row, so its rows differ in length.
    widest = max(_filled(cells)[-1] + 1 for _, cells in sample[top:])
    width = widest if format == "xlsx" else len(top_cells)
    if has_header:
        names = unique_names([*top_cells, *[""] * width][:width], request.place)
    else:
        names = [f"column_{position + 1}" for position in range(width)]
    body = _Body(request, width, top_cells if has_header and width > 1 else None, is_sheet=format == "xlsx")

    def chunks() -> Iterator[Chunk]:
        return in_chunks(body.clean(row for row in rows() if row[0] >= top_number + has_header), width)

    return RawTable(request.place, format, names, chunks, max(count - top_number, 0), has_header)


def sample_rows(request: Request, rows: Iterator[Row]) -> list[Row]:
    """The first rows that hold anything."""
    skip = request.options.skip_rows or 0
    sample = []
    leading = islice(rows, skip + limits.MAX_LEADING_ROWS)
    for row in islice((row for row in leading if row[0] > skip and "".join(row[1]).strip()), _SAMPLE_ROWS):
        limits.check_columns(request.place, len(row[1]))
        sample.append(row)
    return sample


def names_in(cells: Sequence[str], request: Request) -> bool:
    """Whether a row holds any of the column names that the caller expects."""
    expected = {loose(name) for name in request.expected_names if not name.isdigit()}
    return bool(expected) and any(loose(cell) in expected for cell in cells)


def _filled(cells: Sequence[str]) -> list[int]:
    return [position for position, cell in enumerate(cells) if cell.strip()]


def _find_top(sample: list[Row], request: Request) -> int:
    """The position in `sample` of the table's first row."""
    used = sorted({position for _, cells in sample[len(sample) // 2 :] for position in _filled(cells)})
    if request.options.header is False or request.header_optional:
        # A row of data may be nearly empty, so only a lone cell in a short row can be a title.
        is_title = [len(cells) == 1 < len(used) and not is_number(cells[0]) for _, cells in sample]
        return is_title.index(False) if False in is_title else 0

    def has_numbers(cells: Sequence[str]) -> bool:
        return any(is_number(cell.strip()) for cell in cells)

    def is_full(cells: Sequence[str]) -> bool:
        return set(used[1:]) <= set(_filled(cells))  # an index column has no name

    for position, (_, cells) in enumerate(sample[:30]):
        if len(_filled(cells)) > len(used) / 2 and names_in(cells, request):
            return position
    # Details of the export and names of groups of columns stand above a full row of words.
    numbers_below = any(has_numbers(cells) for _, cells in sample[len(sample) // 2 :])
    for position, (number, cells) in enumerate(sample[:30]):
        if len(_filled(cells)) <= len(used) / 2 and not (is_full(cells) and len(cells) == len(used) == 2):
            continue
        below = next((row for row in sample[position + 1 : -1] if is_full(row[1])), None)
        words_follow = below and numbers_below and not has_numbers(below[1])
        set_apart = below and below[0] > number + 1 and has_numbers(cells)
        if not (words_follow and (set_apart or not is_full(cells))):
            return position
    return 0


def _has_header(cells: Sequence[str], request: Request) -> bool:
    if request.options.header is not None:
        return request.options.header
    numbers = [cell.strip() for cell in cells if is_number(cell.strip())]
    counts_columns = len(numbers) > 1 and numbers == [str(position) for position in range(len(numbers))]
    if request.header_optional:
        return names_in(cells, request) if request.expected_names else counts_columns or not numbers
    if len(numbers) >= len(cells) / 2 and not counts_columns and not names_in(cells, request):
        raise InputError(
            f"{request.place}: the first row looks like data, not names ({quote(', '.join(cells[:8]))}). "
            "Use --no-header if it is data, or --header if it is names."
        )
    return True


@dataclass
class _Body:
    """The rows below the header. Each kind of flaw is reported once, however often the file is read."""

    request: Request
    width: int
    header: Sequence[str] | None
    is_sheet: bool
    reported: set[str] = field(default_factory=set)

    def clean(self, rows: Iterator[Row]) -> Iterator[Row]:
        """The rows that hold data, each `width` long."""
        last: Row | None = None  # held back, since it may be a total
        for number, cells in self._without_blanks(rows):
            if cells == self.header:
                self._report("repeats of the header were skipped", number)
                continue
            if last:
                yield last
            last = number, cells if len(cells) == self.width else self._resize(number, cells)
        if last and _is_total(last[1]):
            self._report("what looks like a total was skipped", last[0])
        elif last:
            yield last

    def _without_blanks(self, rows: Iterator[Row]) -> Iterator[Row]:
        """Predictions must line up with their rows, so there `,,` between rows is a row of gaps."""
        predicting = self.request.predicting
        bare, blank = array("q"), 0
        for number, cells in rows:
            if "".join(cells).strip() or (predicting and self.width == 1 and cells == [""]):
                if blank:
                    self._report("blank rows were skipped, and get no prediction", blank)
                yield from ((each, [""] * self.width) for each in bare)
                del bare[:]
                yield number, cells
            elif predicting and len(cells) > 1 and not self.is_sheet:
                bare.append(number)
            elif predicting:
                blank = blank or number
        if bare:
            self._report("rows of bare delimiters at the end were skipped", bare[0])

    def _resize(self, number: int, cells: Sequence[str]) -> list[str]:
        if not "".join(cells[self.width :]).strip():
            if len(cells) < self.width and not self.is_sheet:
                self._report(f"rows with fewer than {self.width} fields were filled up with gaps", number)
        elif self.is_sheet:
            self._report("cells to the right of the table were ignored", number)
        else:
            raise InputError(
                f"{self.request.place}: row {number} has {len(cells)} fields; the table has {self.width}. "
                "Look for a delimiter in a value that is not in quotes, or see --delimiter and --skip-rows."
            )
        return [*cells, *[""] * self.width][: self.width]

    def _report(self, flaw: str, number: int) -> None:
        if flaw not in self.reported:
            self.reported.add(flaw)
            warn(f"{self.request.place}: {flaw}; see row {number}.")


def _is_total(cells: Sequence[str]) -> bool:
    word, *rest = [cell.strip() for cell in cells if cell.strip()] or [""]
    return bool(_TOTAL.fullmatch(word) and rest) and all(map(is_number, rest))
