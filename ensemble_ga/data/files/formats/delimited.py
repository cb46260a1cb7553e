"""CSV, TSV and other delimited text."""

import csv
import re
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import islice

from ensemble_ga.columns.numbers import is_number
from ensemble_ga.data.files import limits
from ensemble_ga.data.files.formats.blocks import in_blocks, parse_block
from ensemble_ga.data.files.formats.body import BodyCleaner
from ensemble_ga.data.files.formats.grid import table_from_grid
from ensemble_ga.data.files.formats.header import names_in
from ensemble_ga.data.files.formats.quotes import with_bare_quotes_escaped
from ensemble_ga.data.files.formats.raw import Chunk, RawTable, ReadRequest, Row
from ensemble_ga.data.files.formats.text import TextFile, count_byte, split_lines
from ensemble_ga.utils.errors import InputError

# Commas come last because they are also found inside values: a tie goes to the others.
_DELIMITERS = "\t;|,"
_ONE_COLUMN = "\x1f"  # a delimiter that no text has
_EXCEL_HINT = re.compile(r'"?sep=(.)"?\s*', re.IGNORECASE)
_BINARY = re.compile(r"\0ustar|^[\0-\x08]{4}")  # tar, or no text at all
_SAMPLE_CHARACTERS = 2_000_000
_LAST_LINES = 10
_MAX_QUOTED_LINES = 5_000  # read beyond the sample, to find the end of its last value


def read_delimited(file: TextFile) -> RawTable:
    request = file.request
    start = _first_lines(file)
    if re.match(r'\s*(\[\s*)?\{\s*"|\s*<(\?xml|!doctype|html|table)', "".join(start[:3]), re.IGNORECASE):
        raise InputError(
            f"{request.source} looks like JSON, XML or HTML. Save the table as CSV, xlsx or Parquet."
        )
    if _BINARY.search("".join(start[:1])):
        raise InputError(f"{request.source} is not a table in text, a workbook, Parquet or ARFF.")
    hint = _EXCEL_HINT.fullmatch(start[0]) if start else None
    delimiter = request.options.delimiter or (
        hint[1] if hint else _detect_delimiter(start[request.options.skip_rows :], request)
    )

    skip = max(request.options.skip_rows or 0, bool(hint))
    file = with_bare_quotes_escaped(file, delimiter, start[skip:])

    def rows() -> Iterator[Row]:
        return _rows(islice(file.lines(), skip, None), delimiter, request.source, skip + 1)

    table = table_from_grid(request, "text", rows, partial(_body_rows, file, delimiter), file.line_count)
    return replace(table, delimiter=None if delimiter == _ONE_COLUMN else delimiter, encoding=file.encoding)


