"""The rows below a header: blank, repeated and ragged ones, and the footnotes at the end."""

import re
from array import array
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from ensemble_ga.columns.messages import quote, warn
from ensemble_ga.data.files.formats.profiles import ColumnProfiles, filled, is_number_or_date
from ensemble_ga.data.files.formats.raw import Chunk, ReadRequest, Row
from ensemble_ga.utils.errors import InputError

_MAX_FOOTNOTES = 30
_KEEP_THE_END = " If that is data, use --skip-footer 0."
_CAPTION = r"(data )?sources?|(foot)?notes?|n\.?b\.?|quellen?|fuente|fonte|bron|hinweis|anmerkung|legend|key"
_ROW_COUNT = re.compile(r"\(\d+ rows?( affected)?\)", re.IGNORECASE)
_HEADED_NOTE = re.compile(rf"({_CAPTION})( ?\(s\)| \w)? ?:|{_ROW_COUNT.pattern}", re.IGNORECASE)
_MARKED_NOTE = re.compile(
    rf"({_CAPTION}|copyright|generated|exported|downloaded|last updated|end of)\b"
    r"|[*†‡§©#¹²³]+ ?\w|[(\[]?\w\w?[)\]] |\d\d?\. \w",
    re.IGNORECASE,
)


@dataclass
class BodyCleaner:
    """Cleans the rows below the header. Each problem is reported once, however often the file is read."""

    request: ReadRequest
    width: int
    header: Sequence[str] | None
    sample: list[Row]  # the first rows of data
    is_sheet: bool
    reported: set[str] = field(default_factory=set)

    @property
    def tail(self) -> int:
        """How many rows at the end must come one by one, since they may not be data."""
        return max(_MAX_FOOTNOTES, self.request.options.skip_footer or 0) + 1

    def clean(self, pieces: Iterator[Row | Chunk]) -> Iterator[Row | Chunk]:
        """The rows that hold data, each `width` long. A chunk, which Arrow parsed, needs no cleaning."""
        held, tail = deque[Row](), self.tail
        for piece in self._without_blanks(pieces):
            if isinstance(piece, Chunk):
                yield from map(self._resized, held)
                held.clear()
                yield piece
            elif piece[1] == self.header:
                self._report("repeats of the header were skipped", piece[0])
            else:
                held.append(piece)
                if len(held) > tail:
                    yield self._resized(held.popleft())
        yield from map(self._resized, self._without_footer(list(held)))

    def _without_blanks(self, pieces: Iterator[Row | Chunk]) -> Iterator[Row | Chunk]:
        """Predictions must line up with their rows, so there `,,` between rows is a row of missing values."""
        predicting = self.request.predicting
        bare, blank = array("q"), 0
        for piece in pieces:
            number, cells = (0, ["data"]) if isinstance(piece, Chunk) else piece
            if "".join(cells).strip() or (predicting and self.width == 1 and cells == [""]):
                if blank:
                    self._report("blank rows were skipped, and get no prediction", blank)
                yield from ((row, [""] * self.width) for row in bare)
                del bare[:]
                yield piece
            elif predicting and len(cells) > 1 and not self.is_sheet:
                bare.append(number)
            elif predicting:
                blank = blank or number
        if bare:
            self._report("rows of bare delimiters at the end were skipped", bare[0])

    def _without_footer(self, rows: list[Row]) -> list[Row]:
        written = [position for position, (_, cells) in enumerate(rows) if filled(cells)]
        if (stated := self.request.options.skip_footer) is not None:
            return rows[: max([-1, *written[: max(len(written) - stated, 0)]]) + 1] if stated else rows
        end = len(rows)
        for before, position in reversed(list(pairwise(written))):
            number, cells = rows[position]
            above = [row for other, row in self.sample if other < number]
            enough = min(len(above), 2)  # a lone row is all that there is to judge by
            # A few rows are enough to show that most are data.
            if not _may_be_note(cells, ColumnProfiles(above[:5], enough)):
                break
            if not _may_be_note(cells, profile := ColumnProfiles(above, enough)):
                break
            if self._starts_notes(cells, profile, is_set_apart=number > self._last_line(rows[before]) + 1):
                end = before + 1
        if notes := [row for row in rows[end:] if filled(row[1])]:
            text = notes[0][1][filled(notes[0][1])[0]]
            self._report(
                f"the notes below the table ({quote(text)}) were skipped", notes[0][0], _KEEP_THE_END
            )
        return rows[:end]

    def report_summary(self, number: int) -> None:
        self._report("what sums up other rows, as a total does, was skipped", number, _KEEP_THE_END)

    def _last_line(self, row: Row) -> int:
        number, cells = row
        return number if self.is_sheet else number + sum(cell.count("\n") for cell in cells)

    def _starts_notes(self, cells: Sequence[str], profile: ColumnProfiles, *, is_set_apart: bool) -> bool:
        first, *others = filled(cells)
        text = cells[first].strip()
        if self.width == 1:  # among words, nothing tells a note from a value
            return bool((_HEADED_NOTE if any(profile.is_quantitative) else _ROW_COUNT).match(text))
        is_row = bool(others) and not is_set_apart
        is_full = is_row and len(others) + 1 == len(cells) == self.width
        if is_row and (profile.holds_text(first) or (is_full and profile.compare(cells).matching)):
            return False  # a review may well start as a note does
        if _HEADED_NOTE.match(text):
            return True
        if is_full or first >= len(profile.texts):
            return False
        words = len(" ".join(cells).split())
        is_wordy = words >= 4 and max(len(other.split()) for other in profile.texts[first]) < 4
        is_misplaced = not others and profile.is_quantitative[first] and (words > 1 or is_set_apart)
        return bool(_MARKED_NOTE.match(text)) or is_wordy or is_misplaced or (is_set_apart and words > 1)

    def _resized(self, row: Row) -> Row:
        number, cells = row
        if len(cells) == self.width:
            return row
        if not "".join(cells[self.width :]).strip():
            if len(cells) < self.width and not self.is_sheet:
                self._report(f"rows with fewer than {self.width} fields got missing values", number)
        elif self.is_sheet:
            self._report("cells to the right of the table were ignored", number)
        else:
            raise InputError(
                f"{self.request.source}: row {number} has {len(cells)} fields; the table has {self.width}. "
                "Look for a delimiter in a value that is not in quotes, or see --delimiter and --skip-rows."
            )
        return number, [*cells, *[""] * self.width][: self.width]

    def _report(self, problem: str, number: int, remedy: str = "") -> None:
        if problem not in self.reported:
            self.reported.add(problem)
            warn(f"{self.request.source}: {problem}; see row {number}.{remedy}")


def _may_be_note(cells: Sequence[str], profile: ColumnProfiles) -> bool:
    """Whether a row could be a note: it starts with words, and has nothing that the table's rows have."""
    first, *others = filled(cells)
    text = cells[first].strip()
    if _HEADED_NOTE.match(text):
        return not profile.compare(cells[: first + 1]).matching or not others
    return not is_number_or_date(text) and not profile.compare(cells).matching
