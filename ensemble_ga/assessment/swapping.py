"""Predictions for test rows in which some columns are replaced by the values of other rows, the donors.

Values are only copied, so each keeps its type and format, and a missing value is treated like any other.
"""

import warnings
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ensemble_ga.assessment.holdout import Holdout
from ensemble_ga.columns.messages import TableWarning
from ensemble_ga.columns.names import FROM_ARRAY, in_training_order, labels_of
from ensemble_ga.columns.notations import CATEGORICAL, TEXT
from ensemble_ga.columns.schema import Schema
from ensemble_ga.task.inputs import check_table, dense, is_other_frame
from ensemble_ga.utils.sampling import sample_rows

_MOST_ROWS = 20_000
_ROWS_FOR_INTERVALS = 25
_MOST_CELLS = 10_000_000  # in the sample of test rows, and in one call of the model


class Swap(NamedTuple):
    """`rows`, with `columns` as `donors` have them. All are positions."""

    columns: Sequence[int] | np.ndarray
    rows: np.ndarray
    donors: np.ndarray


class ColumnSwapper:
    def __init__(self, model: Any, X: Any, rng: np.random.Generator) -> None:
        self._model = model
        self._given = X
        self._schema: Schema | None = getattr(model, "schema_", None)
        with warnings.catch_warnings(action="ignore", category=TableWarning):
            table = in_training_order(check_table(X), self._schema.labels if self._schema else None)
        self._rows_at_once = max(_MOST_CELLS // table.shape[1], 1)
        self.sample = np.sort(rng.permutation(table.shape[0])[: min(_MOST_ROWS, self._rows_at_once)])
        self._is_frame = isinstance(table, pd.DataFrame)
        self.table = pd.DataFrame(table.iloc[self.sample] if self._is_frame else dense(table[self.sample]))
        self.names = column_names(table)

    @cached_property
    def _columns(self) -> list[Any]:
        columns = (cells for _, cells in self.table.items())
        return [cells.to_numpy() if isinstance(cells.dtype, np.dtype) else cells.array for cells in columns]

    @cached_property
    def codes(self) -> np.ndarray:
        """(columns, rows) numbers that are equal where the values are, and -1 for a missing value."""
        return np.array([pd.factorize(values)[0] for values in self._columns], dtype=np.int32)

    def has_curve(self, column: int) -> bool:
        """Free text has neither an order nor common values."""
        schema = self._schema
        return not schema or schema.kinds[column] != TEXT or bool(schema.fields[column].levels)

    def read(self, column: int) -> tuple[str, np.ndarray]:
        """The kind that the model takes a column for, and its numbers if it has any; a date is days."""
        values, known = self.table.iloc[:, [column]], self._schema
        with warnings.catch_warnings(action="ignore", category=TableWarning):
            schema = Schema((known.fields[column],)) if known else Schema.learn(values, None, [])
            return CATEGORICAL if schema.text else schema.kinds[0], schema.read(values).numbers.ravel()

    def outputs(self, swaps: Sequence[Swap]) -> list[np.ndarray]:
        """(rows, outputs) for each swap. Swaps are batched, since each call of the model has an overhead."""
        predict = getattr(self._model, "predict_proba", self._model.predict)
        with warnings.catch_warnings(action="ignore", category=TableWarning):  # the test rows gave them
            parts = [predict(table).reshape(len(table), -1) for table in self._tables(swaps)]
        joined = np.concatenate(parts) if parts else np.empty((0, 1))
        return np.split(joined, np.cumsum([len(swap.rows) for swap in swaps])[:-1])

    def large_error(self, holdout: Holdout) -> tuple[float, float] | None:
        """A regressor's prediction for a row, and a target as far above it as rows rarely are.

        The prediction intervals know the out-of-fold errors, whose extremes a small test set may lack.
        """
        coverage = min(holdout.rare_quantile, getattr(self._model, "max_coverage_", 0))
        if coverage < 0.5:
            return None
        rows = sample_rows(len(self.sample), _ROWS_FOR_INTERVALS)
        with warnings.catch_warnings(action="ignore", category=TableWarning):
            table = self._gathered(np.tile(rows, (len(self.names), 1)))
            upper = self._model.predict_interval(table, coverage)[:, 1]
        predicted = holdout.outputs[self.sample[rows], 0]
        # The highest conformity scores come from rows that looked easy, so only those give their true size.
        easy = np.argsort(upper - predicted)[len(rows) // 10]
        return float(predicted[easy]), float(upper[easy])

    def _tables(self, swaps: Sequence[Swap]) -> Iterator[Any]:
        rows, donors = np.concatenate([(swap.rows, swap.donors) for swap in swaps], axis=1)
        owners = np.repeat(np.arange(len(swaps)), [len(swap.rows) for swap in swaps])
        is_swapped = np.zeros((len(self.names), len(swaps)), dtype=bool)
        for index, swap in enumerate(swaps):
            is_swapped[swap.columns, index] = True
        for start in range(0, len(rows), self._rows_at_once):
            some = slice(start, start + self._rows_at_once)
            sources = np.where(is_swapped[:, owners[some]], donors[some], rows[some])  # (columns, rows)
            yield self._gathered(sources)

    def _gathered(self, sources: np.ndarray) -> Any:
        if not self._is_frame:
            return np.take_along_axis(self.table.to_numpy(), sources.T, axis=0)
        taken = (values.take(rows) for values, rows in zip(self._columns, sources, strict=True))
        # Left to itself, pandas would give a column of objects a type that training did not see.
        columns = (pd.Series(cells, dtype=object) if cells.dtype == "object" else cells for cells in taken)
        frame = pd.DataFrame(dict(enumerate(columns))).set_axis(self.table.columns, axis=1)
        frame.attrs = self.table.attrs
        if self._schema or isinstance(self._given, pd.DataFrame | list | tuple):
            return frame
        # The user's own members get the kind of table that they were given.
        kind = type(self._given)
        return getattr(kind, "from_pandas", kind)(frame) if is_other_frame(self._given) else frame.to_numpy()


def column_names(table: Any) -> list[str]:
    """A frame's labels. The columns of an array are x0, x1 and so on, as in scikit-learn."""
    labels = None if getattr(table, "attrs", {}).get(FROM_ARRAY) else labels_of(table)
    return labels or [f"x{position}" for position in range(table.shape[1])]
