"""What the reader makes of a column's values."""

import io
from datetime import datetime

import numpy as np
import pytest

from ensemble_ga import read_table
from ensemble_ga.data import TableWarning

pytestmark = pytest.mark.filterwarnings("error::ensemble_ga.data.TableWarning")


def table_of(columns, delimiter=";"):
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    return io.StringIO("".join(delimiter.join(f'"{cell}"' for cell in row) + "\n" for row in rows))


def read_column(values, delimiter=";", **options):
    return read_table(table_of({"x": values, "other": ["a"] * len(values)}, delimiter), **options)["x"]


def labelled(**columns):
    rows = len(next(iter(columns.values())))
    return table_of({"signal": [row % 7 for row in range(rows)], "y": ("ab" * rows)[:rows]} | columns, ",")


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1.5E+03", 1500),
        ("1,5e3", 1500),
        ("1,234,567", 1234567),
        ("1.234.567", 1234567),
        ("12,34,567.5", 1234567.5),
        ("1'234.5", 1234.5),
        ("0,123", 0.123),
        (".5", 0.5),
        ("+3", 3),
        ("\u22122", -2),
        ("(1,200.50)", -1200.5),
        ("12.5-", -12.5),
        ("$(12.34)", -12.34),
        ("$ (1,200.50)", -1200.5),
        ("(12,5) €", -12.5),
        ("(2.5)%", -0.025),
        ("$+1500", 1500),
        ("'-0.02", -0.02),
        ("'+3", 3),
        ("-$1,200.00", -1200),
        ("12,50 €", 12.5),
        ("12.3%", 0.123),
        ("\uff11\uff12", 12),
    ],
)
def test_ways_to_write_a_number(text, value):
    assert read_column([text])[0] == value


@pytest.mark.parametrize(
    "text", ["1.2.3", "12 34", "1-2", "10²", "1_000", "0x1f", "--5", "30-39", "'007", "$(-5)"]
)
def test_what_only_resembles_a_number_stays_text(text):
    assert read_column([text])[0] == text


@pytest.mark.parametrize(
    ("text", "value"),
    [
        *((text, datetime(2024, 1, 31)) for text in ["2024-01-31", "2024/1/31", "31/01/2024", "1/31/24"]),
        *((text, datetime(2024, 1, 31)) for text in ["31 Jan 2024", "31-JAN-24", "January 31st, 2024"]),
        ("01.02.2024", datetime(2024, 2, 1)),
        ("1/31/2024 12:05 AM", datetime(2024, 1, 31, 0, 5)),
        ("2024-01-31T23:30:00.5-02:00", datetime(2024, 1, 31, 23, 30, 0, 500_000)),
        ("9999-12-31", datetime(9999, 12, 31)),
    ],
)
def test_ways_to_write_a_date(text, value):
    assert read_column([text])[0] == value


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (["1,234", "950"], r"row 2, column 'x': '1,234' could be 1234 or 1.234.*--decimal"),
        (["1.234", "950"], "--decimal"),
        (["01/02/2024"], r"1 February 2024 or 2 January 2024.*--day-first"),
        (["01/02/2024", "13/02/2024", "02/13/2024"], "both kinds"),
        (["1,234", "1.5", "2,5"], r"both kinds \('"),
    ],
)
def test_a_value_with_two_meanings_is_not_guessed(values, message):
    with pytest.raises(ValueError, match=message):
        read_column(values)


def test_what_settles_a_value_with_two_meanings():
    assert read_column(["1,234"], decimal=",")[0] == 1.234
    assert read_column(["1.234"], decimal=",")[0] == 1234
    assert read_column(["1,234", "0,5"])[0] == 1.234
    assert read_table(table_of({"x": ["1.234"], "z": ["0,5"]}))["x"][0] == 1234
    assert list(read_column(["1.234"], ",")) + list(read_column(["1,234"], ",")) == [1.234, 1234]
    assert read_column(["01/02/2024"], day_first=False)[0].month == 1
    assert read_column(["01/02/2024", "13/02/2024"])[0].month == 2
    assert read_table(table_of({"x": ["01/02/2024"], "z": ["02/13/2024"]}))["x"][0].month == 1


