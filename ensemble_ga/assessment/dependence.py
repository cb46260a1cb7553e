"""Partial dependence (Friedman, 2001): the mean prediction when a column is set to one value in all rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pandas as pd

from ensemble_ga.assessment.holdout import Holdout
from ensemble_ga.assessment.swapping import ColumnSwapper, Swap
from ensemble_ga.columns.date_codes import as_datetimes
from ensemble_ga.columns.levels import level_name
from ensemble_ga.columns.notations import CATEGORICAL, DATE

_MOST_POINTS = 12
_MOST_LEVELS = 8
_FEWEST_ROWS, _MOST_ROWS = 20, 500  # to average over
_TAIL = 0.02  # of the rows, at each end, whose values are too thinly spread to draw


@dataclass(frozen=True, eq=False)
class Dependence:
    """Predictions are (classes,) probabilities, or (1,) for a regressor."""

    kind: str  # numeric, date or categorical
    values: np.ndarray  # numbers or datetime64, rising; or the commonest levels, as text
    predictions: np.ndarray  # for each of the values
    at_gap: np.ndarray | None  # the prediction for a missing value, if the test rows have any
    omits_levels: bool


def partial_dependence(
    swapper: ColumnSwapper, holdout: Holdout, columns: Sequence[int], budget: int
) -> dict[str, Dependence]:
    """By the name of each column."""
    if not columns:
        return {}
    grids = {column: _grid(swapper, column) for column in columns}
    points = [(column, donor) for column, (_, _, donors) in grids.items() for donor in donors]
    n_rows = np.clip(budget // len(points), _FEWEST_ROWS, _MOST_ROWS)
    rows = _representative_rows(holdout.outputs[swapper.sample], n_rows)
    swaps = [Swap([column], rows, np.full(len(rows), donor)) for column, donor in points]
    means = (outputs.mean(axis=0) for outputs in swapper.outputs(swaps))
    found = {}
    for column, (kind, values, donors) in grids.items():
        curve = np.array(list(islice(means, len(donors))))
        at_gap = curve[-1] if len(donors) > len(values) else None
        omits_levels = kind == CATEGORICAL and bool(swapper.codes[column].max() >= len(values))
        found[swapper.names[column]] = Dependence(kind, values, curve[: len(values)], at_gap, omits_levels)
    return found


def _representative_rows(outputs: np.ndarray, count: int) -> np.ndarray:
    """Rows spaced evenly by their predictions, so that a few of them average as all would."""
    count = min(count, len(outputs))
    order = np.lexsort((outputs.max(axis=1), outputs.argmax(axis=1)))
    return np.asarray(order[((np.arange(count) + 0.5) * len(order) / count).astype(int)])


def _grid(swapper: ColumnSwapper, column: int) -> tuple[str, np.ndarray, list[int]]:
    """A column's kind, its grid of values, and a row that has each; then one with a missing value."""
    kind, numbers = swapper.read(column)
    if kind == CATEGORICAL:
        is_missing, cells = swapper.codes[column] < 0, swapper.table.iloc[:, column]
        rows = _level_rows(cells, swapper.codes[column])
        values = np.array([level_name(cell) for cell in cells.iloc[rows]], dtype=object)
    else:
        is_missing, rows = np.isnan(numbers), _number_rows(numbers)
        values = as_datetimes(numbers[rows]) if kind == DATE else numbers[rows]
    return kind, values, [*rows, *np.flatnonzero(is_missing)[:1]]


def _level_rows(cells: pd.Series, codes: np.ndarray) -> np.ndarray:
    present = np.flatnonzero(codes >= 0)
    _, first, counts = np.unique(codes[present], return_index=True, return_counts=True)
    rows = present[first[np.argsort(-counts, kind="stable")[:_MOST_LEVELS]]]
    is_ordered = getattr(cells.dtype, "ordered", False)
    return np.asarray(rows[cells.cat.codes.to_numpy()[rows].argsort()] if is_ordered else rows)


def _number_rows(numbers: np.ndarray) -> np.ndarray:
    present = np.flatnonzero(~np.isnan(numbers))
    values = numbers[present]
    distinct, first = np.unique(values, return_index=True)
    chosen = distinct
    if len(distinct) > _MOST_POINTS:
        chosen = _quantiles(values, _MOST_POINTS)
        if spare := _MOST_POINTS - len(chosen):  # one value, such as zero, took several of the points
            chosen = np.union1d(chosen, _quantiles(values[~np.isin(values, chosen)], spare))
    return np.asarray(present[first[distinct.searchsorted(chosen)]])


def _quantiles(numbers: np.ndarray, count: int) -> np.ndarray:
    return np.unique(np.quantile(numbers, np.linspace(_TAIL, 1 - _TAIL, count), method="inverted_cdf"))
