"""Running cells in worker processes on this machine.

Each worker has a pipe of its own. Unlike a shared pool, this tells which cell a dead worker held, so one
set that exhausts the memory does not end the study, and it lets Ctrl-C stop the workers at once.
"""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from ensemble_ga.study.cells import Cell, CellFunction, Outcome, run_cell
from ensemble_ga.study.folder import Failure

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def run_locally(function: CellFunction, cells: Sequence[Cell], jobs: int) -> Generator[Outcome, None, None]:
    """Yield each cell's outcome as it comes. Closing the generator ends the workers."""
    if jobs == 1:
        yield from (run_cell(function, cell) for cell in cells)
        return
    waiting = deque(cells)
    workers: list[_Worker] = []
    try:
        workers.extend(_Worker() for _ in range(min(jobs, len(cells))))
        for worker in workers:
            worker.give(function, waiting.popleft())
        while busy := {worker.pipe: worker for worker in workers if worker.cell}:
            ready: Any = wait(list(busy))[0]
            worker = busy[ready]
            outcome = worker.take()
            if waiting:  # before storing the outcome, so that the worker does not wait for the disk
                worker.give(function, waiting.popleft())
            yield outcome
    finally:
        for worker in workers:
            worker.stop()


class _Worker:
    def __init__(self) -> None:
        self.cell: Cell | None = None
        self._start()

    def _start(self) -> None:
        context = multiprocessing.get_context("spawn")  # a fork would inherit the study's lock
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs,))
        self._process.start()
        theirs.close()

    def give(self, function: CellFunction, cell: Cell) -> None:
        if self.pipe.closed:
            self._start()
        self.cell = cell
        with suppress(ConnectionError):  # a dead worker is noticed by `take`
            self.pipe.send((function, cell))

    def take(self) -> Outcome:
        assert self.cell
        key, self.cell = self.cell.key, None
        try:
            return self.pipe.recv()
        except (EOFError, OSError):
            self._process.join(timeout=5)
            self.stop()
            cause = f"its worker died with status {self._process.exitcode}, perhaps out of memory"
            return Failure(key, cause), {}

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


def _serve(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's business
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    with suppress(EOFError, ConnectionError):
        while True:
            pipe.send(run_cell(*pipe.recv()))


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
