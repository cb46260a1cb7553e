"""The quantiles that a user asks for."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ensemble_ga.utils.checks import check_number
from ensemble_ga.utils.errors import InputError

MAX_LEVELS = 999


def check_levels(quantiles: Any, name: str = "quantiles") -> np.ndarray:
    if isinstance(quantiles, str) or not isinstance(quantiles, Iterable):
        raise InputError(f"{name} must be a list such as [0.1, 0.5, 0.9]; got {quantiles!r}.")
    levels = list(quantiles)
    if not 0 < len(levels) <= MAX_LEVELS:
        raise InputError(f"{name} must have 1 to {MAX_LEVELS} levels; got {len(levels):,}.")
    for level in levels:
        check_number(f"Each of {name}", level, 0, 1, strict=True)
    if (np.diff(levels) <= 0).any():
        raise InputError(f"{name} must rise, without repeats; got {', '.join(level_names(levels))}.")
    return np.array(levels, dtype=float)


def parse_levels(text: str) -> list[float]:
    """From the command's flag, in any order."""
    try:
        levels = {float(part) for part in text.replace(",", " ").split()}
    except ValueError:
        raise InputError(f"--quantiles must be shares such as 0.1,0.5,0.9; got {text!r}.") from None
    return list(check_levels(sorted(levels), "--quantiles").tolist())


def level_names(levels: Iterable[float]) -> list[str]:
    """As columns are headed."""
    return [f"{level:.12g}" for level in levels]
