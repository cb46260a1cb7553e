"""The short text that names a thing and its options: ``blx:alpha=0.3,descendants=8``."""

from collections.abc import Collection
from contextlib import suppress
from difflib import get_close_matches
from typing import Any

from ensemble_ga.utils.errors import InputError


def parse(text: str, kind: str, names: Collection[str]) -> tuple[str, dict[str, Any]]:
    """Split text into one of `names` and its options; `kind` is what an error calls the thing."""
    if not isinstance(text, str):
        raise InputError(f"A {kind} must be given by name, got {text!r}.")
    head, _, tail = text.partition(":")
    name = head.strip().lower().replace("-", "_")
    if name not in names:
        close = get_close_matches(name, names, n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(f"Unknown {kind} {head!r}.{hint} Choose from: {', '.join(names)}.")
    options: dict[str, Any] = {}
    for item in filter(str.strip, tail.split(",")):
        key, equals, value = (part.strip() for part in item.partition("="))
        if not (key and equals and value) or key in options:
            raise InputError(
                f"Write each option of a {kind} once, as name:key=value,key=value; got {text!r}."
            )
        options[key] = _value(value)
    return name, options


def check_options(name: str, options: Collection[str], known: Collection[str]) -> None:
    if unknown := [key for key in options if key not in known]:
        offer = f"Its options are: {', '.join(known)}." if known else "It takes none."
        raise InputError(f"{name} has no option {unknown[0]!r}. {offer}")


def _value(text: str) -> Any:
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    return text
