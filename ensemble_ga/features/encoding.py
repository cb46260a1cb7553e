"""The preprocessor of the presets, and the rows that it gives, from which any view is made."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from ensemble_ga.columns.frames import SOURCE
from ensemble_ga.columns.levels import UnknownLevelCounter
from ensemble_ga.columns.names import in_training_order
from ensemble_ga.columns.schema import Schema, Table, TypedRows
from ensemble_ga.features import derived, views
from ensemble_ga.features.interactions import InteractionFeatures
from ensemble_ga.features.number_levels import NumberLevels
from ensemble_ga.features.outliers import outlier_limits
from ensemble_ga.features.quantiles import QuantileTransform
from ensemble_ga.features.summaries import ColumnSummaries
from ensemble_ga.features.target_encoding import TargetEncoding
from ensemble_ga.task.order import RowOrder
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.privacy import pooled
from ensemble_ga.utils.stored import Stored, field_keys

MAX_WIDTH = 20_000
MAX_CELLS = 1_000_000_000
FEW_LEVELS = 10  # up to which trees get a one-hot input for each
TREE_VIEW, INTERACTION_VIEW = TREE_VIEWS = ("trees", "blended")  # the second has interaction features too

_MISSING_QUANTILE = -0.2  # below every value, where one split sets it apart
_CELLS_AT_ONCE = 1 << 21
_MAX_CELLS_KEPT = 10_000_000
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


class Preprocessor(Stored):
    """An `Encoder` for a preset's members, or a `Passthrough` for the user's own."""

    accepts_polars_and_arrow = False

    def batches(self, X: Any) -> Iterator[Any]:
        """A table's rows in the form that the members take, a few at a time."""
        raise NotImplementedError


class Clock(Stored):
    """Which of the numbers is the time, if the rows are in a sequence."""

    position: int  # among `derived.numbers`
    proxies: np.ndarray  # the time and the numbers that follow it, and so leave their range in later rows

    def filled(self, typed: TypedRows) -> TypedRows:
        """With a time in every row."""
        raise NotImplementedError


class TextInputs(Stored):
    """What the text columns give the members: here, nothing."""

    n_scores = 0  # inputs that were learnt from the target
    cost = 0.0  # as a member's

    def transform(self, texts: Array) -> tuple[list[Array], list[Array]]:
        """Blocks of those scores, and blocks of other inputs."""
        return [], []

    def top_words(self, classes: Sequence[Any]) -> dict[str, Any]:
        return {}

    def without_models(self) -> TextInputs:
        """Enough for training on rows that are encoded already."""
        return self

    def prepare_export(self) -> None:
        """Teach the export to trace `transform`, or refuse."""


