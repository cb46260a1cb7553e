"""Statistics of the training table, and its rows as the numbers from which every view is made."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from ensemble_ga.columns.frames import SOURCE
from ensemble_ga.columns.levels import UnknownLevelCounter
from ensemble_ga.columns.names import in_training_order
from ensemble_ga.columns.schema import Schema, Table, TypedRows
from ensemble_ga.features import derived
from ensemble_ga.features.interactions import Blends
from ensemble_ga.features.quantiles import Places
from ensemble_ga.features.target_encoding import LevelMeans
from ensemble_ga.features.views import (
    EXPANSION_BUDGET,
    MOST_BINS,
    PLACE_VIEWS,
    inputs_of,
    numeric_view,
    place_view,
)
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.errors import InputError

MAX_LEVELS = 100  # of a column, that get an input each
MAX_WIDTH = 20_000
MAX_CELLS = 1_000_000_000
FEW_LEVELS = 10  # up to which trees get a flag for each
TREE_VIEW, BLENDED_VIEW = TREE_VIEWS = ("trees", "blended")  # the second has blends of columns too

_GAP_PLACE = -0.2  # below every value, where one split sets it apart
_CELLS_AT_ONCE = 1 << 21
_MOST_CELLS_KEPT = 10_000_000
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


def flag_counts(schema: Schema) -> list[int]:
    """How many levels of each categorical column get an input, in the paper's encoding."""
    return [min(len(each.levels), MAX_LEVELS) * (len(each.levels) > 1) for each in schema.categorical]


