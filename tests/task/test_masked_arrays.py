import numpy as np
import pytest

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor

QUICK = {"preset": "paper", "n_networks": 1, "epochs": 1, "method": "bem", "random_state": 0}
X = np.random.default_rng(0).normal(size=(40, 2))
Y = np.arange(40) % 2


def test_a_masked_input_is_missing():
    model, masked = GAWeightedRegressor(**QUICK).fit(X, Y), np.ma.masked_greater(X, 1)
    np.testing.assert_array_equal(model.predict(masked), model.predict(masked.filled(np.nan)))


@pytest.mark.parametrize("estimator", [GAWeightedEnsemble, GAWeightedRegressor])
def test_a_masked_target_is_refused(estimator):
    with pytest.raises(ValueError, match="missing"):
        estimator(**QUICK).fit(X, np.ma.masked_where(X[:, 0] > 1, Y))
