"""Fields of a dataclass that declare their own limits."""

from collections.abc import Callable, Collection
from dataclasses import field, fields
from functools import partial
from math import inf
from typing import Any

from ensemble_ga.utils.checks import check_choice, check_count, check_number


class Checked:
    """Checks its options on construction. One whose default is None may stay None."""

    def __post_init__(self: Any) -> None:
        for option in fields(self):
            value = getattr(self, option.name)
            if "check" in option.metadata and not (value is None and option.default is None):
                option.metadata["check"](option.name, value)


def _option(default: Any, check: Callable[..., None], **limits: Any) -> Any:
    return field(default=default, metadata={"check": partial(check, **limits)})


def number(default: float | None, low: float = -inf, high: float = inf, *, strict: bool = False) -> Any:
    return _option(default, check_number, low=low, high=high, strict=strict)


def integer(default: int | None, least: int) -> Any:
    return _option(default, check_count, least=least)


def choice(default: str, choices: Collection[str]) -> Any:
    return _option(default, check_choice, choices=choices)
