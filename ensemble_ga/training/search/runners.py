"""Where candidates train: in this process, in one process a core, or on a Dask cluster.

Each is given the table once. A candidate that diverges, or loses its worker or runs out of memory,
comes back as its error. Any other error is raised.
"""

import signal
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import cache
from multiprocessing import current_process
from pathlib import Path
from typing import Any, Protocol, cast

import joblib

from ensemble_ga.members.protocol import EncodedTask, TrainedMember
from ensemble_ga.training.search.candidates import Candidate
from ensemble_ga.utils import cluster
from ensemble_ga.utils.errors import DivergenceError
from ensemble_ga.utils.files import exiting_on_termination

Outcome = TrainedMember | BaseException

_FAILURES = (DivergenceError, MemoryError, BrokenExecutor)  # of one candidate, not of the search
_IDLE_SECONDS = 120  # after which a worker process ends, in case its parent was killed
_POLL_SECONDS = 0.5
_FETCH_SECONDS = 2  # after which a result may have died with its worker


class Runner(Protocol):
    @property
    def size(self) -> int:
        """How many candidates can train at once."""

    def submit(self, candidate: Candidate) -> None: ...

    def collect(self) -> dict[int, Outcome]:
        """Those that are done, by number. It waits for one, but may give up after a moment."""


@contextmanager
def runner_for(task: EncodedTask, n_workers: int, client: Any) -> Iterator[Runner]:
    with ExitStack() as cleanup:
        if client:
            yield _OnCluster(_light(task), client, cleanup)
        elif n_workers > 1 and not current_process().daemon:  # a daemon may have no children
            yield _InProcesses(_light(task), n_workers, cleanup)
        else:
            yield _Here(task)


def _light(task: EncodedTask) -> EncodedTask:
    """Without the views that are cached, and the text models, whose outputs it already holds."""
    encoder = task.rows.encoder
    projections = [replace(each, parts=[], embedder=None) for each in encoder.text.projections]
    encoder = replace(encoder, text=replace(encoder.text, projections=projections))
    return replace(task, rows=replace(task.rows, encoder=encoder), metadata={})


class _Here:
    size = 1

    def __init__(self, task: EncodedTask) -> None:
        self._task, self._waiting = task, list[Candidate]()

    def submit(self, candidate: Candidate) -> None:
        self._waiting.append(candidate)

    def collect(self) -> dict[int, Outcome]:
        candidate = self._waiting.pop(0)
        try:
            return {candidate.number: candidate.train(self._task)}
        except _FAILURES as error:
            return {candidate.number: error}


class _InProcesses:
    """Each worker is a pool of its own, since a pool that loses one process loses all its work.

    Unlike multiprocessing's, loky's workers do not run the user's script again.
    """

    def __init__(self, task: EncodedTask, size: int, cleanup: ExitStack) -> None:
        from joblib.externals.loky.backend import resource_tracker

        cleanup.enter_context(exiting_on_termination())
        folder = cleanup.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        resource_tracker.register(folder, "folder")  # which removes it even if this process is killed
        cleanup.callback(resource_tracker.unregister, folder, "folder")
        self.size, self._path = size, Path(folder, "task")
        joblib.dump(task, self._path)
        self._idle: list[Any] = []
        self._running: dict[Future[TrainedMember], tuple[int, Any]] = {}
        cleanup.callback(self._stop)

    def submit(self, candidate: Candidate) -> None:
        from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

        setup = {"initializer": _ignore_interrupts, "env": {"OMP_NUM_THREADS": "1"}}
        worker = self._idle.pop() if self._idle else ProcessPoolExecutor(1, timeout=_IDLE_SECONDS, **setup)
        try:
            self._running[worker.submit(_train, candidate, self._path)] = candidate.number, worker
        except BrokenProcessPool:
            self.submit(candidate)

    def collect(self) -> dict[int, Outcome]:
        outcomes: dict[int, Outcome] = {}
        for future in wait(self._running, _POLL_SECONDS, FIRST_COMPLETED).done:
            number, worker = self._running.pop(future)
            self._idle.append(worker)
            error = future.exception()
            outcomes[number] = error if isinstance(error, _FAILURES) else future.result()
        return outcomes

    def _stop(self) -> None:
        for worker in [*self._idle, *(worker for _, worker in self._running.values())]:
            worker.shutdown(kill_workers=True)


def _ignore_interrupts() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's business


@cache
def _loaded(path: Path) -> EncodedTask:
    return cast(EncodedTask, joblib.load(path, mmap_mode="c"))  # so that the workers share one copy


def _train(candidate: Candidate, path: Path) -> TrainedMember:
    return candidate.train(_loaded(path))


class _OnCluster:
    """The scheduler gives a lost worker's candidate to another.

    The table is the result of a task, which the scheduler can repeat. Scattered, it could be lost with one
    worker, since Dask drops the copies that idle workers hold.
    """

    def __init__(self, task: EncodedTask, client: Any, cleanup: ExitStack) -> None:
        self._client = client
        self._table = self._submit(_table, task)
        self._running: dict[Any, int] = {}
        cleanup.callback(self._running.clear)  # a future that nobody holds is cancelled

    @property
    def size(self) -> int:
        with _reporting_loss():
            return sum(self._client.nthreads().values())

    def submit(self, candidate: Candidate) -> None:
        self._running[self._submit(Candidate.train, candidate, self._table)] = candidate.number

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with _reporting_loss():
            return cluster.submit(self._client, function, *arguments)

    def collect(self) -> dict[int, Outcome]:
        fetched = {future: _fetch(future) for future in self._finished()}
        return {self._running.pop(future): each for future, each in fetched.items() if each is not None}

    def _finished(self) -> list[Any]:
        end = time.monotonic() + _POLL_SECONDS
        while not (finished := [each for each in self._running if each.done()]) and time.monotonic() < end:
            time.sleep(0.005)
        return finished


def _fetch(future: Any) -> Outcome | None:
    """None if it must be trained again: Dask would wait for that, for ever if no worker is left."""
    from distributed import KilledWorker

    try:
        with suppress(TimeoutError):
            return cast(TrainedMember, future.result(_FETCH_SECONDS))
        return future.result() if future.done() else None
    except Exception as error:
        if future.status == "error" and not isinstance(error, (KilledWorker, *_FAILURES)):
            raise
        return error


def _table(task: EncodedTask) -> EncodedTask:
    return task


@contextmanager
def _reporting_loss() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Dask has many ways to say it
        raise ConnectionError(f"the Dask cluster was lost ({type(error).__name__})") from error
