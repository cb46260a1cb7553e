"""Statistics of the training table, and its rows as the numbers from which every view is made."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from ensemble_ga._errors import InputError
from ensemble_ga.columns.frames import PLACE
from ensemble_ga.columns.levels import UnknownTally
from ensemble_ga.columns.names import in_training_order
from ensemble_ga.columns.notations import DATE
from ensemble_ga.columns.schema import Schema, Table, Typed
from ensemble_ga.features.views import EXPANSION_BUDGET, MOST_BINS, numeric_view

MAX_LEVELS = 100  # of a column, that get an input each
MAX_WIDTH = 20_000
MAX_CELLS = 1_000_000_000

_CELLS_AT_ONCE = 1 << 21
_SPARSE_ROWS_AT_ONCE = 2_000


def dense(table: Any) -> Table:
    if not sparse.issparse(table):
        return table
    check_size(*table.shape)
    return table.toarray()


def check_size(rows: int, width: int) -> None:
    if width > MAX_WIDTH:
        raise InputError(
            f"The table encodes to {width:,} inputs, and the limit is {MAX_WIDTH:,}. "
            "Drop columns, or reduce them first (with TruncatedSVD, say)."
        )
    if rows * width > MAX_CELLS:
        raise InputError(
            f"The table encodes to {rows:,} rows by {width:,} inputs, and the limit is {MAX_CELLS:,} cells. "
            "Use a sample of the rows, or fewer columns."
        )


@dataclass
class Encoder:
    """Statistics of the training table, and the views that are built from them."""

    schema: Schema
    varying: np.ndarray  # which numbers are not constant; the arrays below describe only those
    mean: np.ndarray
    scale: np.ndarray
    knots: np.ndarray  # (numbers, bins + 1) quantiles, in standard units
    gappy: np.ndarray  # which numbers had gaps, and so get an input that flags them
    flag_mean: np.ndarray  # how often each gap flag and category level is on

    @classmethod
    def learn(cls, schema: Schema, typed: Typed) -> Encoder:
        numbers, counts = _with_cycles(schema, typed.numbers), _flag_counts(schema)
        gaps = np.isnan(numbers)
        low, high = np.fmin.reduce(numbers, axis=0), np.fmax.reduce(numbers, axis=0)
        varying, gappy = (
            np.flatnonzero((high > low) & ~_false_weekdays(schema, numbers)),
            np.flatnonzero(gaps.any(axis=0)),
        )
        check_size(len(typed), len(varying) + len(gappy) + sum(counts))

        size = np.maximum(-low, high)[varying]  # divided out first, so that squares cannot overflow
        numbers = numbers[:, varying] / size
        mean, scale = np.nanmean(numbers, axis=0), np.nanstd(numbers, axis=0)
        bins = int(np.clip(EXPANSION_BUDGET // max(len(varying), 1), 2, MOST_BINS))
        knots = np.nanquantile((numbers - mean) / scale, np.linspace(0, 1, bins + 1), axis=0)
        shares = [
            np.bincount(column + 1, minlength=count + 1)[1 : count + 1] / len(typed)
            for column, count in zip(typed.codes.T, counts, strict=True)
        ]
        flag_mean = np.concatenate([gaps[:, gappy].mean(axis=0), *shares])
        knots = knots.T.reshape(len(varying), bins + 1)
        return cls(schema, varying, mean * size, scale * size, knots, gappy, flag_mean)

    def encode(self, typed: Typed) -> Encoded:
        return Encoded(self, _with_cycles(self.schema, typed.numbers), typed.codes)

    def parts(self, X: Any) -> Iterator[Encoded]:
        """New rows, a few at a time. It ends with one warning if many of their levels are unknown."""
        X, unknown = in_training_order(X, self.schema.labels), UnknownTally()
        size = _SPARSE_ROWS_AT_ONCE if sparse.issparse(X) else X.shape[0]
        for start in range(0, X.shape[0], size):
            rows = X if size >= X.shape[0] else X[start : start + size]
            yield from self.encode(self.schema.read(dense(rows), unknown)).parts()
        unknown.report(PLACE)

    def to_arrays(self) -> dict[str, Any]:
        return vars(self) | {"schema": self.schema.to_list(), "labelled": self.schema.labelled}

    @classmethod
    def from_arrays(cls, schema: list[Any], labelled: bool = False, **statistics: Any) -> Encoder:
        return cls(Schema.from_list(schema, labelled), **statistics)


@dataclass
class Encoded:
    """Rows as numbers and codes, from which any view can be made."""

    encoder: Encoder
    numbers: np.ndarray
    codes: np.ndarray
    _views: dict[str, np.ndarray] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, rows: slice | np.ndarray) -> Encoded:
        return Encoded(self.encoder, self.numbers[rows], self.codes[rows])

    def chunks(self) -> Iterator[slice]:
        """Slices of rows small enough that any view of them takes little memory."""
        size = _CELLS_AT_ONCE // (self.numbers.shape[1] + len(self.encoder.flag_mean) + EXPANSION_BUDGET)
        return (slice(start, start + size) for start in range(0, len(self), size))

    def parts(self) -> Iterator[Encoded]:
        return (self[rows] for rows in self.chunks())

    def view(self, name: str) -> np.ndarray:
        """(rows, inputs), centred, so that a gap or an unknown level is zero: no evidence either way."""
        if name not in self._views:
            self._views[name] = self._view(name)
        return self._views[name]

    def _view(self, name: str) -> np.ndarray:
        encoder = self.encoder
        with np.errstate(over="ignore"):
            standard = self.numbers[:, encoder.varying] / encoder.scale - encoder.mean / encoder.scale
        parts = [*numeric_view(name, standard.clip(-1e3, 1e3), encoder.knots), *self._flags()]
        inputs = np.concatenate(parts, axis=1)
        inputs[np.isnan(inputs)] = 0
        return inputs if inputs.shape[1] else np.zeros((len(self), 1))

    def training_matrix(self, name: str) -> np.ndarray:
        """A view in single precision, built a few rows at a time."""
        matrix = np.empty((len(self), self[:1].view(name).shape[1]), dtype=np.float32)
        for rows in self.chunks():
            matrix[rows] = self[rows].view(name)
        return matrix

    def _flags(self) -> Iterator[np.ndarray]:
        start = len(self.encoder.gappy)
        yield np.isnan(self.numbers[:, self.encoder.gappy]) - self.encoder.flag_mean[:start]
        for codes, count in zip(self.codes.T[..., None], _flag_counts(self.encoder.schema), strict=True):
            flags = (codes == np.arange(count)) - self.encoder.flag_mean[start : start + count]
            flags *= (codes >= 0) & (codes < count)
            start += count
            # Two levels carry one input's worth; the factor keeps the distance between them.
            yield flags[:, :1] * np.sqrt(2) if count == 2 else flags


def _flag_counts(schema: Schema) -> list[int]:
    return [min(len(each.levels), MAX_LEVELS) * (len(each.levels) > 1) for each in schema.categorical]


def _false_weekdays(schema: Schema, numbers: np.ndarray) -> np.ndarray:
    """Which numbers are the weekday of a date that stands for a whole month, and so are only noise."""
    is_false, position = np.zeros(numbers.shape[1], dtype=bool), 0
    for each in schema.measured:
        if each.kind == DATE:
            days = numbers[~np.isnan(numbers[:, position]), position].astype("datetime64[D]")
            is_false[[position + 2, position + 5]] = (days == days.astype("datetime64[M]")).all()
        position += 7 if each.kind == DATE else 1
    return is_false


def _with_cycles(schema: Schema, numbers: np.ndarray) -> np.ndarray:
    """After each date, its place in the year, the week and the day, each as a point on a circle."""
    if not any(each.kind == DATE for each in schema.measured):
        return numbers
    columns = []
    for each, days in zip(schema.measured, numbers.T, strict=True):
        columns.append(days)
        if each.kind == DATE:
            angles = 2 * np.pi * np.column_stack([days / 365.2425 % 1, np.floor(days) % 7 / 7, days % 1])
            columns += [np.sin(angles), np.cos(angles)]
    return np.column_stack(columns)
