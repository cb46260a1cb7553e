"""Writing files so that a crash, a signal or a full disk never leaves half of one."""

import os
import shutil
import signal
import sys
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def exiting_on_termination() -> Iterator[None]:
    """Raise SystemExit for SIGTERM and SIGHUP, which would otherwise end Python before any `finally` runs.

    A signal that the program ignores or handles itself is left alone.
    """
    is_main = threading.current_thread() is threading.main_thread()
    known = (number for number in signal.Signals if is_main and number.name in ("SIGTERM", "SIGHUP"))
    fatal = [number for number in known if signal.getsignal(number) is signal.SIG_DFL]
    try:
        for number in fatal:
            signal.signal(number, _exit)
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)


def _exit(number: int, _: object) -> None:
    if not isinstance(sys.exception(), SystemExit):  # `timeout` signals twice
        raise SystemExit(128 + number)


@contextmanager
def atomic_path(target: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path beside `target`, which replaces it only if the block succeeds."""
    if Path(target).exists() and not Path(target).is_file() and not Path(target).is_dir():
        yield Path(target)  # a pipe or a device must be written to, not replaced
        return
    final = Path(target).resolve()  # write through a link
    scratch = final.with_name(f".{uuid.uuid4().hex[:12]}.partial{final.suffix}")
    with exiting_on_termination():
        try:
            yield scratch
            with scratch.open("rb+") as written:
                os.fsync(written.fileno())
            if final.is_file():
                shutil.copymode(final, scratch)
            scratch.replace(final)
        except OSError as error:
            if error.errno is not None and error.filename in (None, str(scratch)):
                raise OSError(error.errno, error.strerror, os.fspath(target)) from error
            raise
        finally:
            scratch.unlink(missing_ok=True)


def write_text(target: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text atomically, with line ends as given."""
    with atomic_path(target) as scratch:
        scratch.write_bytes(text.encode())
