"""Which rows the members learn from, and what the figures out of fold then mean."""

import numpy as np
import pandas as pd
import pytest
from sklearn.dummy import DummyClassifier
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GroupKFold, KFold, PredefinedSplit, TimeSeriesSplit

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor

pytestmark = pytest.mark.filterwarnings("error")
SMALL = {"n_networks": 2, "width": 16, "max_evals": 300, "random_state": 0}

RNG = np.random.default_rng(0)
X = pd.DataFrame({"x": RNG.normal(size=600), "is_new": RNG.random(600) * (np.arange(600) >= 450) > 0.5})
Y = (2 * X["x"] + 6 * X["is_new"]).to_numpy() + RNG.normal(0, 0.1, 600)
HOLDOUT = PredefinedSplit(np.where(np.arange(600) < 450, -1, 0))


@pytest.mark.parametrize(
    ("preset", "cv"),
    [("paper", TimeSeriesSplit(3)), ("paper", HOLDOUT), ("robust", HOLDOUT), ("hybrid", TimeSeriesSplit(3))],
)
def test_every_member_learns_the_rows_that_a_splitter_never_trains_on(preset, cv):
    model = GAWeightedRegressor(preset=preset, cv=cv, **SMALL).fit(X, Y)
    old, new = model.predict_members(pd.DataFrame({"x": 0.0, "is_new": [False, True]})).T
    assert (new - old > 3).all()  # only the last quarter of the rows shows that it is 6
    assert model.oof_score_ > 1.5  # and those rows are still scored by models that never saw them


def test_a_class_that_only_the_last_rows_have():
    labels = np.where(X["is_new"], "new", np.where(X["x"] > 0, "a", "b"))
    model = GAWeightedEnsemble(preset="hybrid", cv=TimeSeriesSplit(3), **SMALL).fit(X, labels)
    assert model.score(X[450:], labels[450:]) > 0.9


@pytest.mark.parametrize(
    ("preset", "grouped"), [("paper", False), ("paper", True), ("robust", True), ("hybrid", False)]
)
def test_rows_of_zero_weight_are_as_if_absent(preset, grouped):
    kept, groups = np.arange(600) % 9 < 3, np.arange(600) // 3 if grouped else None
    model = GAWeightedRegressor(preset=preset, epochs=2, cv=None if preset == "paper" else 2, **SMALL)
    weighted = model.fit(
        X.assign(x=X["x"].where(kept, 1e6)), np.where(kept, Y, 1e6), 1.0 * kept, groups=groups
    ).predict_interval(X)
    assert model.n_samples_fit_ == kept.sum()
    absent = model.fit(X[kept], Y[kept], groups=groups[kept] if grouped else None).predict_interval(X)
    np.testing.assert_array_equal(weighted, absent)


def test_a_splitter_whose_training_rows_have_no_weight_is_refused():
    model = GAWeightedRegressor(cv=[(np.arange(300), np.arange(300, 600))])
    with pytest.raises(ValueError, match="No split has rows with weight on both"):
        model.fit(X, Y, np.arange(600) >= 300)


def test_a_splitter_that_splits_a_group_is_refused_and_one_that_repeats_a_row_is_warned_of():
    groups, rows = np.arange(600) % 20, np.arange(600)
    model = GAWeightedRegressor(estimators=[LinearRegression()], method="bem")
    model.set_params(cv=GroupKFold(3)).fit(X, Y, groups=groups)
    with pytest.raises(ValueError, match="cv puts a group on both sides.*GroupKFold"):
        model.set_params(cv=list(KFold(3).split(X))).fit(X, Y, groups=groups)
    with pytest.warns(UserWarning, match="cv puts a row on both sides"):
        model.set_params(cv=[(rows, rows[:100])]).fit(X, Y)


def test_the_figures_out_of_fold_count_row_weights_but_not_class_weights():
    y = np.arange(600) % 10 == 0
    members = [DummyClassifier(strategy="constant", constant=False)]
    model = GAWeightedEnsemble(estimators=members, class_weight="balanced", method="bem")
    assert (model.fit(X, y).oof_accuracy_, model.oof_score_) == pytest.approx((0.9, 0.9))
    assert model.fit(X, y, 1 + 2 * y).oof_accuracy_ == pytest.approx(0.9 / 1.2)


@pytest.mark.parametrize(("n_groups", "supported"), [(4, 4 / 5), (20, 20 / 21), (600, 600 / 601)])
def test_intervals_count_groups_as_the_units(n_groups, supported):
    model = GAWeightedRegressor(estimators=[LinearRegression()], method="bem")
    model.fit(X, Y, groups=np.arange(600) % n_groups)
    assert model.max_coverage_ == model.reweight(method="best").max_coverage_
    assert model.max_coverage_ == pytest.approx(supported, abs=1e-6)
    with pytest.raises(ValueError, match="0.999 needs at least 999 held-out training groups"):
        model.predict_interval(X, 0.999)


def test_intervals_hold_for_a_new_group_when_the_groups_are_few():
    def covered(seed):
        rng, groups = np.random.default_rng(seed), np.arange(90) % 6
        y = rng.normal(size=6)[groups] + rng.normal(0, 0.1, 90)
        model = GAWeightedRegressor(estimators=[LinearRegression()], method="bem", cv=6)
        low, high = model.fit(np.ones((90, 1)), y, groups=groups).predict_interval([[1]], 0.8)[0]
        new = rng.normal(size=2000)
        return np.mean((low <= new) & (new <= high))

    assert np.mean(list(map(covered, range(40)))) > 0.8
