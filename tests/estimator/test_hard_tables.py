"""Tables with far values, many levels, codes, counts and copies."""

import numpy as np
import onnxruntime
import pandas as pd
import pytest

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor
from ensemble_ga.data import Dataset

pytestmark = pytest.mark.filterwarnings("error", "ignore::ensemble_ga.DriftWarning")
SMALL = {"n_networks": 2, "width": 16, "max_evals": 300, "random_state": 0}


@pytest.mark.parametrize(("far", "count"), [(1e7, 1), (-999, 30), (500, 2)])
def test_the_paper_preset_learns_a_column_that_has_far_values(far, count):
    X = np.random.default_rng(0).normal(size=(600, 3))
    y = np.abs(X[:, 0]) > 0.67
    X[:count, 0] = far
    assert GAWeightedEnsemble(**SMALL).fit(X[:400], y[:400]).score(X[400:], y[400:]) > 0.9


def test_the_paper_preset_learns_every_level_that_repeats():
    rng = np.random.default_rng(0)
    shop = rng.integers(300, size=3_500)
    X, y = pd.DataFrame({"shop": [f"s{each}" for each in shop]}), rng.integers(2, size=300)[shop]
    assert GAWeightedEnsemble(**SMALL).fit(X[:3_000], y[:3_000]).score(X[3_000:], y[3_000:]) > 0.98


@pytest.mark.parametrize("preset", ["paper", "hybrid"])
def test_counts_as_row_weights_give_the_rates(preset):
    rates = np.linspace(0.05, 0.95, 10)
    X, y = pd.DataFrame({"level": list("abcdefghij") * 2}), np.repeat([1, 0], 10)
    model = GAWeightedEnsemble(preset=preset, **SMALL).fit(X, y, np.round(100 * np.r_[rates, 1 - rates]))
    np.testing.assert_allclose(model.predict_proba(X[:10])[:, 1], rates, atol=0.09)


@pytest.mark.parametrize(
    ("n_pairs", "count", "n_rows"), [(10, 7, 140), (10, 1_000_000, 5_000), (600, 1_000, 6_000)]
)
def test_a_table_of_counts_becomes_its_cases_up_to_a_limit(n_pairs, count, n_rows):
    X, y = np.arange(n_pairs).repeat(2)[:, None], np.tile([0, 1], n_pairs)
    model = GAWeightedEnsemble(n_networks=1, epochs=1, method="bem")
    assert model.fit(X, y, np.full(len(y), count)).n_samples_fit_ == n_rows
    assert model.fit(X + y[:, None] / 2, y, np.full(len(y), count)).n_samples_fit_ == len(y)  # mere weights


@pytest.fixture(scope="module")
def oversampled():
    """Noise, with the rare class drawn again until it is as common as the other."""
    rng = np.random.default_rng(0)
    X, y = pd.DataFrame(rng.normal(size=(400, 5))), pd.Series(np.arange(400) < 80)
    rows = np.r_[np.arange(400), rng.integers(80, size=240)]
    return X.iloc[rows].reset_index(drop=True), y[rows].reset_index(drop=True)


def test_copies_of_a_row_stay_in_one_fold(oversampled):
    assert (
        GAWeightedEnsemble(preset="hybrid", metric="roc_auc", cv=3, **SMALL).fit(*oversampled).oof_score_
        < 0.65
    )


def test_copies_of_a_row_stay_on_one_side_of_a_split_but_rows_that_are_alike_by_chance_do_not(oversampled):
    train, test, _, _ = Dataset("copies", *oversampled, joins_copies=True).split()
    assert not set(train[0]) & set(test[0])
    X, y = oversampled[0][[0, 1]] > 0, oversampled[0][0] > 0
    train, test, _, _ = Dataset("chance", X, y, joins_copies=True).split()
    assert len(train.drop_duplicates()) == len(test.drop_duplicates()) == 4


def agrees_with_its_graph(model, X, tmp_path):
    model.export_onnx(tmp_path / "graph")
    days = {name: (X[name] - pd.Timestamp(0)) / pd.Timedelta(days=1) for name in X.select_dtypes("datetime")}
    inputs = {name: column.to_numpy(float) for name, column in X.assign(**days).items()}
    (found,) = onnxruntime.InferenceSession(tmp_path / "graph").run(None, inputs)
    return np.allclose(found, model.predict(X), atol=1e-3)


def test_whole_numbers_that_act_as_codes_are_learnt_as_levels(tmp_path):
    rng = np.random.default_rng(0)
    X, level = pd.DataFrame({"store": rng.integers(60, size=1_000)}), rng.normal(size=60)
    model = GAWeightedRegressor(preset="robust", **SMALL).fit(
        X, level[X["store"]] + rng.normal(0, 0.1, 1_000)
    )
    assert model.score(pd.DataFrame({"store": np.arange(60)}), level) > 0.98
    assert agrees_with_its_graph(model, pd.DataFrame({"store": [3, 59, 60, 2.5, np.nan]}), tmp_path)


def test_pay_days_are_learnt(tmp_path):
    dates = pd.date_range("2015-01-01", periods=900)
    y = 50 + 10 * (dates.day == 15) + 15 * dates.is_month_end + np.random.default_rng(0).normal(size=900)
    X, y = pd.DataFrame({"date": dates}), np.asarray(y)
    model = GAWeightedRegressor(preset="robust", time_column="date", cv=2, **SMALL).fit(X[:730], y[:730])
    assert np.abs(model.predict(X[730:]) - y[730:]).max() < 5
    assert agrees_with_its_graph(model, X[730:], tmp_path)


@pytest.mark.parametrize("stray", ["1900-01-01", "2099-12-31"])
def test_a_stray_date_is_named_and_leaves_the_trend_alone(stray):
    X, y = pd.DataFrame({"date": pd.date_range("2021-01-01", periods=250)}), np.arange(250.0)
    X.loc[17, "date"] = pd.Timestamp(stray)
    with pytest.warns(UserWarning, match=f"Left out 1 row whose 'date' lies far outside 2021.*{stray}"):
        model = GAWeightedRegressor(preset="robust", time_column="date", cv=2, **SMALL).fit(X[:200], y[:200])
    np.testing.assert_allclose(model.predict(X[200:]), y[200:], atol=5)
    with pytest.warns(UserWarning, match=stray):
        train, test, _, _ = Dataset("sales", X, pd.Series(y), time_column="date").split()
    assert 17 not in {*train.index, *test.index}
