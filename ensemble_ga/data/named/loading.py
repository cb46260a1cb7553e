"""Loading a data set by name: bundled, from the user's folder, from the cache or from OpenML."""

import os
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ensemble_ga._errors import InputError
from ensemble_ga.columns.messages import listing
from ensemble_ga.columns.names import match_names
from ensemble_ga.data.dataset import Dataset
from ensemble_ga.data.files.formats import open_table
from ensemble_ga.data.files.options import ReadOptions
from ensemble_ga.data.files.training_rows import understand
from ensemble_ga.data.named import cache
from ensemble_ga.data.named.catalogue import OPENML_PREFIX, Entry, find_entry, find_in_folder


def load_dataset(name: str, *, target: str | None = None, task: str | None = None) -> Dataset:
    """Load a data set by name.

    iris, wine, wdbc, digits and diabetes come with scikit-learn. Any other is looked for as ``<name>.arff``
    in the folder that ``ENSEMBLE_GA_DATA`` names, then in the cache, and otherwise downloaded from OpenML.

    Parameters
    ----------
    name : str
        One of `PAPER_DATASETS`, ``"wine"``, ``"wdbc"``, ``"digits"``, ``"diabetes"``, or ``"openml:ID"``.
    target : str, optional
        For ``"openml:ID"``, the column to predict in place of OpenML's choice.
    task : {"classification", "regression"}, optional
        For ``"openml:ID"``, whether the target is classes or a number, as in `read_table`.

    Returns
    -------
    Dataset

    Raises
    ------
    ValueError
        If the set cannot be had, or does not have its known shape.

    Examples
    --------
    >>> load_dataset("iris")
    Dataset('iris', 150 rows, 4 features, 3 classes)
    """
    if name.lower().startswith(OPENML_PREFIX):
        return _load_by_id(name, target, task)
    entry = find_entry(name)
    if task not in (None, entry.task):
        raise InputError(f"{entry.name} is a set for {entry.task}, so --task {task} does not suit it.")
    if target is not None and not match_names([target], [entry.target or "class"]):
        raise InputError(
            f"{entry.name} has a fixed target, {entry.target or 'class'!r}; --target is for files."
        )
    if entry.bundled:
        return _load_bundled(entry)
    if path := find_in_folder(entry):
        return _load_entry(entry, path, "Replace the file, or remove it so that the set is downloaded.")
    path = _obtain(entry.openml_id, entry.name).path
    try:
        return _load_entry(
            entry, path, f"Put a correct {entry.name}.arff in a folder named by ENSEMBLE_GA_DATA."
        )
    except InputError:
        cache.forget(entry.openml_id)
        raise


def _obtain(openml_id: int, name: str) -> cache.CachedFile:
    try:
        return cache.find_cached(openml_id) or cache.download(openml_id)
    except cache.DownloadError as error:
        folder = os.environ.get("ENSEMBLE_GA_DATA")
        if name.startswith(OPENML_PREFIX):
            other_way = "give the set as a file"
        elif folder:
            other_way = f"put {name}.arff in {folder}, the folder that ENSEMBLE_GA_DATA names"
        else:
            other_way = f"set ENSEMBLE_GA_DATA to a folder that holds {name}.arff"
        more_time = " ENSEMBLE_GA_TIMEOUT allows more seconds." if "seconds" in str(error) else ""
        raise InputError(
            f"Cannot get {name} from OpenML (id {openml_id}): {str(error).rstrip('.')}.{more_time} "
            f"Try again later, or {other_way}. iris, wine, wdbc, digits and diabetes need no download."
        ) from error


def _load_bundled(entry: Entry) -> Dataset:
    from sklearn import datasets

    bunch = getattr(datasets, entry.bundled)(**({} if entry.classes else {"scaled": False}))
    X = pd.DataFrame(bunch.data, columns=[str(name) for name in bunch.feature_names], dtype=float)
    if not entry.classes:
        return Dataset(entry.name, X, pd.Series(bunch.target, name=entry.target, dtype=float))
    return Dataset(entry.name, X, pd.Series(bunch.target_names[bunch.target], name="class").astype(str))


def _load_by_id(name: str, target: str | None, task: str | None) -> Dataset:
    if not (match := re.fullmatch(r"\w+:([0-9]{1,9})", name)):
        raise InputError(f"An OpenML set is named by its number, such as openml:31; got {name!r}.")
    name = f"{OPENML_PREFIX}{int(match[1])}"
    file = _obtain(int(match[1]), name)
    target = target or file.target
    with open_table(file.path, ReadOptions(), whole=True) as table:
        if not target or ("," in target and target not in table.names):
            raise InputError(
                f"OpenML names no single target for {name}. Choose with --target: {listing(table.names)}."
            )
        ignored = match_names(
            (part for text in file.ignored for part in text.split(",")), table.names
        ).values()
        options = ReadOptions(drop=[column for column in ignored if not match_names([target], [column])])
        reading = understand(table, target, replace(options, task=task))
    return Dataset(
        name, reading.frame.drop(columns=reading.layout.target), reading.frame[reading.layout.target]
    )


def _load_entry(entry: Entry, path: Path, advice: str) -> Dataset:
    with open_table(path, ReadOptions(), whole=True) as raw:
        needed = [name for name in (entry.target, entry.split_column) if name]
        columns = match_names({*needed, *entry.drop}, raw.names)
        if absent := [name for name in needed if name not in columns]:
            raise InputError(
                f"{path} is not the {entry.name} data set: it has no column {listing(absent)}. {advice}"
            )
        target = columns[entry.target]
        table = understand(raw, None, ReadOptions(categorical=[target]), keep_all=True).frame
    table = table[table[target].notna()].reset_index(drop=True)
    X = table.drop(columns=list(columns.values()))
    X = X.assign(**{name: X[name].cat.remove_unused_categories() for name in X.select_dtypes("category")})
    y = table[target].astype(str)
    found, expected = (*X.shape, y.nunique()), (entry.rows, entry.features, entry.classes)
    if found != expected:
        shape = "{} rows, {} features and {} classes".format
        raise InputError(f"{path} has {shape(*found)}, but {entry.name} has {shape(*expected)}. {advice}")
    train_rows = np.array(entry.train_rows) if entry.train_rows else None
    if entry.split_column:
        train_rows = np.flatnonzero(table[columns[entry.split_column]].isin(entry.train_values))
    return Dataset(entry.name, X, y, train_rows=train_rows)