def _first_lines(file: TextFile) -> list[str]:
    """The lines to skip, and a sample of the rest that does not end within a quoted value."""
    lines = file.lines()
    skipped, sample, size = list(islice(lines, file.request.options.skip_rows or 0)), [], 0
    for line in islice(lines, limits.MAX_SAMPLE_ROWS):
        sample.append(line)
        if (size := size + len(line)) > _SAMPLE_CHARACTERS and len(sample) >= 5:
            break
    if sum(line.count('"') for line in sample) % 2:
        rest = []
        for line in islice(lines, _MAX_QUOTED_LINES):
            rest.append(line)
            if line.count('"') % 2:
                return skipped + sample + rest
            if (size := size + len(line)) > limits.MAX_LINE_LENGTH:
                break
    return skipped + sample


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _detect_delimiter(lines: list[str], request: ReadRequest) -> str:
    """The delimiter that gives the most lines one and the same number of fields."""
    lines = [line for line in lines if line.strip() and not line.startswith("```")]
    if len(lines) > 1 and "," not in lines[0] and all(is_number(line.strip()) for line in lines[1:]):
        return _ONE_COLUMN if not set(lines[0]) & set(_DELIMITERS) else max(_DELIMITERS, key=lines[0].count)

    def agreement(delimiter: str, skip: int = 0) -> float:
        widths = Counter[int]()
        try:
            for cells in _split(lines[skip:], delimiter):
                widths[len(cells)] += 1
        except csv.Error:
            pass  # judge by the rows so far; the fault is reported when they are parsed
        commonest = max((count for width, count in widths.items() if width > 1), default=0)
        return commonest / max(widths.total(), 1)

    def shows_names(delimiter: str) -> bool:
        rows = (line.replace('"', "").split(delimiter) for line in lines if delimiter in line)
        return any(names_in(cells, request) for cells in rows)

    named = list(filter(shows_names, _DELIMITERS))
    is_only_name = len(request.expected_names) == 1 and any(
        names_in([line.replace('"', "")], request) for line in lines[:1]
    )
    if request.predicting and is_only_name and not any(agreement(mark, 1) > 0.9 for mark in named):
        return _ONE_COLUMN  # of texts, say, whose punctuation separates nothing
    best = max(named or _DELIMITERS, key=agreement)
    if agreement(best) >= 0.5:
        return best
    # A long preamble may outnumber the table.
    if fitting := named or [mark for mark in _DELIMITERS if agreement(mark, -_LAST_LINES) == 1]:
        return max(fitting, key=agreement)
    if lines and best in lines[0] and agreement(best) > 0:
        return best
    # R's write.table gives the first line a field less, and quotes its text.
    is_spaced = max(agreement(" ", skip) for skip in (0, -3 * _LAST_LINES, '" "' in "".join(lines[:1]))) > 0.9
    if is_spaced and ('" "' in lines[0] or any(map(is_number, " ".join(lines[-5:]).split()))):
        return " "
    return best if agreement(best) > 0.2 else _ONE_COLUMN


def _body_rows(file: TextFile, delimiter: str, start: int, body: BodyCleaner) -> Iterator[Row | Chunk]:
    """The rows from line `start` on: in chunks where Arrow can parse them, and otherwise one by one."""
    blocks = in_blocks(file, start, body.width, body.tail)
    waiting, number = deque[str](), start

    def lines() -> Iterator[str]:
        nonlocal number
        while True:
            while waiting:
                number += 1
                yield waiting.popleft()
            if not (following := next(blocks, None)):  # a quoted value may go on there
                return
            waiting.extend(split_lines(following.text))

    for block in blocks:
        if not block.is_last and (chunk := parse_block(block.text, number, delimiter, body)):
            yield chunk
            number += count_byte(block.text, "\n")
            continue
        waiting.extend(split_lines(block.text))
        for row in _rows(lines(), delimiter, file.request.source, number):
            yield row
            if not waiting:
                break


def _rows(lines: Iterator[str], delimiter: str, source: str, number: int) -> Iterator[Row]:
    record: list[str] = []  # the lines of the row being read

    def feed() -> Iterator[str]:
        for line in lines:
            record.append(line)
            yield "\n" if len(record) == 1 and line.startswith("```") else line
        record.append("")  # only an open quote is still asking for more

    try:
        for cells in _split(feed(), delimiter):
            if len(record) > 1 and not _quotes_close(record, delimiter):
                raise InputError(
                    f"{source}: a quote opens in row {number} and does not close where a field ends."
                )
            yield number, cells
            number += len(record)
            record.clear()
    except csv.Error as error:
        raise InputError(
            f"{source}: row {number} cannot be read ({error}). Look for an unclosed quote."
        ) from None


def _quotes_close(record: list[str], delimiter: str) -> bool:
    """Whether a row that spans lines is valid. The lenient parser lets an unclosed quote swallow rows."""
    unpadded = (re.sub(rf'" +(?={re.escape(delimiter)}|$)', '"', line) for line in record)
    try:
        next(csv.reader(unpadded, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return False
    return True