@dataclass
class Encoder:
    """Statistics of the training table, and the views that are built from them."""

    schema: Schema
    flags: list[int]  # how many of each categorical column's levels get an input
    varying: np.ndarray  # which numbers are not constant; the arrays below describe only those
    mean: np.ndarray
    scale: np.ndarray
    knots: np.ndarray  # (numbers, bins + 1) quantiles, in standard units
    gappy: np.ndarray  # which numbers had gaps, and so get an input that flags them
    flag_mean: np.ndarray  # how often each gap flag and category level is on
    places: Places | None = None
    blends: Blends | None = None
    means: list[LevelMeans] = field(default_factory=list)

    @classmethod
    def learn(
        cls, schema: Schema, typed: TypedRows, *, flags: list[int] | None = None, rich: bool = False
    ) -> Encoder:
        numbers = derived.numbers(schema, typed, rich=rich)
        flags = flag_counts(schema) if flags is None else flags
        gaps = np.isnan(numbers)
        low, high = np.fmin.reduce(numbers, axis=0), np.fmax.reduce(numbers, axis=0)
        varying = np.flatnonzero((high > low) & ~derived.false_weekdays(schema, numbers))
        gappy = np.flatnonzero(gaps.any(axis=0))
        check_size(len(typed), len(varying) + len(gappy) + sum(flags))

        size = np.maximum(-low, high)[varying]  # divided out first, so that squares cannot overflow
        numbers = numbers[:, varying]
        places = Places.learn(numbers) if rich else None
        raw, numbers = numbers, numbers / size
        mean, scale = np.nanmean(numbers, axis=0), np.nanstd(numbers, axis=0)
        blends = Blends.learn(raw, places, scale * size) if places else None
        bins = int(np.clip(EXPANSION_BUDGET // max(len(varying), 1), 2, MOST_BINS))
        knots = np.nanquantile((numbers - mean) / scale, np.linspace(0, 1, bins + 1), axis=0)
        shares = [
            np.bincount(column + 1, minlength=count + 1)[1 : count + 1] / len(typed)
            for column, count in zip(typed.codes.T, flags, strict=True)
        ]
        flag_mean = np.concatenate([gaps[:, gappy].mean(axis=0), *shares])
        knots = knots.T.reshape(len(varying), bins + 1)
        return cls(schema, flags, varying, mean * size, scale * size, knots, gappy, flag_mean, places, blends)

    @property
    def rich(self) -> bool:
        """Whether it adds to the paper's encoding: ranks of ordered categories, places and blends."""
        return self.places is not None

    @property
    def precision(self) -> type:
        """Of the views. Single precision predicts twice as fast; the paper's results were made in double."""
        return np.float32 if self.rich else np.float64

    def encode(self, typed: TypedRows) -> Encoded:
        numbers = derived.numbers(self.schema, typed, rich=self.rich)
        places = self.places.of(numbers[:, self.varying]) if self.places else numbers[:, :0]
        means = [typed.codes[:, :0].astype(np.float16), *(each.of(typed.codes) for each in self.means)]
        return Encoded(self, numbers, typed.codes, places, np.concatenate(means, axis=1))

    def parts(self, X: Any) -> Iterator[Encoded]:
        """New rows, a few at a time. It ends with one warning if many of their levels are unknown."""
        X, unknown = in_training_order(X, self.schema.labels), UnknownLevelCounter()
        size = _SPARSE_ROWS_AT_ONCE if sparse.issparse(X) else X.shape[0]
        for start in range(0, X.shape[0], size):
            typed = self.schema.read(dense(X if size >= X.shape[0] else X[start : start + size]), unknown)
            yield from (self.encode(typed[rows]) for rows in self.chunks(len(typed)))
        unknown.report(SOURCE)

    def chunks(self, n_rows: int) -> Iterator[slice]:
        """Slices of rows small enough that any view of them takes little memory."""
        size = _CELLS_AT_ONCE // (len(self.varying) + len(self.flag_mean) + EXPANSION_BUDGET)
        return (slice(start, start + size) for start in range(0, n_rows, size))

    def to_dict(self) -> dict[str, Any]:
        return {
            "schema": self.schema.to_list(),
            "labelled": self.schema.labelled,
            "flags": self.flags,
            "varying": self.varying,
            "mean": self.mean,
            "scale": self.scale,
            "knots": self.knots,
            "gappy": self.gappy,
            "flag_mean": self.flag_mean,
            "places": self.places and self.places.to_dict(),
            "blends": self.blends and self.blends.to_dict(),
            "means": [each.to_dict() for each in self.means],
        }

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Encoder:
        return cls(
            Schema.from_list(stored["schema"], stored["labelled"]),
            stored["flags"],
            stored["varying"],
            stored["mean"],
            stored["scale"],
            stored["knots"],
            stored["gappy"],
            stored["flag_mean"],
            stored["places"] and Places.from_dict(stored["places"]),
            stored["blends"] and Blends.from_dict(stored["blends"]),
            list(map(LevelMeans.from_dict, stored["means"])),
        )


@dataclass
class Encoded:
    """Rows as numbers and codes, from which any view can be made."""

    encoder: Encoder
    numbers: Array
    codes: Array
    places: Array
    means: Array
    _kept: dict[str, Array] = field(default_factory=dict, init=False)
    _matrices: dict[str, np.ndarray] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, rows: slice | np.ndarray) -> Encoded:
        return Encoded(
            self.encoder, self.numbers[rows], self.codes[rows], self.places[rows], self.means[rows]
        )

    def with_means(self, means: np.ndarray) -> Encoded:
        return replace(self, means=means)

    def parts(self) -> Iterator[Encoded]:
        return (self[rows] for rows in self.encoder.chunks(len(self)))

    def view(self, name: str) -> Array:
        """(rows, inputs). For networks they are centred, so that a gap or an unknown level is no evidence."""
        return self._once(name, lambda: self._view(name))

    def _once(self, name: str, make: Callable[[], Array]) -> Array:
        if name not in self._kept:
            self._kept[name] = make()
        return self._kept[name]

    def _view(self, name: str) -> Array:
        precision = self.encoder.precision
        parts = self._tree_view(name) if name in TREE_VIEWS else self._network_view(name)
        inputs: Array = np.concatenate([*parts, self.means], axis=1, dtype=precision)
        return inputs if inputs.shape[1] else np.zeros((len(self), 1), dtype=precision)

    def training_matrix(self, name: str) -> np.ndarray:
        """A view in single precision, built a few rows at a time."""
        matrix = np.empty((len(self), self[:1].view(name).shape[1]), dtype=np.float32)
        for rows in self.encoder.chunks(len(self)):
            matrix[rows] = self[rows].view(name)
        return matrix

    def shared_matrix(self, name: str) -> np.ndarray:
        """`training_matrix` without the target means, which differ by fold. A small one is kept."""
        matrix = self._matrices.get(name)
        if matrix is None:
            matrix = self.with_means(self.means[:, :0]).training_matrix(name)
            if matrix.size <= _MOST_CELLS_KEPT:
                self._matrices[name] = matrix
        return matrix

    def _blends(self) -> Array:
        assert self.encoder.blends is not None
        return self.encoder.blends.of(self.numbers[:, self.encoder.varying])

    def _standard(self) -> Array:
        encoder = self.encoder
        with np.errstate(over="ignore"):
            return (self.numbers[:, encoder.varying] / encoder.scale - encoder.mean / encoder.scale).clip(
                -1e3, 1e3
            )

    def _network_view(self, name: str) -> list[Array]:
        encoder, standard = self.encoder, self._once("standardised", self._standard)
        if name in PLACE_VIEWS:
            assert encoder.places is not None
            numeric = place_view(name, standard, self.places, encoder.places.counts)
            if name in ("places", "steps"):
                numeric.append((1.7 * (self._once("blends", self._blends) - 0.5)).astype(np.float32))
        else:
            numeric = numeric_view(name, standard, encoder.knots)
        if np.isnan(standard).any():
            numeric = [_filled(np.concatenate(numeric, axis=1), 0)]
        return [*numeric, self._once("flags", self._flags)]

    def _flags(self) -> Array:
        encoder, counts = self.encoder, np.array(self.encoder.flags, dtype=np.int32)
        gap_mean, level_mean = np.split(encoder.flag_mean, [len(encoder.gappy)])
        # Two levels carry one input's worth; the factor keeps the distance between them.
        column, level = inputs_of(np.where(counts == 2, 1, counts))
        sizes = ((self.codes >= 0) & (self.codes < counts)) * np.where(counts == 2, np.sqrt(2), 1)
        flags = (self.codes[:, column] == level) - level_mean[(np.cumsum(counts) - counts)[column] + level]
        flags *= sizes[:, column]
        parts = [np.isnan(self.numbers[:, encoder.gappy]) - gap_mean, flags]
        return np.concatenate(parts, axis=1, dtype=encoder.precision)

    def _tree_view(self, name: str) -> list[Array]:
        blends = [self._once("blends", self._blends)] if name == BLENDED_VIEW else []
        constant = np.setdiff1d(self.encoder.gappy, self.encoder.varying)
        counts = np.array([len(each.levels) for each in self.encoder.schema.categorical], dtype=np.int32)
        # Many levels are one input, by how common each is, with an unknown level as the rarest.
        column, level = inputs_of(np.where(counts > FEW_LEVELS, 1, counts - (counts <= 2)))
        codes = np.where(self.codes < 0, counts, self.codes)[:, column]
        return [
            *(_filled(each, _GAP_PLACE) for each in (self.places, *blends)),
            np.isnan(self.numbers[:, constant]),
            np.where(counts[column] > FEW_LEVELS, codes, codes == level),
        ]


def _filled(values: Array, gap: float) -> Array:
    return np.where(np.isnan(values), gap, values)
