"""The forecaster, on series whose future is known."""

import os
import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from statsmodels.tsa.forecasting.theta import ThetaModel

from ensemble_ga import GAWeightedForecaster, load_model
from ensemble_ga.utils.errors import InputError

H, COLUMNS = 7, {"time_column": "date", "series_column": "shop", "random_state": 0}


def shops(count=12, days=140, seed=0):
    """A weekly cycle, and promotions that raise the sales by half. `mean` is what could be foreseen."""
    rng = np.random.default_rng(seed)
    rows = pd.MultiIndex.from_product(
        [[f"s{n:02}" for n in range(count)], pd.date_range("2024-01-01", periods=days)],
        names=["shop", "date"],
    )
    rows = rows.to_frame(index=False).assign(
        promo=rng.random(count * days) < 0.2, visits=rng.normal(size=count * days)
    )
    rows["mean"] = (
        rng.uniform(50, 500, count).repeat(days)
        * (1 + 0.4 * (rows["date"].dt.day_of_week > 4))
        * (1 + 0.5 * rows["promo"])
    )
    return rows.assign(
        region=rows["shop"].str[-1] > "4", sales=rows["mean"] * rng.lognormal(0, 0.05, len(rows))
    )


ROWS = shops()
IS_AHEAD = ROWS["date"] > ROWS["date"].max() - pd.Timedelta(days=H)
HISTORY, AHEAD = ROWS[~IS_AHEAD].drop(columns="mean"), ROWS[IS_AHEAD].reset_index(drop=True)
FUTURE = AHEAD[["shop", "date", "promo"]]


@pytest.fixture(scope="module")
def model():
    return GAWeightedForecaster(horizon=H, known_columns=["promo"], **COLUMNS).fit(HISTORY, "sales")


def test_it_learns_the_season_and_what_is_known_ahead(model):
    found = model.predict(FUTURE)
    assert list(found) == ["shop", "date", "prediction", "0.1", "0.5", "0.9"]
    pd.testing.assert_frame_equal(found[["shop", "date"]], AHEAD[["shop", "date"]], check_dtype=False)
    assert np.abs(found["prediction"] / AHEAD["mean"] - 1).mean() < 0.06
    assert 0.65 < AHEAD["sales"].between(found["0.1"], found["0.9"]).mean() < 0.95
    assert (np.diff(found[["0.1", "0.5", "0.9"]]) > 0).all() and model.weights_.sum() == pytest.approx(1)
    assert model.info()["columns"] == {"known": ["promo"], "past": ["visits"], "static": ["region"]}


def test_the_verdict_is_that_of_its_backtests_worked_by_hand(model):
    rows, sales = model.backtest_.forecasts, HISTORY.set_index(["shop", "date"])["sales"]
    np.testing.assert_allclose(rows["actual"], sales.loc[list(zip(rows["shop"], rows["date"], strict=True))])
    np.testing.assert_allclose(
        rows["seasonal_naive"],
        sales.loc[list(zip(rows["shop"], rows["date"] - pd.Timedelta(days=7), strict=True))],
    )
    scales = {
        key: sales[key[0]][: key[1]].diff(7).abs().mean() for key, _ in rows.groupby(["shop", "origin"])
    }
    errors = (rows["actual"] - rows["prediction"]).abs() / [
        scales[key] for key in zip(rows["shop"], rows["origin"], strict=True)
    ]
    assert model.backtest_.overall["mase"] == pytest.approx(errors.mean())
    assert model.backtest_.overall["mase"] < 0.5 * model.backtest_.overall["naive_mase"]
    assert model.backtest_.by_series["series"].iloc[0] == errors.groupby(rows["shop"]).mean().idxmax()


@pytest.mark.parametrize("seed", [0, 1])
def test_nothing_after_an_origin_reaches_its_forecast(model, seed):
    before, rng = model.backtest_.forecasts, np.random.default_rng(seed)
    origin = sorted(set(before["origin"]))[-seed]
    is_later, noise = HISTORY["date"] > origin, rng.lognormal(0, 1, len(HISTORY))
    changed = HISTORY.assign(
        **{name: HISTORY[name].mask(is_later, HISTORY[name] * noise) for name in ("sales", "visits")}
    )
    after = clone(model).set_params(n_jobs=1 + seed).fit(changed, "sales").backtest_.forecasts
    is_until = before["origin"] <= origin
    pd.testing.assert_frame_equal(
        before[is_until].drop(columns="actual"), after[is_until].drop(columns="actual")
    )
    assert not np.allclose(before["actual"], after["actual"])
    assert is_until.all() or not np.allclose(before["prediction"][~is_until], after["prediction"][~is_until])


def test_a_stored_one_forecasts_the_same_and_from_newer_history(model, tmp_path):
    model.save(tmp_path / "model")
    loaded = load_model(tmp_path / "model")
    for other in (loaded, pickle.loads(pickle.dumps(model))):
        pd.testing.assert_frame_equal(
            other.predict(FUTURE.sample(frac=1, random_state=0)), model.predict(FUTURE)
        )
    assert loaded.info() == model.info()
    newer = shops(3, 200, seed=5).replace({"shop": {"s00": "new"}})
    is_ahead = newer["date"] > "2024-07-11"
    found = loaded.predict(newer[is_ahead], history=newer[~is_ahead])
    assert np.abs(found["prediction"] / newer["mean"][is_ahead].to_numpy() - 1).mean() < 0.07


