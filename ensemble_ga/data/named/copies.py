"""A set's file on the local disk, with a JSON file beside it that says what OpenML knows about it."""

import hashlib
import json
import shutil
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ensemble_ga.utils.files import atomic_path, write_text

VERSION = 1
_ENDINGS = (".arff", ".parquet")


@dataclass(frozen=True)
class LocalCopy:
    path: Path
    target: str | None = None
    ignored: Sequence[str] = ()
    server: str | None = None  # release 0.1.0 did not record it
    is_described: bool = True  # whether the target and the ignored columns are known


def find_file(folder: Path, stem: str) -> Path | None:
    return next(filter(Path.is_file, (folder / f"{stem}{ending}" for ending in _ENDINGS)), None)


def find_copy(folder: Path, stem: str) -> LocalCopy | None:
    """The copy in `folder`, unless it is absent or has changed since it was described."""
    if not (path := find_file(folder, stem)):
        return None
    if not path.with_suffix(".json").exists():
        return LocalCopy(path, is_described=False)
    try:
        facts = json.loads(path.with_suffix(".json").read_bytes())
        if facts["version"] == VERSION and facts["sha256"] == _sha256(path):
            return LocalCopy(path, facts["target"], facts["ignored"], facts.get("server"))
    except (OSError, ValueError, KeyError, TypeError):
        pass
    return None


def store(copy: LocalCopy, folder: Path, stem: str) -> LocalCopy:
    """Put a copy in `folder`, replacing any earlier one."""
    path = folder / f"{stem}{copy.path.suffix}"
    folder.mkdir(parents=True, exist_ok=True)
    with atomic_path(path) as scratch:
        shutil.copyfile(copy.path, scratch)
    if (earlier := find_file(folder, stem)) and earlier != path:
        earlier.unlink()  # it would be found first
    if copy.is_described:
        facts = {"target": copy.target, "ignored": copy.ignored, "server": copy.server}
        write_text(
            path.with_suffix(".json"), json.dumps({"version": VERSION, "sha256": _sha256(path), **facts})
        )
    return replace(copy, path=path)


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
