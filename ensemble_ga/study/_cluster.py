"""Running cells on a Dask cluster. Each task carries its own data, so no disk need be shared."""

from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from itertools import islice
from typing import Any

from ensemble_ga.study.cells import Cell, CellFunction, Outcome, run_cell
from ensemble_ga.study.folder import Failure
from ensemble_ga.utils.cluster import connect, submit

_TASKS_PER_THREAD = 3  # keeps workers busy, without copying every cell's data to the scheduler at once


def run_on_cluster(
    function: CellFunction, cells: Sequence[Cell], address: str, *, notify: Callable[[str], None]
) -> Generator[Outcome, None, None]:
    """Yield each cell's outcome as it comes. The scheduler gives a lost worker's cells to the others."""
    with connect(address) as client:
        import distributed

        if not client.nthreads():
            notify(f"The scheduler at {address} has no workers yet; waiting for one.")
        waiting = iter(cells)
        running: dict[Any, Cell] = {}
        finished = distributed.as_completed(loop=client.loop)
        while True:
            try:
                room = _TASKS_PER_THREAD * max(1, sum(client.nthreads().values())) - len(running)
                for cell in islice(waiting, max(0, room)):
                    future = submit(client, run_cell, function, cell)
                    running[future] = cell
                    finished.add(future)
                if not running:
                    return
                future = next(finished)
                outcome = _collect(future, running.pop(future))
            except (OSError, CancelledError, distributed.client.ClosedClientError) as error:
                raise ConnectionError(
                    f"lost the scheduler at {address}. Finished runs are stored: repeat the command to go on"
                ) from error
            yield outcome


def _collect(future: Any, cell: Cell) -> Outcome:
    try:
        return future.result()
    except Exception as error:
        if future.status != "error":
            raise
        # A cell's own errors come back as values. This one killed its workers, or they cannot import it.
        return Failure(cell.key, f"{type(error).__name__}: {error}"), {}
