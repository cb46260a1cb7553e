"""What a study was asked for, and its finished cells, in the format of docs/reference/study-folder.md."""

import json
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ensemble_ga.study.versions import Versions, describe_mixing
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.files import write_text

FORMAT = "ensemble-ga-study"
FORMAT_VERSION = 1
MANIFEST, CELLS, FAILURES, LOCK = "study.json", "cells.jsonl", "failures.json", ".lock"
_MANIFEST_FIELDS = ("kind", "settings", "inputs", "environments", "planned")
_WRITTEN_LATER = (CELLS, FAILURES, "results.csv", "times.csv", "report.html", "tables")

Key = dict[str, Any]


@dataclass(frozen=True)
class Record:
    """A finished cell: its key, what the cell's function returned, and the wall time it took."""

    key: Key
    result: dict[str, Any]
    seconds: float


@dataclass(frozen=True)
class Failure:
    """A cell, or an input, that gave no result. It is tried again by the next run."""

    key: Key
    error: str
    traceback: str = ""
    bad_input: bool = False


@dataclass
class Study:
    """The contents of a study folder.

    `records` follow the order of `planned`, whichever worker finished first. `environments` lists each
    set of library versions that has finished a run, and `failures` are those of the latest run.
    """

    path: Path
    kind: str
    settings: dict[str, Any]
    inputs: dict[str, str] = field(default_factory=dict)
    environments: list[Versions] = field(default_factory=list)
    planned: list[Key] = field(default_factory=list)
    records: list[Record] = field(default_factory=list)
    failures: list[Failure] = field(default_factory=list)

    @property
    def pinned(self) -> dict[str, str]:
        """Checksums of the inputs that stored runs used. An input that no key names is used by every cell."""
        unused = _named_in(self.planned) - _named_in([record.key for record in self.records])
        return {
            name: checksum for name, checksum in self.inputs.items() if self.records and name not in unused
        }

    @property
    def caveats(self) -> list[str]:
        """What a reader must know before trusting the figures, beside the failures."""
        unfinished = f"Unfinished: these figures cover {len(self.records)} of {len(self.planned)} runs."
        mixing = describe_mixing(self.kind, self.settings, self.environments)
        return [unfinished, *mixing] if len(self.records) < len(self.planned) else mixing

    @property
    def failure_lines(self) -> list[str]:
        """One for each cause, with the runs that share it counted together."""
        counts = Counter(
            (", ".join(str(value) for name, value in failure.key.items() if name != "run"), failure.error)
            for failure in self.failures
        )
        return [f"Failed: {what}{f' ({n} runs)' * (n > 1)}: {error}" for (what, error), n in counts.items()]


def _named_in(keys: Sequence[Key]) -> set[str]:
    return {value for key in keys for value in key.values() if isinstance(value, str)}


def to_json(value: Any) -> str:
    """One line of JSON, with NumPy's arrays and scalars as lists and numbers."""

    def plain(item: Any) -> Any:
        if hasattr(item, "tolist"):
            return item.tolist()
        raise TypeError(f"a study cannot store a {type(item).__name__}")

    return json.dumps(value, default=plain)


def identity(key: Mapping[str, Any]) -> str:
    """A hashable form of a cell's key."""
    return to_json(dict(sorted(key.items())))


def read_study(folder: str | os.PathLike[str]) -> Study:
    """Read a study folder, finished or not. Nothing is changed, so a running study may be read."""
    path = Path(folder)
    if not (path / MANIFEST).is_file():
        raise InputError(f"{path} is not a study folder: it has no {MANIFEST}")
    source = MANIFEST
    try:
        manifest = json.loads((path / MANIFEST).read_bytes())
        if manifest["format"] != FORMAT:
            raise ValueError("another program wrote it")
        if manifest["version"] > FORMAT_VERSION:
            raise InputError(
                f"{path} is a study of format {manifest['version']}, and this release reads up to "
                f"{FORMAT_VERSION}: upgrade ensemble-ga"
            )
        study = Study(path, **{name: manifest[name] for name in _MANIFEST_FIELDS})
        finished = {}
        for number, line in enumerate(_complete_lines(path / CELLS).splitlines(), start=1):
            source = f"line {number} of {CELLS} (delete the line to run its cell again)"
            record = Record(**json.loads(line))
            finished[identity(record.key)] = record
        study.records = [finished[name] for name in map(identity, study.planned) if name in finished]
        source = FAILURES
        if (path / FAILURES).exists():
            study.failures = [Failure(**entry) for entry in json.loads((path / FAILURES).read_bytes())]
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError) as error:
        raise InputError(f"cannot read the study in {path}: {source} is damaged or not ours") from error
    return study


