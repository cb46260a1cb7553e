"""Which class is the positive one."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from ensemble_ga.columns.levels import UNKNOWN, LevelMatcher, level_key, level_name, loose_key
from ensemble_ga.columns.messages import listing
from ensemble_ga.utils.errors import InputError

_NO_AND_YES = ((0, 1), (-1, 1), ("no", "yes"), ("n", "y"), ("f", "t"))  # False and True have the keys 0 and 1


def positive_class(classes: np.ndarray, pos_label: Any) -> int | None:
    """The position of `pos_label`; without one, of the class that says yes where the other says no."""
    names = list(map(level_name, classes))
    if pos_label is None:
        keys = [level_key(loose_key(name)) for name in names] if len(names) == 2 else []
        return next((keys.index(yes) for no, yes in _NO_AND_YES if {no, yes} == set(keys)), None)
    exact = {label: position for position, label in enumerate(classes)}
    position = exact.get(pos_label) if isinstance(pos_label, Hashable) else UNKNOWN
    if position is None:
        position = LevelMatcher(names).code(level_name(pos_label))
    if position == UNKNOWN:
        raise InputError(f"pos_label (--positive) must be one of {listing(names)}; got {pos_label!r}.")
    return position


def require_positive(classes: np.ndarray, positive: int | None, purpose: str) -> int:
    if positive is None:
        raise InputError(
            f"{purpose} needs to know which label to look for. Give pos_label (--positive): "
            f"one of {listing(map(level_name, classes))}."
        )
    return positive
