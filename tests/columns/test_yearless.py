"""Days that are written without a year."""

import io

import numpy as np
import pandas as pd
import pytest

from ensemble_ga import read_table
from ensemble_ga.columns.schema import Schema
from ensemble_ga.data import TableWarning

pytestmark = pytest.mark.filterwarnings("error::ensemble_ga.data.TableWarning")

DAYS = pd.date_range("2024-01-01", "2024-12-31")[np.r_[59, 365, np.random.default_rng(0).choice(366, 80)]]


def read(texts, name="x"):
    return read_table(io.StringIO(pd.DataFrame({name: texts, "other": "a"}).to_csv(index=False)))[name]


@pytest.mark.parametrize(
    "form",
    [
        *("{0:%B} {0.day}", "{0:%b %d}", "{0:%b-%d}", "{0:%b}. {0.day}", "{0:%B} {0.day}th", "{0:%b%d}"),
        *("{0.day} {0:%B}", "{0:%d-%b}", "{0.day}. {0:%b}", "{0.day}th of {0:%B}", "{0:%d%b}", "{0:%d/%b}"),
        *("{0:%a, %b} {0.day}", "{0:%A %d %B}", "{0:--%m-%d}", "{0.month}月{0.day}日"),
    ],
)
def test_each_spelling_gives_the_day_of_the_year(form):
    texts = list(map(form.format, DAYS))
    np.testing.assert_array_equal(read(texts), DAYS.day_of_year)
    frame = pd.DataFrame({"x": texts})
    np.testing.assert_array_equal(Schema.learn(frame).read(frame).numbers[:, 0], DAYS.day_of_year)


def test_a_time_of_day_is_a_fraction():
    np.testing.assert_allclose(read(DAYS.strftime("%b %d 18:00:00")), DAYS.day_of_year + 0.75)


def test_new_rows_are_days_however_few_they_are():
    schema = Schema.learn(pd.DataFrame({"x": DAYS.strftime("%d %b")}))
    new = pd.DataFrame({"x": ["February 10", "1990-03-01", "2 de enero"]})
    assert schema.read(new).numbers[:, 0].tolist() == [41, 61, 2]


def test_years_among_them_are_dropped_with_a_warning():
    texts = [f"{day:%B} {day.day}" + ", 1992" * (row % 2) for row, day in enumerate(DAYS)]
    with pytest.warns(TableWarning, match="1992' was read without its year"):
        np.testing.assert_array_equal(read(texts), DAYS.day_of_year)


@pytest.mark.parametrize(
    "texts",
    [
        *(list(DAYS.strftime(form)) for form in ("%m/%d", "%d/%m", "%d.%m.", "%m-%d")),
        ["May 6", "October 26", "October 17"] * 5,
        [f"Set {number}" for number in range(1, 21)] * 2,
    ],
)
def test_what_may_be_no_day_is_categories_with_no_advice(texts):
    assert list(read(texts)) == texts


def test_months_with_short_years_stay_months():
    months = pd.date_range("2005-01-01", "2031-12-01", freq="MS")
    assert list(read(months.strftime("%b-%y"))) == list(months)


def test_what_could_be_either_is_reported_unless_the_name_decides():
    texts = [f"{month} {number}" for month in ("March", "May") for number in range(15, 25)]
    with pytest.warns(TableWarning, match="'March 15' was read as a month and a year"):
        assert read(texts)[0] == pd.Timestamp("2015-03-01")
    assert read(texts, "birthday")[0] == 31 + 29 + 15
