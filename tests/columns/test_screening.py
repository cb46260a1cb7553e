"""Row counters, copies of the target and classes of one row."""

import io

import pandas as pd
import pytest

from ensemble_ga import read_table
from ensemble_ga.data import TableWarning

pytestmark = pytest.mark.filterwarnings("error::ensemble_ga.data.TableWarning")

ROWS = [f"{'ab'[row % 2]},{row * 7 % 11},{['red', 'blue', 'grey'][row % 3]}" for row in range(40)]
HEADER, BODY = "y,x,colour\n", "\n".join(ROWS) + "\n"


def read(text, *arguments, **options):
    return read_table(io.StringIO(text), *arguments, **options)


def with_column(name, values):
    return pd.read_csv(io.StringIO(HEADER + BODY)).assign(**{name: values}).to_csv(index=False)


@pytest.mark.parametrize(
    "values",
    [
        [*range(1, 20), *range(21, 42)],
        [row + row // 2 for row in range(40)],
        range(5001, 5041),
        range(40, 0, -1),
        [row * 7 % 40 for row in range(40)],
    ],
)
def test_counters_are_left_out(values):
    with pytest.warns(TableWarning, match="an identifier: 'n'.*--numeric 'n'"):
        assert "n" not in read(with_column("n", values), "y")


@pytest.mark.parametrize("values", [range(1980, 2020), range(0, 400, 10), [f"{n} months" for n in range(40)]])
def test_years_doses_and_amounts_are_not_counters(values):
    assert "n" in read(with_column("n", values), "y")


@pytest.mark.parametrize("values", [["a", "b"] * 20, [0, 1] * 20, ["left", None] * 20])
def test_a_copy_of_the_target_is_pointed_out(values):
    with pytest.warns(TableWarning, match="'copy' gives the target away.*--drop 'copy'"):
        read(with_column("copy", values), "y")


def test_a_class_of_one_row_is_pointed_out():
    with pytest.warns(TableWarning, match="only one row has the class 'bb'"):
        read(HEADER + BODY + "bb,1,red\n", "y")
