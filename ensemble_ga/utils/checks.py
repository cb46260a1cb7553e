"""Checks of options, with errors that give the rule and the value received."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

import numpy as np

from ensemble_ga.utils.errors import InputError


def check_choice(name: str, value: Any, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; got {value!r}.")


def check_type(name: str, value: Any, kind: Any, rule: str) -> None:
    if not isinstance(value, kind):
        raise InputError(f"{name} must be {rule}; got {value!r}.")


def check_count(name: str, value: Any, least: int = 1) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}; got {value!r}.")


def check_jobs(n_jobs: Any) -> None:
    if n_jobs is not None and (not isinstance(n_jobs, int | np.integer) or not n_jobs):
        raise InputError(f"n_jobs must be a whole number other than 0, or None; got {n_jobs!r}.")


def check_number(
    name: str, value: object, low: float = -math.inf, high: float = math.inf, *, strict: bool = False
) -> None:
    """Require a finite number from `low` to `high`; with `strict`, the ends are excluded."""
    number = float(value) if isinstance(value, Real) and not isinstance(value, bool) else math.nan
    if math.isfinite(number) and (low < number < high if strict else low <= number <= high):
        return
    if high < math.inf:
        rule = f" {'strictly ' if strict else ''}between {low:g} and {high:g}"
    elif low > -math.inf:
        rule = f" above {low:g}" if strict else f" of at least {low:g}"
    else:
        rule = ""
    raise InputError(f"{name} must be a finite number{rule}; got {value!r}.")


def check_row_weights(sample_weight: Any, n_rows: int) -> np.ndarray:
    """A float weight for each row; ones if none were given."""
    try:
        weights = np.asarray(1.0 if sample_weight is None else sample_weight, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"sample_weight must be numbers, without gaps: {error}") from None
    if weights.ndim == 0:
        weights = np.full(n_rows, weights)
    if weights.shape != (n_rows,):
        raise InputError(f"sample_weight must have shape ({n_rows},); got {weights.shape}.")
    if not np.isfinite(weights).all() or weights.min() < 0:
        raise InputError("sample_weight must be finite and not negative.")
    if not weights.any():
        raise InputError("Every sample weight is zero; at least one must be positive.")
    return weights
