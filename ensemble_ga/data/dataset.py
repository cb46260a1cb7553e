"""A table of features with its labels, and its split into training and test rows."""

import hashlib
import json
import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from ensemble_ga._errors import InputError
from ensemble_ga.columns.labels import CLASSIFICATION, REGRESSION

TEST_SIZE = 0.25


@dataclass(frozen=True, eq=False, repr=False)
class Dataset:
    """Features and labels, ready for an estimator.

    Attributes
    ----------
    name : str
        The set's name in the catalogue, or the file's name without its ending.
    X : pandas.DataFrame
        Numbers as float64, categories as `category`, dates as datetime64; gaps are NaN or NaT.
    y : pandas.Series
        Labels as text, or the numbers of a regression as float64.
    train_rows : numpy.ndarray or None
        Positions of the training rows, for a set that comes already split.
    """

    name: str
    X: pd.DataFrame
    y: pd.Series
    train_rows: np.ndarray | None = field(default=None, kw_only=True)

    def __repr__(self) -> str:
        rows, features = self.X.shape
        target = REGRESSION if self.task == REGRESSION else f"{self.y.nunique()} classes"
        return f"Dataset({self.name!r}, {rows} rows, {features} features, {target})"

    @property
    def task(self) -> str:
        """It is "regression" if `y` is floats, and otherwise "classification"."""
        return REGRESSION if self.y.dtype.kind == "f" else CLASSIFICATION

    @cached_property
    def checksum(self) -> str:
        """SHA-256 of the cells in order. It does not depend on column names or on the file's format."""
        digest = hashlib.sha256()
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

        Returns
        -------
        X_train, X_test, y_train, y_test
            Each in the order of the whole table, with its index.
        """
        if self.train_rows is not None and test_size is None:
            is_test = ~np.isin(np.arange(len(self.y)), self.train_rows)
        else:
            strata = pd.Series(np.zeros(len(self.y))) if self.task == REGRESSION else self.y
            is_test = _draw_test_rows(strata, TEST_SIZE if test_size is None else test_size, random_state)
        return self.X[~is_test], self.X[is_test], self.y[~is_test], self.y[is_test]


def _draw_test_rows(y: pd.Series, test_size: float, seed: int | None) -> np.ndarray:
    if not 0 < test_size < 1:
        raise InputError(f"The test size must be a share between 0 and 1, such as 0.25; got {test_size}.")
    if seed is not None and seed < 0:
        raise InputError(f"The seed must not be negative; got {seed}.")
    # RandomState, unlike Generator, promises the same stream in every NumPy release.
    rng = np.random.RandomState(np.random.MT19937(seed))
    codes, _ = pd.factorize(y)
    counts = np.bincount(codes)
    wanted = min(math.floor(len(y) * test_size + 1e-9), len(y) - len(counts))
    if wanted == 0:
        classes = f" in {len(counts)} classes" if len(counts) > 1 else ""
        raise InputError(f"{len(y)} rows{classes} leave none to test on at a test size of {test_size}.")

    # Largest remainders, with ties broken at random.
    ideal = counts * wanted / len(y)
    quota = np.floor(ideal).astype(int)
    jitter = rng.random_sample(len(counts)) * 1e-9
    while quota.sum() < wanted:
        quota[np.argmax(np.where(quota < counts - 1, ideal - quota + jitter, -np.inf))] += 1

    is_test = np.zeros(len(y), dtype=bool)
    for code, size in enumerate(quota):
        is_test[rng.permutation(np.flatnonzero(codes == code))[:size]] = True
    return is_test
