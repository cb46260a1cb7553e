"""Dates, times and amounts as people write them, from a file and as text in a frame."""

import io
import itertools
import warnings
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

from ensemble_ga import GAWeightedEnsemble, read_table
from ensemble_ga.columns.schema import Schema
from ensemble_ga.data import TableWarning

pytestmark = pytest.mark.filterwarnings("error::ensemble_ga.data.TableWarning")


def file_of(texts, name="x"):
    return io.StringIO(pd.DataFrame({name: texts, "other": "a"}).to_csv(index=False))


def read(texts, name="x", **options):
    return read_table(file_of(texts, name), **options)[name]


def in_a_frame(texts):
    frame = pd.DataFrame({"x": texts})
    return Schema.learn(frame).read(frame).numbers[:, 0]


def days(moment):
    return (moment - datetime(1970, 1, 1)).total_seconds() / 86_400


TEN = datetime(2024, 1, 31, 10)


@pytest.mark.parametrize(
    ("text", "moment"),
    [
        *((text, datetime(2024, 3, 1)) for text in ["2024-03", "2024/3", "03/2024", "Mar 2024", "Mar-24"]),
        *((text, datetime(2024, 3, 1)) for text in ["2024M03", "2024 March", "März 2024", "2024年3月"]),
        *((text, datetime(2024, 7, 1)) for text in ["2024Q3", "2024-Q3", "Q3 2024", "3Q24", "Q3'24"]),
        *((text, datetime(2024, 7, 1)) for text in ["Q3 FY24", "3rd quarter 2024", "H2 2024", "2024-W27"]),
        *(
            (text, datetime(2024, 1, 31))
            for text in ["31. Januar 2024", "31 de enero de 2024", "2024年1月31日"]
        ),
        *(
            (text, datetime(2024, 1, 31))
            for text in ["Wednesday 31 January 2024", "2024-Jan-31", "31. 1. 2024"]
        ),
        ("2024-01-31 10:00:00 EST", TEN),
        ("2024-01-31 10:00 Europe/Paris", TEN),
        ("2024-01-31 10:00:00 +0100 CET", TEN),
        ("31JAN2024:10:00:00", TEN),
        ("[31/Jan/2024:10:00:00 +0200]", TEN),
        ("Wed Jan 31 10:00:00 2024", TEN),
        ("Wed Jan 31 10:00:00 PST 2024", TEN),
        ("Wed, 31 Jan 2024 10:00:00 GMT", TEN),
        ("Wed Jan 31 2024 10:00:00 GMT+0100 (Central European Standard Time)", TEN),
        ("January 31, 2024 at 10 a.m.", TEN),
        ("31-JAN-24 10.00.00.000000 AM", TEN),
        ("2024-01-31-10.00.00.000000", TEN),
        ("2024:01:31 10:00:00", TEN),
        ("20240131T100000Z", TEN),
        ("10:00 31/01/2024", TEN),
        *((text, datetime(2024, 2, 1)) for text in ["2024-01-31 24:00", "31.01.2024 24:00:00"]),
        *((text, datetime(2024, 1, 1)) for text in ["FY2024 Q1", "FY24-Q1", "FY2024/25 Q1", "2024 Qtr 1"]),
        *((text, datetime(2024, 1, 1)) for text in ["FY2024", "FY 2024-25", "H1 FY24"]),
        *((text, datetime(2024, 3, 25)) for text in ["2024 Week 13", "Week 13, 2024", "W13-2024"]),
    ],
)
def test_dates(text, moment):
    assert read([text])[0] == moment
    assert in_a_frame([text])[0] == pytest.approx(days(moment))


