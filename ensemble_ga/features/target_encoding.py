"""Target encoding (Micci-Barreca, 2001) and count encoding of columns with many levels, and of their pairs.

It is cross-fitted, as in scikit-learn's TargetEncoder, so a row never sees its own target. Each of the
ensemble's folds has its own, from the rows that it trains on.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from ensemble_ga.utils.arrays import Array, look_up, positions
from ensemble_ga.utils.privacy import MIN_ROWS
from ensemble_ga.utils.stored import Stored

_PRIOR_ROWS = 5.0  # that pull each level towards the overall mean
_FOLDS = 10
_MAX_MEANS = 48  # in all, which bounds how many classes get one for each column
_MAX_PAIRED = 6
_MIN_PAIRED_LEVELS = 20


@dataclass
class TargetEncoding(Stored):
    """The inputs that one column, or one pair, gives."""

    columns: list[int]  # among the categorical ones
    radix: int  # the count of the second column's levels
    keys: np.ndarray  # sorted: the levels, or pairs of them, that enough training rows had
    table: np.ndarray  # (keys + 1, inputs): the means, then the count; the last row is for any other key

    def transform(self, codes: Array) -> Array:
        return look_up(positions(_keys(codes, self.columns, self.radix), self.keys), self.table)


def _keys(codes: Array, columns: Sequence[int], radix: int) -> Array:
    first, *second = (codes[:, column].astype(np.int64) for column in columns)
    return np.where(np.minimum(first, second[0]) < 0, -1, first * radix + second[0]) if second else first


def learn_target_encodings(
    codes: np.ndarray,
    levels: dict[int, int],
    targets: np.ndarray,
    row_weights: np.ndarray,
    training_sets: Sequence[np.ndarray],
    inner_folds: np.ndarray,
) -> tuple[list[TargetEncoding], list[np.ndarray]]:
    """The encodings that the last of `training_sets` gives new rows; and the (rows, inputs) that each gives
    all the rows. The counts and the scales are those of the last.

    `levels` has the count of each column to encode. `targets` is (rows, targets), the most useful first.
    Rows with the same number in `inner_folds` never see each other's targets.
    """
    largest = sorted(levels, key=lambda column: -levels[column])
    paired = [column for column in largest if levels[column] > _MIN_PAIRED_LEVELS][:_MAX_PAIRED]
    sources = [[column] for column in largest]
    sources += map(list, combinations(paired, 2)) if targets.shape[1] == 1 else []
    targets, last = targets[:, : max(1, _MAX_MEANS // max(len(sources), 1))], training_sets[-1]
    weights, is_among = row_weights / row_weights[last].mean(), np.bincount(last, minlength=len(codes)) > 0
    learnt, blocks = [], [[np.empty((len(codes), 0), np.float32)] for _ in training_sets]
    for columns in sources:
        radix = levels[columns[-1]]
        keys, found = np.unique(_keys(codes, columns, radix), return_inverse=True)
        counts = np.bincount(found[last], minlength=len(keys)) * (keys >= 0)
        is_stored = counts >= MIN_ROWS
        if counts[is_stored].sum() < 0.05 * len(last):
            continue  # hardly any level repeats
        others = counts[found] - is_among  # what a row's key would have to rest on, were the row a new one
        is_known = others >= MIN_ROWS
        fits = [
            _cross_fitted(found, len(keys), targets, weights, rows, inner_folds) for rows in training_sets
        ]
        (by_row, by_key), sizes = fits[-1], np.log1p(others * is_known)
        spreads = (by_row * is_known[:, None])[last].std(axis=0)
        scale = 0.7 / np.maximum(spreads, 0.1 * targets[last].std(axis=0) + 1e-12)
        centre, spread = sizes[last].mean(), max(sizes[last].std(), 0.5) / 0.7
        means, stored = np.r_[by_key[is_stored], 0 * by_key[:1]], np.r_[counts[is_stored], 0]
        table = np.c_[means * scale, (np.log1p(stored) - centre) / spread]
        keys = keys[is_stored].astype(np.min_scalar_type(-keys[is_stored].max() - 2))
        learnt.append(TargetEncoding(columns, radix, keys, table.astype(np.float16)))
        for block, (means, _) in zip(blocks, fits, strict=True):
            inputs = np.c_[means * is_known[:, None] * scale, (sizes - centre) / spread]
            block.append(inputs.astype(np.float16))  # as the table is, so trees meet the same values later
    return learnt, [np.concatenate(block, axis=1, dtype=np.float16) for block in blocks]


def cross_fitting_folds(n_rows: int, groups: np.ndarray | None, rng: np.random.Generator) -> np.ndarray:
    return rng.integers(_FOLDS, size=n_rows)[slice(None) if groups is None else groups]


def _cross_fitted(
    keys: np.ndarray,
    n_keys: int,
    targets: np.ndarray,
    weights: np.ndarray,
    rows: np.ndarray,
    inner_folds: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """How far each level's mean over `rows` lies from their overall mean: for each row, then for each key."""
    is_among = np.bincount(rows, minlength=len(keys)) > 0
    weights, cells = weights * is_among, keys * _FOLDS + inner_folds

    def totals(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        by_cell = np.bincount(cells, values, n_keys * _FOLDS)
        by_key = by_cell.reshape(n_keys, _FOLDS).sum(axis=1)
        return by_key[keys] - is_among * by_cell[cells], by_key

    row_counts, key_counts = totals(weights)
    sums = [totals(weights * (y - weights @ y / max(weights.sum(), 1e-300))) for y in targets.T]
    by_row, by_key = (np.column_stack(columns) for columns in zip(*sums, strict=True))
    return by_row / (row_counts + _PRIOR_ROWS)[:, None], by_key / (key_counts + _PRIOR_ROWS)[:, None]