@pytest.mark.parametrize(
    ("future", "message"),
    [
        (None, "needs 'promo' for the 7 periods ahead"),
        (FUTURE.drop(columns="promo"), "The future lacks 'promo'"),
        (FUTURE.drop(index=9), "no row for 's01' at 2024-05-15"),
        (FUTURE.assign(promo=None), "blanks in 'promo'"),
        (FUTURE.replace({"shop": {"s03": "x"}}), "without any history: 'x'"),
        (HISTORY, "no time after the history"),
        (pd.concat([FUTURE, FUTURE[:1]]), "two rows for 's00' at 2024-05-13"),
    ],
)
def test_a_faulty_future_is_refused(model, future, message):
    with pytest.raises(ValueError, match=message):
        model.predict(future)


def test_constant_short_and_mostly_zero_series_beside_others():
    rng = np.random.default_rng(0)
    values = {
        "flat": [4.0] * 60,
        "none": [0.0] * 60,
        "new": [9.0],
        "rare": rng.poisson(0.15, 60),
        "fall": np.linspace(60, 1, 60),
        "debt": -np.arange(60.0),
    }
    history = pd.concat(
        pd.DataFrame({"shop": name, "date": pd.date_range(end="2024-06-30", periods=len(y)), "y": y})
        for name, y in values.items()
    )
    found = (
        GAWeightedForecaster(horizon=H, **COLUMNS)
        .fit(history, "y")
        .predict()
        .set_index("shop")
        .drop(columns="date")
    )
    np.testing.assert_allclose(
        found.loc[["flat", "none"]], np.repeat([4, 0], 4 * H).reshape(-1, 4), atol=1e-6
    )
    assert found.drop("debt").min(axis=None) >= 0 and found.loc["rare", "prediction"].max() < 0.3
    assert found.loc["new", "0.1"].max() < 9 < found.loc["new", "0.9"].min()
    np.testing.assert_allclose(found.loc["debt", "prediction"], -np.arange(60, 67), rtol=0.05)


def test_the_mean_of_rare_sales_adds_up():
    days = pd.date_range("2024-01-01", periods=100)
    sheet = pd.DataFrame(
        np.random.default_rng(0).poisson(0.3, (100, 8)), days.rename("date"), list("abcdefgh")
    )
    with pytest.warns(UserWarning, match="as a series"):
        model = GAWeightedForecaster(horizon=H, time_column="date", metric="rmsse", random_state=0).fit(sheet)
    assert model.predict()["prediction"].mean() == pytest.approx(0.3, abs=0.08)


def test_theta_is_statsmodels_theta():
    from ensemble_ga.forecast.backtests import Origins
    from ensemble_ga.forecast.members import forecast
    from ensemble_ga.utils.workers import WorkerPool

    y = 100 + np.cumsum(np.random.default_rng(1).normal(1, 1, 30))
    fitted = (
        GAWeightedForecaster(horizon=4, time_column="year")
        .fit(pd.DataFrame({"year": range(1990, 2020), "y": y}), "y")
        .forecaster_
    )
    found = forecast(
        fitted.panel,
        Origins(np.array([0]), np.array([29])),
        fitted.shape,
        None,
        WorkerPool(),
        wants_mean=False,
    )
    expected = ThetaModel(y, deseasonalize=False).fit().forecast(4)
    np.testing.assert_allclose(found.points[0, :, fitted.names.index("theta")], expected, atol=0.2)


def test_a_time_limit_leaves_a_whole_forecaster():
    model = GAWeightedForecaster(horizon=H, time_limit=1e-3, **COLUMNS).fit(HISTORY, "sales")
    assert (
        model.forecaster_.learners is None
        and np.abs(model.predict()["prediction"] / AHEAD["mean"] - 1).mean() < 0.25
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 0}, "horizon must be"),
        ({"horizon": 10**6}, "at most 2,000"),
        ({"gaps": "skip"}, "gaps must be"),
        ({"frequency": "often"}, "frequency must be"),
        ({"known_columns": "sales"}, "only one of"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        GAWeightedForecaster(**COLUMNS | {"horizon": H} | options).fit(HISTORY, "sales")


def test_a_pretrained_model_is_one_more_member(tmp_path, monkeypatch):
    monkeypatch.delenv("ENSEMBLE_GA_OFFLINE")
    history, name = HISTORY[HISTORY["shop"] == "s00"][-28:], "amazon/chronos-bolt-tiny"
    try:
        model = GAWeightedForecaster(horizon=H, pretrained=name, **COLUMNS).fit(history, "sales")
    except InputError as error:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(str(error))
    assert model.member_names_[-1] == "pretrained" and model.weights_[-1] > 0.2
    assert model.backtest_.members["pretrained"] < 2 * model.backtest_.members["ets"]
    model.save(tmp_path / "model")
    pd.testing.assert_frame_equal(load_model(tmp_path / "model").predict(), model.predict())
    with pytest.raises(ValueError, match="cannot be loaded"):
        model.set_params(pretrained=tmp_path).fit(history, "sales")
