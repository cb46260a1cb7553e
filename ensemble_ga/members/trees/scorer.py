"""The compiled loops that send rows down trees. Indices are unsigned, which spares a test for each use."""

from typing import NamedTuple

import numpy as np

from ensemble_ga.utils.compiled import compiled

_BYTE = 255  # the most splits of a tree, and thresholds of a binned column
_GROUP = 4  # trees whose leaves are added in one pass
_BLOCK_ROWS = 2_048


class Links(NamedTuple):
    """For each node. A leaf leads to itself."""

    features: np.ndarray
    thresholds: np.ndarray
    left: np.ndarray  # the right child is the next node
    leaves: np.ndarray  # its number as a leaf; -1 for a split


@compiled
def walk(columns: np.ndarray, count: int, links: Links) -> np.ndarray:
    """(trees, rows): the leaf that each row reaches. The rows step together, so none waits for memory."""
    features, thresholds, left, leaves = links
    n_rows = columns.shape[1]
    found = np.empty((count, n_rows), np.int32)
    nodes, rows = np.empty(n_rows, np.uint32), np.empty(n_rows, np.uint32)
    for tree in range(count):
        for row in range(n_rows):
            nodes[row], rows[row] = tree, row
        n_going = np.uint64(n_rows)
        while n_going:
            kept = np.uint64(0)
            for index in range(n_going):
                node, at = nodes[index], rows[index]
                child = left[node] + np.uint32(columns[features[node], at] > thresholds[node])
                found[tree, at] = leaf = leaves[child]
                nodes[kept], rows[kept] = child, at
                kept += np.uint64(leaf < 0)
            n_going = kept
    return found


@compiled
def summed_rows(table: np.ndarray, indices: np.ndarray, leaves: np.ndarray) -> np.ndarray:
    """(rows, outputs), from the (trees, rows) leaves, each of which has an index into the table."""
    totals = np.zeros((leaves.shape[1], table.shape[1]))
    for tree in range(len(leaves)):
        for row in range(leaves.shape[1]):
            index = indices[np.uint32(leaves[tree, row])]
            for output in range(table.shape[1]):
                totals[row, output] += table[index, output]
    return totals


class ByteScorer:
    """Small trees on many rows. Inputs and leaves are bytes, so an instruction takes 32 rows at once.

    A row starts with the label 0, and takes the number of each split, from 1, at which it goes right.
    """

    def __init__(self, links: Links, owners: np.ndarray) -> None:
        splits, count = np.flatnonzero(links.leaves < 0), owners.max() + 1
        sizes = np.bincount(owners[splits], minlength=count)
        self.is_usable = sizes.max() <= _BYTE
        starts = np.r_[0, sizes.cumsum()]
        splits = splits[owners[splits].argsort(kind="stable")]
        labels = np.zeros(len(owners), np.intp)
        labels[links.left[splits] + 1] = 1 + np.arange(len(splits)) - starts[owners[splits]]
        while (labels[links.left[splits]] != labels[splits]).any():
            labels[links.left[splits]] = labels[splits]
        is_leaf = links.leaves >= 0
        self._leaves = links.leaves[is_leaf][np.lexsort((labels[is_leaf], owners[is_leaf]))]

        # Complex numbers sort by their real part first.
        pairs, pair = np.unique(links.features[splits] + 1j * links.thresholds[splits], return_inverse=True)
        features = pairs.real.astype(np.intp)
        ranks = (np.arange(len(pairs)) - features.searchsorted(features)) % _BYTE
        binned = (ranks == 0).cumsum() - 1  # a feature with many thresholds becomes several columns
        edges = np.full((np.count_nonzero(ranks == 0), _BYTE), np.inf, np.float32)
        edges[binned, ranks] = pairs.imag
        self._binning = features[ranks == 0], edges, np.bincount(binned)
        self._splits = starts, labels[splits].astype(np.uint8), binned[pair], ranks[pair].astype(np.uint8)

    def sums(self, columns: np.ndarray, values: np.ndarray, n_sums: int) -> np.ndarray:
        """(rows, sums) of the leaves' values, where tree t adds to sum t modulo their count."""
        values = values.take(self._leaves).astype(np.float64)
        blocks = (
            _bins(columns, start, min(_BLOCK_ROWS, columns.shape[1] - start), *self._binning)
            for start in range(0, columns.shape[1], _BLOCK_ROWS)
        )
        return np.hstack([_sums(bins, *self._splits, values, n_sums) for bins in blocks]).T


@compiled
def _bins(
    columns: np.ndarray, start: int, n_rows: int, features: np.ndarray, edges: np.ndarray, counts: np.ndarray
) -> np.ndarray:
    """How many of its column's edges each value is above."""
    bins = np.zeros((len(features), n_rows), np.uint8)
    for column in range(len(features)):
        values, found, own = columns[features[column], start : start + n_rows], bins[column], edges[column]
        if counts[column] <= 24:
            for edge in own[: counts[column]]:
                for row in range(n_rows):
                    found[row] += values[row] > edge
            continue
        for row in range(n_rows):
            value, below = values[row], np.uint64(0)
            for shift in range(7, -1, -1):
                step = np.uint64(1 << shift)
                below += step * np.uint64(value > own[below + step - np.uint64(1)])
            found[row] = below
    return bins


@compiled
def _sums(
    bins: np.ndarray,
    starts: np.ndarray,
    parents: np.ndarray,
    columns: np.ndarray,
    cuts: np.ndarray,
    values: np.ndarray,
    n_sums: int,
) -> np.ndarray:
    n_rows, count = bins.shape[1], len(starts) - 1
    totals, labels = np.zeros((n_sums, n_rows)), np.zeros((_GROUP, n_rows), np.uint8)
    tables = np.zeros((_GROUP, _BYTE + 1))
    for which in range(n_sums):
        total = totals[which]
        for first in range(which, count, _GROUP * n_sums):
            for slot in range(_GROUP):
                tree, label = first + slot * n_sums, labels[slot]
                label[:], tables[slot, 0] = 0, 0
                if tree >= count:
                    continue
                start, end = starts[tree], starts[tree + 1]
                for leaf in range(end - start + 1):
                    tables[slot, leaf] = values[start + tree + leaf]
                for split in range(start, end):
                    column, parent, cut = bins[columns[split]], parents[split], cuts[split]
                    number = np.uint8(split - start + 1)
                    for row in range(n_rows):  # with no branch, so that it is vectorised
                        goes_right = np.uint8((label[row] == parent) & (column[row] > cut))
                        label[row] = max(label[row], np.uint8(number * goes_right))
            for row in range(n_rows):
                added = 0.0
                for slot in range(_GROUP):
                    added += tables[slot, labels[slot, row]]
                total[row] += added
    return totals
