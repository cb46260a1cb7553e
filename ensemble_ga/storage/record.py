"""A model's `record_`: when and from what it was made. It is plain data, and holds no row and no path."""

import hashlib
import os
import time
import warnings
import zlib
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

import numpy as np
from pandas.util import hash_array

from ensemble_ga import __version__
from ensemble_ga.columns.messages import TableWarning
from ensemble_ga.columns.names import in_training_order
from ensemble_ga.task.inputs import check_table
from ensemble_ga.task.task import Task
from ensemble_ga.utils.errors import InputError

# Options of the place where a model was fitted, and not of the model.
LOCAL_OPTIONS = ("scheduler", "verbose", "n_jobs", "device")

FILE_DIGEST = "ensemble_ga.sha256"  # in the attrs of a frame that is the whole of a file

_MOST_BLOCKS, _ROWS_A_BLOCK = 500, 10  # so that even the difference from another stored mean is no one row
_CELLS_AT_ONCE = 5_000_000


def new_record(model: Any, table: Any, task: Task, target: Any) -> dict[str, Any]:
    """Of a fit that has just ended. `table` and `task` have all the rows that it was given."""
    now = int(os.environ.get("SOURCE_DATE_EPOCH") or time.time())  # as reproducible builds set it
    return {
        "created": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(now)),
        "version": __version__,
        "target": target if isinstance(target, str) else None,
        "sources": [describe_source(model, table, task.true_y)],
        "targets": _summarise_targets(task),
    }


def describe_source(model: Any, X: Any, y: np.ndarray, **file: str | None) -> dict[str, Any]:
    """A table that the model learnt from. `y` is numbers, or positions among the model's classes."""
    try:
        hashes = _row_hashes(model, X, y)
    except InputError:  # of a row without weight, which the fit never read
        hashes = None
    digest = None if hashes is None else _digest(hashes)
    return {"file": None, "sha256": None, **file, "n_rows": len(y), "rows_sha256": digest}


def sources_among(model: Any, X: Any, y: np.ndarray) -> Iterator[dict[str, Any]]:
    """The model's sources whose rows are these, or the first or the last of these, in any order or format.

    Any other overlap would need a hash of each row, which would tell who was among the training rows.
    """
    sources = [source for source in model.record_.get("sources", []) if source["n_rows"] <= len(y)]
    hashes = _row_hashes(model, X, y) if sources else None
    for source in sources:
        ends = [] if hashes is None else [hashes[: source["n_rows"]], hashes[-source["n_rows"] :]]
        is_same_file = source["sha256"] and source["sha256"] == getattr(X, "attrs", {}).get(FILE_DIGEST)
        if is_same_file or source["rows_sha256"] in map(_digest, ends):
            yield source


def recorded_targets(model: Any) -> tuple[np.ndarray, np.ndarray] | None:
    """Stand-ins for the training targets, and their weights. Classes are positions, and are exact."""
    if not (summary := model.record_.get("targets")):
        return None
    counts = summary["counts"]
    return summary["values"].repeat(counts), (summary["weights"] / counts).repeat(counts)


def chosen_options(model: Any) -> dict[str, Any]:
    """The preset, and the options that differ from their defaults."""
    defaults = type(model)().get_params(deep=False)
    return {
        name: value
        for name, value in model.get_params(deep=False).items()
        if name not in LOCAL_OPTIONS and (name == "preset" or repr(value) != repr(defaults[name]))
    }


def describe_model(model: Any) -> dict[str, Any]:
    """What `info` gives."""
    record, options, has_classes = model.record_, chosen_options(model), hasattr(model, "classes_")
    if "text_model" in options and PurePath(options["text_model"]).is_absolute():
        options["text_model"] = PurePath(options["text_model"]).name
    schema = getattr(model, "schema_", None)
    described = {
        "created": record.get("created"),
        "version": record.get("version"),
        "task": "classification" if has_classes else "regression",
        "target": target_name(model),
        "classes": model.classes_.tolist() if has_classes else None,
        "target_unit": getattr(model, "target_unit_", None),
        "pos_label": getattr(model, "pos_label_", None),
        "threshold": getattr(model, "threshold_", None),
        "columns": schema and {field.name: field.kind for field in schema.fields},
        "n_rows": getattr(model, "n_samples_fit_", None),
        "sources": record.get("sources", []),
        "options": options,
        "flags": record.get("flags"),
        "metric": model.metric_,
        "oof_score": getattr(model, "oof_score_", None),
        "test": record.get("test"),
    }
    return dict(_for_json(described))


def target_name(model: Any) -> str | None:
    """Before there were records, the command noted it with the file's layout."""
    layout = model.metadata_.get("reader")
    return model.record_.get("target") or (layout.get("target") if isinstance(layout, dict) else None)


def _summarise_targets(task: Task) -> dict[str, np.ndarray]:
    """Enough for a baseline: the count of each class, or the means of blocks of the sorted numbers."""
    used = np.flatnonzero(task.sample_weights)
    used = used[task.true_y[used].argsort(kind="stable")]
    y = task.true_y[used]
    if task.classes is None:
        blocks = np.arange(len(y)) * np.clip(len(y) // _ROWS_A_BLOCK, 1, _MOST_BLOCKS) // len(y)
        values = np.bincount(blocks, y / np.bincount(blocks)[blocks])
    else:
        values, blocks = np.unique(y, return_inverse=True)
    weights = np.bincount(blocks, task.sample_weights[used] / task.sample_weights[used].mean())
    return {"values": values, "counts": np.bincount(blocks), "weights": weights}


def _row_hashes(model: Any, X: Any, y: np.ndarray) -> np.ndarray | None:
    """Of the rows as the model reads them, so that spelling does not count. Sparse rows have none."""
    if not (schema := getattr(model, "schema_", None)) or hasattr(X, "nnz"):
        return None
    step, parts = max(_CELLS_AT_ONCE // len(schema.fields), 1), []
    with warnings.catch_warnings(action="ignore", category=TableWarning), np.errstate(over="ignore"):
        table = in_training_order(check_table(X), schema.labels)
        for start in range(0, len(y), step):
            typed = schema.read(getattr(table, "iloc", table)[start : start + step])
            # In single precision, since text may not keep a number's last digits.
            numbers = np.column_stack([y[start : start + step], typed.numbers, typed.codes]).astype("f4")
            hashes = np.zeros(len(typed), np.uint64)
            for column in np.where(np.isnan(numbers), np.nan, numbers + 0).T:  # one NaN, and one zero
                hashes = hash_array(hashes) ^ hash_array(column)
            for texts in typed.texts.T:
                sums = [zlib.crc32(text.strip().encode(errors="replace")) for text in texts]
                hashes = hash_array(hashes) ^ np.array(sums, np.uint64)
            parts.append(hashes)
    return np.concatenate(parts)


def _digest(hashes: np.ndarray) -> str:
    return hashlib.sha256(np.sort(hashes).astype("<u8").tobytes()).hexdigest()


def _for_json(value: Any) -> Any:
    """Code is shown by its name, and any other object as its text."""
    value = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    if isinstance(value, dict):
        return {str(key): _for_json(part) for key, part in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_for_json, value))
    if isinstance(value, float) and not np.isfinite(value):
        return None
    if value is None or isinstance(value, str | int | float):
        return value
    return getattr(value, "__name__", None) or str(value).partition(" at 0x")[0]
