"""ONNX's operators for the steps of prediction that are no plain arithmetic: look-ups, curves and trees."""

from collections.abc import Callable

import numpy as np

from ensemble_ga.export.symbols import Symbol, node
from ensemble_ga.features import derived
from ensemble_ga.features.quantiles import QuantileTransform
from ensemble_ga.members.trees.nodes import PackedTrees, Tree
from ensemble_ga.members.trees.randomised import Forest
from ensemble_ga.utils import arrays
from ensemble_ga.utils.arrays import Array

_AT_MOST, _BELOW = 0, 1  # TreeEnsemble's ways of comparing


def look_up(indices: Symbol, table: Array) -> Symbol:
    table = table.astype(np.float32) if table.dtype == np.float16 else table  # few operators take halves
    return node("Gather", [table, indices], np.zeros((*indices.shape, *table.shape[1:]), table.dtype))


def side_by_side(*blocks: Array, dtype: type) -> Array:
    return np.concatenate(blocks, axis=1, dtype=dtype)


def select(values: Symbol, is_kept: Symbol) -> Symbol:
    return values.step("Compress", is_kept, axis=0)


def shifted(values: Symbol, offset: int) -> Symbol:
    if not offset:
        return values
    padded = values.step("Pad", np.array([max(-offset, 0), max(offset, 0)]), np.array(-1))
    return padded.step("Slice", np.array([max(offset, 0)]), np.array([offset if offset < 0 else 2**62]))


def positions(keys: Symbol, known: np.ndarray) -> Symbol:
    pairs = {"keys_int64s": known.tolist(), "values_int64s": list(range(len(known)))}
    return keys.step("LabelEncoder", default_int64=-1, **pairs)


def softmax(scores: Symbol, axis: int) -> Symbol:
    return scores.step("Softmax", axis=axis)


def by_blocks(inputs: Symbol, work: Callable[[Symbol], Symbol]) -> Symbol:
    return work(inputs)


def daily(time_of_day: Array, wave: np.ufunc) -> Array:
    """With NumPy's very bits at each quarter of an hour.

    Unrounded, the cosines of 9:00 and 15:00 may differ in their last bit, and a model may have learnt that.
    """
    days = np.outer([-1, 1], 2 ** np.arange(22)).reshape(-1, 1)  # a time's rounding depends on the day's size
    usual = np.unique((days * 96 + np.arange(-96, 96)) / 96 % 1)
    table = {"keys_tensor": usual, "values_tensor": derived.daily(usual, wave)}
    known = time_of_day.step("LabelEncoder", default_tensor=np.array([np.nan]), **table)
    return np.where(np.isnan(known), derived.daily.dispatch(object)(time_of_day, wave), known)


def quantile_transform(quantiles: QuantileTransform, numbers: Symbol) -> Symbol:
    """As np.interp does it. ONNX has no search among sorted values, so a tree finds each number's segment."""
    if not len(quantiles.counts):
        return numbers
    segments, trees = [], []
    for column, knots in enumerate(quantiles.curves):
        x, y = quantiles.values[knots], quantiles.quantiles[knots]
        with np.errstate(over="ignore"):
            slopes = np.nan_to_num(np.r_[0, np.diff(y) / np.diff(x), 0])
        trees.append(_search(column, x, first=knots.start + column))
        segments.append([np.r_[x[0], x], np.r_[y[0], y], slopes])
    left, right, features, thresholds, values = map(np.concatenate, zip(*trees, strict=True))
    sizes = [len(tree.left) for tree in trees]
    roots, owners = np.cumsum(sizes) - sizes, np.repeat(np.arange(len(trees)), sizes)
    left, right = (np.where(side < 0, side, side + roots[owners]) for side in (left, right))
    found = _trees(numbers, Tree(left, right, features, thresholds, values), roots, owners, _BELOW)
    start, height, slope = (look_up(found.astype(np.int64), row) for row in np.hstack(segments))
    return slope * (numbers - start) + height


