"""Rows that sum up the others, such as totals and averages. Their numbers show it; a label alone does not."""

import re
from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np
import pyarrow.compute as pc

from ensemble_ga.columns.amounts import split_amount
from ensemble_ga.columns.cells import Column
from ensemble_ga.columns.kinds import as_numbers
from ensemble_ga.columns.notations import NUMERIC, notation_of
from ensemble_ga.columns.numbers import is_number
from ensemble_ga.data.files.formats.raw import Chunk, ReadRequest, joined

_SUM = r"(?i)\b((sub|grand)?tota(l|ls|le|al)|sum|(zwischen)?summe|gesamt)\b"
_STATISTIC = re.compile(rf"{_SUM}|\b(average|avg|mean|median|min(imum)?|max(imum)?|count|st\.?d\w*|sd)\b")
_MAX_LAST_ROWS, _MAX_COLUMNS, _MAX_SUBTOTALS = 8, 6, 1000
_MAX_HELD_BYTES = 1 << 23  # of a table that is read in chunks; a larger one keeps every row
_BY_CHANCE = 1e-3


def without_summaries(
    chunks: Iterator[Chunk], request: ReadRequest, report: Callable[[int], None]
) -> Iterator[Chunk]:
    """The same rows, but for the summaries. `report` gets the number of the first of those."""
    held, size = [], 0
    for chunk in chunks:
        held.append(chunk)
        size += sum(cells.nbytes for cells in chunk.columns)
        if size > (request.max_unpacked_bytes // 8 if request.whole else _MAX_HELD_BYTES):
            break
    else:
        if held and len(found := _find_summaries(joined(held), request)):
            report(int(found[0]))
            held = [chunk.where(~np.isin(chunk.rows, found)) for chunk in held]
    yield from (chunk for chunk in chain(held, chunks) if len(chunk.rows))


def _find_summaries(table: Chunk, request: ReadRequest) -> np.ndarray:
    """The numbers of the rows."""
    columns = [Column("", cells, table.rows, "", request.options.missing) for cells in table.columns[:60]]
    measured = [
        column for column in columns if is_number(last := _cell(column, -1)) or split_amount(last[:99])
    ]
    if not measured:
        return table.rows[:0]
    labels = [column for column in columns if column not in measured][:3]
    numbers = np.array([_numbers(column) for column in measured[-_MAX_COLUMNS:]]).T
    is_subtotal, end = _are_subtotals(numbers, labels), len(numbers)
    start, has_summary = max(2, end - _MAX_LAST_ROWS), False  # of the last rows that may be no data
    # From the top, since one summary would spoil the sums for those below it.
    for row in range(start, end):
        above = np.flatnonzero(~is_subtotal[:start])
        is_named = any(_names_statistic(column, row, above) for column in labels)
        is_bare = any(not _cell(column, row) and not column.cells[:start].null_count for column in labels)
        is_tried = is_named or is_bare or row >= end - 2
        if is_subtotal[row] or (is_tried and _sums_up(numbers[row], numbers[above], is_named, is_bare)):
            has_summary = True
        elif not is_named:  # a minimum or a count is no evidence, but goes with a total
            start, has_summary = row + 1, False
    return table.rows[is_subtotal | (has_summary & (np.arange(end) >= start))]


def _cell(column: Column, row: int) -> str:
    return str(column.cells[row].as_py() or "").strip()


def _numbers(column: Column) -> np.ndarray:
    if column.plain_numbers:
        return column.plain_numbers.values
    parsed = column.parse(notation_of(NUMERIC, as_numbers(column).spelling))
    return column.to_rows(parsed.pairs[:, parsed.is_valid.sum(axis=0).argmax()], np.nan)


def _names_statistic(column: Column, row: int, above: np.ndarray) -> bool:
    """Whether the cell is a label such as `Average`, which no row of data has."""
    text = _cell(column, row)
    if len(text.split()) > 4 or not _STATISTIC.search(text):
        return False
    return not pc.equal(column.cells[:row], column.cells[row]).fill_null(False).to_numpy()[above].any()


def _are_subtotals(numbers: np.ndarray, labels: list[Column]) -> np.ndarray:
    """Which rows are called a total and add up those since the last one, if most that are so called do."""
    is_called = np.zeros(len(numbers), dtype=bool)
    for column in labels:
        if _STATISTIC.search("\n".join(filter(None, column.cells[-_MAX_LAST_ROWS:].to_pylist()))):
            is_called |= pc.match_substring_regex(column.cells, _SUM).fill_null(False).to_numpy()
    rows, adds_up = np.flatnonzero(is_called)[:_MAX_SUBTOTALS], np.zeros_like(is_called)
    for start, row in zip([0, *(rows + 1)], rows, strict=False):
        is_sum = abs(np.nansum(numbers[start:row], axis=0) - numbers[row]) <= _tolerance(numbers[row])
        adds_up[row] = numbers[row][is_sum].any() and is_sum.mean() >= 0.5
    return adds_up & (adds_up.sum() > max(1, len(rows) / 2))


def _sums_up(row: np.ndarray, above: np.ndarray, is_named: bool, is_bare: bool) -> bool:
    """Whether a row's numbers are the sums or averages of those above, beyond what chance would give."""
    counts = (~np.isnan(above)).sum(axis=0)
    if not (known := ~np.isnan(row) & (counts >= (2 if is_named else 4))).any():
        return False
    row, above = row[known], above[:, known]
    tolerance, sums = _tolerance(row), np.nansum(above, axis=0)
    is_sum = abs(sums - row) <= tolerance
    matches = is_sum | (abs(sums / counts[known] - row) <= tolerance)
    # Averages must hold throughout: the centre point of an experiment is the mean of all but its result.
    if not (is_named or matches.all() or (is_sum & (row != 0)).mean() >= 0.5):
        return False
    low, high = np.nanmin(above, axis=0), np.nanmax(above, axis=0)
    alike = (abs(above - row) <= tolerance).mean(axis=0)
    if is_named:
        matches |= abs(np.nanmedian(above, axis=0) - row) <= tolerance
        matches |= (row > 3 * abs(high)) & (len(above) >= 10)  # a stale total, or one of filtered rows
        return bool((matches & (alike < 0.25)).sum() >= max(1, (~matches).sum()))
    span = np.maximum(high, row) - np.minimum(low, row) + 2 * tolerance
    chances = np.maximum(alike, 2 * tolerance / span) / np.where(row > high, len(above), 1)
    return bool(chances[matches].prod() < _BY_CHANCE * (20 if is_bare else 1))


def _tolerance(values: np.ndarray) -> np.ndarray:
    """Half a unit of the last digit shown, and a little for the rounding of the terms."""
    decimals = sum(np.round(values, digits) != values for digits in range(9))
    return np.asarray(0.5 * 10.0**-decimals + 1e-5 * abs(values))
