import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.datasets import load_iris
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor

RESAMPLING = (
    "Samples, folds and batches are drawn by row, so a weight of 2 and a repeated row agree only on average."
)
EXPECTED_FAILURES = {
    "check_sample_weight_equivalence_on_dense_data": RESAMPLING,
    "check_sample_weight_equivalence_on_sparse_data": RESAMPLING,
}


KINDS = (GAWeightedEnsemble, GAWeightedRegressor)
SMALL = {"n_networks": 2, "width": 16, "epochs": 30, "max_evals": 200}
# The other checks end before any member is trained, or differ only in the container that the rows come in.
CHECKS_OF_MEMBERS = [
    estimator_checks.check_fit2d_1feature,
    estimator_checks.check_fit2d_1sample,
    estimator_checks.check_fit_idempotent,
    estimator_checks.check_estimators_pickle,
    estimator_checks.check_methods_sample_order_invariance,
    estimator_checks.check_methods_subset_invariance,
    estimator_checks.check_sample_weights_not_overwritten,
    estimator_checks.check_readonly_memmap_input,
]


@estimator_checks.parametrize_with_checks(
    [kind(preset="paper", **SMALL) for kind in KINDS], expected_failed_checks=lambda _: EXPECTED_FAILURES
)
def test_check_estimator(estimator, check):
    check(estimator)


@pytest.mark.parametrize("check", CHECKS_OF_MEMBERS)
@pytest.mark.parametrize("kind", KINDS)
def test_the_checks_that_reach_the_members_hold_for_every_family(kind, check):
    check(kind.__name__, kind(preset="hybrid", cv=2, **SMALL))


def test_column_names_are_checked(quick):
    estimator_checks.check_dataframe_column_names_consistency("GAWeightedEnsemble", quick())


@pytest.mark.parametrize("quick", ["paper"], indirect=True)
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
    model = quick(epochs=2).fit(*table)
    np.testing.assert_array_equal(copy(model, *table).predict_proba(table[0]), model.predict_proba(table[0]))
