"""`time_column`: folds that respect time, trends, cycles and intervals for later rows."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.model_selection import KFold, TimeSeriesSplit

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor, load_model
from ensemble_ga.features import derived
from ensemble_ga.time_order.trend import Trend
from ensemble_ga.utils.periods import split_in_time

SMALL = {"n_networks": 5, "width": 16, "max_evals": 2_000, "random_state": 0, "time_column": "date"}


def shop(days, rise=40, seed=0):
    """The past and its sales, and then a quarter as many later days. The noise is 1."""
    rng, dates = np.random.default_rng(seed), pd.date_range("2021-03-01", periods=days + days // 4)
    week = np.array([0, 1, 2, 3, 8, 12, -6])[dates.day_of_week]
    y = 100 + rise * np.arange(len(dates)) / days + week + rng.normal(size=len(dates))
    X, shuffled = pd.DataFrame({"x": rng.normal(size=len(dates)), "date": dates}), rng.permutation(days)
    return X.iloc[shuffled], y[shuffled], X[days:], y[days:]


def rmse(model, X, y):
    return np.sqrt(np.mean((model.predict(X) - y) ** 2))


X, Y, LATER, LATER_Y = shop(400)


@pytest.fixture(scope="module")
def model():
    return GAWeightedRegressor(time_column="date", n_networks=5, random_state=0).fit(X, Y)


def test_a_trend_is_followed_and_the_out_of_fold_score_foretells_the_error(model):
    assert rmse(model, LATER, LATER_Y) < 1.5
    assert 0.8 < model.oof_score_ < 1.6
    assert model.weights_ @ ["-trend" in name or "-growth" in name for name in model.member_names_] > 0.8


@pytest.mark.parametrize(
    ("options", "days", "rise"),
    [
        ({"preset": "paper"}, 280, 40),
        ({"preset": "robust"}, 160, -40),
        ({"metric": "poisson", "preset": "robust"}, 280, 15),
    ],
)
def test_other_presets_and_metrics_follow_a_trend_in_part_of_a_year(options, days, rise):
    X, y, later, later_y = shop(days, rise)
    assert rmse(GAWeightedRegressor(**SMALL, **options).fit(X, y), later, later_y) < 2.5


def test_a_change_of_level_is_kept_and_not_taken_for_a_trend_or_a_season():
    X, y, later, later_y = shop(400, rise=0)
    model = GAWeightedRegressor(**SMALL, preset="robust").fit(X, y + 20 * (X["date"] > "2021-07-01"))
    assert rmse(model, later, later_y + 20) < 3.2  # a straight line would be off by 10, and last year by 20


@pytest.mark.filterwarnings("ignore::ensemble_ga.DriftWarning")
def test_the_newest_rows_are_learnt_from():
    is_new = X["date"] > X["date"].max() - pd.Timedelta(days=25)  # within the last fold's held-out period
    model = GAWeightedRegressor(**SMALL, preset="robust").fit(
        X.assign(sale=is_new * X["x"]), Y + 30 * is_new * X["x"]
    )
    high, low = (model.predict(LATER.assign(sale=each)).mean() for each in (0.8, -0.8))
    assert high - low > 20


def test_intervals_hold_the_future_and_widen_with_the_distance(model):
    low, high = model.predict_interval(LATER).T
    assert np.mean((low <= LATER_Y) & (high >= LATER_Y)) > 0.85
    assert (high - low)[-20:].mean() > 1.1 * (high - low)[:20].mean()


@pytest.mark.filterwarnings("ignore::ensemble_ga.DriftWarning")
def test_a_trend_ends_one_training_period_ahead_and_a_row_without_a_time_is_at_its_end(model):
    last = X["date"].max()
    dates = [last, pd.NaT, last + pd.Timedelta(weeks=57), pd.Timestamp("2200-01-02")]
    at_end, without, ahead, far = model.predict(pd.DataFrame({"x": 0.0, "date": dates}))
    assert without == at_end
    assert ahead - at_end == pytest.approx(40, abs=6)
    assert abs(far - ahead) < 25


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "code", [lambda d: d.dt.strftime("%Y%m%d").astype(int), lambda d: d.astype("M8[s]").astype(int)]
)
def test_numbers_that_stand_for_dates_give_the_same_model(code):
    quick = GAWeightedRegressor(**SMALL, preset="paper", epochs=1, cv=2, method="bem")
    expected = quick.fit(X, Y).predict(LATER)
    past, later = (each.assign(date=code(each["date"])) for each in (X, LATER))
    np.testing.assert_allclose(quick.fit(past, Y).predict(later), expected)
    quick.set_params(time_column=1).fit(past.to_numpy(), Y)
    np.testing.assert_allclose(quick.predict(later.to_numpy()), expected)


@pytest.mark.parametrize(("days", "cycles"), [(4, []), (100, ["week"]), (300, ["year", "week"])])
def test_a_cycle_that_training_saw_too_little_of_is_no_input(days, cycles):
    table = pd.DataFrame({"date": pd.date_range("2021-03-01", periods=days).repeat(3)})
    model = GAWeightedRegressor(**SMALL, preset="paper", epochs=1).fit(table, np.arange(3.0 * days))
    encoder = model.ensemble_.members.preprocessor
    used = [
        name
        for name in derived.CYCLES
        if derived.cycle_positions(encoder.schema, name)[0, 0] in encoder.varying
    ]
    assert used == cycles


def test_a_season_is_not_taken_for_a_trend():
    ahead = np.linspace(-1, 0, 500)
    season = np.c_[np.sin(2.6 * np.pi * ahead), np.cos(2.6 * np.pi * ahead)]
    y = 10 + 3 * ahead + season @ [2, -1]
    assert Trend.learn(ahead, season, y, np.ones(500), None).slope == pytest.approx(3, abs=0.1)
    shift, factor = Trend(centre=-0.5, rate=0.4, zero=-2).terms(np.array([0.5, 7]))
    np.testing.assert_allclose([shift, factor], [[0.8, 1.2], [1.4, 1.6]])  # -2 + 1.4 (z + 2), and held at 1


class Spy(RegressorMixin, BaseEstimator):
    calls = []  # noqa: RUF012

    def fit(self, X, y):
        self.seen_ = X
        return self

    def predict(self, X):
        self.calls.append((self.seen_, X))
        return np.zeros(len(X))


@pytest.mark.parametrize("group_of", [None, lambda row: row % 12, lambda row: row // 25])
def test_a_fold_trains_on_earlier_moments_and_other_groups_and_the_final_model_on_all(group_of):
    row = np.random.default_rng(0).permutation(240)
    table = pd.DataFrame({"year": 2000 + row // 12, "group": group_of(row) if group_of else row})
    Spy.calls.clear()
    model = GAWeightedRegressor(estimators=[Spy()], time_column="year", cv=5, method="bem")
    model.fit(table, row, groups=table["group"] if group_of else None)
    assert len(Spy.calls) == 5
    for train, held in Spy.calls:
        assert train["year"].max() < held["year"].min()
        assert not set(train["group"]) & set(held["group"])
    assert Spy.calls[-1][1]["year"].max() == 2019
    assert len(model.estimators_[0].seen_) == 240
    near, far = np.diff(model.predict_interval(pd.DataFrame({"year": [2020, 2028], "group": 0}), 0.5))
    assert far > 1.2 * near


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 5)), min_size=1, max_size=40), st.integers(0, 9))
def test_a_split_in_time_loses_only_rows_of_groups_on_both_sides(rows, start):
    times, groups = np.array(rows).T
    train, held = split_in_time(times, groups, start, np.inf, 0.25, np.linspace(0, 1, 6))
    assert (times[train] < start).all() and (times[held] >= start).all()
    assert not set(groups[train]) & set(groups[held])
    lost = np.delete(groups, np.r_[train, held])
    assert set(lost) == set(groups[times < start]) & set(groups[times >= start])


def outputs_out_of_fold(y):
    """Of every member, which `method="best"` scores one by one."""
    model, scored = GAWeightedRegressor(**SMALL, preset="paper", epochs=1, method="bem").fit(X, y), []
    model.reweight(method="best", metric=lambda _, predicted: scored.append(predicted.copy()) or 0.0)
    return scored[: len(model.weights_)]


def test_no_member_learns_from_the_period_that_it_is_scored_on():
    """A target that is changed only in the last period leaves every member's output for it as it was."""
    is_last = (X["date"].rank() > 352).to_numpy()
    swapped = Y.copy()
    swapped[is_last] = Y[is_last][::-1]
    before, after = outputs_out_of_fold(Y), outputs_out_of_fold(swapped)
    assert len(before) >= 5
    assert not np.allclose(Y, swapped)
    np.testing.assert_allclose(before, after, rtol=1e-4)


