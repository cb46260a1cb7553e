"""Many decision trees as two arrays, and sending rows down them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, singledispatchmethod
from typing import NamedTuple

import numpy as np

from ensemble_ga.members.trees.scorer import ByteScorer, Links, walk
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.compiled import check_width
from ensemble_ga.utils.stored import Stored

LEAF = -1
_MIN_ROWS_AS_BYTES = 32


class Tree(NamedTuple):
    """One tree as a library gives it, with its root first. A row goes left if it is at most the threshold."""

    left: np.ndarray  # negative at a leaf
    right: np.ndarray
    features: np.ndarray
    thresholds: np.ndarray
    values: np.ndarray  # (nodes, ...)


@dataclass
class PackedTrees(Stored):
    """The nodes of all trees, level by level, so that the k-th split leads to `count + 2k` and the next."""

    count: int  # of trees, whose roots come first
    features: np.ndarray  # for each node; LEAF for a leaf
    thresholds: np.ndarray  # for each split

    @classmethod
    def from_trees(cls, trees: Sequence[Tree]) -> tuple[PackedTrees, np.ndarray]:
        """The nodes, and the value of each leaf."""
        sizes = [len(tree.left) for tree in trees]
        roots = np.cumsum(sizes) - sizes
        left, right, features, thresholds, values = map(np.concatenate, zip(*trees, strict=True))
        is_split, offsets = left >= 0, np.repeat(roots, sizes)
        levels = [roots]
        while len(splits := levels[-1][is_split[levels[-1]]]):
            levels.append((np.column_stack([left[splits], right[splits]]) + offsets[splits, None]).ravel())
        order = np.concatenate(levels)
        exact = thresholds[order[is_split[order]]]
        # Inputs are single precision, so rounding down sends each the way that it went in training.
        rounded = exact.astype(np.float32)
        rounded = np.where(rounded > exact, np.nextafter(rounded, np.float32(-np.inf)), rounded)
        features = np.where(is_split, features, LEAF)[order]
        nodes = cls(len(trees), features.astype(np.min_scalar_type(-features.max() - 2)), rounded)
        return nodes, values[order[~is_split[order]]]

    def __post_init__(self) -> None:
        splits = np.flatnonzero(self.features != LEAF)
        is_whole = len(splits) == len(self.thresholds) and len(self.features) == self.count + 2 * len(splits)
        children = self.count + 2 * np.arange(len(splits))
        if not is_whole or self.features.min() < LEAF or (children <= splits).any():
            raise ValueError("its trees do not fit together")

    @property
    def n_leaves(self) -> int:
        return len(self.features) - len(self.thresholds)

    @cached_property
    def links(self) -> Links:
        is_leaf = self.features == LEAF
        thresholds, left = np.full(len(is_leaf), np.inf, dtype=np.float32), np.arange(len(is_leaf))
        thresholds[~is_leaf] = self.thresholds
        left[~is_leaf] = self.count + 2 * np.arange(len(self.thresholds))
        leaves = np.where(is_leaf, is_leaf.cumsum() - 1, -1).astype(np.int32)
        return Links(self.features.clip(min=0).astype(np.uint32), thresholds, left.astype(np.uint32), leaves)

    @cached_property
    def owners_and_depths(self) -> tuple[np.ndarray, np.ndarray]:
        """For each node: its tree, and how many splits lead to it."""
        is_split, start = self.features != LEAF, 0
        levels = [np.arange(self.count)]
        while len(owners := levels[-1][is_split[start : start + len(levels[-1])]]):
            start += len(levels[-1])
            levels.append(owners.repeat(2))
        return np.concatenate(levels), np.arange(len(levels)).repeat(list(map(len, levels)))

    def only(self, trees: np.ndarray) -> tuple[PackedTrees, np.ndarray]:
        """Some of the trees, in their present order, and which of the leaves are theirs."""
        is_kept, is_leaf = np.isin(self.owners_and_depths[0], trees), self.features == LEAF
        nodes = PackedTrees(len(trees), self.features[is_kept], self.thresholds[is_kept[~is_leaf]])
        return nodes, is_kept[is_leaf]

    @cached_property
    def _byte_scorer(self) -> ByteScorer:
        return ByteScorer(self.links, self.owners_and_depths[0])

    @cached_property
    def _least_inputs(self) -> int:
        return int(self.features.max()) + 1

    @singledispatchmethod
    def sums(self, inputs: Array, values: np.ndarray, n_sums: int) -> Array:
        """(rows, sums) of small trees' leaves, where tree t adds to sum t modulo the count of sums."""
        if len(inputs) >= _MIN_ROWS_AS_BYTES and self._byte_scorer.is_usable:
            return self._byte_scorer.sums(self._columns(inputs), values, n_sums)
        return values.take(self.leaves(inputs)).reshape(-1, n_sums, len(inputs)).sum(axis=0, dtype=float).T

    def leaves(self, inputs: np.ndarray) -> np.ndarray:
        """(trees, rows): the leaf that each row reaches."""
        return walk(self._columns(inputs), self.count, self.links)

    def _columns(self, inputs: np.ndarray) -> np.ndarray:
        check_width(inputs, self._least_inputs)
        return np.ascontiguousarray(inputs.T)