def tree_sums(nodes: PackedTrees, inputs: Symbol, values: np.ndarray, n_sums: int) -> Symbol:
    links, roots = nodes.links, np.arange(nodes.count)
    left = np.where(links.leaves < 0, links.left.astype(np.intp), -1)
    whole = Tree(left, left + 1, links.features, links.thresholds, values[links.leaves])
    return _trees(inputs, whole, roots, nodes.owners_and_depths[0] % n_sums, _AT_MOST).astype(np.float64)


def forest_mean(forest: Forest, inputs: Symbol) -> Symbol:
    """A leaf of ONNX's adds to one output only, so each tree gives its index into the leaves' outputs."""
    indices = tree_sums(forest.nodes, inputs, forest.values, forest.nodes.count)
    return look_up(indices.astype(np.int64), forest.leaf_outputs).mean(axis=1)


def _search(column: int, knots: np.ndarray, first: int) -> Tree:
    """A balanced tree whose value is `first` plus the count of knots that are at most the column's number."""
    spans, children = [(0, len(knots))], []
    for low, high in spans:  # it grows meanwhile
        children.append(len(spans) if low < high else -1)
        spans += [(low, (low + high) // 2), ((low + high) // 2 + 1, high)] * (low < high)
    left, middles = np.array(children), np.sum(spans, axis=1) // 2
    return Tree(left, left + 1, np.full(len(left), column), knots.take(middles, mode="clip"), first + middles)


def _trees(inputs: Symbol, nodes: Tree, roots: np.ndarray, targets: np.ndarray, mode: int) -> Symbol:
    """(rows, targets), from the nodes of many trees. Each leaf adds its value to its target."""
    is_leaf = nodes.left < 0
    # A tree that is a mere leaf needs a split, both of whose sides lead to that leaf.
    splits = np.union1d(np.flatnonzero(~is_leaf), roots)
    number = np.where(is_leaf, is_leaf.cumsum() - 1, np.searchsorted(splits, np.arange(len(is_leaf))))
    left, right = (np.where(is_leaf[splits], splits, side[splits]) for side in (nodes.left, nodes.right))
    true_ids, false_ids, leaves = number[left], number[right], np.flatnonzero(is_leaf).tolist()
    tree_roots = np.searchsorted(splits, roots)
    # Older ONNX Runtimes misread a root whose two sides have one number, so there a leaf gets a new one.
    for root in tree_roots[(true_ids == false_ids)[tree_roots]]:
        ids, children = (true_ids, left) if is_leaf[left[root]] else (false_ids, right)
        ids[root] = len(leaves)
        leaves.append(children[root])
    return inputs.step(
        "TreeEnsemble",
        like=np.zeros((1, targets.max() + 1), inputs.dtype),
        n_targets=int(targets.max()) + 1,
        tree_roots=tree_roots.tolist(),
        nodes_featureids=nodes.features[splits].tolist(),
        nodes_modes=np.full(len(splits), mode, np.uint8),
        nodes_splits=nodes.thresholds[splits].astype(inputs.dtype),
        nodes_truenodeids=true_ids.tolist(),
        nodes_trueleafs=is_leaf[left].astype(int).tolist(),
        nodes_falsenodeids=false_ids.tolist(),
        nodes_falseleafs=is_leaf[right].astype(int).tolist(),
        leaf_targetids=targets[leaves].tolist(),
        leaf_weights=nodes.values[leaves].astype(inputs.dtype),
    )


arrays.look_up.register(Symbol, look_up)
arrays.side_by_side.register(Symbol, side_by_side)
arrays.select.register(Symbol, select)
arrays.shifted.register(Symbol, shifted)
arrays.positions.register(Symbol, positions)
arrays.softmax.register(Symbol, softmax)
arrays.by_blocks.register(Symbol, by_blocks)
derived.daily.register(Symbol, daily)
vars(QuantileTransform)["transform"].register(Symbol, quantile_transform)
vars(PackedTrees)["sums"].register(Symbol, tree_sums)
vars(Forest)["forward"].register(Symbol, forest_mean)
