"""Running one cell of a study's grid, such as one seed on one data set, in any process."""

import json
import sys
import time
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from typing import Any

from ensemble_ga.study.folder import Failure, Key, Record, to_json
from ensemble_ga.study.versions import Versions, library_versions
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.workers import thread_pools


@dataclass(frozen=True)
class Cell:
    """One unit of work.

    Attributes
    ----------
    key : dict
        Names the cell within its study, with JSON values: ``{"dataset": "iris", "run": 3}``.
    payload : object
        Anything picklable that the function needs besides the key, such as data and settings. It travels
        with the cell, since workers may share no disk, and is not stored.
    """

    key: Key
    payload: Any = None


CellFunction = Callable[[Cell], Mapping[str, Any]]
Outcome = tuple[Record | Failure, Versions]


def run_cell(function: CellFunction, cell: Cell) -> Outcome:
    """Run a cell on one thread, and say with which versions. An error is returned instead of raised."""
    try:
        with one_thread():
            start = time.perf_counter()
            result = function(cell)
            seconds = time.perf_counter() - start
        outcome: Record | Failure = Record(cell.key, json.loads(to_json(dict(result))), seconds)
    except InputError as error:
        outcome = Failure(cell.key, str(error), bad_input=True)
    except Exception as error:
        outcome = Failure(cell.key, f"{type(error).__name__}: {error}", traceback.format_exc())
    return outcome, library_versions()


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold the numerical libraries loaded so far to one thread, and restore them afterwards.

    Workers then do not compete for cores, and sums are taken in one order however many workers there are.
    """
    with ExitStack() as stack:
        if torch := sys.modules.get("torch"):  # its own MKL is out of threadpoolctl's reach
            stack.callback(torch.set_num_threads, torch.get_num_threads())
        stack.enter_context(thread_pools().limit(limits=1))
        if torch:
            torch.set_num_threads(1)
        yield
