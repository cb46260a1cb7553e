"""Reaching a Dask cluster."""

import warnings
from collections.abc import Callable
from typing import Any

from ensemble_ga.utils.errors import InputError

_CONNECT_SECONDS = 10


def connect(address: str) -> Any:
    """A client of the scheduler at this address."""
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask: install ensemble-ga with its [cluster] extra") from None
    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error


def submit(client: Any, function: Callable[..., Any], *arguments: Any) -> Any:
    """The future of a call, whose arguments the scheduler keeps."""
    with warnings.catch_warnings():
        # Dask suggests scattering large data instead, but scattered data dies with the worker that holds it.
        warnings.filterwarnings("ignore", message="Sending large graph")
        return client.submit(function, *arguments, pure=False)
