import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.datasets import load_iris
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, parametrize_with_checks

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor

RESAMPLING = (
    "Samples, folds and batches are drawn by row, so a weight of 2 and a repeated row agree only on average."
)
EXPECTED_FAILURES = {
    "check_sample_weight_equivalence_on_dense_data": RESAMPLING,
    "check_sample_weight_equivalence_on_sparse_data": RESAMPLING,
}


@parametrize_with_checks(
    [
        kind(preset=p, n_networks=2, width=16, epochs=30, max_evals=200, cv=None if p == "paper" else 2)
        for kind in (GAWeightedEnsemble, GAWeightedRegressor)
        for p in ("paper", "robust", "hybrid")
    ],
    expected_failed_checks=lambda _: EXPECTED_FAILURES,
)
def test_check_estimator(estimator, check):
    check(estimator)


def test_column_names_are_checked(quick):
    check_dataframe_column_names_consistency("GAWeightedEnsemble", quick())


def test_grid_search_over_a_pipeline(quick):
    grid = {"gaweightedensemble__learning_rate": [1e-7, 0.02]}
    search = GridSearchCV(make_pipeline(StandardScaler(), quick()), grid, cv=2).fit(
        *load_iris(return_X_y=True)
    )
    assert search.best_params_ == {"gaweightedensemble__learning_rate": 0.02}
    assert search.best_score_ > 0.85


@pytest.mark.parametrize(
    "copy", [lambda m, X, y: pickle.loads(pickle.dumps(m)), lambda m, X, y: clone(m).fit(X, y)]
)
def test_copies_predict_the_same(quick, table, copy):
    model = quick().fit(*table)
    np.testing.assert_array_equal(copy(model, *table).predict_proba(table[0]), model.predict_proba(table[0]))
