from itertools import product
from math import factorial

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit
from sklearn.base import BaseEstimator, RegressorMixin

from ensemble_ga import GAWeightedRegressor


class Formula(RegressorMixin, BaseEstimator):
    def __init__(self, formula):
        self.formula = formula

    def fit(self, X, y):
        return self

    def predict(self, X):
        return self.formula(X)


@pytest.fixture(scope="session")
def model_of():
    """An ensemble whose prediction is a formula of the table."""

    def model_of(formula, X):
        targets = np.random.default_rng(0).normal(size=X.shape[0]) * 100  # which bound no prediction
        return GAWeightedRegressor(estimators=[Formula(formula)], method="bem", cv=2).fit(X, targets)

    return model_of


@pytest.fixture(scope="session")
def by_definition():
    """Shapley values from the model's public predictions for every set of the frame's columns."""

    def by_definition(model, X, background, label=1):
        n, both = X.shape[1], pd.concat([X, background])
        sets = list(product([False, True], repeat=n))
        row, kept, donor = np.indices((len(X), len(sets), len(background))).reshape(3, -1)
        sources = np.where(np.array(sets)[kept].T, row, len(X) + donor)
        mixed = pd.DataFrame({name: both[name].array.take(at) for name, at in zip(X, sources, strict=True)})
        is_number = not hasattr(model, "classes_")
        outputs = model.predict(mixed) if is_number else logit(model.predict_proba(mixed)[:, label])
        worth = dict(zip(sets, outputs.reshape(len(X), len(sets), -1).mean(axis=2).T, strict=True))
        values = np.zeros(X.shape)
        for without, column in product(sets, range(n)):
            if not without[column]:
                weight = factorial(sum(without)) * factorial(n - 1 - sum(without)) / factorial(n)
                joined = (*without[:column], True, *without[column + 1 :])
                values[:, column] += weight * (worth[joined] - worth[without])
        return values

    return by_definition