@pytest.mark.parametrize(
    ("texts", "values"),
    [
        (["00:06", "9:30", "23:59:59"], [360, 34_200, 86_399]),
        (["12:05 AM", "9am", "1.30 p.m.", "10h30"], [300, 32_400, 48_600, 37_800]),
        (["59:30", "1:02:10"], [3570, 3730]),
        (["1:23.45", "2:00"], [83.45, 120]),
        (
            ["0 days 01:30:00", "-1 days +23:00:00", "2 days, 0:00:01", "PT1H30M"],
            [5400, -3600, 172_801, 5400],
        ),
        (["1248 CC", "998 cc"], [1248, 998]),
        (["36 months", "1 month", "5 years"], [36, 1, 60]),
        (["1.5kg", "2kg", "500g"], [1.5, 2, 0.5]),
        (["2h 30m", "19h", "45m"], [2.5, 19, 0.75]),
        (["5'6\"", "6'0"], [5.5, 6]),
        (["20°C", "-3.5 °C"], [20, -3.5]),
        (["1,200 m²", "85 m2"], [1200, 85]),
        (["5m", "12m"], [5, 12]),
        (["6 M", "1 Y", "3 M"], [6, 12, 3]),
        (["$0.1M", "$750K", "$2bn", "$0"], [1e5, 7.5e5, 2e9, 0]),
        (["950", "800", "1.2k", "3m"], [950, 800, 1200, 3e6]),
        (["3.4 million", "1 billion"], [3.4e6, 1e9]),
        (["₹1.5 Lakh", "₹2 Cr"], [1.5e5, 2e7]),
        (["100.00 CR", "50.00 DR", "7.00 DR"], [100, -50, -7]),
        (["1,000.50Cr", "50.00Dr", "0.00"], [1000.5, -50, 0]),
        (["CR $100.00", "DR $50.00"], [100, -50]),
        (["12.00", "80.00", "30.00", "100.00 CR"], [12, 80, 30, -100]),
        (["12.00", "80.00", "100.00 DR"], [12, 80, -100]),
        (["100.00 CR", "20.00 CR"], [100, 20]),
        (["1.2 CR", "2 CR", "8500000"], [1.2e7, 2e7, 8.5e6]),
        (["45k km", "900 km"], [45_000, 900]),
        (["USD 1,200.50", "USD 3K", "7 USD"], [1200.5, 3000, 7]),
        (["Rs. 500", "Rs 20"], [500, 20]),
        (["1", "#" * 200, "#WERT!", "0"], [1, np.nan, np.nan, 0]),
    ],
)
def test_times_and_amounts(texts, values):
    np.testing.assert_allclose(read(texts), values)
    np.testing.assert_allclose(in_a_frame(texts), values)


@pytest.mark.parametrize(
    "texts",
    [
        ["3G", "4G", "5G"],
        ["2WD", "4WD"],
        ["1st", "2nd", "3rd"],
        ["1A", "2B", "3K", "4M"],
        ["12 Main St", "3 High Road"],
        ["18-24", "25-34", "65+"],
        ["12 months", "24 months", "rolling"],
        ["2009-10", "2010-11", "2011-12"],
        ["May", "June"],
        ["1.2.10", "1.3.0"],
        ["1234-05", "5678-11"],
    ],
)
def test_names_that_resemble_amounts_or_dates(texts):
    assert list(read(texts * 4)) == texts * 4
    assert Schema.learn(pd.DataFrame({"x": texts * 4})).kinds == ["categorical"]


@pytest.mark.parametrize("order", [["0", "1", "2", "3+"], ["< 1 year", "1 year", "2 years", "10+ years"]])
def test_a_few_answers_with_a_bound_keep_their_text_and_their_order(order):
    column = read([*order[:-1] * 12, order[-1]])
    assert (list(column.cat.categories), column.cat.ordered, column.iloc[-1]) == (order, True, order[-1])


@pytest.mark.parametrize(
    ("last", "unit", "value", "warning"),
    [
        ("90+", "", 90, r"'90\+' is a bound"),
        ("12.5*", "", 12.5, "without its footnote mark"),
        ("45[1]", "", 45, "without its footnote mark"),
        ("17 km/kg", " kmpl", np.nan, "'17 km/kg' is not a number, so it was read as a missing value"),
    ],
)
def test_a_guess_about_one_value_is_reported(last, unit, value, warning):
    with pytest.warns(TableWarning, match=f"row 32, column 'x'.*{warning}.*--categorical 'x'"):
        np.testing.assert_equal(read([*(f"{row}{unit}" for row in range(30)), last]).iloc[-1], value)