def test_classes_with_text_weights_and_a_time_limit():
    rng, day = np.random.default_rng(0), np.arange(900) // 3
    is_glad = rng.random(900) < 0.5
    words = np.where(is_glad, "a truly lovely and quiet stay", "an awful noisy and dirty room")
    table = pd.DataFrame({"date": day, "note": [f"{each} number {i}" for i, each in enumerate(words)]})
    weights = np.where(day < 20, 0, rng.uniform(1, 2, 900))
    model = GAWeightedEnsemble(**SMALL, preset="hybrid", epochs=3, cv=2, time_limit=60)
    model.fit(table[:750], is_glad[:750], weights[:750])
    assert model.score(table[750:], is_glad[750:]) == 1
    assert (model.time_axis_.start, model.time_axis_.end, model.member_families_[0]) == (20, 249, "text")
    assert [name.rpartition("-")[2] for name in model.member_names_[1:3]] == ["latest", "trend"]


def test_a_stored_model_predicts_the_same_and_reweights(model, tmp_path):
    model.save(tmp_path / "model")
    loaded, copied = load_model(tmp_path / "model"), pickle.loads(pickle.dumps(model))
    for other in (loaded, copied, copied.reweight()):
        assert (other.time_column, other.time_axis_) == ("date", model.time_axis_)
        np.testing.assert_allclose(other.predict_interval(LATER), model.predict_interval(LATER), rtol=1e-12)


def test_one_moment_is_refused_and_so_is_one_group():
    quick = GAWeightedRegressor(**SMALL, preset="paper", epochs=1)
    with pytest.raises(ValueError, match="every row has the same 'date'"):
        quick.fit(X.assign(date=7), Y)
    with pytest.raises(ValueError, match="at least two groups"):
        quick.fit(X, Y, groups=np.zeros(400))
    with warnings.catch_warnings(action="error"):
        quick.fit(X.assign(date=np.arange(400) % 2), Y)


def test_a_splitter_that_looks_ahead_is_refused():
    quick, in_order = GAWeightedRegressor(**SMALL, preset="paper", epochs=1), X["date"].argsort().to_numpy()
    rows, y = X.iloc[in_order], Y[in_order]
    assert quick.set_params(cv=TimeSeriesSplit(2)).fit(rows, y).oof_score_ > 0
    one_moment_on_both_sides = rows.assign(date=np.arange(400) // 100)
    for cv, table in (
        (KFold(2), rows),
        (TimeSeriesSplit(2), X),
        (TimeSeriesSplit(2), one_moment_on_both_sides),
    ):
        with pytest.raises(ValueError, match="no earlier than those it holds out.*give cv a count"):
            quick.set_params(cv=cv).fit(table, y)
