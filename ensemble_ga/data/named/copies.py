"""A set's file on the local disk, with a JSON file beside it that says what OpenML knows about it."""

import hashlib
import json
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
    server: str | None = None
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
        if facts["version"] == VERSION and facts["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest():
            return LocalCopy(path, facts["target"], facts["ignored"], facts.get("server"))
    except (OSError, ValueError, KeyError, TypeError):
        pass
    return None


def store(copy: LocalCopy, folder: Path, stem: str) -> LocalCopy:
    """Put a copy in `folder`, replacing any earlier one."""
    return write_copy(replace(copy, path=folder / f"{stem}{copy.path.suffix}"), copy.path.read_bytes())


def write_copy(copy: LocalCopy, content: bytes) -> LocalCopy:
    path = copy.path
    path.parent.mkdir(parents=True, exist_ok=True)
    with atomic_path(path) as scratch:
        scratch.write_bytes(content)
    if (earlier := find_file(path.parent, path.stem)) and earlier != path:
        earlier.unlink()  # it would be found first
    if copy.is_described:
        stamp = {"version": VERSION, "sha256": hashlib.sha256(content).hexdigest()}
        facts = {"target": copy.target, "ignored": copy.ignored, "server": copy.server}
        write_text(path.with_suffix(".json"), json.dumps({**stamp, **facts}))
    return copy