def test_a_value_against_the_option_is_refused():
    with pytest.raises(ValueError, match="'1.5' does not fit --decimal ,"):
        read_column(["1.5"], decimal=",")


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([*range(30), "oops"], "row 32, column 'x': 'oops' is not a number.*--missing.*--categorical"),
        ([0, 1, "O", 1], "row 4"),
        ([*range(15), *["unknown"] * 40], r"and 39 more cells"),
        ([1.5, "inf"], "not a finite number"),
        ([1.5, "1e999"], "not a finite number"),
        (["2024-01-01", "2024-02-30", "2024-03-01"], "'2024-02-30' is not a date"),
        (["5%", "7", "0"], "'7' is not a percentage"),
    ],
)
def test_an_invalid_value_is_reported_by_row_and_column(values, message):
    with pytest.raises(ValueError, match=message):
        read_column(values)


def test_options_settle_an_invalid_value():
    values = [1, 2, "oops", "-999.0"]
    np.testing.assert_array_equal(read_column(values, missing=["oops", "-999"]), [1, 2, np.nan, np.nan])
    assert list(read_column(values, categorical="x")) == ["1", "2", "oops", "-999.0"]


def test_answers_that_mix_numbers_and_words_are_categories_but_not_silently():
    with pytest.warns(TableWarning, match="'5more' is one of many words"):
        assert read_column([2, 3, 4, "5more"] * 5).dtype == "category"


@pytest.mark.parametrize("values", [["0"] * 200 + list("abcab"), ["0"] * 50 + ["x"], list("0000000111ab")])
def test_as_many_words_as_numbers_are_categories(values):
    assert list(read_column(values)) == values


def test_padded_codes_keep_their_text_but_a_typo_does_not_make_codes():
    assert list(read_column(["007", "7", "120"])) == ["007", "7", "120"]
    assert list(read_column(["007"], numeric=["x"])) == [7]
    assert read_column([*range(60), "05", "07"]).dtype == float


def test_missing_values_and_booleans_among_categories():
    assert read_column(["Some", "None", "-", "?", "NA", ""]).isna().tolist() == [False] * 3 + [True] * 3
    assert list(read_column(["TRUE", "false", "True"])) == ["True", "False", "True"]


@pytest.mark.parametrize(
    ("name", "values", "reason"),
    [
        ("customerId", [row * 37 % 101 for row in range(30)], "an identifier"),
        ("line", range(1, 31), "an identifier"),
        ("email", [f"u{row}@example.org" for row in range(30)], "an identifier"),
        ("account", [f"GB29 NWBK 6016 {1000 + row % 20}" for row in range(30)], "an identifier"),
        ("unused", ["", "NA"] * 15, "no values"),
    ],
)
def test_useless_columns_are_left_out_unless_asked_for(name, values, reason):
    with pytest.warns(TableWarning, match=f"{reason}: '{name}'"):
        assert list(read_table(labelled(**{name: values}), "y")) == ["signal", "y"]
    assert name in read_table(labelled(**{name: values}), "y", categorical=[name])


def test_measurements_are_not_taken_for_identifiers():
    table = labelled(paid=[row * 37 % 101 for row in range(30)], store_id=[row % 3 for row in range(30)])
    assert list(read_table(table, "y")) == ["signal", "y", "paid", "store_id"]


def test_drop_takes_names_positions_and_lists():
    table = labelled(**{"a,b": "12", "c": "12", "d": ["1", "oops"]})
    assert list(read_table(table, "y", drop=["a,b", "C, 5"])) == ["signal", "y"]


def test_rows_without_a_label_are_skipped_and_counted():
    with pytest.warns(TableWarning, match="skipped 3 rows.*row 3.*If 'NA' is a class"):
        assert list(read_table(labelled(y=["EU", "", "?", "NA", "None"]), "y")["y"]) == ["EU", "None"]
    assert list(read_table(labelled(y=["EU", "NA"]), "y", categorical=["y"])["y"]) == ["EU", "NA"]


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["a"] * 5, "only one class"),
        ([""] * 5, "has no values"),
        ([f"{row * row:05}" for row in range(50)], "looks continuous"),
        ([f"name {row}" for row in range(50)], "identifier or free text"),
    ],
)
def test_a_target_that_cannot_be_classified_is_refused(labels, message):
    with pytest.raises(ValueError, match=message):
        read_table(labelled(y=labels), "y")


@pytest.mark.parametrize("labels", [[0.5, 1.5, 2.5] * 5, list(range(30)) * 6])
def test_numbers_can_be_classes(labels):
    assert list(read_table(labelled(y=labels), "y")["y"]) == list(map(str, labels))
