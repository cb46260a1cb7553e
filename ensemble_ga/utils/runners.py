"""Where the calls of a study or a search run: in this process, in worker processes, or on a Dask cluster."""

import os
import signal
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from multiprocessing import current_process
from pathlib import Path
from typing import Any, Protocol

import joblib
from joblib.externals.loky import ProcessPoolExecutor
from joblib.externals.loky.backend import resource_tracker

from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.files import exiting_on_termination

CONNECT_SECONDS = 10
_IDLE_SECONDS = 120  # after which a worker process ends; on Windows it cannot tell that its parent has gone
_POLL_SECONDS = 0.5
_FETCH_SECONDS = 2  # after which a result may have died with its worker
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class LostWorkerError(Exception):
    def __str__(self) -> str:
        return "its worker died, perhaps out of memory"


class Runner(Protocol):
    """A runner on a cluster raises ConnectionError once the scheduler is lost."""

    @property
    def size(self) -> int:
        """How many calls can run at once."""

    def submit(self, number: int, function: Callable[..., Any], *arguments: Any) -> None:
        """Call `function` with these arguments, followed by the shared ones."""

    def collect(self) -> dict[int, Any]:
        """The result or the error of each finished call, by number. It may give up waiting after a moment."""


@contextmanager
def runner_for(n_workers: int, client: Any, *shared: Any) -> Iterator[Runner]:
    """The `shared` arguments reach each worker once. Leaving the block ends whatever still runs."""
    with ExitStack() as cleanup:
        if client:
            yield _OnCluster(client, shared, cleanup)
        elif n_workers > 1 and not current_process().daemon:  # a daemon may have no children
            yield _InProcesses(n_workers, shared, cleanup)
        else:
            yield _Here(shared)


@contextmanager
def connect(address: str | None) -> Iterator[Any]:
    """A client of the Dask scheduler at this address, if there is an address."""
    if not address:
        yield None
        return
    try:
        import distributed
    except ImportError:
        raise InputError("a scheduler needs Dask: install ensemble-ga with its [cluster] extra") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from error
    with client:
        yield client


class _Here:
    size = 1

    def __init__(self, shared: tuple[Any, ...]) -> None:
        self._shared = shared
        self._waiting: dict[int, Callable[[], Any]] = {}

    def submit(self, number: int, function: Callable[..., Any], *arguments: Any) -> None:
        self._waiting[number] = partial(function, *arguments, *self._shared)

    def collect(self) -> dict[int, Any]:
        number = min(self._waiting)
        try:
            return {number: self._waiting.pop(number)()}
        except Exception as error:
            return {number: error}


class _InProcesses:
    """Each worker is a pool of its own, since a pool that loses one process loses all its work.

    Unlike multiprocessing's, loky's workers do not run the user's script again.
    """

    def __init__(self, size: int, shared: tuple[Any, ...], cleanup: ExitStack) -> None:
        cleanup.enter_context(exiting_on_termination())
        folder = cleanup.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True))
        resource_tracker.register(folder, "folder")  # which removes it even if this process is killed
        cleanup.callback(resource_tracker.unregister, folder, "folder")
        self.size, self._path = size, Path(folder, "shared")
        joblib.dump(shared, self._path)
        self._idle: list[Any] = []
        self._running: dict[Future[Any], tuple[int, Any]] = {}
        cleanup.callback(self._stop)

    def submit(self, number: int, function: Callable[..., Any], *arguments: Any) -> None:
        worker = self._idle.pop() if self._idle else _new_worker()
        try:
            self._running[worker.submit(_call, function, arguments, self._path)] = number, worker
        except BrokenExecutor:
            self.submit(number, function, *arguments)

    def collect(self) -> dict[int, Any]:
        outcomes = {}
        for future in wait(self._running, _POLL_SECONDS, FIRST_COMPLETED).done:
            number, worker = self._running.pop(future)
            self._idle.append(worker)
            outcomes[number] = future.exception() or future.result()
            if isinstance(outcomes[number], BrokenExecutor):
                outcomes[number] = LostWorkerError()
        return outcomes

    def _stop(self) -> None:
        for worker in [*self._idle, *(worker for _, worker in self._running.values())]:
            worker.shutdown(kill_workers=True)


def _new_worker() -> Any:
    return ProcessPoolExecutor(
        1,
        timeout=_IDLE_SECONDS,
        initializer=partial(_serve, os.getpid()),
        env=dict.fromkeys(_THREAD_VARIABLES, "1"),
    )


def _serve(parent: int) -> None:
    def exit_with_parent() -> None:
        while os.getppid() == parent:
            time.sleep(_POLL_SECONDS)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's business
    if os.name == "posix":
        threading.Thread(target=exit_with_parent, daemon=True).start()


@cache
def _loaded(path: Path) -> Any:
    return joblib.load(path, mmap_mode="c")  # so that the workers share one copy


def _call(function: Callable[..., Any], arguments: tuple[Any, ...], shared: Path) -> Any:
    return function(*arguments, *_loaded(shared))


class _OnCluster:
    """The scheduler gives a lost worker's calls to another.

    A shared argument is the result of a task, which the scheduler can repeat. Scattered, as Dask suggests, it
    could be lost with one worker, since Dask drops the copies that idle workers hold.
    """

    def __init__(self, client: Any, shared: tuple[Any, ...], cleanup: ExitStack) -> None:
        self._client = client
        self._shared = [self._submit(_share, argument) for argument in shared]
        self._running: dict[Any, int] = {}
        cleanup.callback(self._running.clear)  # a future that nobody holds is cancelled

    @property
    def size(self) -> int:
        with _reporting_loss():
            return sum(self._client.nthreads().values())

    def submit(self, number: int, function: Callable[..., Any], *arguments: Any) -> None:
        self._running[self._submit(function, *arguments, *self._shared)] = number

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with _reporting_loss(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="Sending large graph")
            return self._client.submit(function, *arguments, pure=False)

    def collect(self) -> dict[int, Any]:
        end = time.monotonic() + _POLL_SECONDS
        while not any(future.done() for future in self._running) and time.monotonic() < end:
            time.sleep(0.005)
        outcomes = {}
        for future in [future for future in self._running if future.done()]:
            with _reporting_loss(), suppress(TimeoutError):
                outcomes[self._running[future]] = _fetch(future)
                del self._running[future]
        return outcomes


def _fetch(future: Any) -> Any:
    """Times out if the call must be repeated: Dask would wait for that, for ever if no worker is left."""
    from distributed import KilledWorker

    if future.status == "error":
        error = future.exception()
        return LostWorkerError() if isinstance(error, KilledWorker) else error
    try:
        return future.result(_FETCH_SECONDS)
    except TimeoutError:
        return future.result(None if future.done() else 0)


def _share(argument: Any) -> Any:
    return argument


@contextmanager
def _reporting_loss() -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Dask has many ways to say it
        raise ConnectionError(f"the Dask cluster was lost ({type(error).__name__})") from error
