"""Trees as arrays give what the libraries that grew them give."""

import lightgbm
import numpy as np
import pytest
from sklearn.datasets import make_classification
from sklearn.tree import DecisionTreeRegressor

from ensemble_ga.trees.boosted import _trees_in
from ensemble_ga.trees.nodes import Nodes, Tree

X, Y = make_classification(400, 6, n_informative=4, n_classes=3, random_state=0)
X = X.astype(np.float32)


def reached(trees, rows):
    nodes, values = Nodes.of(trees)
    return values[np.concatenate(list(nodes.leaves(rows)))]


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
    trees = _trees_in(booster.model_to_string())
    rows = np.r_[X, around(trees[0].thresholds)]
    scores = reached(trees, rows).reshape(len(rows), -1, 3).sum(axis=1)
    np.testing.assert_allclose(scores, booster.predict(rows, raw_score=True, num_threads=1), atol=1e-12)


@pytest.mark.parametrize("features", [[0, -1], [-1, 0, -1], [0, -2, -1], [0, 0, -1]])
def test_nodes_that_do_not_make_trees_are_refused(features):
    with pytest.raises(ValueError, match="do not fit together"):
        Nodes(1, np.array(features), np.float32([0.5]))
