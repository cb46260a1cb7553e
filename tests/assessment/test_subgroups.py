import json

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy.stats import binomtest
from sklearn import metrics
from sklearn.linear_model import LinearRegression, LogisticRegression

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor, assess

RNG = np.random.default_rng(0)
QUICK = {"method": "bem", "cv": 2, "random_state": 0}
X = pd.DataFrame({"a": RNG.normal(size=1_200), "b": RNG.integers(3, size=1_200)})
REGION = pd.Series(RNG.choice(["north", "south", "west"], 1_200), name="region")
# In the west the first column says nothing.
SIGNAL = 2 * np.where(REGION == "west", RNG.normal(size=1_200), X["a"]) + RNG.normal(size=1_200)
Y = pd.Series(np.where(SIGNAL > 1, "bad", "good"))
WEIGHTS = RNG.integers(4, size=1_200)


@pytest.fixture(scope="module")
def model():
    options = {"metric": "brier", "threshold": 0.3, "pos_label": "bad"}
    return GAWeightedEnsemble(estimators=[LogisticRegression()], **QUICK, **options).fit(X, Y)


@pytest.mark.parametrize("weights", [None, WEIGHTS])
def test_each_level_has_the_rates_of_its_own_rows_at_the_models_threshold(model, weights):
    found = assess(model, X, Y, by=REGION, sample_weight=weights, n_curves=0).subgroups
    assert list(found.index) == ["north", "south", "west"]
    for level, row in found.iterrows():
        rows = (level == REGION).to_numpy()
        is_bad, risk = Y[rows] == "bad", model.predict_proba(X[rows])[:, 0]
        by_row = {"sample_weight": None if weights is None else weights[rows]}
        cells = metrics.confusion_matrix(is_bad, risk >= 0.3, normalize="true", **by_row)
        expected = {
            "score": 2 * metrics.brier_score_loss(is_bad, risk, **by_row),
            "selection_rate": np.average(risk >= 0.3, weights=by_row["sample_weight"]),
            "false_positive_rate": cells[0, 1],
            "false_negative_rate": cells[1, 0],
            "precision": metrics.precision_score(is_bad, risk >= 0.3, **by_row),
            "calibration": np.average(risk - is_bad, weights=by_row["sample_weight"]),
        }
        for name, value in expected.items():
            assert row[name] == pytest.approx(value)
            assert row[f"{name}_low"] < value < row[f"{name}_high"]


def test_a_rate_has_wilsons_interval_and_copies_of_rows_do_not_narrow_it(model):
    north = assess(model, X, Y, by=REGION).subgroups.loc["north"]
    count = round(north["selection_rate"] * north["n_rows"])
    wilson = binomtest(count, north["n_rows"]).proportion_ci(method="wilson")
    assert north[["selection_rate_low", "selection_rate_high"]].tolist() == pytest.approx(wilson)
    rows = np.arange(len(X)).repeat(3)
    copied = assess(model, X.iloc[rows], Y.iloc[rows], by=REGION.iloc[rows], groups=rows).subgroups
    assert copied.loc["north", "selection_rate_low"] == pytest.approx(wilson.low, abs=1e-3)


def test_the_verdict_names_a_level_that_is_worse_off_and_none_of_a_random_column(model):
    found = assess(model, X, Y, by=pd.DataFrame({"region": REGION, "lot": np.arange(1_200) % 12}))
    assert found.subgroups["worse_in"].map(bool).loc[lambda worse: worse].index.tolist() == ["west"]
    assert "By 'region', the model does worse for 'west', where" in str(found)
    assert "By 'lot', no level is clearly worse off" in str(found)
    assert len(json.loads(json.dumps(found.to_dict(), allow_nan=False))["subgroups"]) == 15


@pytest.mark.parametrize(
    ("by", "levels"),
    [
        ("b", ["0", "1", "2"]),
        ([10, 9, None] * 400, ["9", "10", "(missing)"]),
        (pl.Series([True, False] * 600), ["False", "True"]),
        (pd.Categorical(["high", "low"] * 600, ["low", "mid", "high"], ordered=True), ["low", "high"]),
        ((np.arange(1_200) % 100).astype(str), ["0 to 19", "20 to 39", "40 to 59", "60 to 79", "80 to 99"]),
        (
            pd.date_range("2024-01-01", periods=20).repeat(60),
            ["2024-01-01 to 2024-01-04", "2024-01-05 to 2024-01-08"],
        ),
    ],
)
def test_levels_are_in_order_and_many_numbers_or_dates_are_banded(model, by, levels):
    found = assess(model, X, Y, by=by).subgroups
    assert (list(found.index[: len(levels)]), found["n_rows"].sum()) == (levels, 1_200)


def test_a_column_that_is_no_input_may_stand_among_them_and_the_rarest_levels_are_joined(model):
    found = assess(model, X[:70].assign(shop=[f"s{n}" for n in range(70)]), Y[:70], by="shop").subgroups
    assert (len(found), found.loc["(all others)", "n_rows"]) == (61, 10)
    assert found["score_low"][:60].isna().all()
    assert "too few to compare" in str(assess(model, X[:8], Y[:8], by="b"))


@pytest.mark.parametrize(
    ("by", "words"),
    [("c", "has no column 'c'"), (REGION[:5], "5 values"), (REGION[::-1], "different orders")],
)
def test_a_column_that_does_not_fit_is_refused(model, by, words):
    with pytest.raises(ValueError, match=words):
        assess(model, X, Y, by=by)


def test_each_of_many_classes_has_its_rates():
    y = pd.cut(SIGNAL, [-np.inf, -1, 1, np.inf], labels=["low", "mid", "top"])
    model = GAWeightedEnsemble(estimators=[LogisticRegression()], **QUICK).fit(X.to_numpy(), y)
    found, rows = assess(model, X.to_numpy(), y, by=1).subgroups, X["b"] == 2
    recall = metrics.recall_score(y[rows], model.predict(X[rows].to_numpy()), average=None)
    assert found.loc["2", "false_negative_rate[top]"] == pytest.approx(1 - recall[2])


def test_numbers_have_bias_and_coverage_and_weights_count_as_copies():
    y = SIGNAL + 3 * (REGION == "south")
    model = GAWeightedRegressor(estimators=[LinearRegression()], **QUICK).fit(X, y, WEIGHTS)
    found = assess(model, X, y, by=REGION, sample_weight=WEIGHTS)
    rows = np.arange(len(X)).repeat(WEIGHTS)
    assert found.scores == pytest.approx(assess(model, X.iloc[rows], y.iloc[rows]).scores)
    assert found.metric.guess_value == pytest.approx(y.iloc[rows].std(ddof=0), rel=1e-3)
    south, rows = found.subgroups.loc["south"], rows[REGION.iloc[rows] == "south"]
    low, high = model.predict_interval(X.iloc[rows]).T
    assert south["bias"] == pytest.approx((model.predict(X.iloc[rows]) - y.iloc[rows]).mean())
    assert south["coverage"] == pytest.approx(y.iloc[rows].between(low, high).mean())
    assert south["worse_in"][0] == "bias"
