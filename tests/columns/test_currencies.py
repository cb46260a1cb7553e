"""Amounts in different currencies are never taken for one another in silence."""

import io

import numpy as np
import pandas as pd
import pytest

from ensemble_ga import read_table
from ensemble_ga.columns.schema import Schema
from ensemble_ga.data import TableWarning

pytestmark = pytest.mark.filterwarnings("error::ensemble_ga.data.TableWarning")

MIXTURES = [
    ("${}", "€{}", "¥{}"),
    ("{} €", "{} £"),
    ("${}K", "€{}K"),
    ("USD {}", "€{}"),
    ("${}", "A${}"),
    ("${}", "${}", "{} CHF"),
    ("${}", "${}", "EUR {}", "GBP {}"),
    ("${}/kg", "£{}/kg"),
    ("-${}", "(€{})"),
    ("${}", "￥{}"),
]


def amounts(forms):
    return [forms[row % len(forms)].format(row * 3 + 1) for row in range(60)]


def read(texts, target=None, **options):
    file = io.StringIO(pd.DataFrame({"x": texts, "other": "a"}).to_csv(index=False))
    return read_table(file, target, **options)["x"]


@pytest.mark.parametrize("forms", MIXTURES)
def test_a_mixture_keeps_its_text_with_a_warning(forms):
    with pytest.warns(TableWarning, match="'x' mixes currencies.*read as categories"):
        assert list(read(amounts(forms))) == amounts(forms)
    with pytest.warns(TableWarning, match="'x' mixes currencies"):
        assert Schema.learn(pd.DataFrame({"x": amounts(forms) * 3})).kinds == ["categorical"]


@pytest.mark.parametrize("forms", [("${}", "{}"), ("€{}", "{} €", "EUR {}"), ("${}", "US${}", "{} USD")])
def test_one_currency_may_be_written_in_several_ways(forms):
    np.testing.assert_array_equal(read(amounts(forms)), range(1, 180, 3))


def test_a_rare_other_currency_is_a_missing_value_and_spoils_no_equal_number():
    with pytest.warns(
        TableWarning, match=r"row 62, column 'x': '¥4' is not in the column's currency \('\$'\)"
    ):
        np.testing.assert_array_equal(read([*amounts(["${}"]), "¥4"]), [*range(1, 180, 3), np.nan])


@pytest.mark.parametrize("forms", [("${}", "€{}", "¥{}"), ("USD {}", "€{}"), ("${}",) * 29 + ("£{}",)])
def test_a_target_in_several_currencies_is_refused_and_a_chosen_column_keeps_its_numbers(forms):
    with pytest.raises(ValueError, match="'x' mixes currencies.*Convert it to one"):
        read(amounts(forms), "x")
    with pytest.warns(TableWarning, match="'x' mixes currencies.*as if they were one"):
        np.testing.assert_array_equal(read(amounts(forms), numeric=["x"]), range(1, 180, 3))


def test_a_target_in_codes_that_do_not_convert_is_refused_with_that_cause():
    with pytest.warns(TableWarning, match="do not convert"), pytest.raises(ValueError, match="the target"):
        read(amounts(("{} USD", "{} EUR")), "x")


def test_new_rows_in_another_currency_are_missing_values_also_after_storage():
    learnt = Schema.learn(pd.DataFrame({"x": amounts(["${}"])}))
    schema = Schema.from_list(learnt.to_list(), labelled=True)
    with pytest.warns(TableWarning, match="'€40' is not in the column's currency"):
        numbers = schema.read(pd.DataFrame({"x": ["$40", "€40", "40"]})).numbers
    np.testing.assert_array_equal(numbers[:, 0], [40, np.nan, 40])
