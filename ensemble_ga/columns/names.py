"""Column names: making them unique, and finding the one that a user means."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from typing import Any

from ensemble_ga.columns.messages import listing, quote, warn
from ensemble_ga.utils.errors import InputError

UNNAMED = "Unnamed: "  # pandas' spelling, so that a model fitted on its frames finds the same names
FROM_ARRAY = "ensemble_ga.from_array"  # in the attrs of a frame whose labels are only positions
HEADER_ADVICE = "If those are not the names, see --no-header, --skip-rows and --delimiter."


def tidy(text: str) -> str:
    """`text` without padding, with plain spaces and with its accents composed."""
    return unicodedata.normalize("NFC", text.replace("\xa0", " ").strip().strip("\0\ufeff\u200b").strip())


def name_key(name: str) -> str:
    """A key for comparing names that ignores letter case, spaces, hyphens and underscores."""
    return re.sub(r"[\s_-]+", "", unicodedata.normalize("NFKC", name)).casefold()


def unique_names(cells: Sequence[str], source: str) -> list[str]:
    """Names from a header row. The second `a` becomes `a.1`, as in pandas."""
    given = [tidy(cell) or f"{UNNAMED}{position}" for position, cell in enumerate(cells)]
    taken, uses, names = set(given), Counter[str](), []
    for name in given:
        unique = name
        while uses[name] and unique in taken:
            unique = f"{name}.{uses[name]}"
            uses[name] += unique in taken
        uses[name] += 1
        taken.add(unique)
        names.append(unique)
    if renamed := [new for new, old in zip(names, given, strict=True) if new != old]:
        warn(f"{source} repeats column names; the later ones are called {listing(renamed)}.")
    return names


def match_names(wanted: Iterable[str], names: Sequence[str]) -> dict[str, str]:
    """For each of `wanted` that has one, the name that equals it, or else the only one that nearly does."""
    wanted, present = list(wanted), set(names)
    matches = {name: name for name in wanted if name in present}
    alike = defaultdict(list)
    for name in present - set(matches):
        alike[name_key(name)].append(name)
    n_wanted = Counter(name_key(name) for name in wanted if name not in matches)
    for name in wanted:
        if name not in matches and len(alike[name_key(name)]) == n_wanted[name_key(name)] == 1:
            matches[name] = alike[name_key(name)][0]
    return matches


def find_column(wanted: str, names: Sequence[str], source: str, flag: str) -> str:
    """The column called `wanted`, or else the one at that position, counted from 1."""
    if found := match_names([wanted], names):
        return found[wanted]
    if re.fullmatch(r"[0-9]{1,9}", wanted) and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    if alike := [name for name in names if name_key(name) == name_key(wanted)]:
        raise InputError(
            f"{flag} {quote(wanted)} could be any of {listing(alike)} in {source}; spell it exactly."
        )
    close = get_close_matches(wanted, names, n=1)
    hint = f"Did you mean {quote(close[0])}?" if close else HEADER_ADVICE
    raise InputError(f"{flag}: {source} has no column {quote(wanted)}. It has {listing(names)}. {hint}")


def find_columns(wanted: Iterable[str], names: Sequence[str], source: str, flag: str) -> list[str]:
    """`find_column` for each of `wanted`; one that names no column may be a list with commas."""
    parts = [part for text in wanted for part in ([text] if match_names([text], names) else text.split(","))]
    return list(dict.fromkeys(find_column(part.strip(), names, source, flag) for part in parts))


def labels_of(table: Any) -> list[str] | None:
    """A frame's column labels as text; None for an array."""
    labels = getattr(table, "columns", None)
    return (
        None if labels is None else list(map(str, labels.tolist() if hasattr(labels, "tolist") else labels))
    )


def in_training_order(table: Any, trained: Sequence[str] | None) -> Any:
    """A frame's columns in the order of training, if they have the same labels. Others go by position."""
    labels = labels_of(table)
    if labels is None or table.attrs.get(FROM_ARRAY) or trained is None or labels == list(trained):
        return table
    position = {label: index for index, label in enumerate(labels)}
    if len(position) == len(labels) == len(trained) and position.keys() == set(trained):
        return table.iloc[:, [position[label] for label in trained]]
    if moved := [label for index, label in enumerate(trained) if position.get(label, index) != index]:
        warn(f"X: the columns are taken by position, though {listing(moved)} stood elsewhere in training.")
    return table
