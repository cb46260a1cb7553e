"""A numeric target's unit and warnings, from a file and in Python."""

import io
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from ensemble_ga import read_table
from ensemble_ga.data import TableWarning
from ensemble_ga.task.targets import check_numeric_target, read_numeric_target

pytestmark = pytest.mark.filterwarnings("error::ensemble_ga.data.TableWarning")

N = np.arange(1, 41)


def from_file(y, **options):
    file = io.StringIO(pd.DataFrame({"x": np.arange(len(y)) % 3, "y": y}).to_csv(index=False))
    return read_table(file, "y", **options)["y"]


@pytest.mark.parametrize(
    ("y", "values", "unit"),
    [
        (pd.to_timedelta(N, "min"), N * 60, "seconds"),
        (N.astype("m8[m]"), N * 60, "seconds"),
        (pd.Series([timedelta(hours=int(n)) for n in N], dtype=object), N * 3600, "seconds"),
        ([f"1:{n:02}:00" for n in N], 3600 + N * 60, "seconds"),
        ([f"{n}%" for n in N], N / 100, "fractions (12% is 0.12)"),
        ([f"${n},000" for n in N], N * 1000, "$"),
        ([f"€{n}M" for n in N], N * 1e6, "€"),
        ([f"CHF {n}" for n in N], N, "CHF"),
        ([f"${n}/kg" for n in N], N, "$/kg"),
        ([f"{n} kg" if n % 4 else f"{n * 1000} g" for n in N], N, "kg"),
        ([f"{n} kWh" for n in N], N, "kWh"),
    ],
)
@pytest.mark.parametrize("way", [lambda y: y, from_file])
def test_a_unit_is_returned_and_said_once(y, values, unit, way):
    y = way(y)
    with pytest.warns(TableWarning) as caught:
        numbers, found = read_numeric_target(y, 40)
    np.testing.assert_allclose(numbers, values)
    assert (found, len(caught)) == (unit, 1)
    assert f"are in {unit}." in str(caught[0].message)
    np.testing.assert_allclose(check_numeric_target(y, 40), values)  # and with no warning


@pytest.mark.parametrize("y", [N, N > 9, list(map(str, N)), pd.Categorical(N), [f"{n}K" for n in N]])
def test_plain_numbers_have_no_unit(y):
    assert read_numeric_target(y, 40)[1] is None


def test_the_unit_of_a_file_follows_a_subset_but_not_a_rescaling():
    y = from_file([f"1:{n:02}:00" for n in N])
    with pytest.warns(TableWarning):
        assert read_numeric_target(y[::2], 20)[1] == "seconds"
    assert read_numeric_target(y / 60, 40)[1] is read_numeric_target(np.log(y), 40)[1] is None


@pytest.mark.parametrize(
    ("last", "value", "warning"),
    [("<1.0", 1, "is a bound"), ("90+", 90, "is a bound"), ("12.5*", 12.5, "without its footnote mark")],
)
def test_a_target_gets_the_warnings_of_a_column(last, value, warning):
    y = [*(f"{n}.5" for n in N), last]
    for options in ({}, {"task": "regression"}):
        with pytest.warns(TableWarning, match=f"row 42, column 'y'.*{warning}") as caught:
            assert (from_file(y, **options).iloc[-1], len(caught)) == (value, 1)
    with pytest.warns(TableWarning, match=f"the target: row 40.*{warning}") as caught:
        assert (read_numeric_target(y, 41)[0][-1], len(caught)) == (value, 1)
    assert check_numeric_target(y, 41)[-1] == value


def test_a_target_in_several_currencies_is_refused():
    with pytest.raises(ValueError, match="mixes currencies"):
        read_numeric_target([f"{'$€'[n % 2]}{n}" for n in N], 40)


@pytest.mark.parametrize(
    ("y", "message"),
    [
        (["a", "b"], "must be numbers"),
        (pd.date_range("2024-01-01", periods=2), "must be numbers"),
        (["2024-01-01", "2024-01-02"], "must be numbers"),
        ([None, None], "2 missing values"),
        (["1", "NA"], "1 missing values"),
    ],
)
def test_what_is_no_numeric_target_is_refused(y, message):
    with pytest.raises(ValueError, match=message):
        read_numeric_target(y, 2)
