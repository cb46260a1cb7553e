"""Telling the user about their table."""

import warnings
from collections.abc import Iterable


class TableWarning(UserWarning):
    """The reader left something out of a table, or had to guess."""


def warn(message: str) -> None:
    warnings.warn(message, TableWarning, stacklevel=2)


def quote(text: str) -> str:
    """A user's text in quotes, cut short, with control characters spelled out."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listing(texts: Iterable[str], most: int = 12) -> str:
    """The first few of `texts`, quoted, and a count of the rest."""
    texts = list(texts)
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(map(quote, texts[:most])) + rest


def counted(count: int, noun: str) -> str:
    """Such as '1 row' or '2,000 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
