"""The threads of one fit, with its deadline."""

import math
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from contextvars import copy_context
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

from ensemble_ga.utils.progress import Progress

T = TypeVar("T")
R = TypeVar("R")

_THREAD_NAME = "ensemble-ga"


def count_workers(n_jobs: int | None) -> int:
    """None means every core, or the share of them that a parent such as joblib has left this process."""
    from joblib import cpu_count

    if n_jobs is None:
        share = os.environ.get("OMP_NUM_THREADS", "")
        return min(cpu_count(), int(share)) if share.isdecimal() and int(share) else int(cpu_count())
    return n_jobs if n_jobs > 0 else max(1, cpu_count() + 1 + n_jobs)


@dataclass(frozen=True)
class WorkerPool:
    """A thread pool with a deadline. Each job runs on one thread, so their number never changes a result."""

    size: int = 1
    deadline: float = math.inf  # by time.monotonic
    time_limit: float = math.inf  # of the whole fit, in seconds
    executor: ThreadPoolExecutor | None = None
    cancelled: threading.Event = field(default_factory=threading.Event)
    progress: Progress = field(default_factory=Progress)
    started: float = field(default_factory=time.monotonic)

    @property
    def has_deadline(self) -> bool:
        return self.deadline < math.inf

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    @property
    def seconds_used(self) -> float:
        """Since the fit began."""
        return time.monotonic() - self.started

    @property
    def timed_out(self) -> bool:
        return self.seconds_left <= 0 or self.cancelled.is_set()

    def limited_to(self, seconds: float) -> "WorkerPool":
        """The same pool, with a deadline that is at most so many seconds away."""
        return replace(self, deadline=min(self.deadline, time.monotonic() + seconds))

    def share(self, share: float) -> "WorkerPool":
        """The same pool, with this share of the time that is left."""
        return self.limited_to(share * self.seconds_left)

    def map(self, work: Callable[[T], R], items: Iterable[T]) -> list[R]:
        """Do `work` on each item, started in order. `work` may call this too; idle threads then join in."""
        items = list(items)
        if self.executor is None or not items:
            return [work(item) for item in items]
        futures = [self.executor.submit(work, item) for item in items]
        try:
            results = {}
            # If the pool's own threads waited here, none might be left to work.
            if threading.current_thread().name.startswith(_THREAD_NAME):
                for index, future in enumerate(futures):
                    if future.cancel():
                        results[index] = work(items[index])
            return [results[i] if i in results else future.result() for i, future in enumerate(futures)]
        except BaseException:
            self.cancelled.set()  # so that an error or Ctrl-C need not wait for the others
            for future in futures:
                future.cancel()
            raise

    def stream(self, work: Callable[[T], R], items: Iterable[T]) -> Iterator[R]:
        """`map` for items that are too large to hold together: it takes only a few ahead."""
        if self.executor is None:
            yield from map(work, items)
            return
        running: deque[Future[R]] = deque()
        for item in items:
            running.append(self.executor.submit(copy_context().run, work, item))
            if len(running) > self.size:
                yield running.popleft().result()
        yield from (future.result() for future in running)


@contextmanager
def worker_pool(
    n_jobs: int | None, time_limit: float | None = None, *, hold_blas: bool = True
) -> Iterator[WorkerPool]:
    size, limit = count_workers(n_jobs), time_limit or math.inf
    deadline = time.monotonic() + limit
    with (
        _one_blas_thread() if hold_blas else nullcontext(),
        ThreadPoolExecutor(size, _THREAD_NAME) as threads,
    ):
        yield WorkerPool(size, deadline, limit, threads if size > 1 else None, progress=Progress(deadline))


_holding = threading.Lock()
_limits: list[Any] = []  # an entry for each fit under way; the first can restore the user's setting


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    with _holding:
        _limits.append(None if _limits else thread_pools().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _holding:
            if limit := _limits.pop():
                limit.restore_original_limits()


@lru_cache(maxsize=1)
def _pools(n_modules: int) -> ThreadpoolController:
    # The search for pools takes milliseconds, so it is repeated only after an import.
    return ThreadpoolController()


def thread_pools() -> ThreadpoolController:
    """Those of the numerical libraries that are loaded so far."""
    return _pools(len(sys.modules))
