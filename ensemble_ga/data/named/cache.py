"""OpenML's files on the local disk, downloaded when they are not there yet."""

import hashlib
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ensemble_ga._errors import InputError
from ensemble_ga._files import atomic_path, write_text

VERSION = 1
DEFAULT_TIMEOUT = 30.0
_START_UP_SECONDS = 60.0  # for importing openml, which is not the server's time
_REMEMBER_OUTAGE_SECONDS = 10.0  # so that asking for 25 sets offline waits once, not 25 times

_outages: dict[str, tuple[float, str]] = {}  # server: until when, and why


class DownloadError(Exception):
    """Why a download failed, as a clause that can follow a colon."""


@dataclass(frozen=True)
class CachedFile:
    """An ARFF file, and what OpenML says about its columns."""

    path: Path
    target: str | None
    ignored: list[str]


def cache_folder() -> Path:
    if chosen := os.environ.get("ENSEMBLE_GA_CACHE"):
        return Path(chosen).expanduser()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ensemble-ga"


def cached_path(openml_id: int) -> Path:
    return cache_folder() / f"openml-{openml_id}.arff"


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def find_cached(openml_id: int) -> CachedFile | None:
    """The cached file, unless it is absent or has changed since it was downloaded."""
    path = cached_path(openml_id)
    try:
        facts = json.loads(path.with_suffix(".json").read_bytes())
        if facts["version"] == VERSION and facts["sha256"] == _sha256(path):
            return CachedFile(path, facts["target"], facts["ignored"])
    except (OSError, ValueError, KeyError, TypeError):
        pass
    return None


def forget(openml_id: int) -> None:
    """Have the next use download the set again."""
    cached_path(openml_id).with_suffix(".json").unlink(missing_ok=True)


def download(openml_id: int) -> CachedFile:
    """Download a set into the cache, checked against OpenML's checksum."""
    if os.environ.get("ENSEMBLE_GA_OFFLINE", "0") not in ("", "0"):
        raise DownloadError("ENSEMBLE_GA_OFFLINE is set")
    path = cached_path(openml_id)
    with tempfile.TemporaryDirectory(prefix="ensemble-ga-") as scratch:
        outcome = _run_client(openml_id, scratch)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with atomic_path(path) as partial:
                shutil.copyfile(outcome["file"], partial)
            facts = {
                "version": VERSION,
                "sha256": _sha256(path),
                **{k: outcome[k] for k in ("target", "ignored")},
            }
            write_text(path.with_suffix(".json"), json.dumps(facts))
        except OSError as error:
            raise DownloadError(
                f"{path} cannot be written ({error.strerror}); ENSEMBLE_GA_CACHE moves it"
            ) from None
    return CachedFile(path, outcome["target"], outcome["ignored"])


def _run_client(openml_id: int, scratch: str) -> dict[str, Any]:
    seconds = _timeout()
    # A program that has already configured the openml package gets the same server.
    configured = getattr(sys.modules.get("openml.config"), "server", "")
    server = os.environ.get("ENSEMBLE_GA_OPENML_SERVER") or configured
    until, why = _outages.get(server, (0.0, ""))
    if time.monotonic() < until:
        raise DownloadError(why)
    script = Path(__file__).with_name("_download.py")
    try:
        done = subprocess.run(
            # -P keeps this folder off the import path, where its modules could hide others.
            [sys.executable, "-P", script, str(openml_id), str(seconds), server],
            # OpenML's Parquet files come without a checksum.
            env=os.environ | {"OPENML_SKIP_PARQUET": "true", "OPENML_CACHE_DIR": scratch},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=seconds + _START_UP_SECONDS,
        )
        outcome: dict[str, Any] = json.loads(done.stdout.splitlines()[-1])
    except subprocess.TimeoutExpired:
        raise DownloadError("the openml package did not start") from None
    except (IndexError, ValueError):
        last_line = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise DownloadError(f"the openml package failed: {last_line}") from None
    if outcome.get("unreachable"):
        _outages[server] = time.monotonic() + _REMEMBER_OUTAGE_SECONDS, outcome["error"]
    if "error" in outcome:
        raise DownloadError(outcome["error"])
    return outcome


def _timeout() -> float:
    given = os.environ.get("ENSEMBLE_GA_TIMEOUT") or DEFAULT_TIMEOUT
    try:
        seconds = float(given)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds <= 1e6:
        raise InputError(f"ENSEMBLE_GA_TIMEOUT must be a positive number of seconds; got {given!r}.")
    return seconds
