"""The resumable runner behind every kind of study.

A kind of study describes its work as a `Plan`; `run_study` does whatever the folder still lacks::

    def square(cell):
        return {"value": cell.key["x"] ** 2 * cell.payload}

    plan = Plan("squares", {"scale": 2}, [Cell({"x": x}, 2) for x in range(9)], square)
    study = run_study("out", plan, jobs=2)
    [record.result["value"] for record in study.records]
"""

import json
import os
import sys
import time
import traceback
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from itertools import islice
from pathlib import Path
from typing import Any

from joblib import cpu_count

from ensemble_ga.study import folder as store
from ensemble_ga.study.folder import Failure, Key, Record, Study, identity, to_json
from ensemble_ga.study.versions import Versions, library_versions
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.runners import connect, runner_for
from ensemble_ga.utils.workers import thread_pools

_CELLS_PER_THREAD = 3  # keeps a cluster busy, without copying every cell's data to the scheduler at once


@dataclass(frozen=True)
class Cell:
    """One unit of work, which its `key` names in JSON values: ``{"dataset": "iris", "run": 3}``.

    The `payload` is whatever else the function needs, such as data. It is pickled for workers, not stored.
    """

    key: Key
    payload: Any = None


CellFunction = Callable[[Cell], Mapping[str, Any]]
Outcome = tuple[Record | Failure, Versions]


@dataclass(frozen=True)
class Plan:
    """What a study is to do.

    Attributes
    ----------
    kind : str
        Tells `ensemble-ga report` how to read the folder.
    settings : mapping
        JSON values that all cells share, the seed among them. A folder with other settings is refused, so
        whatever may be extended later (runs, sets, functions) belongs in the cells' keys instead.
    cells : sequence of Cell
        Started in this order. Vary the run number slowest: an unfinished study is then balanced, and the
        estimate of the time left is sound.
    function : callable
        A picklable function from a cell to a mapping of JSON values; NumPy's arrays and scalars are stored
        as lists and numbers. The result must follow from the cell alone. A worker imports the function's
        module and nothing else that is heavy.
    inputs : mapping
        A checksum for each named input. New names extend a study. A changed checksum is refused once a run
        rests on the input: a run whose key holds its name or, if no key does, any run.
    failures : sequence of Failure
        Inputs that could not be loaded, to be reported with the cells that fail.
    """

    kind: str
    settings: Mapping[str, Any]
    cells: Sequence[Cell]
    function: CellFunction
    inputs: Mapping[str, str] = field(default_factory=dict)
    failures: Sequence[Failure] = ()


def run_study(
    folder: str | os.PathLike[str],
    plan: Plan,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], None] = lambda done, total: None,
    notify: Callable[[str], None] = lambda message: None,
) -> Study:
    """Run the cells of `plan` that `folder` lacks, storing each as it finishes.

    `jobs` is the number of worker processes, of one thread each: -1 for one a core, and 1 for this process.
    `scheduler` is the address of a Dask scheduler to run on instead. `progress` is told the missing cells
    that are done and their total, at the start and after each one. `notify` gets remarks for the user.

    Returns all that the folder then holds, with any cell that raised among its `failures`. Raises InputError
    if the folder holds another study or is being written to, or the scheduler cannot be reached.
    """
    if scheduler and jobs != 1:
        raise InputError("give --jobs or --scheduler, not both: a cluster has its own workers")
    if jobs == -1:
        jobs = cpu_count()
    if jobs < 1:
        raise InputError(f"jobs must be at least 1, or -1 for every core; got {jobs}")
    cells = {identity(cell.key): cell for cell in plan.cells}
    settings, keys = json.loads(to_json(dict(plan.settings))), [cell.key for cell in cells.values()]
    with store.open_study(Study(Path(folder), plan.kind, settings, dict(plan.inputs), planned=keys)) as study:
        stored = {identity(record.key) for record in study.records}
        missing = [cell for name, cell in cells.items() if name not in stored]
        if len(missing) < len(cells):
            notify(f"{len(cells) - len(missing)} of {len(cells)} runs are already stored in {folder}.")
        failures = list(plan.failures)
        store.write_failures(study, failures)
        if missing:
            progress(0, len(missing))
            with closing(_outcomes(plan.function, missing, jobs, scheduler, notify)) as outcomes:
                for done, (outcome, versions) in enumerate(outcomes, start=1):
                    if isinstance(outcome, Record):
                        store.write_record(study, outcome, versions)
                    else:
                        failures.append(outcome)
                        store.write_failures(study, failures)
                    progress(done, len(missing))
        study = store.read_study(folder)
    for caveat in study.caveats if study.records else ():
        notify(caveat)
    return study


def _outcomes(
    function: CellFunction, cells: list[Cell], jobs: int, scheduler: str | None, notify: Callable[[str], None]
) -> Generator[Outcome, None, None]:
    """Yield each cell's outcome as it comes. Closing the generator ends the workers."""
    waiting, running = enumerate(cells), dict[int, Cell]()
    with connect(scheduler) as client, runner_for(jobs, client) as runner:
        try:
            if not runner.size:
                notify(f"The scheduler at {scheduler} has no workers yet; waiting for one.")
            while True:
                room = max(1, runner.size) * (_CELLS_PER_THREAD if client else 1) - len(running)
                for number, cell in islice(waiting, max(0, room)):
                    runner.submit(number, _run_cell, function, cell)
                    running[number] = cell
                if not running:
                    return
                for number, outcome in runner.collect().items():
                    key = running.pop(number).key
                    if isinstance(outcome, BaseException):  # its worker died, or cannot import it
                        outcome = Failure(key, f"{type(outcome).__name__}: {outcome}"), {}
                    yield outcome
        except ConnectionError as error:
            raise ConnectionError(
                f"lost the scheduler at {scheduler}. Finished runs are stored: repeat the command to go on"
            ) from error


def _run_cell(function: CellFunction, cell: Cell) -> Outcome:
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
