"""Rows beyond the training rows get the line that the target follows, and an interval that admits doubt."""

import numpy as np
import onnxruntime
import pandas as pd
import pytest

from ensemble_ga import GAWeightedRegressor, load_model

pytestmark = pytest.mark.filterwarnings("error", "ignore::ensemble_ga.DriftWarning")
SMALL = {"n_networks": 2, "width": 16, "cv": 3, "max_evals": 500, "random_state": 0}
IN_TIME = SMALL | {"preset": "robust", "n_networks": 5, "cv": None, "max_evals": None}
NOISE = np.random.default_rng(0).normal(size=900)
DAY = np.arange(261)


def coverage(model, X, y):
    low, high = model.predict_interval(X).T
    return np.mean((low <= y) & (y <= high))


@pytest.mark.parametrize(
    ("y", "n_past", "step", "tolerance"),
    [
        pytest.param(np.round(10 + 0.1 * DAY + NOISE[:261] / 2), 200, "D", 1.5, id="ties at the top"),
        pytest.param(105 - 0.5 * DAY + NOISE[:261], 200, "D", 3, id="a balance that passes zero"),
        pytest.param(100 * 1.03 ** DAY[:96] * (1 + NOISE[:96] / 100), 72, "MS", 80, id="compound growth"),
    ],
)
def test_a_series_goes_on_past_its_training_range(y, n_past, step, tolerance):
    X = pd.DataFrame({"date": pd.date_range("2015-01-01", periods=len(y), freq=step)})
    model = GAWeightedRegressor(time_column="date", **IN_TIME).fit(X[:n_past], y[:n_past])
    np.testing.assert_allclose(model.predict(X[n_past:])[[0, -1]], y[[n_past, -1]], atol=tolerance)
    assert coverage(model, X[n_past:], y[n_past:]) > 0.8


def test_sales_that_have_fallen_to_zero_stay_there():
    X, y = pd.DataFrame({"day": DAY}), (80 - 0.5 * DAY + NOISE[:261]).clip(0)
    model = GAWeightedRegressor(time_column="day", **IN_TIME).fit(X[:200], y[:200])
    assert model.predict_interval(X[200:]).min() == 0


@pytest.fixture(scope="module")
def prices():
    area = np.random.default_rng(1).uniform(50, 150, 600)
    X = pd.DataFrame({"area": area, "age": 30 + 10 * NOISE[300:]})
    return GAWeightedRegressor(**SMALL).fit(X, 3_000 * area + 5_000 * NOISE[:600])


def houses(*areas):
    return pd.DataFrame({"area": areas, "age": 30.0}, dtype=float)


def test_a_straight_line_is_followed_and_the_interval_widens_with_the_distance(prices):
    areas = np.array([100, 160, 300, 25])
    predicted, bounds = prices.predict_with_interval(houses(*areas))
    np.testing.assert_allclose(predicted, 3_000 * areas, rtol=0.06)
    assert coverage(prices, houses(*areas), 3_000 * areas) == 1
    assert (np.diff(np.diff(bounds).ravel()[:3]) > 0).all()


def test_a_value_too_far_to_be_true_counts_as_the_edge_and_its_interval_spans_the_line(prices):
    assert prices.predict(houses(99_999)) == pytest.approx(450_000, rel=0.03)
    assert coverage(prices, houses(99_999), 3_000 * 99_999) == 1


def test_a_column_that_does_not_matter_changes_little_beyond_its_range(prices):
    usual, far = (prices.predict_interval(houses(100).assign(age=age)) for age in (30, 150))
    np.testing.assert_allclose(far, usual, rtol=0.03)


def test_a_curve_that_levels_off_is_not_followed():
    x = np.random.default_rng(1).uniform(0, 10, (600, 1))
    model = GAWeightedRegressor(**SMALL).fit(x, 50 * np.tanh(x[:, 0] / 2) + NOISE[:600])
    assert model.predict([[30.0]]) == pytest.approx(50, abs=3)


@pytest.fixture(scope="module")
def plans():
    rng = np.random.default_rng(2)
    X = pd.DataFrame({"plan": rng.choice(list("abc"), 900), "seats": rng.choice([1.0, 2, 5, 10], 900)})
    X["age"], y = NOISE, X["plan"].map({"a": 5, "b": 10, "c": 20}) * X["seats"]
    return GAWeightedRegressor(**SMALL).fit(X[y < 200], y[y < 200]), X, y


def test_a_pair_that_never_occurred_gets_a_wide_interval_and_the_others_do_not(plans):
    model, X, y = plans
    assert coverage(model, X[y == 200], 200) == 1
    assert np.quantile(np.diff(model.predict_interval(X[y < 200].assign(age=0.3))), 0.99) < 10


def test_the_model_file_and_the_graph_reach_as_far(prices, plans, tmp_path):
    for model, X in ((prices, houses(100, 300, 10, 1e6, np.nan)), (plans[0], plans[1][:60])):
        expected = np.column_stack(model.predict_with_interval(X))
        model.save(tmp_path / "model")
        loaded = load_model(tmp_path / "model")
        np.testing.assert_allclose(np.column_stack(loaded.predict_with_interval(X)), expected)
        loaded.export_onnx(tmp_path / "graph", interval=0.9)
        session = onnxruntime.InferenceSession(tmp_path / "graph")
        found = session.run(None, {name: column.to_numpy() for name, column in X.items()})
        np.testing.assert_allclose(np.column_stack(found), expected, rtol=1e-3, atol=0.01)


def test_a_few_large_claims_count_in_the_mean():
    X = np.random.default_rng(3).normal(size=(3_000, 2))
    y = 100 + 10 * X[:, 0]
    y[:10] = np.linspace(50_000, 200_000, 10)
    predicted = GAWeightedRegressor(**SMALL).fit(X, y).predict(-X)
    assert predicted.mean() == pytest.approx(y.mean(), rel=0.2)
