"""Rows unlike any in training though each of their values is usual, as a pair that never occurred is.

Trees learn to tell the training rows from ones whose columns are shuffled (Breiman, 2003). A row is novel if
they put it among shuffled rows more often than they do nearly every training row that they did not see.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ensemble_ga.columns.levels import UNKNOWN
from ensemble_ga.features.rows import EncodedRows
from ensemble_ga.members.trees.randomised import Forest, GrownTree, grow_tree
from ensemble_ga.task.task import Task
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.privacy import MIN_ROWS
from ensemble_ga.utils.sampling import sample_rows
from ensemble_ga.utils.stored import Stored

_TREES, _LEAF_ROWS = 16, 4 * MIN_ROWS
_MIN_ROWS, _MAX_ROWS = 100, 8_000
_MAX_COLUMNS, _MIN_IMPORTANCE = 6, 0.03
_FALSE_ALARMS, _LEAST_THRESHOLD, _MOST_THRESHOLD = 0.003, 0.3, 0.9
_SHARE_OF_GAPS = 0.1  # of the shuffled values, that are drawn from anywhere in the range instead
_SHUFFLED_IF_EMPTY = 0.92


@dataclass(frozen=True)
class Novelty(Stored):
    columns: np.ndarray  # of `_columns`: those that the target depends on most
    forest: Forest  # a leaf is 1 if it has hardly any training row
    threshold: float

    @classmethod
    def learn(cls, rows: EncodedRows, y: np.ndarray, task: Task) -> Self | None:
        """None if the rows are too few, or too scattered, for any to stand out."""
        some, rng = sample_rows(len(rows), _MAX_ROWS), np.random.default_rng(task.seed)
        if len(some) < _MIN_ROWS:
            return None
        inputs = np.concatenate([_columns(batch) for batch in rows[some].batches()])
        if not inputs.shape[1] or not len(columns := _important(inputs, y[some], rng)):
            return None
        inputs, is_code = inputs[:, columns], columns >= len(rows.encoder.varying)
        groups = task.order.periods(task, some)
        if groups is None:
            groups = some if task.groups is None else task.groups[some]
        halves = [(rng.random(groups.max() + 1) < 0.5)[groups] for _ in range(_TREES // 2)]
        halves = [side for half in halves if 0 < half.mean() < 1 for side in (half, ~half)]
        if not halves:
            return None
        trees = [_grow(inputs[half], is_code, rng) for half in halves]
        unseen = sum(_is_empty(tree, inputs) * ~half for tree, half in zip(trees, halves, strict=True))
        threshold = max(_LEAST_THRESHOLD, _usual(np.divide(unseen, len(halves) / 2)))
        if not (is_early := np.isin(some, task.settled_rows)).all() and is_early.any():
            # If later rows of a sequence were new before, they are no surprise: the folds have measured that.
            early = [_grow(inputs[is_early], is_code, rng) for _ in range(_TREES // 2)]
            later = inputs[~is_early]
            for column in np.flatnonzero(is_code):  # a level that came later would have been unknown
                later[~np.isin(later[:, column], inputs[is_early, column]), column] = UNKNOWN
            if _usual(np.mean([_is_empty(tree, later) for tree in early], axis=0)) > threshold:
                return None
        return cls(columns, Forest.from_trees(trees), threshold) if threshold < _MOST_THRESHOLD else None

    def of(self, rows: EncodedRows) -> Array:
        """From 0 for a usual row to 1."""
        share = self.forest.forward(_columns(rows)[:, self.columns])[:, 0]
        return (2 * (share - self.threshold) / (1 - self.threshold)).clip(0, 1)


def _columns(rows: EncodedRows) -> Array:
    """One input for each number and each category."""
    numbers = rows.view("clipped")[:, : len(rows.encoder.varying)]
    return np.concatenate([numbers, rows.codes], axis=1, dtype=np.float32)


def _usual(shares: np.ndarray) -> float:
    return float(np.quantile(shares, 1 - _FALSE_ALARMS))


def _is_empty(tree: GrownTree, inputs: np.ndarray) -> np.ndarray:
    return np.asarray(Forest.from_trees([tree]).forward(inputs)[:, 0])


def _important(inputs: np.ndarray, y: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    from sklearn.ensemble import ExtraTreesRegressor

    forest = ExtraTreesRegressor(6, max_depth=8, min_samples_leaf=5, random_state=int(rng.integers(2**31)))
    importances = forest.fit(inputs, y).feature_importances_
    first = (-importances).argsort(kind="stable")[:_MAX_COLUMNS]
    return np.sort(first[importances[first] >= _MIN_IMPORTANCE])


def _grow(real: np.ndarray, is_code: np.ndarray, rng: np.random.Generator) -> GrownTree:
    shuffled = rng.permuted(np.tile(real, (2, 1)), axis=0)
    anywhere = np.where(is_code, UNKNOWN, rng.uniform(real.min(axis=0), real.max(axis=0), shuffled.shape))
    shuffled = np.where(rng.random(shuffled.shape) < _SHARE_OF_GAPS, anywhere, shuffled)
    inputs, is_shuffled = np.vstack([real, shuffled], dtype=np.float32), np.arange(3 * len(real)) >= len(real)
    seed = int(rng.integers(2**31))
    tree, shares = grow_tree(inputs, is_shuffled.astype(float), None, _LEAF_ROWS, 1.0, seed)
    return tree, (shares > _SHUFFLED_IF_EMPTY).astype(float)
