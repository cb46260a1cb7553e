"""Which classes a file's target has, and when only the user can say."""

import io

import numpy as np
import pandas as pd
import pytest

from ensemble_ga import read_table
from ensemble_ga.data import TableWarning

pytestmark = pytest.mark.filterwarnings("error::ensemble_ga.data.TableWarning")

RNG = np.random.default_rng(0)
CODES = RNG.choice(RNG.choice(range(1000, 10_000), 194), 900).astype(str).tolist()


def target(labels, name="y", **options):
    table = pd.DataFrame({"x": 0.5, name: labels})
    return read_table(io.StringIO(table.to_csv(index=False)), name, **options)[name].tolist()


@pytest.mark.parametrize("labels", [["NA", "EU", "APAC"], ["DE", "NA"], ["K", "Ca", "Na"], ["hid", "hId"]])
def test_codes_are_classes_as_written(labels):
    assert target(labels * 10) == labels * 10


@pytest.mark.parametrize("labels", [["YES", "NO"], ["0", "1"], ["M", "F"], ["cat", "dog"] * 10])
def test_na_among_answers_is_missing(labels):
    with pytest.warns(TableWarning, match="skipped 10 rows"):
        assert target([*labels, "NA"] * 10) == labels * 10


@pytest.mark.parametrize("labels", [["EMEA", "APAC"], ["Europe", "Asia"]])
def test_a_doubtful_na_is_settled_by_a_flag(labels):
    with pytest.raises(ValueError, match=r"--categorical 'y'.*--missing 'NA'"):
        target(written := [*labels, "NA"] * 10)
    assert target(written, categorical=["y"]) == written
    with pytest.warns(TableWarning, match="skipped 10 rows"):
        assert target(written, missing=["NA"]) == labels * 10


@pytest.mark.parametrize(
    ("usual", "variant"),
    [("yes", "Yes"), ("Y", "y"), ("Not sure", "not  Sure"), ("1", "1.0"), ("True", "TRUE")],
)
def test_spellings_of_a_label_are_one_class(usual, variant):
    written = [variant, usual, usual, "other"] * 10
    with pytest.warns(TableWarning, match="one class"):
        assert target(written) == [usual, usual, usual, "other"] * 10
    assert target(written, categorical=["y"]) == written


def test_short_labels_may_differ_by_case_alone():
    with pytest.raises(ValueError, match="--categorical 'y'"):
        target(["AA", "Aa", "aa"] * 10)
    with pytest.warns(TableWarning, match="one class"):
        assert target(["EU", "US"] * 30 + ["eu"]) == ["EU", "US"] * 30 + ["EU"]


@pytest.mark.parametrize("name", ["category_id", "ProductCode", "class"])
def test_numbers_named_as_codes_are_classes(name):
    with pytest.warns(TableWarning, match="only one row"):
        assert target(CODES, name) == CODES


def test_numbers_spread_as_codes_are_asked_about():
    with pytest.raises(ValueError, match=r"--task classification.*--task regression"):
        target(CODES, "department")
    assert target(CODES, "department", task="classification") == CODES


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("lines_of_code", RNG.integers(1, 300, 900)),
        ("price", RNG.integers(10, 99, 300) * 100 + 99),
        ("year", RNG.integers(1800, 2020, 900)),
        ("salary", RNG.integers(30_000, 90_000, 900)),
    ],
)
def test_whole_quantities_stay_numbers(name, values):
    assert target(values, name) == values.tolist()
