"""A table of features with its labels, and its split into training and test rows."""

import hashlib
import json
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ensemble_ga.columns.labels import CLASSIFICATION, REGRESSION
from ensemble_ga.columns.repeats import copy_groups
from ensemble_ga.columns.spelling import ReaderNotes
from ensemble_ga.columns.times import TimeAxis, find_strays
from ensemble_ga.data.splits import draw_test_rows, latest_test_rows

TEST_SIZE = 0.25
_SHARE_OF_COPIES = 0.02  # of the rows, from which they would flatter a test


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Features and labels, ready for an estimator.

    Attributes
    ----------
    name : str
        The set's name in the catalogue, or the file's name without its ending.
    X : pandas.DataFrame
        Numbers as float64, categories as `category`, dates as datetime64, and free text as strings.
    y : pandas.Series
        Labels as text, or the numbers of a regression as float64.
    train_rows : numpy.ndarray or None
        Positions of the training rows, for a set that comes already split.
    groups : pandas.Series or None
        The group of each row, such as its patient. `split` keeps a group on one side.
    time_column : str or None
        The column of `X` that puts the rows in time order. `split` then tests on the latest.
    weights : pandas.Series or None
        What each row counts for.
    by : pandas.DataFrame or None
        Columns to assess subgroups by, whether they are in `X` or not.
    joins_copies : bool
        Whether `split` keeps the copies of a row on one side. It does for files, but a named set keeps
        its published protocol.
    """

    name: str
    X: pd.DataFrame
    y: pd.Series
    train_rows: np.ndarray | None = field(default=None, kw_only=True)
    groups: pd.Series | None = field(default=None, kw_only=True)
    time_column: str | None = field(default=None, kw_only=True)
    weights: pd.Series | None = field(default=None, kw_only=True)
    by: pd.DataFrame | None = field(default=None, kw_only=True)
    joins_copies: bool = field(default=False, kw_only=True)

    def __repr__(self) -> str:
        rows, features = self.X.shape
        target = REGRESSION if self.task == REGRESSION else f"{self.y.nunique()} classes"
        return f"Dataset({self.name!r}, {rows} rows, {features} features, {target})"

    @property
    def task(self) -> str:
        """It is "regression" if `y` is floats, and otherwise "classification"."""
        return REGRESSION if self.y.dtype.kind == "f" else CLASSIFICATION

    @property
    def text_columns(self) -> list[str]:
        """The columns of `X` that were read as text."""
        notes = ReaderNotes.of(self.X)
        return [str(name) for name, column in self.X.items() if notes.is_text(str(name), column)]

    @cached_property
    def timeline(self) -> tuple[TimeAxis, np.ndarray]:
        """The axis of `time_column`, and each row's time on it."""
        return TimeAxis.learn(self.X, self.time_column, "--time")

    @cached_property
    def checksum(self) -> str:
        """SHA-256 of the cells and of which columns are text, whatever their names and the file's format."""
        digest = hashlib.sha256()
        for name in self.text_columns:
            digest.update(f"text {list(self.X.columns).index(name)}".encode())
        for column in [*(column for _, column in self.X.items()), self.y]:
            present = column.dropna()
            digest.update(column.isna().to_numpy().tobytes())
            if pd.api.types.is_datetime64_any_dtype(column):
                digest.update(present.to_numpy("datetime64[us]").astype("<i8").tobytes())
            elif pd.api.types.is_numeric_dtype(column):
                digest.update(present.to_numpy("<f8").tobytes())
            else:
                digest.update(json.dumps([str(value) for value in present]).encode())
        return digest.hexdigest()

    def split(
        self, random_state: int | None = 0, *, test_size: float | None = None
    ) -> tuple[pd.DataFrame, pd.DataFrame, pd.Series, pd.Series]:
        """Split the rows into training and test parts, keeping the classes' shares.

        Parameters
        ----------
        random_state : int or None, default=0
            The same seed gives the same rows on every machine. None draws a fresh split.
        test_size : float, optional
            The share of rows to test on, rounded down; a quarter by default. Giving it also
            overrides the fixed split of sonar and vowel. Every class keeps a training row.
            With `groups`, the shares are as near as whole groups allow, and no split is fixed.
            With `time_column`, the test rows are the latest, and no moment is split. A group with
            rows on both sides then loses those of one side.

        Returns
        -------
        X_train, X_test, y_train, y_test
            Each in the order of the whole table, with its index.
        """
        share = TEST_SIZE if test_size is None else test_size
        if self.time_column is not None:
            axis, times = self.timeline
            rows = np.flatnonzero(~find_strays(axis, times))
            groups = None if self.groups is None else self.groups.iloc[rows]
            train, test = (rows[part] for part in latest_test_rows(times[rows], groups, share, random_state))
            return self.X.iloc[train], self.X.iloc[test], self.y.iloc[train], self.y.iloc[test]
        if self.train_rows is not None and test_size is None and self.groups is None:
            is_test = ~np.isin(np.arange(len(self.y)), self.train_rows)
        else:
            strata = pd.Series(np.zeros(len(self.y))) if self.task == REGRESSION else self.y
            is_test = draw_test_rows(strata, self._units(), share, random_state)
        return self.X[~is_test], self.X[is_test], self.y[~is_test], self.y[is_test]

    def _units(self) -> pd.Series | None:
        """The rows that must stay on one side."""
        if self.groups is not None or not self.joins_copies:
            return self.groups
        copies = copy_groups(self.X, self.y.to_numpy(), _SHARE_OF_COPIES)
        return None if copies is None else pd.Series(copies)


def shared_rows(X: pd.DataFrame, of_targets: list[Dataset], groups: pd.Series | None) -> Dataset:
    """A set by which several targets are split together. A row counts in the rarest class that it has.

    Having a value of a numeric target counts as a class, so that one that few rows have is tested too.
    """
    values = pd.concat([found.y for found in of_targets], axis=1).reindex(X.index)
    strata, rarity = pd.Series("", X.index, object), pd.Series(np.inf, X.index)
    for position, found in enumerate(of_targets):
        labels = pd.Series("", found.y.index) if found.task == REGRESSION else found.y
        counts = labels.map(labels.value_counts())
        rarer = counts.index[counts < rarity[counts.index]]
        strata[rarer], rarity[rarer] = f"{position} " + labels[rarer], counts[rarer]
    time_column = of_targets[0].time_column
    if groups is None and time_column is None:
        copies = copy_groups(X, pd.util.hash_pandas_object(values, index=False).to_numpy(), _SHARE_OF_COPIES)
        groups = None if copies is None else pd.Series(copies, X.index)
    return Dataset(of_targets[0].name, X, strata, groups=groups, time_column=time_column)
