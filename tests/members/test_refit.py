"""The final models of a member are few, and have seen all the rows."""

import numpy as np
import pandas as pd
import pytest

from ensemble_ga import GAWeightedRegressor

SMALL = {"n_networks": 2, "max_evals": 300, "random_state": 0}


def waves(count, seed=0):
    X = np.random.default_rng(seed).uniform(-1, 1, (count, 2))
    return X, np.sin(4 * X[:, 0]) * X[:, 1] + np.random.default_rng(seed + 1).normal(0, 0.3, count)


@pytest.fixture(scope="module")
def large():
    return GAWeightedRegressor(n_jobs=1, **SMALL).fit(*waves(4_200))


def test_a_large_table_of_numbers_is_weighed_on_three_sevenths(large):
    assert large.max_coverage_ == pytest.approx(1_800 / 1_801, abs=1e-6)
    X, y = waves(4_000, seed=5)
    low, high = large.predict_interval(X).T
    assert np.mean((low <= y) & (y <= high)) == pytest.approx(0.9, abs=0.025)


def test_threads_change_no_prediction(large):
    X = waves(15_000, seed=7)[0]
    alone = large.predict_with_interval(X)
    try:
        shared = large.set_params(n_jobs=3).predict_with_interval(X)
    finally:
        large.set_params(n_jobs=1)
    np.testing.assert_array_equal(alone[0], shared[0])
    np.testing.assert_array_equal(alone[1], shared[1])


def test_one_row_gets_what_it_gets_in_a_batch():
    X = pd.DataFrame(waves(300)[0], columns=["a", "b"])
    X = X.assign(
        shop=pd.Categorical(np.resize(["x", "y", None], 300)), size=np.resize([7.0, 8, np.nan, 9], 300)
    )
    X = X.assign(kind=np.resize(["p", "q", "q", None, "r"], 300), is_new=X["a"] > 0)
    model = GAWeightedRegressor(**SMALL).fit(X, X["a"] + X["shop"].cat.codes + X["kind"].isna())
    singly = [model.predict(X[row : row + 1])[0] for row in range(20)]
    np.testing.assert_allclose(singly, model.predict(X)[:20], atol=1e-5)


def test_a_member_learns_from_the_rows_that_most_of_its_folds_held_out():
    """Only those rows show that the target is 4 where the second column is 1."""
    rng = np.random.default_rng(0)
    X = np.c_[rng.uniform(size=600), np.arange(600) < 100]
    y, rows = 3 * X[:, 0] + 4 * X[:, 1], np.arange(600)
    folds = [(rows[200:], rows[100:200]), (rows[100:500], rows[500:]), (rows[:400], rows[400:500])]
    model = GAWeightedRegressor(cv=folds, **SMALL).fit(X, y + rng.normal(0, 0.05, 600))
    assert np.mean(model.predict(X[:100]) - 3 * X[:100, 0]) == pytest.approx(4, abs=0.4)
