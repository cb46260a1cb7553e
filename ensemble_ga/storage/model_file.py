"""The model file: arrays and JSON in one safetensors file. docs/model-format.md describes it."""

import datetime
import hashlib
import json
import os
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import safetensors.numpy

from ensemble_ga import __version__
from ensemble_ga.storage import migrations
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.files import atomic_path

T = TypeVar("T")

FORMAT_VERSION = 4
_KEY = "ensemble-ga"
_JSON = "model"  # the name of the tensor that holds it
_DAMAGE = (ArithmeticError, AttributeError, KeyError, RecursionError, TypeError, ValueError)

# What labels may be besides numbers and text: each type, its parts, and how they are put together again.
_LABEL_TYPES: dict[str, tuple[Any, Callable[[Any], list[Any]], Callable[..., Any]]] = {
    "interval": (pd.Interval, lambda label: [label.left, label.right, label.closed], pd.Interval),
    "period": (
        pd.Period,
        lambda label: [label.ordinal, label.freqstr],
        lambda n, freq: pd.Period(ordinal=n, freq=freq),
    ),
    "moment": (datetime.datetime, lambda label: [label.isoformat()], pd.Timestamp),
    "date": (datetime.date, lambda label: [label.isoformat()], datetime.date.fromisoformat),
    "time": (datetime.time, lambda label: [label.isoformat()], datetime.time.fromisoformat),
    "duration": (datetime.timedelta, lambda label: [pd.Timedelta(label).isoformat()], pd.Timedelta),
    "decimal": (Decimal, lambda label: [str(label)], Decimal),
}


def write(path: str | os.PathLike[str], stored: dict[str, Any]) -> None:
    arrays: dict[str, np.ndarray] = {}
    model = json.dumps(_packed(stored, arrays))
    header = {"format_version": FORMAT_VERSION, "written_by": __version__}
    header["sha256"] = _digest(model, arrays)
    arrays[_JSON] = np.frombuffer(model.encode(), np.uint8)  # the header may not be over 100 MB
    with atomic_path(path) as scratch:
        scratch.write_bytes(safetensors.numpy.save(arrays, metadata={_KEY: json.dumps(header)}))


def read(path: str | os.PathLike[str], build: Callable[[dict[str, Any]], T]) -> T:
    """What `build` makes of the file's content. If that fails, the file counts as damaged."""
    with Path(path).open("rb") as file:
        ours = _KEY.encode() in file.read(64)
    if not ours:
        raise InputError(f"{path} is not an ensemble-ga model.")
    try:
        with safetensors.safe_open(path, framework="numpy") as stored:
            header = json.loads(stored.metadata()[_KEY])
            if header["format_version"] > FORMAT_VERSION:
                raise InputError(
                    f"{path} has format version {header['format_version']}, and this release reads up to "
                    f"{FORMAT_VERSION}. Upgrade to a newer ensemble-ga."
                )
            arrays = {name: stored.get_tensor(name) for name in stored.keys()}  # noqa: SIM118
        text = header["model"] if header["format_version"] < 3 else arrays.pop(_JSON).tobytes().decode()
        if header["sha256"] != _digest(text, arrays):
            raise ValueError("its checksum does not match")
        model = _unpacked(json.loads(text), arrays)
        model = migrations.upgrade_file(model, header["format_version"])
        model["facts"].setdefault("record_", {"version": header.get("written_by")})
        return build(model)
    except InputError:
        raise
    except (safetensors.SafetensorError, *_DAMAGE) as error:
        raise InputError(f"{path} is cut off or damaged ({error}). Copy or save it again.") from error


def storable(value: Any) -> bool:
    """Whether a value is plain data that the file can hold."""
    try:
        _packed(value, {})
    except InputError:
        return False
    return True


def _digest(model: str, arrays: dict[str, np.ndarray]) -> str:
    digest = hashlib.sha256(model.encode())
    for name in sorted(arrays):
        array = arrays[name]
        digest.update(f"{name}{array.dtype.name}{array.shape}".encode() + array.tobytes())
    return digest.hexdigest()


def _packed(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    """Make `value` fit for JSON, moving its numeric arrays into `arrays`."""
    if isinstance(value, np.ndarray):
        if value.dtype.kind in "biuf":
            name = str(len(arrays))
            arrays[name] = np.ascontiguousarray(value)
            return {"array": name}
        if value.dtype.kind in "mM":
            return {"times": [value.dtype.str, _packed(value.view(np.int64), arrays)]}
        return {"text" if value.dtype.kind == "U" else "objects": _packed(value.tolist(), arrays)}
    if isinstance(value, dict):  # as pairs, since class_weight's keys need not be text
        return {"pairs": [_packed(pair, arrays) for pair in value.items()]}
    if isinstance(value, list | tuple):
        return [_packed(item, arrays) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or isinstance(value, str | int | float):
        return value
    for tag, (kind, take_apart, _) in _LABEL_TYPES.items():
        if isinstance(value, kind):
            return {tag: _packed(take_apart(value), arrays)}
    raise InputError(f"A model file holds only numbers and text, not {type(value).__name__}: {value!r}.")


def _unpacked(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    if isinstance(value, list):
        return [_unpacked(item, arrays) for item in value]
    if not isinstance(value, dict):
        return value
    ((tag, content),) = value.items()
    if tag == "array":
        return arrays[content]
    if tag == "pairs":
        return dict(_unpacked(content, arrays))
    content = _unpacked(content, arrays)
    if tag == "times":
        return content[1].view(np.dtype(content[0]))
    if tag in _LABEL_TYPES:
        return _LABEL_TYPES[tag][2](*content)
    return np.array(content, dtype={"text": str, "objects": object}[tag])
