"""The preprocessor of the presets, which turns a table into `EncodedRows`."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from ensemble_ga.columns.frames import SOURCE
from ensemble_ga.columns.levels import UnknownLevelCounter
from ensemble_ga.columns.names import in_training_order
from ensemble_ga.columns.schema import Schema, TypedRows
from ensemble_ga.features import derived, views
from ensemble_ga.features.expansions import OneHot, inputs_of
from ensemble_ga.features.interactions import InteractionFeatures
from ensemble_ga.features.number_levels import NumberLevels
from ensemble_ga.features.outliers import outlier_limits
from ensemble_ga.features.preprocessor import Clock, Preprocessor, TextInputs
from ensemble_ga.features.quantiles import QuantileTransform
from ensemble_ga.features.rows import EncodedRows
from ensemble_ga.features.summaries import ColumnSummaries
from ensemble_ga.features.target_encoding import TargetEncoding
from ensemble_ga.features.views import FEW_LEVELS, TREE_VIEWS
from ensemble_ga.task.inputs import check_size, dense
from ensemble_ga.task.order import RowOrder
from ensemble_ga.utils.arrays import Array, within
from ensemble_ga.utils.stored import field_keys

_CELLS_AT_ONCE = 1 << 21
_SPARSE_ROWS_AT_ONCE = 2_000


@dataclass(frozen=True)
class Encoder(Preprocessor, stored_as="encoder"):
    """What was learnt of the training table's columns: scales, quantiles, levels and target encodings."""

    is_constrained: ClassVar[bool] = False  # by monotone constraints, which members must then keep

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
        scaled = numbers / size
        mean, scale = np.nanmean(scaled, axis=0), np.nanstd(scaled, axis=0)
        quantiles = QuantileTransform.learn(numbers) if extended else None
        interactions = InteractionFeatures.learn(numbers, quantiles, scale * size) if quantiles else None
        knots, missing_shares = views.knots_of((scaled - mean) / scale), is_missing.mean(axis=0)[with_missing]
        statistics = (varying, mean * size, scale * size, knots, with_missing, missing_shares)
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
        typed = self.time.filled(typed) if self.time else typed
        numbers = derived.numbers(self.schema, typed, extended=self.extended)
        return numbers if self.limits is None else within(numbers, *self.limits)

    def codes(self, of_categories: Array, numbers: Array) -> Array:
        more = [levels.codes(numbers) for levels in self.number_levels]
        return np.concatenate([of_categories, *more], axis=1) if more else of_categories

    def encode(self, typed: TypedRows) -> EncodedRows:
        numbers = self.numbers(typed)
        codes = self.codes(typed.codes, numbers)
        encoded = [encoding.transform(codes) for encoding in self.target_encodings]
        scores, components = self.text.transform(typed.texts)
        none = codes[:, :0].astype(np.float16)
        target_encoded = np.concatenate([none, *encoded, *scores], axis=1)
        return EncodedRows(self, numbers, codes, np.concatenate([none, *components], axis=1), target_encoded)

    def direction(self, position: int) -> int:
        """1 if the answer may never fall as this number rises, -1 if it may never rise, and else 0."""
        return 0

    def input_signs(self, view: str, n_inputs: int) -> np.ndarray:
        """Likewise for each input of a view. Of two classes, the answer is the second's probability."""
        return np.zeros(n_inputs, dtype=int)

    def usable_view(self, view: str) -> str:
        """This view, or a like one if it cannot keep the constraints."""
        return view

    def indicated(self, view: str) -> np.ndarray:
        """The numbers that have an input for being missing. Trees need one only if the number is constant."""
        return self._constant_with_missing if view in TREE_VIEWS else self.with_missing

    def level_layout(self, view: str = "standard") -> tuple[np.ndarray, np.ndarray]:
        """For each input that is made of a code: its column among the codes, and its level."""
        return self.tree_levels[:2] if view in TREE_VIEWS else (self.one_hot.column, self.one_hot.level)

    # What follows is worked out once, since a single row would spend most of its time on it.

    @cached_property
    def one_hot(self) -> OneHot:
        means = self.indicator_means[len(self.with_missing) :]
        return OneHot.of(np.array(self.n_one_hot, dtype=np.int32), means, self.precision)

    @cached_property
    def tree_levels(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """`level_layout`, and `level_counts`. Many levels are one ordinal input, by frequency."""
        counts = np.array(self.level_counts, dtype=np.int32)
        return *inputs_of(np.where(counts > FEW_LEVELS, 1, counts - np.isin(counts, [1, 2]))), counts

    @cached_property
    def quantile_views(self) -> dict[str, views.QuantileView]:
        assert self.quantiles is not None
        return {name: views.quantile_view(name, self.quantiles.counts) for name in views.QUANTILE_VIEWS}

    @cached_property
    def _constant_with_missing(self) -> np.ndarray:
        return np.setdiff1d(self.with_missing, self.varying)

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
