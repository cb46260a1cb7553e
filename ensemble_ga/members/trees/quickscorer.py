"""Many small trees on many rows at once, by bitwise operations after QuickScorer (Lucchese and others, 2015).

Here a bit stands for a row, not a leaf, so one operation sends 64 rows through a split. On boosted trees this
is some twenty times as fast as following each row.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

MAX_LEAVES = 256  # of a tree, so that a byte says which one a row reached
_NODES_AT_ONCE = 4_000  # so that their bits stay in the cache
_MAX_TREES_AT_ONCE = 64
_NO_ROWS, _ALL_ROWS, _RESERVED = range(3)  # the first bitsets; then come left and right children
_ROW_BITS = (1 << 24) - 1
_SWAPS = ((4, 0x0F0F0F0F0F0F0F0F), (2, 0x3333333333333333), (1, 0x5555555555555555))


class Links(NamedTuple):
    """For each node. A leaf leads to itself."""

    features: np.ndarray
    thresholds: np.ndarray
    left: np.ndarray  # the right child is the next node
    leaves: np.ndarray  # its number as a leaf; -1 for a split


class _Batch(NamedTuple):
    trees: np.ndarray
    conditions: np.ndarray  # of the splits, level by level
    parents: list[np.ndarray]  # for each level, the bitsets that hold the rows of its splits
    ends: np.ndarray  # (leaves, trees): the bitsets that hold the rows of the leaves
    leaves: np.ndarray  # (trees, leaves): their numbers


class QuickScorer:
    def __init__(self, links: Links, count: int) -> None:
        splits = np.flatnonzero(links.leaves < 0)
        # Complex numbers sort by their real part first.
        pairs = links.features[splits] + 1j * links.thresholds[splits]
        distinct, condition_of_split = np.unique(pairs, return_inverse=True)
        self._thresholds = np.maximum(distinct.imag + 0.0, _tagged(distinct.imag + 0.0, _ROW_BITS))
        self._features, starts = np.unique(distinct.real.astype(int), return_index=True)
        self._bounds = np.append(starts, len(distinct))
        conditions = np.zeros(len(links.leaves), dtype=np.intp)
        conditions[splits] = condition_of_split
        size = int(np.clip(_NODES_AT_ONCE * count // len(links.leaves), 1, _MAX_TREES_AT_ONCE))
        self._batches = [
            _batch(np.arange(first, min(first + size, count)), links, conditions)
            for first in range(0, count, size)
        ]

    @property
    def is_usable(self) -> bool:
        return all(len(batch.ends) <= MAX_LEAVES for batch in self._batches)

    def sums(self, inputs: np.ndarray, values: np.ndarray, n_sums: int) -> np.ndarray:
        """(rows, sums) of the leaves' values, where tree t adds to sum t modulo their count."""
        passing = self._passing_rows(inputs)
        totals = np.zeros((8, n_sums, 8 * passing.shape[1]))
        for batch, reached in zip(self._batches, self._reached(passing), strict=True):
            table = values[batch.leaves].astype(np.float64).ravel()
            starts = np.arange(0, table.size, len(batch.ends), dtype=np.uint16)[:, None]
            adds_to = (batch.trees % n_sums == np.arange(n_sums)[:, None]).astype(np.float64)
            for total, leaves in zip(totals, reached, strict=True):
                total += adds_to @ table.take((starts + leaves).astype(np.intp), mode="clip")
        return totals.transpose(2, 0, 1).reshape(-1, n_sums)[: len(inputs)]

    def _passing_rows(self, inputs: np.ndarray) -> np.ndarray:
        """(conditions, words): the rows that are at most each threshold."""
        width = -(-len(inputs) // 64)
        passing = np.zeros((len(self._thresholds), width), dtype="<u8")
        for feature, start, end in zip(self._features, self._bounds, self._bounds[1:], strict=False):
            in_order = np.sort(_tagged(inputs[:, feature], np.arange(len(inputs))))
            counts = in_order.searchsorted(self._thresholds[start:end], side="right")
            rows = in_order[: counts[-1]].view(np.int64) & _ROW_BITS
            lowest = np.repeat(np.arange(start, end), np.diff(counts, prepend=0))
            np.add.at(passing.ravel(), lowest * width + (rows >> 6), np.uint64(1) << (rows & 63).astype("u8"))
            np.bitwise_or.accumulate(passing[start:end], out=passing[start:end])
        return passing

    def _reached(self, passing: np.ndarray) -> Iterator[np.ndarray]:
        """For each batch, (8, trees, rows / 8): at [j, t, k], the leaf of tree t that row 8k + j reaches."""
        most = max(len(batch.conditions) for batch in self._batches)
        bitsets = np.zeros((_RESERVED + 2 * most, passing.shape[1]), dtype=passing.dtype)
        bitsets[_ALL_ROWS] = ~bitsets[_NO_ROWS]
        for batch in self._batches:
            count, start = len(batch.conditions), 0
            left, right = bitsets[_RESERVED:][:count], bitsets[_RESERVED + count :]
            passing.take(batch.conditions, axis=0, out=left, mode="clip")  # the default would buffer it
            for parents in batch.parents:
                rows, level = bitsets.take(parents, axis=0), slice(start, start + len(parents))
                np.bitwise_xor(rows, np.bitwise_and(rows, left[level], out=left[level]), out=right[level])
                start = level.stop
            yield _numbered(bitsets.take(batch.ends, axis=0))


def _tagged(singles: np.ndarray, rows: np.ndarray | int) -> np.ndarray:
    """Single-precision values as doubles, with a row's number in the spare bits. `argsort` is far slower."""
    return np.asarray(singles.astype(np.float64).view(np.int64) | rows).view(np.float64)


def _batch(trees: np.ndarray, links: Links, conditions: np.ndarray) -> _Batch:
    levels, owners = [trees], [np.arange(len(trees))]
    while (is_split := links.leaves[levels[-1]] < 0).any():
        left = links.left[levels[-1][is_split]]
        levels.append(np.concatenate([left, left + 1]))
        owners.append(np.tile(owners[-1][is_split], 2))
    nodes, owner = np.concatenate(levels), np.concatenate(owners)
    is_leaf = links.leaves[nodes] >= 0
    count = int((~is_leaf).sum())
    sizes = np.array([len(level) // 2 for level in levels[1:]], dtype=int)  # the splits of each level
    lefts = np.split(_RESERVED + np.arange(count), np.cumsum(sizes)[:-1])
    bitsets = np.concatenate([np.full(len(trees), _ALL_ROWS), *(np.r_[left, left + count] for left in lefts)])

    in_order = np.flatnonzero(is_leaf)[owner[is_leaf].argsort(kind="stable")]
    leaf_counts = np.bincount(owner[is_leaf])
    is_there = np.arange(leaf_counts.max()) < leaf_counts[:, None]
    ends, leaves = np.full(is_there.shape, _NO_ROWS), np.zeros(is_there.shape, dtype=np.intp)
    ends[is_there], leaves[is_there] = bitsets[in_order], links.leaves[nodes[in_order]]
    parents = np.split(bitsets[~is_leaf], np.cumsum(sizes)[:-1])
    return _Batch(trees, conditions[nodes[~is_leaf]], parents, ends.T.copy(), leaves)


def _numbered(leaves: np.ndarray) -> np.ndarray:
    """From (leaves, trees, words) of the rows in each leaf, a byte for each row that says which it is in."""
    digits = np.zeros((8, *leaves.shape[1:]), dtype=leaves.dtype)
    for digit in reversed(range((len(leaves) - 1).bit_length())):
        leaves, upper = leaves[: 1 << digit], leaves[1 << digit :]
        np.bitwise_or.reduce(upper, out=digits[digit])
        leaves[: len(upper)] |= upper
    # Transposes each 8 by 8 block of digits and rows (Warren, "Hacker's Delight", section 7-3).
    for distance, mask in _SWAPS:
        low, high = digits.reshape(-1, 2, distance * digits[0].size).swapaxes(0, 1)
        moved = ((low >> distance) ^ high) & np.uint64(mask)
        high ^= moved
        low ^= moved << distance
    return digits.view(np.uint8)
