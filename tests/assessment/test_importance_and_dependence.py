import numpy as np
import pandas as pd
import pytest
from sklearn.inspection import partial_dependence, permutation_importance
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import d2_tweedie_score, make_scorer

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor, assess


def test_importance_for_numbers_is_scikit_learns_drop_in_r2(model_of):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"a": rng.normal(size=600), "flag": rng.random(600) < 0.1, "idle": rng.random(600)})
    model = model_of(lambda X: X["a"] + 2 * X["flag"], X, y := X["a"] + 2 * X["flag"] + rng.normal(size=600))
    expected = permutation_importance(model, X, y, n_repeats=15, random_state=0).importances_mean
    found = assess(model, X, y, y_train=y, budget=20_000)
    assert [each.mean for each in found.importance] == pytest.approx(expected, rel=0.08)
    assert found.skill == pytest.approx(model.score(X, y))
    assert [each.column for each in found.important] == list(found.dependence) == ["a", "flag"]


@pytest.mark.parametrize(("metric", "power"), [("poisson", 1), ("tweedie:1.5", 1.5), ("gamma", 2)])
def test_importance_by_a_deviance_is_scikit_learns_drop_in_d2(model_of, metric, power):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(600, 2))
    y = np.exp(X @ [0.8, 0.4]) * rng.gamma(4, 0.25, 600)
    model = model_of(lambda X: np.exp(X @ [0.8, 0.4]), X, y, metric=metric)
    d2 = make_scorer(d2_tweedie_score, power=power)
    expected = permutation_importance(model, X, y, scoring=d2, n_repeats=15, random_state=0).importances_mean
    found = assess(model, X, y, y_train=y, budget=20_000)
    assert [each.mean for each in found.importance] == pytest.approx(expected, rel=0.08)
    assert found.skill == pytest.approx(d2(model, X, y))
    assert f"mean {metric.partition(':')[0]} deviance" in found.verdict[0].lower()
    assert found.metric.guess.endswith("the training mean")


def test_importance_for_classes_is_the_rise_in_the_brier_score():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(600, 2))
    y = X @ [2, 1] + rng.logistic(size=600) > 1
    model = GAWeightedEnsemble(estimators=[LogisticRegression()], method="bem", cv=2).fit(X, y)
    rises = permutation_importance(model, X, y, scoring="neg_brier_score", n_repeats=15, random_state=0)
    found = assess(model, X, y, y_train=y, budget=20_000)
    assert [each.mean for each in found.importance] == pytest.approx(
        rises.importances_mean / y.var(), rel=0.08
    )


@pytest.mark.parametrize(("budget", "group_size"), [(300, 1), (10_000, 1), (10_000, 5)])
def test_intervals_hold_the_true_importance(model_of, budget, group_size):
    """With y = a + b + noise, all of variance one, shuffling a adds 2 to a baseline's error of 3."""
    rng, groups = np.random.default_rng(0), np.arange(100).repeat(group_size)
    model, held, widths = model_of(lambda X: X.sum(axis=1), np.eye(8, 2), np.arange(8)), [], []
    for _ in range(100):
        X = rng.normal(size=(100, 2))[groups]
        y = X.sum(axis=1) + rng.normal(size=100)[groups]
        found = assess(model, X, y, y_train=[0.0], groups=groups, budget=budget, n_curves=0, random_state=rng)
        held += [each.low < 2 / 3 < each.high for each in found.importance]
        widths += [(each.high - each.low, each.mean) for each in found.importance]
    assert np.mean(held) > 0.92
    assert np.mean(widths, axis=0)[0] < 1.3 * 3.92 * np.std(widths, axis=0)[1]


def test_a_wide_table_keeps_to_its_budget_and_finds_what_matters(model_of):
    rng, asked = np.random.default_rng(0), []
    X = rng.normal(size=(400, 900))
    X[:, 500] = rng.random(400) < 0.3

    def formula(X):
        asked.append(len(X))
        return X[:, 7] + X[:, 899] * X[:, 3] + 4 * X[:, 500] + 0.01 * X.sum(axis=1)

    model = model_of(formula, X[:10], np.arange(10))
    y = formula(X)
    asked.clear()
    found = assess(model, X, y, y_train=y, budget=10_000, n_curves=0)
    assert {each.column for each in found.importance[:4]} == {"x3", "x7", "x500", "x899"}
    assert sum(asked) < 400 + 1.01 * 10_000
    assert found.n_columns == 900


def test_dependence_is_scikit_learns(model_of):
    X = np.random.default_rng(0).normal(size=(200, 2))
    model = model_of(lambda X: X[:, 0] ** 2 * (1 + X[:, 1]), X, X[:, 0])
    curve = assess(model, X, model.predict(X), y_train=X[:, 0], budget=50_000).dependence["x0"]
    assert len(curve.values) == 12
    for value, (predicted,) in zip(curve.values, curve.predictions, strict=True):
        assert predicted == pytest.approx(value**2 * (1 + X[:, 1].mean()))
    X[:, 0] = X[:, 0].round()
    curve = assess(model, X, model.predict(X), y_train=X[:, 0], budget=50_000).dependence["x0"]
    expected = partial_dependence(model, X, [0], method="brute")
    np.testing.assert_allclose(
        [curve.values, curve.predictions[:, 0]], [*expected.grid_values, *expected.average]
    )


def test_dates_levels_missing_values_and_numbers_written_as_text():
    rng = np.random.default_rng(0)
    price, day, grade, town = rng.integers([3000, 700, 3, 12], size=(500, 4)).T
    is_missing = rng.random(500) < 0.2
    X = pd.DataFrame(
        {
            "price": [None if na else f"${each:,}" for each, na in zip(price, is_missing, strict=True)],
            "day": pd.Timestamp("2020-01-01", tz="UTC") + pd.to_timedelta(day, "D"),
            "grade": pd.Categorical.from_codes(grade, ["low", "fair", "high"], ordered=True),
            "town": [f"town {each}" for each in town],
        }
    )
    y = np.where(is_missing, -2, price / 1000) + day / 200 + grade + 2 * (town % 2)
    model = GAWeightedRegressor(preset="paper", n_networks=2, max_evals=200, random_state=0).fit(
        X[:300], y[:300]
    )
    curves = assess(model, X[300:], y[300:], y_train=y[:300], budget=40_000).dependence

    def mean_with(**values):
        return pytest.approx(model.predict(X[300:].assign(**values)).mean())

    prices, days, grades, towns = map(curves.get, X)
    assert (np.diff(prices.values) > 0).all()
    assert prices.predictions[3, 0] == mean_with(price=prices.values[3])
    assert prices.at_gap[0] == mean_with(price=np.nan)
    assert days.predictions[5, 0] == mean_with(day=pd.Timestamp(days.values[5], tz="UTC"))
    assert (days.kind, days.at_gap) == ("date", None)
    assert (list(grades.values), grades.omits_levels) == (["low", "fair", "high"], False)
    assert (len(towns.values), towns.omits_levels) == (8, True)
    assert towns.predictions[0, 0] == mean_with(town=towns.values[0])
    assert X["town"][300:].value_counts().rank(method="min", ascending=False)[towns.values[0]] == 1
