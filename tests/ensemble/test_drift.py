import warnings

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import Ridge

from ensemble_ga import DriftWarning, GAWeightedRegressor, load_model
from ensemble_ga.columns.schema import TypedRows
from ensemble_ga.features.summaries import ColumnSummaries, histograms, total_variation

QUICK = {"preset": "paper", "n_networks": 1, "epochs": 1, "method": "bem", "random_state": 0}


def table(rows, seed=0, start="2020-01-01", days=1000):
    rng = np.random.default_rng(seed)
    date = pd.Timestamp(start) + pd.to_timedelta(rng.integers(days, size=rows), "D")
    return pd.DataFrame(
        {
            "size": rng.normal(10, 1, rows),
            "claims": rng.poisson(0.05, rows),
            "kind": rng.choice(["a", "b", "c"], rows, p=[0.85, 0.1, 0.05]),
            "date": date,
            "month": date.month,
            "year": date.year,
        }
    )


X = table(1000)


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    GAWeightedRegressor(**QUICK).fit(X, X["size"]).save(path := tmp_path_factory.mktemp("drift") / "model")
    return load_model(path)


def drift_warnings(model, rows):
    with warnings.catch_warnings(record=True, action="always") as caught:
        model.predict(rows)
    return [str(each.message) for each in caught if each.category is DriftWarning]


def test_histograms_worked_by_hand():
    edges, numbers = np.arange(11.0)[None], np.array([[-1], [0], [1], [1.5], [10], [11], [np.nan]])
    counts = histograms(edges, numbers, np.array([[0], [0], [1], [-1], [12], [40], [0]]))
    assert counts.tolist() == [
        [1, 2, 1, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1],
        [3, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 2],
    ]
    assert total_variation(np.array([[3, 1]]), np.array([[2, 6]])) == [0.5]


@pytest.mark.parametrize("rows", [1, 5, 30, 200, 5000])
def test_rows_like_the_training_rows_give_no_warning(model, rows):
    assert not [seed for seed in range(1, 11) if drift_warnings(model, table(rows, seed))]


def test_rows_picked_for_one_value_give_no_warning(model):
    assert not drift_warnings(model, table(2000, 1).query("kind == 'c' and month == 3"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"size": lambda X: X["size"] * 100}, "Drifted beyond the training range: 'size'."),
        ({"size": lambda X: X["size"] - 1.9}, "Drifted from the training values: 'size'."),
        ({"size": np.nan}, "Mostly missing, unlike in training: 'size'."),
        ({"kind": lambda X: X["kind"].map({"a": "c", "b": "b", "c": "a"})}, "training values: 'kind'."),
        ({"date": lambda X: X["date"] + pd.Timedelta(days=1000)}, "'date'. To predict the future, fit with"),
    ],
)
def test_a_plain_change_gives_one_warning_that_names_the_column(model, change, message):
    (warning,) = drift_warnings(model, table(9000, 1).assign(**change))  # several batches
    assert message in warning
    assert warning.count("'") == 2


def test_a_monitor_sees_what_single_rows_cannot_show(model):
    monitor, rows = model.drift_monitor(), table(30, 1).assign(size=50)
    assert not monitor.add(rows[:1]).findings
    for row in range(1, 30):
        monitor.add(rows[row : row + 1])
    assert monitor.findings == ["Drifted beyond the training range: 'size'."]


def test_in_time_order_the_near_future_is_expected_and_the_far_future_is_not():
    model = GAWeightedRegressor(**QUICK, time_column="date").fit(X, X["size"])
    assert not drift_warnings(model, table(500, 1, "2023-01-01", days=60))
    assert "'size'" in drift_warnings(model, table(500, 1, "2023-01-01", days=60).assign(size=20))[0]
    (warning,) = drift_warnings(model, table(1, 1, "2025-01-01"))
    assert "1 of 1 rows lie over 499 days beyond the training period, 2020-01-01 to 2022-09-25" in warning


def test_a_second_year_is_warned_of_after_less_than_one():
    past = table(500, days=330)
    model = GAWeightedRegressor(**QUICK, time_column="date").fit(past, past["size"])
    assert not drift_warnings(model, table(5, 1, "2020-12-01", days=20))
    assert (
        "5 of 5 rows come round to the season" in drift_warnings(model, table(5, 1, "2021-01-10", days=20))[0]
    )


def test_own_members_are_warned_of_the_far_future_too():
    years = pd.DataFrame({"year": np.arange(2000, 2021)})
    model = GAWeightedRegressor(estimators=[Ridge()], time_column="year").fit(years, years["year"])
    assert [len(drift_warnings(model, years + each)) for each in (10, 11)] == [0, 1]


def loans(rows, seed):
    rng = np.random.default_rng(seed)
    shop, is_blank = rng.integers(5, size=rows), rng.random((3, rows)) < 0.15
    return pd.DataFrame(
        {
            "shop": shop,
            "ratio": np.where(is_blank[0] & (shop > 1), np.nan, rng.normal(30 + shop, 5)),
            "balance": np.where(is_blank[1], np.nan, rng.normal(0, 100, rows)),
            "job": pd.Series(rng.choice(["a", "b", "c"], rows)).mask(is_blank[2]),
            "arrears": rng.poisson(0.4, rows) * (shop != 1),
        }
    )


@pytest.fixture(scope="module")
def lender():
    return GAWeightedRegressor(**QUICK).fit(loans(2000, 0), np.arange(2000.0))


@pytest.mark.parametrize(
    ("column", "value"), [("ratio", 0), ("ratio", -999), ("ratio", 33), ("balance", 0), ("job", "a")]
)
def test_blanks_that_are_now_filled_in(lender, column, value):
    (warning,) = drift_warnings(lender, loans(600, 1).fillna({column: value}))
    assert f"Never blank, unlike in training: '{column}'." in warning


@pytest.mark.parametrize("column", ["ratio", "balance", "arrears"])
def test_a_column_that_turns_all_zero(lender, column):
    (warning,) = drift_warnings(lender, loans(200, 1).assign(**{column: 0}))
    assert f"All zero, unlike in training: '{column}'." in warning


def test_one_shop_or_only_complete_rows_are_no_drift(lender):
    rows = loans(3000, 1)
    assert not [shop for shop, own in rows.groupby("shop") if drift_warnings(lender, own)]
    assert not drift_warnings(lender, rows.dropna(subset=["balance", "job"]))


def test_in_time_order_a_dry_spell_like_earlier_ones_is_no_drift():
    days = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=1100)})
    days["rain"] = np.random.default_rng(0).exponential(size=1100) * (days.index % 100 > 50)
    model = GAWeightedRegressor(**QUICK, time_column="date").fit(days[:800], days["rain"][:800])
    assert not drift_warnings(model, days[800:850])
    assert "All zero" in drift_warnings(model, days[800:].assign(rain=0))[0]


def test_no_edge_is_one_rows_value():
    numbers = np.random.default_rng(0).lognormal(size=(150, 2))
    numbers[1:, 1] = np.nan
    edges = ColumnSummaries.learn(TypedRows(numbers, np.empty((150, 0), int)), None).edges
    assert not np.isin(edges, numbers).any()
    assert edges[0, 5] == pytest.approx(np.median(numbers[:, 0]), rel=0.1)
