"""The top of a table in rows of text: where it starts, whether it has names, and over how many rows."""

import re
from collections.abc import Sequence

from ensemble_ga.columns.amounts import MEASURES, unit_key
from ensemble_ga.columns.messages import quote
from ensemble_ga.columns.names import name_key
from ensemble_ga.columns.numbers import CURRENCY, is_number
from ensemble_ga.data.files.formats.profiles import ColumnProfiles, filled
from ensemble_ga.data.files.formats.raw import ReadRequest, Row
from ensemble_ga.utils.errors import InputError

_MAX_HEADER_ROWS = 4
_LIKE_A_UNIT = re.compile(rf"[(\[].*[)\]]|.*[%°].*|{CURRENCY}|USD|EUR|GBP")
_YEAR = re.compile(r"(1[89]|20)\d\d")


def names_in(cells: Sequence[str], request: ReadRequest) -> int:
    """How many of the column names that the caller expects a row holds."""
    expected = {name_key(name) for name in request.expected_names if not name.isdigit()}
    return len(expected.intersection(map(name_key, cells))) if expected else 0


def find_top(sample: list[Row], request: ReadRequest) -> int:
    """The position in `sample` of the table's first row."""
    used = sorted({position for _, cells in sample[len(sample) // 2 :] for position in filled(cells)})
    if request.options.header is False or request.header_optional:
        # A row of data may be nearly empty, so only a lone cell in a short row can be a title.
        is_title = [len(cells) == 1 < len(used) and not is_number(cells[0]) for _, cells in sample]
        return is_title.index(False) if False in is_title else 0

    def has_numbers(cells: Sequence[str]) -> bool:
        return any(is_number(cell.strip()) for cell in cells)

    def is_full(cells: Sequence[str]) -> bool:
        return set(used[1:]) <= set(filled(cells))  # an index column has no name

    named = []
    for position, (_, cells) in enumerate(sample):
        if len(filled(cells)) > len(used) / 2 and names_in(cells, request):
            if is_full(cells):
                return position
            named.append(position)  # it may only describe a column
    if named:
        return named[0]
    # Details of the export and names of groups of columns stand above a full row of words.
    numbers_below = any(has_numbers(cells) for _, cells in sample[len(sample) // 2 :])
    for position, (number, cells) in enumerate(sample):
        if len(filled(cells)) <= len(used) / 2 and not (is_full(cells) and len(cells) == len(used) == 2):
            continue
        below = next((row for row in sample[position + 1 : -1] if is_full(row[1])), None)
        words_follow = below and numbers_below and not has_numbers(below[1])
        set_apart = below and below[0] > number + 1 and has_numbers(cells)
        if not (words_follow and (set_apart or not is_full(cells))):
            return position
    return 0


def has_header(cells: Sequence[str], below: list[Row], request: ReadRequest) -> bool:
    if request.options.header is not None:
        return request.options.header
    if names_in(cells, request):
        return True
    numbers = [cell.strip() for cell in cells if is_number(cell.strip())]
    counts_columns = len(numbers) > 1 and numbers == [str(position) for position in range(len(numbers))]
    if request.header_optional:
        labels = set(request.expected_names)
        if not all(label.isdigit() for label in labels):
            return False
        is_shuffled = set(cells) == labels and any(set(row) - labels for _, row in below)
        return counts_columns or is_shuffled or not numbers
    # A year may well be the name of a column of numbers.
    without_years = ["" if _YEAR.fullmatch(cell) else cell for cell in cells]
    match = ColumnProfiles([row for _, row in below if row != cells]).compare(without_years)
    is_like_the_rest = not match.words and match.matching > 2 * match.unseen
    if (len(numbers) >= len(cells) / 2 or is_like_the_rest) and not counts_columns:
        raise InputError(
            f"{request.source}: the first row looks like data, not names ({quote(', '.join(cells[:8]))}). "
            "Use --no-header if it is data, or --header if it is names."
        )
    return True


def count_further_rows(below: list[Row]) -> int:
    """How many rows under the names are still header: units, descriptions, or the names within groups."""
    next_rows = ColumnProfiles([cells for _, cells in below[1:5]])
    if len(below) < 3 or next_rows.compare(below[0][1]).matching > len(below[0][1]) / 2:
        return 0
    for count in range(min(_MAX_HEADER_ROWS - 1, len(below) - 2), 0, -1):
        profile = ColumnProfiles([cells for _, cells in below[count:]])
        if all(_is_heading(cells, profile) for _, cells in below[:count]):
            return count
    return 0


def _is_heading(cells: Sequence[str], profile: ColumnProfiles) -> bool:
    match = profile.compare(cells)
    if match.matching or not match.words:
        return not match.matching and match.unseen >= 3
    is_unit = _LIKE_A_UNIT.fullmatch(match.words[0]) or any(
        unit_key(match.words[0]) in m for m in MEASURES.values()
    )
    return len(match.words) + match.unseen > 1 or len(filled(cells)) == 1 < len(cells) or bool(is_unit)


def merged_names(header: list[Sequence[str]], width: int) -> list[str]:
    """The first row's names; but if those are the names of groups, the names under them."""
    first, *further = ([cell.strip() for cell in [*row, *[""] * width][:width]] for row in header)
    if not further:
        return first
    named = [top for top, under in zip(first, further[0], strict=True) if under]
    if all(named) and len(set(named)) == len(named):
        return first
    own = [under or top or last for top, under, last in zip(first, further[0], further[-1], strict=True)]
    group, names = "", []
    for top, name in zip(first, own, strict=True):
        group = top or group
        names.append(f"{group} {name}".strip() if name and own.count(name) > 1 else name)
    return names
