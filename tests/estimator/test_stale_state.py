"""A fit or a reweighting leaves nothing of an earlier one, unless it fails."""

import numpy as np
import pandas as pd
import pytest

from ensemble_ga import GAWeightedEnsemble

X = pd.DataFrame(np.random.default_rng(0).normal(size=(60, 2)), columns=["a", "b"])
y = X["a"] > 0


@pytest.fixture
def model():
    return GAWeightedEnsemble(n_networks=3, width=4, epochs=2, cv=3, max_evals=200, random_state=0).fit(X, y)


def test_column_names_of_mixed_types_are_refused_and_leave_the_earlier_fit_whole(model):
    before = model.predict_proba(X)
    with pytest.raises(TypeError, match="string names"):
        model.fit(X.set_axis(["a", 1], axis=1), y)
    np.testing.assert_array_equal(model.predict_proba(X), before)


def test_reweighting_there_and_back_restores_every_attribute(model):
    back = model.reweight(method="bem", max_cost=0.9).reweight(method="ga", max_cost=None)
    assert vars(back).keys() == vars(model).keys()
    for name in ("weights_", "oof_score_", "oof_accuracy_", "history_", "member_names_"):
        np.testing.assert_equal(getattr(back, name), getattr(model, name))


def test_a_fit_without_folds_drops_the_scores_of_one_with_them(model):
    model.set_params(cv=None).fit(X, y)
    assert not hasattr(model, "oof_score_") and not hasattr(model, "oof_accuracy_")
