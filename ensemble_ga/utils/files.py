"""Writing files so that a crash, Ctrl-C or a full disk never leaves half of one."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


@contextmanager
def atomic_path(target: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path beside `target`, which replaces it only if the block succeeds."""
    if Path(target).exists() and not Path(target).is_file() and not Path(target).is_dir():
        yield Path(target)  # a pipe or a device must be written to, not replaced
        return
    final = Path(target).resolve()  # write through a link
    scratch = final.with_name(f".{uuid.uuid4().hex[:12]}.partial{final.suffix}")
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
