"""Downloading a set from an OpenML server, within a time limit."""

import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ensemble_ga.data.named.copies import LocalCopy
from ensemble_ga.data.named.servers import server_name
from ensemble_ga.utils.errors import InputError

DEFAULT_TIMEOUT = 30.0
_START_UP_SECONDS = 60.0  # for importing openml, which is not the server's time
_REMEMBER_OUTAGE_SECONDS = 10.0  # so that asking for 25 sets offline waits once, not 25 times

_outages: dict[str, tuple[float, str]] = {}  # address: until when, and why


class DownloadError(Exception):
    """Why a download failed, as a clause that can follow a colon."""

    def __init__(self, cause: str, *, answered: bool = False) -> None:
        super().__init__(cause)
        self.answered = answered  # the server said what it has under the id, and no local file matches it


@contextmanager
def downloaded(openml_id: int, address: str, local_files: Sequence[Path] = ()) -> Iterator[LocalCopy]:
    """Yield a temporary copy of a set. It is not downloaded if a local file has the server's checksum."""
    if os.environ.get("ENSEMBLE_GA_OFFLINE", "0") not in ("", "0"):
        raise DownloadError("ENSEMBLE_GA_OFFLINE is set")
    until, why = _outages.get(address, (0.0, ""))
    if time.monotonic() < until:
        raise DownloadError(why)
    with tempfile.TemporaryDirectory(prefix="ensemble-ga-") as scratch:
        outcome = _run_client(openml_id, address, scratch, local_files)
        if outcome.get("unreachable"):
            _outages[address] = time.monotonic() + _REMEMBER_OUTAGE_SECONDS, outcome["error"]
        if "error" in outcome:
            raise DownloadError(outcome["error"], answered=outcome["answered"])
        yield LocalCopy(Path(outcome["file"]), outcome["target"], outcome["ignored"], server_name(address))


def _run_client(openml_id: int, address: str, scratch: str, local_files: Sequence[Path]) -> dict[str, Any]:
    seconds, script = _timeout(), Path(__file__).with_name("_client.py")
    try:
        done = subprocess.run(
            # -P keeps this folder off the import path, where its modules could hide others.
            [sys.executable, "-P", script, str(openml_id), str(seconds), address, scratch, *local_files],
            env=os.environ | {"OPENML_CACHE_DIR": scratch},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=seconds + _START_UP_SECONDS,
        )
        return dict(json.loads(done.stdout.splitlines()[-1]))
    except subprocess.TimeoutExpired:
        raise DownloadError("the openml package did not start") from None
    except (IndexError, ValueError):
        last_line = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise DownloadError(f"the openml package failed: {last_line}") from None


def _timeout() -> float:
    given = os.environ.get("ENSEMBLE_GA_TIMEOUT") or DEFAULT_TIMEOUT
    try:
        seconds = float(given)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds <= 1e6:
        raise InputError(f"ENSEMBLE_GA_TIMEOUT must be a positive number of seconds; got {given!r}.")
    return seconds
