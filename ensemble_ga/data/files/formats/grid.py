"""Finding the table in rows of text, between titles and footnotes. Serves text files and workbooks."""

from collections.abc import Callable, Iterator
from itertools import islice, pairwise

from ensemble_ga.columns.messages import quote, warn
from ensemble_ga.columns.names import unique_names
from ensemble_ga.data.files import limits
from ensemble_ga.data.files.formats import header
from ensemble_ga.data.files.formats.body import BodyCleaner
from ensemble_ga.data.files.formats.profiles import filled
from ensemble_ga.data.files.formats.raw import Chunk, RawTable, ReadRequest, Row, in_chunks
from ensemble_ga.data.files.formats.summaries import without_summaries
from ensemble_ga.utils.errors import InputError

_SAMPLE_ROWS, _SAMPLE_SIZE = 100, 200_000  # more rows are taken while they are small


def table_from_grid(
    request: ReadRequest,
    format: str,
    rows: Callable[[], Iterator[Row]],
    rows_from: Callable[[int, BodyCleaner], Iterator[Row | Chunk]],
    count: int,
) -> RawTable:
    """The table in what `rows` yields, which is about `count` rows. `rows_from` starts at a row's number."""
    sample = first_rows(request, rows())
    if not sample:
        skipped = request.options.skip_rows
        raise InputError(f"{request.source} is empty" + (f" after row {skipped}." if skipped else "."))
    top = 0 if request.options.skip_rows is not None else header.find_top(sample, request)
    sample = sample[: top + _SAMPLE_ROWS]
    (top_number, top_cells), below = sample[top], sample[top + 1 :]
    if top:
        first_text = next(cell for cell in sample[0][1] if cell.strip())
        warn(
            f"{request.source}: the table starts at row {top_number}; what is above it ({quote(first_text)}) "
            "was skipped. If that is wrong, use --skip-rows 0."
        )
    is_sheet = format == "workbook"
    if not is_sheet and request.options.header is not False and _has_row_names(len(top_cells), below):
        top_cells = ["", *top_cells]
    # A sheet does not store the empty cells at the end of a row, so its rows differ in length.
    width = max(filled(cells)[-1] + 1 for _, cells in sample[top:]) if is_sheet else len(top_cells)
    has_header = header.has_header(top_cells, below, request)
    if has_header:
        further = _further_header_rows(request, below)
        names = unique_names(
            header.merged_names([top_cells, *(cells for _, cells in further)], width), request.source
        )
        data = below[len(further) :]
        last_number = further[-1][0] if further else top_number
        start = next((number for number, _ in rows() if number > last_number), 0)  # a name may span lines
    else:
        names = [f"column_{position + 1}" for position in range(width)]
        data, start = sample[top:], top_number
    body = BodyCleaner(request, width, top_cells if has_header and width > 1 else None, data, is_sheet)

    def chunks() -> Iterator[Chunk]:
        pieces = body.clean(rows_from(start, body) if start else iter(()))
        found = in_chunks(pieces, width, whole=request.whole)
        if request.options.skip_footer is not None:
            return found
        return without_summaries(found, request, body.report_summary)

    return RawTable(request.source, format, names, chunks, max(count - top_number, 0), has_header)


def first_rows(request: ReadRequest, rows: Iterator[Row]) -> list[Row]:
    """The first rows that hold anything."""
    skip = request.options.skip_rows or 0
    sample, size = [], 0
    leading = islice(rows, skip + limits.MAX_LEADING_ROWS)
    for row in (row for row in leading if row[0] > skip and "".join(row[1]).strip()):
        limits.check_columns(request.source, len(row[1]))
        sample.append(row)
        size += len(",".join(row[1]))
        if len(sample) >= (_SAMPLE_ROWS if size > _SAMPLE_SIZE else limits.MAX_SAMPLE_ROWS):
            break
    return sample


def _has_row_names(width: int, below: list[Row]) -> bool:
    """Whether each row starts with a name of its own that the header has no field for, as R writes it."""
    rows = [cells for _, cells in below]
    if any(len(cells) != width + 1 for cells in rows) or not any(cells[-1].strip() for cells in rows):
        return False
    first = [cells[0] for cells in rows]
    # Otherwise it may be a decimal comma that split the first value.
    is_split = all(cells[0].removeprefix("-").isdecimal() and cells[1].isdigit() for cells in rows)
    if is_split:
        return len(first) > 1 and all(int(low) < int(high) for low, high in pairwise(first))
    return len(set(first)) == len(first)


def _further_header_rows(request: ReadRequest, below: list[Row]) -> list[Row]:
    if request.options.header_rows:
        return below[: request.options.header_rows - 1]
    further = below[: header.count_further_rows(below)]
    if further:
        number, cells = further[0]
        warn(
            f"{request.source}: row {number} ({quote(', '.join(cells[:8]))}) was read as part of the header. "
            "If it is data, use --header-rows 1."
        )
    return further
