"""Loops that Numba compiles when they are first called, and keeps on disk for later processes."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar, cast

import numpy as np

from ensemble_ga.utils.errors import InputError

F = TypeVar("F", bound=Callable[..., Any])


def compiled(function: F) -> F:
    """It releases the GIL. Each new type or layout of its arrays costs another compilation."""

    @cache
    def machine_code() -> Any:
        import numba

        try:
            return numba.njit(function, nogil=True, error_model="numpy", cache=True)
        except RuntimeError:  # no folder is writable, as in many containers
            return numba.njit(function, nogil=True, error_model="numpy")

    return cast(F, wraps(function)(lambda *arguments: machine_code()(*arguments)))


def check_width(inputs: np.ndarray, least: int) -> None:
    """Compiled code checks no index, and a model file may be damaged."""
    if inputs.shape[1] < least:
        raise InputError("The model is damaged: a part of it asks for inputs that its columns do not give.")
