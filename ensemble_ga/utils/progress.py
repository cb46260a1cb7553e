"""Lets a caller watch a fit without the estimator knowing about terminals."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float], None]  # what is being done, and the share of the fit that is over

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)

_SHARE_OF_A_ROUND = 0.55  # of the training that is left; whether more will follow is known only afterwards
_SHARE_OF_TRAINING = 0.95


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send the progress of every fit inside the block to `listener`."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


class Progress:
    """Of one fit. Threads may share it."""

    def __init__(self, deadline: float = math.inf) -> None:
        self._deadline = deadline
        self._limit = max(deadline - time.monotonic(), 1e-9)
        self._listener, self._lock = _listener.get(), threading.Lock()
        self._done, self._turn, self._counts = 0.0, 0.0, True
        self._training: dict[str, float] = {}  # each member at work, and how much of its turn it has had

    @contextmanager
    def by_clock_only(self) -> Iterator[None]:
        """For training that is only a small part of the fit."""
        self._counts = False
        try:
            yield
        finally:
            self._counts = True

    def start_round(self, turns: int, *, is_last: bool) -> None:
        self._turn = (_SHARE_OF_TRAINING - self._done) * (1 if is_last else _SHARE_OF_A_ROUND) / turns

    def train(self, member: str, share: float = 0.0) -> None:
        """Note that a member has had a further `share` of its turn."""
        with self._lock:
            self._training[member] = self._training.get(member, 0.0) + share
            self._done += share * self._turn
            self.tell(f"Training {', '.join(self._training)}", self._done)

    def end_turn(self, member: str) -> None:
        with self._lock:
            self._done += max(0.0, 1 - self._training.pop(member)) * self._turn

    def search(self, stage: str, share: float) -> None:
        self.tell(stage, _SHARE_OF_TRAINING * share)

    def embed(self, done: int, total: int) -> None:
        self.tell(f"Embedding text: {done:,} of {total:,}", 0.0)

    def weigh(self, *, is_done: bool) -> None:
        self.tell("Finding weights", 1.0 if is_done else _SHARE_OF_TRAINING)

    def tell(self, stage: str, share: float) -> None:
        if self._listener:
            by_clock = 1 - (self._deadline - time.monotonic()) / self._limit if self._limit < math.inf else 0
            self._listener(stage, min(1.0, max(share * self._counts, by_clock)))
