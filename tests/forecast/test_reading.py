"""Clocks, gaps and layouts, as users have them."""

import numpy as np
import pandas as pd
import pytest

from ensemble_ga import GAWeightedForecaster


def fit(history, target="y", horizon=3, **options):
    return GAWeightedForecaster(**{"horizon": horizon, "time_column": "t", "method": "bem"} | options).fit(
        history, target
    )


def series(times, y=None):
    return pd.DataFrame({"t": times, "y": np.arange(len(times)) % 3 + 5.0 if y is None else y})


@pytest.mark.parametrize(
    ("alias", "words", "season"),
    [
        ("15min", "every 15 minutes", 96),
        ("h", "hourly", 24),
        ("D", "daily", 7),
        ("B", "on business days", 5),
        ("W-THU", "weekly", 52),
        ("2W", "every 2 weeks", 26),
        ("MS", "monthly", 12),
        ("ME", "monthly", 12),
        ("BME", "monthly", 12),
        ("QE", "quarterly", 4),
        ("QS-FEB", "quarterly", 4),
        ("YE", "yearly", 1),
    ],
)
def test_the_clock_goes_on_as_pandas_does(alias, words, season):
    times = pd.date_range("1999-11-03", periods=23, freq=alias)
    model = fit(series(times[:20])[::-1])
    assert (model.frequency_, model.season_) == (words, season)
    assert model.predict()["t"].tolist() == times[20:].tolist()


def test_opening_hours_years_periods_and_text():
    hours = pd.date_range("2024-01-01 09:00", periods=8 * 20 + 3, freq="bh")
    assert fit(series(hours[:-3])).predict()["t"].tolist() == hours[-3:].tolist()
    assert fit(series(range(2001, 2011))).predict()["t"].tolist() == [2011, 2012, 2013]
    months = pd.period_range("2020-01", periods=12, freq="M")
    for times in (months, months.astype(str), months.strftime("%Y%m").astype(int), months.strftime("%b %Y")):
        assert fit(series(times), horizon=1).predict()["t"].tolist() == [pd.Timestamp("2021-01-01")]


@pytest.mark.filterwarnings("error::ensemble_ga.data.TableWarning")
@pytest.mark.parametrize("change", ["2024-03-31", "2024-10-27"])
def test_daylight_saving(change):
    hours = pd.date_range(
        pd.Timestamp(change) - pd.Timedelta(days=3), periods=24 * 5, freq="h", tz="Europe/Berlin"
    )
    history = series(hours, 1.0 + 9 * (hours.hour == 9))
    for rows in (history, history.assign(t=hours.tz_localize(None))):
        found = fit(rows, horizon=24, time_limit=1e-3).predict()
        assert found["t"][found["prediction"].idxmax()].hour == 9
    found = fit(history[:72], horizon=24, time_limit=1e-3).predict()
    assert found["t"].tolist() == hours[hours.strftime("%Y-%m-%d") == change].tolist()


def test_gaps_are_zero_for_small_counts_and_else_unknown_and_it_says_so():
    days = pd.date_range("2024-01-01", periods=60)[np.random.default_rng(0).random(60) < 0.3]
    counts = series(days, np.resize([1.0, 1.0, 2.0], len(days)))
    with pytest.warns(UserWarning, match="taken as zero.*--gaps unknown"):
        assert fit(counts, horizon=14).predict()["prediction"].mean() < 0.85
    assert fit(counts, gaps="unknown").predict()["prediction"].min() > 0.9
    with pytest.warns(UserWarning, match="taken as unknown.*--gaps zero"):
        assert fit(counts.assign(y=counts["y"] + 50)).predict()["prediction"].min() > 50


def test_a_series_that_ends_early_goes_on_from_its_end_unless_the_future_says_otherwise():
    days = pd.date_range("2024-01-01", periods=23)
    history = pd.concat([series(days[5:20]).assign(a="x", b=1), series(days[:15]).assign(a="x", b=2)])
    model = fit(history, series_column=["a", "b"])
    with pytest.warns(UserWarning, match="1 of the series end before 2024-01-20.*'x 2'"):
        assert model.predict().groupby("b")["t"].min().tolist() == [days[20], days[15]]
    assert model.predict(pd.DataFrame({"t": days[20:]}))["t"].tolist() == 2 * days[20:].tolist()


def test_a_series_without_any_value_is_named():
    history = pd.concat([series(DAYS).assign(s="old"), series(DAYS, np.nan).assign(s="new")])
    with pytest.warns(UserWarning, match="get no forecast: 'new'"):
        assert set(fit(history, series_column="s").predict()["s"]) == {"old"}


def test_wide_sheets_give_what_the_long_one_does():
    months = pd.date_range("2021-01-01", periods=14, freq="MS")
    long = pd.concat(
        [series(months).assign(series="north"), series(months, np.arange(14.0)).assign(series="south")]
    )
    expected, by_series = (
        fit(long, series_column="series").predict(),
        long.pivot(index="t", columns="series", values="y"),
    )
    with pytest.warns(UserWarning, match="each of 'north', 'south' as a series"):
        pd.testing.assert_frame_equal(fit(by_series, None).predict(), expected)
    for headers in (months, months.strftime("%b-%y")):
        sheet = (
            by_series.T.set_axis(headers, axis=1).assign(**{"Total 2021": 0.0, "Level 2": 1.0}).reset_index()
        )
        with pytest.warns(UserWarning, match="14 columns.*as periods"):
            model = fit(sheet)
            pd.testing.assert_frame_equal(model.predict(history=sheet), expected)


DAYS = pd.date_range("2024-01-01", periods=12)


@pytest.mark.parametrize(
    ("history", "message"),
    [
        (series(DAYS.repeat(2)), "two rows for 2024-01-01, and 11 more.*--series"),
        (series(DAYS + pd.to_timedelta(np.arange(12) ** 2, "min")), "irregular.*--frequency"),
        (
            series(pd.date_range("2024-01-01", periods=9, freq="W").insert(0, pd.Timestamp("2023-12-29"))),
            "most are weekly, but one is 2023-12-29",
        ),
        (series(DAYS).mask(np.eye(12, 2, dtype=bool)), "'t' is blank in 1 of the rows"),
        (series(DAYS, list("abcdefghijkl")), "'y' must hold numbers"),
        (series(DAYS, np.r_[np.inf, np.ones(11)]), "'y' must hold numbers"),
        (series(DAYS[:1]), "frequency is unknown"),
        (series(DAYS).rename(columns={"y": "yy"}), "Did you mean 'yy'"),
        (np.ones((5, 2)), "must be a DataFrame"),
    ],
)
def test_what_is_refused(history, message):
    with pytest.raises(ValueError, match=message):
        fit(history)


def test_a_frequency_settles_times_that_wander():
    model = fit(series(DAYS + pd.to_timedelta(np.arange(12) ** 2, "min")), frequency="daily", horizon=1)
    assert model.predict()["t"].tolist() == [pd.Timestamp("2024-01-13")]
    assert fit(series(DAYS[:1]), frequency="D").backtest_ is None
