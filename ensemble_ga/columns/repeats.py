"""Rows that repeat: copies of one row, as oversampling makes, and tables of counts."""

import numpy as np
import pandas as pd

_MIN_AGREEMENT = 0.99  # of the rows that repeat another's inputs, the share that must repeat its target too
_ROWS_FROM_COUNTS = 5_000


def copy_groups(X: pd.DataFrame, y: np.ndarray, least_share: float) -> np.ndarray | None:
    """A number for each row that its copies share; None unless they are `least_share` more than chance makes.

    That share is of the table or of any large class. Chance is what shuffling each column gives.
    """
    rows = _row_codes(columns := _column_codes(X))
    is_copy = pd.Series(rows).duplicated().to_numpy()
    if not is_copy.any():
        return None
    labels = pd.factorize(y)[0]
    if pd.Series(_row_codes([rows, labels])).duplicated().sum() < _MIN_AGREEMENT * is_copy.sum():
        return None  # unlike cases with the same inputs
    for (_, column), codes in zip(X.items(), columns, strict=True):
        tells_all = column.dtype.kind not in "iufM" and codes.max() == rows.max() and X.shape[1] > 1
        if tells_all and column.head(100).astype(str).str.count(" ").mean() < 3:
            return None  # the name of a shop, say, with nothing but facts about that shop
    rng, counts = np.random.default_rng(0), np.bincount(labels)
    large_classes = np.flatnonzero(counts >= max(20, len(X) / 50))
    for part in [np.arange(len(X)), *(np.flatnonzero(labels == label) for label in large_classes)]:
        shuffled = _row_codes([rng.permutation(codes[part]) for codes in columns])
        by_chance = 1 - (shuffled.max() + 1) / len(part)
        if by_chance < 0.5 and is_copy[part].mean() - by_chance >= least_share:
            return rows
    return None


def repeats_of_counts(X: pd.DataFrame, y: np.ndarray, weights: np.ndarray) -> np.ndarray | None:
    """How many rows each should become, if each pair of inputs and target is one row, weighted by its cases.

    Left as one, a row that a fold holds out would take all those cases with it.
    """
    used = np.flatnonzero(weights)
    labels = pd.factorize(y[used])[0]
    if (weights[used] == 1).all() or 2 * (labels.max() + 1) > len(used):
        return None
    rows = _row_codes(_column_codes(X.iloc[used]))
    if _row_codes([rows, labels]).max() + 1 < len(used) or (np.bincount(rows)[rows] > 1).mean() < 0.5:
        return None
    scale = max(_ROWS_FROM_COUNTS, 5 * len(used)) / weights.sum()
    return np.ceil(weights * (scale if (weights % 1).any() else min(scale, 1))).astype(int)


def _column_codes(X: pd.DataFrame) -> list[np.ndarray]:
    return [
        pd.factorize(column.astype(str) if column.dtype == object else column, use_na_sentinel=False)[0]
        for _, column in X.items()
    ]


def _row_codes(columns: list[np.ndarray]) -> np.ndarray:
    codes = columns[0]
    for column in columns[1:]:
        if codes.max() + 1 == len(codes):
            break  # all differ already
        codes = pd.factorize(codes * (column.max() + 1) + column)[0]
    return pd.factorize(codes)[0]