def _complete_lines(path: Path) -> bytes:
    """The file up to its last line end. Whatever follows was cut off by a crash."""
    content = path.read_bytes() if path.exists() else b""
    return content[: content.rfind(b"\n") + 1]


@contextmanager
def open_study(wanted: Study) -> Iterator[Study]:
    """Start a study, or extend the one in its folder, and hold its lock. A refusal changes nothing."""
    from filelock import FileLock, Timeout

    path, inputs = wanted.path, wanted.inputs
    if path.exists() and not path.is_dir():
        raise InputError(f"{path} is a file; a study needs a folder")
    if not (path / MANIFEST).exists() and (ours := [n for n in _WRITTEN_LATER if (path / n).exists()]):
        raise InputError(f"{path} is not a study, and its {ours[0]} would be overwritten: use another folder")
    path.mkdir(parents=True, exist_ok=True)
    with ExitStack() as held:
        try:  # the system releases this lock when its holder dies, so a crash leaves none to clear by hand
            held.enter_context(FileLock(path / LOCK, timeout=0))
        except Timeout:
            raise InputError(f"another process is writing to {path}: wait, or use another folder") from None
        study = wanted
        if (path / MANIFEST).exists() and (stored := read_study(path)).records:
            _refuse_changes(stored, wanted)
            study = _without_abandoned_inputs(stored, inputs)
        # Inputs are reported in this order, so a repaired one takes the place that it would have had.
        study.inputs = dict(inputs) if study.inputs.keys() <= inputs.keys() else study.inputs | dict(inputs)
        study.planned = list({identity(key): key for key in [*study.planned, *wanted.planned]}.values())
        _write_manifest(study)
        with (path / CELLS).open("ab") as cells:
            cells.truncate(len(_complete_lines(path / CELLS)))
        yield study


def write_record(study: Study, record: Record, versions: Versions) -> None:
    if versions not in study.environments:
        study.environments.append(versions)
        _write_manifest(study)
    with (study.path / CELLS).open("ab") as cells:
        cells.write(to_json(vars(record)).encode() + b"\n")
        cells.flush()
        os.fsync(cells.fileno())


def write_failures(study: Study, failures: Sequence[Failure]) -> None:
    if failures:
        write_text(study.path / FAILURES, json.dumps(list(map(vars, failures)), indent=1) + "\n")
    else:
        (study.path / FAILURES).unlink(missing_ok=True)


def _refuse_changes(stored: Study, wanted: Study) -> None:
    if stored.kind != wanted.kind:
        raise InputError(f"{stored.path} holds a {stored.kind} study: use another folder")
    changes = [
        f"{name} was {to_json(old)}, now {to_json(new)}"
        for name in stored.settings | wanted.settings
        if (old := stored.settings.get(name)) != (new := wanted.settings.get(name))
    ]
    changes += [
        f"the data of {name} has changed"
        for name, checksum in stored.pinned.items()
        if wanted.inputs.get(name, checksum) != checksum
    ]
    if changes:
        raise InputError(
            f"{stored.path} holds a study with other settings ({'; '.join(changes)}): "
            "repeat the earlier ones, or use another folder"
        )


def _without_abandoned_inputs(study: Study, wanted: Mapping[str, str]) -> Study:
    """Forget the inputs that only ever failed and are not asked for again, so that the study can finish."""
    abandoned = _named_in([failure.key for failure in study.failures]) & study.inputs.keys()
    abandoned -= {*study.pinned, *wanted}
    return replace(
        study,
        inputs={name: checksum for name, checksum in study.inputs.items() if name not in abandoned},
        planned=[key for key in study.planned if not _named_in([key]) & abandoned],
    )


def _write_manifest(study: Study) -> None:
    manifest = {"format": FORMAT, "version": FORMAT_VERSION}
    manifest |= {name: getattr(study, name) for name in _MANIFEST_FIELDS}
    lines = ",\n".join(f' "{name}": {to_json(value)}' for name, value in manifest.items())
    write_text(study.path / MANIFEST, f"{{\n{lines}\n}}\n")
