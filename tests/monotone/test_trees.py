"""Any tree can be put in order, and one that is in order stays as it is."""

from itertools import product

import numpy as np
import pytest
from sklearn.tree import DecisionTreeRegressor

from ensemble_ga.members.trees.monotone import kept_monotone
from ensemble_ga.members.trees.nodes import Tree

SIGNS = [1, 0, -1]
GRID = np.array(list(product(range(6), repeat=3)), dtype=float)


def grown(seed, signs=None):
    """A tree, and the leaf of each point of the grid."""
    y = np.random.default_rng(seed).normal(size=len(GRID)) + GRID @ [0.3, 0.3, -0.3]
    model = DecisionTreeRegressor(max_leaf_nodes=30, monotonic_cst=signs, random_state=0).fit(GRID, y)
    tree = model.tree_
    nodes = Tree(tree.children_left, tree.children_right, tree.feature, tree.threshold, tree.value.ravel())
    return nodes, model.apply(GRID).reshape(6, 6, 6)


def is_monotone(values):
    return (np.diff(values, axis=0) >= 0).all() and (np.diff(values, axis=2) <= 0).all()


@pytest.mark.parametrize("seed", range(10))
def test_a_tree_is_put_in_order(seed):
    tree, leaves = grown(seed)
    (mended,) = kept_monotone([tree], {"monotone_constraints": SIGNS})
    assert not is_monotone(tree.values[leaves])
    assert is_monotone(mended.values[leaves])
    assert np.corrcoef(mended.values[leaves].ravel(), tree.values[leaves].ravel())[0, 1] > 0.7

    tree, leaves = grown(seed, SIGNS)
    assert (kept_monotone([tree], {"monotone_constraints": SIGNS})[0].values == tree.values).all()
