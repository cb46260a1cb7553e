"""Encoded rows, and the views that members take of them."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from ensemble_ga.features import views
from ensemble_ga.features.views import FEW_LEVELS, INTERACTING_VIEWS, INTERACTION_VIEW, TREE_VIEWS
from ensemble_ga.utils.arrays import Array, side_by_side, within

if TYPE_CHECKING:
    from ensemble_ga.features.encoding import Encoder

_MISSING_QUANTILE = -0.2  # below every value, where one split sets it apart
_MAX_CELLS_KEPT = 10_000_000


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
        return EncodedRows(self.encoder, *(None if array is None else array[rows] for array in arrays))

    @property
    def quantiles(self) -> Array:
        """Found when first needed, since they can cost more than all the rest of a small model."""
        if self.known_quantiles is None:
            transform, varying = self.encoder.quantiles, self.numbers[:, self.encoder.varying]
            self.known_quantiles = transform.transform(varying) if transform else varying[:, :0]
        return self.known_quantiles

    def with_target_encoded(self, inputs: np.ndarray) -> EncodedRows:
        return replace(self, target_encoded=inputs)

    def open_bounds(self) -> np.ndarray:
        """(2, numbers) that clip nothing."""
        return np.outer([-np.inf, np.inf], np.ones(self.numbers.shape[1]))

    def clipped(self, bounds: np.ndarray) -> EncodedRows:
        """With each number within its (2, numbers) bounds. Members with equal bounds share the views."""
        if (key := bounds.tobytes()) not in self._clipped:
            encoder, quantiles = self.encoder, self.quantiles
            if encoder.quantiles:
                quantiles = within(quantiles, *encoder.quantiles.transform(bounds[:, encoder.varying]))
            self._clipped[key] = replace(
                self, numbers=within(self.numbers, *bounds), known_quantiles=quantiles
            )
        return self._clipped[key]

    def batches(self) -> Iterator[EncodedRows]:
        return (self[rows] for rows in self.encoder.chunks(len(self)))

    def view(self, name: str) -> Array:
        """(rows, inputs). For networks they are centred, so that a missing value is no evidence."""
        if name not in self._cache:
            parts = self._tree_view(name) if name in TREE_VIEWS else self._network_view(name)
            parts += [self.components, self._cached(self._encoded)[:, self.encoder.target_encoded_in(name)]]
            first, *others = parts = [part for part in parts if part.shape[1]] or parts
            is_ready = not others and first.dtype == self.encoder.precision
            inputs = first if is_ready else side_by_side(*parts, dtype=self.encoder.precision)
            self._cache[name] = inputs if inputs.shape[1] else np.zeros((len(self), 1), inputs.dtype)
        return self._cache[name]

    def level_inputs(self, name: str) -> np.ndarray:
        """The last inputs of a network's view: those from its one-hot levels on."""
        one_hot = [] if name == views.TEXT_VIEW else [self.encoder.one_hot.transform(self.codes)]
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
        return [*self._filled(numeric, 0), *self._cached(self._indicators)]

    def numeric_inputs(self, name: str) -> list[Array]:
        """The first blocks of a view, which are NaN wherever a number that they are made of is missing."""
        if name in TREE_VIEWS:
            singles = self._cached(self._single_quantiles)
            return [singles, *([self._cached(self._interactions)] if name == INTERACTION_VIEW else [])]
        if name not in views.QUANTILE_VIEWS:
            return views.numeric_view(name, self._cached(self._standard), self.encoder.knots)
        view = self.encoder.quantile_views[name]
        numeric = view(self._cached(self._softly_clipped), self._cached(self._single_quantiles))
        return [*numeric, self._cached(self._centred_interactions)] if name in INTERACTING_VIEWS else numeric

    def _softly_clipped(self) -> Array:
        return views.softly_clipped(self._cached(self._standard).astype(np.float32))

    def _single_quantiles(self) -> Array:
        return self.quantiles.astype(np.float32)

    def _centred_interactions(self) -> Array:
        return (1.7 * (self._cached(self._interactions) - 0.5)).astype(np.float32)

    def _encoded(self) -> Array:
        return self.target_encoded.astype(self.encoder.precision)

    def _indicators(self) -> list[Array]:
        encoder, parts = self.encoder, []
        if n_missing := len(encoder.with_missing):
            parts.append(
                np.isnan(self.numbers[:, encoder.with_missing]) - encoder.indicator_means[:n_missing]
            )
        return [*parts, encoder.one_hot.transform(self.codes)] if len(encoder.one_hot.column) else parts

    def _tree_view(self, name: str) -> list[Array]:
        parts = self._filled(self.numeric_inputs(name), _MISSING_QUANTILE)
        return [*parts, np.isnan(self.numbers[:, self.encoder.indicated(name)]), self._cached(self._levels)]

    def _levels(self) -> Array:
        """As trees take them. An unknown level counts as the rarest."""
        column, level, counts = self.encoder.tree_levels
        codes = np.where(self.codes < 0, counts, self.codes)[:, column]
        return np.where(counts[column] > FEW_LEVELS, codes, codes == level)

    def _has_gaps(self) -> bool:
        return bool(np.isnan(self.numbers).any())

    def _filled(self, blocks: list[Array], fill: float) -> list[Array]:
        has_gaps = self._cached(self._has_gaps)
        return [np.where(np.isnan(block), fill, block) for block in blocks] if has_gaps else blocks
