"""Trees as arrays give what the libraries that grew them give."""

import lightgbm
import numpy as np
import pytest
from sklearn.datasets import make_classification
from sklearn.tree import DecisionTreeRegressor

from ensemble_ga.members.trees.boosted import read_trees
from ensemble_ga.members.trees.nodes import PackedTrees, Tree

X, Y = make_classification(400, 6, n_informative=4, n_classes=3, random_state=0)
X = X.astype(np.float32)


def reached(trees, rows):
    nodes, values = PackedTrees.from_trees(trees)
    return values[nodes.leaves(rows).T]


def around(thresholds):
    """Rows whose every value is on a threshold, or the next single-precision number on either side."""
    values = np.float32(thresholds)
    values = np.concatenate(
        [values, np.nextafter(values, np.float32(9)), np.nextafter(values, np.float32(-9))]
    )
    return np.random.default_rng(0).choice(values, (3000, 6))


def test_a_tree_worked_by_hand():
    stump = Tree(*map(np.array, ([1, -1, -1], [2, -1, -1], [1, 0, 0], [0.5, 0, 0], [0, 10, 20])))
    leaf = Tree(*map(np.array, ([-1], [-1], [0], [0.0], [7])))
    assert reached([leaf, stump], np.float32([[9, 0.5], [0, 0.6]])).tolist() == [[7, 10], [7, 20]]


def test_deep_trees_agree_with_scikit_learn():
    models = [DecisionTreeRegressor(splitter="random", random_state=seed).fit(X, Y) for seed in range(20)]
    trees = [
        Tree(each.children_left, each.children_right, each.feature, each.threshold, each.value[:, 0, 0])
        for each in (model.tree_ for model in models)
    ]
    rows = np.r_[X, around(trees[0].thresholds)]
    np.testing.assert_array_equal(reached(trees, rows).T, [model.predict(rows) for model in models])


@pytest.mark.parametrize("rows_a_leaf", [3, 1000])
def test_boosted_trees_agree_with_lightgbm(rows_a_leaf):
    settings = {"objective": "multiclass", "num_class": 3, "min_data_in_leaf": rows_a_leaf, "verbose": -1}
    settings |= {"use_missing": False, "num_threads": 1, "feature_pre_filter": False}
    booster = lightgbm.train(settings, lightgbm.Dataset(X, Y, params=settings), 15)
    trees = read_trees(booster.model_to_string(), least_rows=0)
    rows = np.r_[X, around(trees[0].thresholds)]
    scores = reached(trees, rows).reshape(len(rows), -1, 3).sum(axis=1)
    np.testing.assert_allclose(scores, booster.predict(rows, raw_score=True, num_threads=1), atol=1e-12)


@pytest.mark.parametrize("features", [[0, -1], [-1, 0, -1], [0, -2, -1], [0, 0, -1]])
def test_nodes_that_do_not_make_trees_are_refused(features):
    with pytest.raises(ValueError, match="do not fit together"):
        PackedTrees(1, np.array(features), np.float32([0.5]))


@pytest.mark.parametrize(("leaves", "n_rows"), [(2, 128), (6, 129), (48, 3000), (256, 700), (300, 700)])
def test_many_rows_at_once_reach_the_leaves_that_lightgbm_finds(leaves, n_rows):
    rng = np.random.default_rng(leaves)
    inputs = rng.normal(size=(3000, 6)).round(1).astype(np.float32)  # with ties, and zeros of both signs
    settings = {"objective": "multiclass", "num_class": 3, "num_leaves": leaves, "min_data_in_leaf": 1}
    settings |= {"use_missing": False, "num_threads": 1, "verbose": -1}
    booster = lightgbm.train(settings, lightgbm.Dataset(inputs, rng.integers(3, size=3000)), 25)
    trees = read_trees(booster.model_to_string(), least_rows=0)
    rows = rng.permutation(np.r_[inputs, around(np.concatenate([each.thresholds for each in trees]))])[
        :n_rows
    ]
    rows[np.abs(rows) < 1e-30] *= 0  # as LightGBM does before it predicts
    nodes, values = PackedTrees.from_trees(trees)
    expected = booster.predict(rows, raw_score=True, num_threads=1)
    np.testing.assert_allclose(nodes.sums(rows, values, 3), expected, atol=1e-12)
    np.testing.assert_allclose(nodes.sums(rows[:5], values, 3), expected[:5], atol=1e-12)


@pytest.mark.parametrize("threshold", [-1.0, -0.0, 0.0, 1.0])
def test_many_rows_on_and_beside_a_threshold(threshold):
    stump = Tree(*map(np.array, ([1, -1, -1], [2, -1, -1], [0, 0, 0], [threshold, 0, 0], [0, 10.0, 20.0])))
    leaf = Tree(*map(np.array, ([-1], [-1], [0], [0.0], [7.0])))
    rows = np.r_[around([-1, 0, 1]), np.full((9, 6), -0.0, np.float32)]
    nodes, values = PackedTrees.from_trees([leaf, stump])
    assert nodes.sums(rows, values, 1)[:, 0].tolist() == np.where(rows[:, 0] <= threshold, 17, 27).tolist()
    nodes, values = PackedTrees.from_trees([leaf, leaf])
    assert (nodes.sums(rows, values, 1) == 14).all()


def test_more_thresholds_on_one_input_than_a_byte_can_number():
    thresholds = np.float32(np.random.default_rng(0).normal(size=700))
    stumps = [
        Tree(*map(np.array, ([1, -1, -1], [2, -1, -1], [3, 0, 0], [at, 0, 0], [0, 0, 1.0])))
        for at in thresholds
    ]
    (nodes, values), rows = PackedTrees.from_trees(stumps), around(thresholds)
    np.testing.assert_array_equal(nodes.sums(rows, values, 1)[:, 0], (rows[:, 3:4] > thresholds).sum(axis=1))
    with pytest.raises(ValueError, match="The model is damaged"):
        nodes.sums(rows[:, :3], values, 1)
