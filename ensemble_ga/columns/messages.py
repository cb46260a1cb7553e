"""Warnings about a table, and helpers that format their text."""

import warnings
from collections.abc import Callable, Iterable


class TableWarning(UserWarning):
    """Something in a table was left out, had to be guessed, or is likely to mislead a model."""


class DriftWarning(TableWarning):
    """New rows are plainly unlike the training rows, or lie far beyond their period."""


def warn(message: str, category: type[TableWarning] = TableWarning) -> None:
    warnings.warn(message, category, stacklevel=2)


def quote(text: str) -> str:
    """A user's text in quotes, cut short, with control characters spelled out."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def flag(name: str, value: str) -> str:
    """A flag and its whole value, quoted so that a shell passes it on as it is."""
    if value.isprintable():
        return name + " '" + value.replace("'", "'\\''") + "'"
    spelled = (char if char.isprintable() and char not in "\\'" else _as_bytes(char) for char in value)
    return f"{name} $'{''.join(spelled)}'"


def _as_bytes(text: str) -> str:
    return "".join(f"\\x{byte:02x}" for byte in text.encode())


def listing(texts: Iterable[str], most: int = 12, show: Callable[[str], str] = quote) -> str:
    """The first few of `texts`, quoted, and a count of the rest."""
    texts = list(texts)
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(map(show, texts[:most])) + rest


def counted(count: int, noun: str) -> str:
    """Such as '1 row' or '2,000 rows'."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
