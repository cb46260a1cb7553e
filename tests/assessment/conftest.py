import numpy as np
import pytest
from sklearn.base import BaseEstimator, RegressorMixin

from ensemble_ga import GAWeightedRegressor


class Formula(RegressorMixin, BaseEstimator):
    def __init__(self, function):
        self.function = function

    def fit(self, X, y):
        return self

    def predict(self, X):
        return np.asarray(self.function(X), dtype=float)


@pytest.fixture
def model_of():
    """An ensemble that predicts by a known formula."""

    def model_of(function, X, y, **options):
        members = [("formula", Formula(function))]
        return GAWeightedRegressor(estimators=members, method="bem", cv=2, random_state=0, **options).fit(
            X, y
        )

    return model_of
