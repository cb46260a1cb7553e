"""Loading a data set by name: bundled, from the user's folder, from the cache or from OpenML."""

from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np
import pandas as pd

from ensemble_ga.columns.messages import flag, listing, quote, warn
from ensemble_ga.columns.names import match_names
from ensemble_ga.data.dataset import Dataset
from ensemble_ga.data.files.formats import open_table
from ensemble_ga.data.files.formats.raw import RawTable
from ensemble_ga.data.files.options import ReadOptions
from ensemble_ga.data.files.training_rows import convert_table
from ensemble_ga.data.named import cache
from ensemble_ga.data.named.catalogue import OPENML_PREFIX, Entry, find_entry, find_in_folder, openml_id_in
from ensemble_ga.data.named.copies import LocalCopy
from ensemble_ga.utils.errors import InputError


def load_dataset(name: str, *, target: str | None = None, task: str | None = None) -> Dataset:
    """Load a data set by name.

    iris, wine, wdbc, digits and diabetes come with scikit-learn. Any other is looked for in the folder
    that ``ENSEMBLE_GA_DATA`` names, then in the cache, and otherwise downloaded from OpenML.

    Parameters
    ----------
    name : str
        One of `PAPER_DATASETS`, ``"wine"``, ``"wdbc"``, ``"digits"``, ``"diabetes"``, or ``"openml:ID"``.
    target : str, optional
        For ``"openml:ID"``, the column to predict instead of OpenML's choice.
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
    if (openml_id := openml_id_in(name)) is not None:
        return _load_by_id(openml_id, target, task)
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
    copy = cache.obtain(entry.openml_id, entry.name)
    try:
        return _load_entry(
            entry, copy.path, f"Put a correct {entry.name}.arff in a folder named by ENSEMBLE_GA_DATA."
        )
    except InputError:
        cache.invalidate(copy)
        raise


def open_set(path: Path, *, whole: bool = True) -> AbstractContextManager[RawTable]:
    return open_table(path, ReadOptions(), whole=whole, code_pages=["cp1252", "latin_1"])


def _load_bundled(entry: Entry) -> Dataset:
    from sklearn import datasets

    bunch = getattr(datasets, entry.bundled)(**({} if entry.classes else {"scaled": False}))
    X = pd.DataFrame(bunch.data, columns=[str(name) for name in bunch.feature_names], dtype=float)
    if not entry.classes:
        return Dataset(entry.name, X, pd.Series(bunch.target, name=entry.target, dtype=float))
    return Dataset(entry.name, X, pd.Series(bunch.target_names[bunch.target], name="class").astype(str))


def _load_by_id(openml_id: int, target: str | None, task: str | None) -> Dataset:
    name = f"{OPENML_PREFIX}{openml_id}"
    copy = cache.obtain(openml_id, name)
    with open_set(copy.path) as table:
        target = target or _default_target(name, copy, table.names)
        ignored = match_names((part for text in copy.ignored for part in text.split(",")), table.names)
        drop = [column for column in ignored.values() if not match_names([target], [column])]
        training = convert_table(table, target, ReadOptions(drop=drop, task=task))
    target = training.layout.target
    return Dataset(name, training.frame.drop(columns=target), training.frame[target], joins_copies=True)


def _default_target(name: str, copy: LocalCopy, columns: list[str]) -> str:
    if not copy.is_described:
        warn(
            f"{copy.path} has no .json file beside it to name OpenML's target and ignored columns, so the "
            f"last column, {quote(columns[-1])}, is the target. Choose another with --target. With a "
            f"connection, `ensemble-ga datasets fetch {name} {flag('--to', str(copy.path.parent))}` adds it."
        )
        return columns[-1]
    if not copy.target:
        raise InputError(f"OpenML names no target for {name}. Choose with --target: {listing(columns)}.")
    if "," in copy.target and copy.target not in columns:
        raise InputError(
            f"OpenML names no single target for {name}, but {listing(copy.target.split(','))}. "
            "Choose one with --target, and --drop the others unless they are known beforehand."
        )
    return copy.target


def _load_entry(entry: Entry, path: Path, advice: str) -> Dataset:
    with open_set(path) as raw:
        needed = [name for name in (entry.target, entry.split_column) if name]
        columns = match_names({*needed, *entry.drop}, raw.names)
        if absent := [name for name in needed if name not in columns]:
            raise InputError(
                f"{path} is not the {entry.name} data set: it has no column {listing(absent)}. {advice}"
            )
        target = columns[entry.target]
        table = convert_table(raw, None, ReadOptions(categorical=[target]), keep_all=True).frame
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
