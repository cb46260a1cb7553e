import io

import numpy as np
import pandas as pd
import pytest

from ensemble_ga import read_table
from ensemble_ga.columns.date_codes import as_days, find_date_code
from ensemble_ga.columns.times import TimeAxis

SECONDS = np.random.default_rng(0).integers(2 * 10**8, 4 * 10**9, 300)
MOMENTS = pd.Series(pd.to_datetime([*SECONDS, 951_782_400, 951_868_800], unit="s"))  # and a leap day of 2000


def days_of(moments):
    return ((moments - pd.Timestamp(0)) / pd.Timedelta(days=1)).to_numpy()


@pytest.mark.parametrize("layout", ["%Y%m", "%Y%m%d", "%Y%m%d%H", "%Y%m%d%H%M", "%Y%m%d%H%M%S"])
def test_digits_are_the_dates_that_pandas_reads(layout):
    digits = MOMENTS.dt.strftime(layout)
    numbers = digits.astype(float).to_numpy()
    found = as_days(numbers, find_date_code(numbers))
    np.testing.assert_allclose(found, days_of(pd.to_datetime(digits, format=layout)), rtol=0, atol=1e-9)


@pytest.mark.parametrize("ticks", [1, 1e3, 1e6, 1e9])
def test_time_since_1970_in_any_unit(ticks):
    np.testing.assert_allclose(as_days(SECONDS * ticks, find_date_code(SECONDS * ticks)), SECONDS / 86_400)


@pytest.mark.parametrize(
    "values",
    [[2015, 2024], [1, 2, 3], [202401, 202413, 202501], [202401, 202460], [20240131, 20241331], [0.5, 2e9]],
)
def test_other_numbers_stay_numbers(values):
    assert find_date_code(np.array(values, dtype=float)) is None


DAYS = pd.Series(pd.to_datetime(["2024-03-01", "2024-01-31", "2024-02-29"]))


@pytest.mark.parametrize(
    "column",
    [
        DAYS,
        DAYS.dt.tz_localize("Asia/Tokyo"),
        DAYS.dt.to_period("D"),
        DAYS.dt.date,
        DAYS.dt.strftime("%d/%m/%Y"),
        DAYS.dt.strftime("%Y-%m-%d").astype("category"),
        DAYS.dt.strftime("%Y%m%d").astype(int),
        DAYS.dt.strftime("%Y%m%d"),
        DAYS.dt.strftime("%y%m%d").astype(int),
        DAYS.dt.strftime("%Y%j").astype(int),
        (DAYS - pd.Timestamp("1899-12-30")).dt.days,
    ],
)
def test_every_way_of_holding_a_date_gives_the_same_times(column):
    table = pd.DataFrame({"x": 0, "when": column})
    axis, times = TimeAxis.learn(table, "when")
    assert times.tolist() == [19_783, 19_753, 19_782]
    assert axis.show_period(times) == "2024-01-31 to 2024-03-01"
    assert TimeAxis.from_dict(axis.to_dict()).read(table[["when", "x"]]).tolist() == times.tolist()


def test_a_year_and_a_week_are_that_monday():
    mondays = pd.Series(pd.date_range("2019-12-02", "2027-02-01", freq="7D"))
    times = TimeAxis.learn(mondays.dt.strftime("%G%V").astype(int).to_frame("when"), "when")[1]
    np.testing.assert_array_equal(times, days_of(mondays))


STAMPS = [("MS", "ME"), ("QS", "QE"), ("YS", "YE")]


@pytest.mark.parametrize(("trained", "new"), [*STAMPS, *(pair[::-1] for pair in STAMPS)])
@pytest.mark.parametrize("write", [pd.Series, lambda days: days.strftime("%Y%m%d").astype(int)])
def test_a_period_is_the_same_whichever_end_it_is_stamped_at(trained, new, write):
    stamps = {freq: pd.date_range("1960", periods=150, freq=freq) for freq in (trained, new)}
    axis = TimeAxis.learn(pd.DataFrame({"when": write(stamps[trained][:20])}), "when")[0]
    times = TimeAxis.from_dict(axis.to_dict()).read(pd.DataFrame({"when": write(stamps[new])}))
    np.testing.assert_array_equal(times, days_of(stamps[trained]))


def test_hours_of_the_first_days_of_months_are_no_months():
    moments = pd.Series(pd.date_range("2024", "2024-06", freq="6h")).loc[lambda times: times.dt.day == 1]
    np.testing.assert_array_equal(TimeAxis.learn(moments.to_frame("when"), "when")[1], days_of(moments))


def test_times_and_lengths_in_words():
    axis, times = TimeAxis.learn(np.array([[1_700_000_000.0], [1_700_003_640]]), 0)
    assert axis.show_period(times) == "2023-11-14 22:13:20 to 2023-11-14 23:14"
    assert [axis.show_length(each) for each in (1.5, 30, 1100)] == ["36 hours", "30 days", "3 years"]
    axis, times = TimeAxis.learn(pd.DataFrame({"year": [2015, 2020]}), "year")
    assert (axis.show_period(times), axis.show_length(2.5)) == ("2015 to 2020", "2.5")


@pytest.mark.parametrize(
    ("column", "wanted", "message"),
    [
        ([1, 2], "day", "no column 'day'. It has 'when'"),
        (["soon", "later"], "when", "must hold dates or numbers, but has 'soon'"),
        ([1, None, None], "when", "no value in 2 rows of 3, starting at position 1"),
        ([None, None], "when", "no value in 2 rows of 2"),
    ],
)
def test_what_cannot_be_a_time_is_refused(column, wanted, message):
    with pytest.raises(ValueError, match=message):
        TimeAxis.learn(pd.DataFrame({"when": column}), wanted)


def test_a_time_column_keeps_the_zone_and_the_order_of_its_file():
    rows = "".join(f"{day}/01/2024 09:00+02:00,1\n" for day in range(10, 20))
    axis, _ = TimeAxis.learn(read_table(io.StringIO("time,other\n" + rows)), "time")
    new = pd.DataFrame({"time": ["01/02/2024 07:00Z"]})
    np.testing.assert_allclose(axis.read(new), days_of(pd.Series([pd.Timestamp("2024-02-01 09:00")])))
