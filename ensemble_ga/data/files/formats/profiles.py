"""Comparing a row with a sample of the table's rows, to tell data from headers and footnotes."""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ensemble_ga.columns.amounts import split_amount
from ensemble_ga.columns.clocks import read_clock
from ensemble_ga.columns.dates import read_date
from ensemble_ga.columns.missing import is_missing
from ensemble_ga.columns.numbers import is_number
from ensemble_ga.columns.text import is_text

_MAX_COLUMNS = 60  # these are enough for a comparison
_LONGEST_VALUE = 500  # characters; prose is slow to parse, and would fill the cache


class RowMatch(NamedTuple):
    matching: int  # cells like the others of their column
    words: list[str]  # in columns of numbers or dates
    unseen: int  # texts never seen in a column of few values


def filled(cells: Sequence[str]) -> list[int]:
    return [position for position, cell in enumerate(cells) if cell.strip()]


def is_number_or_date(text: str) -> bool:
    """Whether `text` is a number, an amount, a time or a date."""
    return len(text) <= _LONGEST_VALUE and _parses(text)


@lru_cache(maxsize=1 << 13)
def _parses(text: str) -> bool:
    if is_number(text) or read_clock(text) is not None or any(read_date(text)):
        return True
    amount = split_amount(text)
    return amount is not None and all(len(unit.split()) <= 1 for _, unit in amount.terms)


class ColumnProfiles:
    """What the columns of some rows hold. It takes `enough` numbers or dates to make a column of them."""

    def __init__(self, rows: Sequence[Sequence[str]], enough: int = 2) -> None:
        width = min(max(map(len, rows), default=0), _MAX_COLUMNS)
        self.texts = [Counter(row[i].strip() for row in rows if i < len(row)) for i in range(width)]
        self.is_quantitative = []
        for texts in self.texts:
            present = {text: n for text, n in texts.items() if not is_missing(text, among_numbers=True)}
            values = sum(count for text, count in present.items() if is_number_or_date(text))
            self.is_quantitative.append(values >= max(enough, 0.8 * sum(present.values())))

    def holds_text(self, position: int) -> bool:
        if position >= len(self.texts) or self.is_quantitative[position]:
            return False
        present = {text: count for text, count in self.texts[position].items() if not is_missing(text)}
        return is_text(list(present), np.array(list(present.values())))

    def compare(self, cells: Sequence[str]) -> RowMatch:
        matching, words, unseen = 0, [], 0
        for cell, texts, is_quantitative in zip(
            map(str.strip, cells), self.texts, self.is_quantitative, strict=False
        ):
            if is_missing(cell, among_numbers=True):
                continue
            if cell in texts or (is_quantitative and is_number_or_date(cell)):
                matching += 1
            elif is_quantitative:
                words.append(cell)
            elif texts.total() >= 5 * len(texts) and not all(map(is_missing, texts)):
                unseen += 1
        return RowMatch(matching, words, unseen)