def test_units_that_do_not_convert_are_reported():
    with pytest.warns(TableWarning, match=r"units that do not convert \('usd', 'eur'\)"):
        assert read([f"{row} {unit}" for row in range(8) for unit in ("USD", "EUR")]).dtype == "category"


def test_a_typo_is_not_taken_for_a_unit():
    with pytest.raises(ValueError, match="'12B' is not a number"):
        read([*map(str, range(30)), "12B"])


def test_many_timestamps_read_as_few_do():
    moments = pd.Series(pd.date_range("2023-12-13", periods=3000, freq="97min"), dtype="M8[us]")
    for form in ["%d/%m/%Y %H:%M", "%b %d, %Y %I:%M %p", "%Y-%m-%d %H:%M:%S EST", "%y-%m-%d %H:%M"]:
        np.testing.assert_array_equal(read(moments.dt.strftime(form)), moments)


def short(*years):
    return [f"1/25/{year % 100:02}" for year in years]


NOW = date.today().year


@pytest.mark.parametrize(
    ("name", "years"),
    [
        ("day", [NOW - 71, NOW - 56, NOW - 64]),
        ("day", [NOW - 96, NOW - 60, NOW - 30]),
        ("day", [NOW - 30, NOW - 1, NOW + 2]),
        ("day", list(range(NOW - 5, NOW + 30))),
        ("birth_date", [NOW - 97, NOW - 95]),
    ],
)
def test_two_digit_years_keep_together_and_out_of_the_far_future(name, years):
    with warnings.catch_warnings(action="ignore"):
        assert list(read(short(*years), name).dt.year) == years


def fitted(X):
    return GAWeightedEnsemble(n_networks=1, epochs=1, method="bem").fit(X, np.arange(len(X)) % 2)


def test_the_century_is_reported_can_be_set_and_is_kept():
    with pytest.warns(TableWarning, match="'1/25/55' was read as in 1955.*--latest-year 2062"):
        model = fitted(read_table(file_of(short(1955, 1970, 1962), "dob")))
    assert list(read(short(1955, 2001), "dob", like=model).dt.year) == [1955, 2001]
    assert list(read(short(1955, 1970, 1962), "dob", latest_year=2062).dt.year) == [2055, 1970, 2062]


@pytest.mark.parametrize(
    ("training", "new", "values"),
    [
        (["2 kg", "1 kg", "300 g"], ["500 g", "2 lb", "4"], [0.5, 0.90718474, 4]),
        (["$1K", "$2M"], ["3m", "$5"], [3e6, 5]),
        (["59:30", "1:02:10"], ["10:00"], [600]),
        (["0", "1"], ["TRUE", "false"], [1, 0]),
    ],
)
def test_new_rows_are_read_in_the_unit_of_training(training, new, values):
    for model in (fitted(read_table(file_of(training))), fitted(pd.DataFrame({"x": training, "other": "a"}))):
        np.testing.assert_allclose(read(new, like=model), values)
        np.testing.assert_allclose(
            model.schema_.read(pd.DataFrame({"x": new, "o": "a"})).numbers[:, 0], values
        )


def test_another_measure_is_refused_at_prediction():
    with pytest.raises(ValueError, match="'5 km' is not a number"):
        read(["5 km"], like=fitted(read_table(file_of(["2 kg", "1 kg"]))))


def test_minutes_are_found_at_the_end_of_a_sorted_column():
    seconds = range(15_000, 3000, -1)
    texts = [f"{s // 3600}:{s // 60 % 60:02}:{s % 60:02}".removeprefix("0:") for s in seconds]
    np.testing.assert_array_equal(read(texts), seconds)


def test_numbers_are_found_below_a_thousand_words():
    words = ["".join(letters) for letters in itertools.product("bcdfghjklm", repeat=3)]
    with pytest.warns(TableWarning, match="'bbb' is not a number"):
        values = read([*words, *(f"{row} kg" for row in range(12_000))])
    np.testing.assert_array_equal(values[1000:], range(12_000))


def test_a_bound_is_reported_below_a_thousand_negatives():
    with pytest.warns(TableWarning, match="'<5' is a bound"):
        read([*(f"({row})" for row in range(1, 1100)), "<5"])