@dataclass(frozen=True)
class Encoder(Preprocessor, stored_as="encoder"):
    """What was learnt of the training table's columns: scales, quantiles, levels and target encodings."""

    schema: Schema
    n_one_hot: list[int]  # how many of each categorical column's levels get an input
    varying: np.ndarray  # which numbers are not constant; the arrays below describe only those
    mean: np.ndarray
    scale: np.ndarray
    knots: np.ndarray  # (numbers, bins + 1) quantiles, in standard units
    with_missing: np.ndarray  # which numbers had missing values, and so get an indicator
    indicator_means: np.ndarray  # of each missing-value indicator, then of each one-hot input
    quantiles: QuantileTransform | None = None
    interactions: InteractionFeatures | None = None
    time: Clock | None = None
    target_encodings: list[TargetEncoding] = field(default_factory=list)
    text: TextInputs = field(default_factory=TextInputs)
    summaries: ColumnSummaries | None = None  # absent from what was stored before 0.3.0
    limits: np.ndarray | None = None  # (2, numbers), to which far values are clipped in the paper's encoding
    number_levels: list[NumberLevels] = field(default_factory=list)  # their codes follow the categories'
    stored_keys = field_keys(
        flags="n_one_hot",
        gappy="with_missing",
        flag_mean="indicator_means",
        places="quantiles",
        blends="interactions",
        means="target_encodings",
    )

    @classmethod
    def of_numbers(
        cls, schema: Schema, typed: TypedRows, *, extended: bool = False, order: RowOrder | None = None
    ) -> Encoder:
        """One that knows nothing of levels or text yet."""
        numbers = derived.numbers(schema, typed, extended=extended)
        time = order.clock(schema, typed, numbers) if order else None
        limits = None if extended else outlier_limits(numbers)
        numbers = numbers if limits is None else numbers.clip(*limits)
        is_missing = np.isnan(numbers)
        low, high = np.fmin.reduce(numbers, axis=0), np.fmax.reduce(numbers, axis=0)
        is_useless = derived.is_useless_cycle(schema, numbers, in_time_order=time is not None)
        varying = np.flatnonzero((high > low) & ~is_useless)
        with_missing = np.flatnonzero(is_missing.any(axis=0))
        check_size(len(typed), len(varying) + len(with_missing))

        size = np.maximum(-low, high)[varying]  # divided out first, so that squares cannot overflow
        numbers = numbers[:, varying]
        quantiles = QuantileTransform.learn(numbers) if extended else None
        raw, numbers = numbers, numbers / size
        mean, scale = np.nanmean(numbers, axis=0), np.nanstd(numbers, axis=0)
        interactions = InteractionFeatures.learn(raw, quantiles, scale * size) if quantiles else None
        bins = int(np.clip(views.EXPANSION_BUDGET // max(len(varying), 1), 2, views.MAX_BINS))
        shares = np.linspace(0, 1, bins + 1)
        knots = np.reshape(
            [np.quantile(pooled(column), shares) for column in ((numbers - mean) / scale).T], (-1, bins + 1)
        )
        statistics = (
            varying,
            mean * size,
            scale * size,
            knots,
            with_missing,
            is_missing[:, with_missing].mean(axis=0),
        )
        return cls(schema, [], *statistics, quantiles, interactions, time, limits=limits)

    @property
    def level_counts(self) -> list[int]:
        """Of each column of `EncodedRows.codes`."""
        of_categories = [len(field.levels) for field in self.schema.categorical]
        return of_categories + [len(levels.keys) for levels in self.number_levels]

    @property
    def extended(self) -> bool:
        """Whether it adds to the paper's encoding: ordinal ranks, quantiles and interactions."""
        return self.quantiles is not None

    @property
    def precision(self) -> type:
        """Of the views. Single precision predicts twice as fast; the paper's results were made in double."""
        return np.float32 if self.extended else np.float64

    def numbers(self, typed: TypedRows) -> Array:
        numbers = derived.numbers(
            self.schema, self.time.filled(typed) if self.time else typed, extended=self.extended
        )
        return (
            numbers
            if self.limits is None
            else np.minimum(np.maximum(numbers, self.limits[0]), self.limits[1])
        )

    def codes(self, of_categories: Array, numbers: Array) -> Array:
        more = [levels.codes(numbers) for levels in self.number_levels]
        return np.concatenate([of_categories, *more], axis=1) if more else of_categories

    def encode(self, typed: TypedRows) -> EncodedRows:
        numbers = self.numbers(typed)
        codes = self.codes(typed.codes, numbers)
        encoded = [each.transform(codes) for each in self.target_encodings]
        scores, components = self.text.transform(typed.texts)
        none = codes[:, :0].astype(np.float16)
        joined = (np.concatenate([none, *each], axis=1) for each in (components, encoded + scores))
        return EncodedRows(self, numbers, codes, *joined)

    def indicated(self, view: str) -> np.ndarray:
        """The numbers that have an input for being missing. Trees need one only if the number is constant."""
        return np.setdiff1d(self.with_missing, self.varying) if view in TREE_VIEWS else self.with_missing

    def level_layout(self, view: str = "standard") -> tuple[np.ndarray, np.ndarray]:
        """For each input that is made of a code: its column among the codes, and its level."""
        if view not in TREE_VIEWS:
            counts = np.array(self.n_one_hot, dtype=np.int32)
            return views.inputs_of(np.where(counts == 2, 1, counts))
        # Many levels are one ordinal input, by frequency, with an unknown level as the rarest.
        counts = np.array(self.level_counts, dtype=np.int32)
        return views.inputs_of(np.where(counts > FEW_LEVELS, 1, counts - np.isin(counts, [1, 2])))

    def target_encoded_in(self, view: str) -> slice:
        """Which of the inputs that were learnt from the target a view has."""
        return slice(-self.text.n_scores if view == views.TEXT_VIEW else None, None)

    def batches(self, X: Any) -> Iterator[EncodedRows]:
        """New rows, a few at a time. It ends with one warning if many of their levels are unknown."""
        X, unknown = in_training_order(X, self.schema.labels), UnknownLevelCounter()
        size = _SPARSE_ROWS_AT_ONCE if sparse.issparse(X) else X.shape[0]
        for start in range(0, X.shape[0], size):
            typed = self.schema.read(dense(X if size >= X.shape[0] else X[start : start + size]), unknown)
            yield from (self.encode(typed[rows]) for rows in self.chunks(len(typed)))
        unknown.report(SOURCE)

    def chunks(self, n_rows: int) -> Iterator[slice]:
        """Slices of rows small enough that any view of them takes little memory."""
        size = _CELLS_AT_ONCE // (len(self.varying) + len(self.indicator_means) + views.EXPANSION_BUDGET)
        return (slice(start, start + size) for start in range(0, n_rows, size))

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"schema": self.schema.to_list(), "labelled": self.schema.labelled}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Encoder:
        return super().from_dict(stored | {"schema": Schema.from_list(stored["schema"], stored["labelled"])})


@dataclass
class EncodedRows:
    """Rows as numbers and codes, from which any view can be made."""

    encoder: Encoder
    numbers: Array
    codes: Array
    components: Array  # of the text columns
    target_encoded: Array  # of the categories, and then the scores of the text columns
    known_quantiles: Array = None
    _cache: dict[str, Array] = field(default_factory=dict, init=False)
    _matrices: dict[str, np.ndarray] = field(default_factory=dict, init=False)
    _clipped: dict[bytes, EncodedRows] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, rows: slice | np.ndarray) -> EncodedRows:
        arrays = (self.numbers, self.codes, self.components, self.target_encoded, self.known_quantiles)
        return EncodedRows(self.encoder, *(each if each is None else each[rows] for each in arrays))

    @property
    def quantiles(self) -> Array:
        """Found when first needed, since they can cost more than all the rest of a small model."""
        if self.known_quantiles is None:
            transform, varying = self.encoder.quantiles, self.numbers[:, self.encoder.varying]
            self.known_quantiles = transform.transform(varying) if transform else varying[:, :0]
        return self.known_quantiles

    def with_target_encoded(self, inputs: np.ndarray) -> EncodedRows:
        return replace(self, target_encoded=inputs)

    def clipped(self, bounds: np.ndarray) -> EncodedRows:
        """With each number within its (2, numbers) bounds. Members with equal bounds share the views."""
        if (key := bounds.tobytes()) not in self._clipped:
            encoder, quantiles = self.encoder, self.quantiles
            if encoder.quantiles:
                low, high = encoder.quantiles.transform(bounds[:, encoder.varying])
                quantiles = np.minimum(np.maximum(quantiles, low), high)
            numbers = np.minimum(np.maximum(self.numbers, bounds[0]), bounds[1])
            self._clipped[key] = replace(self, numbers=numbers, known_quantiles=quantiles)
        return self._clipped[key]

    def batches(self) -> Iterator[EncodedRows]:
        return (self[rows] for rows in self.encoder.chunks(len(self)))

    def view(self, name: str) -> Array:
        """(rows, inputs). For networks they are centred, so that a missing value is no evidence."""
        if name not in self._cache:
            parts = self._tree_view(name) if name in TREE_VIEWS else self._network_view(name)
            parts += [self.components, self.target_encoded[:, self.encoder.target_encoded_in(name)]]
            first, *others = parts = [each for each in parts if each.shape[1]] or parts
            is_ready = not others and first.dtype == self.encoder.precision
            inputs = first if is_ready else np.concatenate(parts, axis=1, dtype=self.encoder.precision)
            self._cache[name] = inputs if inputs.shape[1] else np.zeros((len(self), 1), inputs.dtype)
        return self._cache[name]

    def level_inputs(self, name: str) -> np.ndarray:
        """The last inputs of a network's view: those from its one-hot levels on."""
        one_hot = [] if name == views.TEXT_VIEW else [self._indicators()[:, len(self.encoder.with_missing) :]]
        encoded = self.target_encoded[:, self.encoder.target_encoded_in(name)]
        return np.concatenate([*one_hot, self.components, encoded], axis=1, dtype=np.float32)

    def training_matrix(self, name: str) -> np.ndarray:
        """A view in single precision, built a few rows at a time."""
        matrix = np.empty((len(self), self[:1].view(name).shape[1]), dtype=np.float32)
        for rows in self.encoder.chunks(len(self)):
            matrix[rows] = self[rows].view(name)
        return matrix

    def shared_matrix(self, name: str) -> np.ndarray:
        """`training_matrix` without the target encodings, which differ by fold. A small one is kept."""
        matrix = self._matrices.get(name)
        if matrix is None:
            matrix = self.with_target_encoded(self.target_encoded[:, :0]).training_matrix(name)
            if self.keeps_matrix(name):
                self._matrices[name] = matrix
        return matrix

    def keeps_matrix(self, name: str) -> bool:
        return name in self._matrices or len(self) * self[:1].view(name).shape[1] <= _MAX_CELLS_KEPT

    def _cached(self, part: Callable[[], Array]) -> Array:
        if part.__name__ not in self._cache:  # cached_property would lock out other threads on Python 3.11
            self._cache[part.__name__] = part()
        return self._cache[part.__name__]

    def _interactions(self) -> Array:
        assert self.encoder.interactions is not None
        return self.encoder.interactions.transform(self.numbers[:, self.encoder.varying])

    def _standard(self) -> Array:
        encoder = self.encoder
        with np.errstate(over="ignore"):
            standard = self.numbers[:, encoder.varying] / encoder.scale
            standard -= encoder.mean / encoder.scale
            return standard.clip(-1e3, 1e3, out=standard)

    def _network_view(self, name: str) -> list[Array]:
        if name == views.TEXT_VIEW:
            return []
        numeric = self.numeric_inputs(name)
        if np.isnan(self._cached(self._standard)).any():
            numeric = [_filled(each, 0) for each in numeric]
        return [*numeric, self._cached(self._indicators)]

    def numeric_inputs(self, name: str) -> list[Array]:
        """The first blocks of a view, which are NaN wherever a number that they are made of is missing."""
        if name in TREE_VIEWS:
            return [self.quantiles, *([self._cached(self._interactions)] if name == INTERACTION_VIEW else [])]
        encoder, standard = self.encoder, self._cached(self._standard)
        if name not in views.QUANTILE_VIEWS:
            return views.numeric_view(name, standard, encoder.knots)
        assert encoder.quantiles is not None
        numeric = views.quantile_view(name, standard, self.quantiles, encoder.quantiles.counts)
        if name in views.INTERACTING_VIEWS:
            numeric.append((1.7 * (self._cached(self._interactions) - 0.5)).astype(np.float32))
        return numeric

    def _indicators(self) -> Array:
        encoder, counts = self.encoder, np.array(self.encoder.n_one_hot, dtype=np.int32)
        missing_mean, level_mean = np.split(encoder.indicator_means, [len(encoder.with_missing)])
        column, level = encoder.level_layout()
        # Two levels carry one input's worth; the factor keeps the distance between them.
        sizes = ((self.codes >= 0) & (self.codes < counts)) * np.where(counts == 2, np.sqrt(2), 1)
        one_hot = (self.codes[:, column] == level) - level_mean[(np.cumsum(counts) - counts)[column] + level]
        one_hot *= sizes[:, column]
        parts = [np.isnan(self.numbers[:, encoder.with_missing]) - missing_mean, one_hot]
        return np.concatenate(parts, axis=1, dtype=encoder.precision)

    def _tree_view(self, name: str) -> list[Array]:
        counts = np.array(self.encoder.level_counts, dtype=np.int32)
        column, level = self.encoder.level_layout(name)
        codes = np.where(self.codes < 0, counts, self.codes)[:, column]
        return [
            *(_filled(each, _MISSING_QUANTILE) for each in self.numeric_inputs(name)),
            np.isnan(self.numbers[:, self.encoder.indicated(name)]),
            np.where(counts[column] > FEW_LEVELS, codes, codes == level),
        ]


def _filled(values: Array, fill: float) -> Array:
    return np.where(np.isnan(values), fill, values)
