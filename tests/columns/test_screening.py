"""Row counters, copies of the target and classes of one row."""

import io

import numpy as np
import pandas as pd
import pytest

from ensemble_ga import read_table
from ensemble_ga.columns.screening import copies_target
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


@pytest.mark.parametrize("outcome", [lambda share: share > 0.4, lambda share: np.sin(6 * share)])
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("Reynolds number", np.random.default_rng(0).integers(500, 9000, 100)),
        ("NO", np.random.default_rng(0).permutation(400)[:100]),
        ("temperature", np.arange(100)),
        ("AtomicNumber", np.arange(1, 101)),
    ],
)
def test_a_measurement_that_is_like_an_identifier_is_kept(name, values, outcome):
    table = pd.DataFrame({name: values, "y": outcome(values / values.max())})
    with pytest.warns(TableWarning, match="was kept"):
        assert read(table.to_csv(index=False), "y")[name].tolist() == values.tolist()


@pytest.mark.parametrize("name", ["Id", "No", "PassengerId", "Invoice No", "case", "row_num", "Rank", ""])
def test_an_identifier_is_left_out_though_the_file_is_sorted_by_class(name):
    table = pd.DataFrame({name: range(100), "x": [1.5, 2.5] * 50, "y": ["a"] * 50 + ["b"] * 50})
    with pytest.warns(TableWarning, match="left out as an identifier"):
        assert list(read(table.to_csv(index=False), "y")) == ["x", "y"]


@pytest.mark.parametrize("values", [["a", "b"] * 20, [0, 1] * 20, ["left", None] * 20])
def test_a_copy_of_the_target_is_pointed_out(values):
    with pytest.warns(TableWarning, match="'copy' gives the target away.*--drop 'copy'"):
        read(with_column("copy", values), "y")


def test_a_class_of_one_row_is_pointed_out():
    with pytest.warns(TableWarning, match="only one row has the class 'bb'"):
        read(HEADER + BODY + "bb,1,red\n", "y")


def with_target(labels):
    return pd.DataFrame({"x": [row * 7 % 11 for row in range(len(labels))], "y": labels}).to_csv(index=False)


@pytest.mark.parametrize(
    "counts",
    [
        [*range(6)] * 8 + [7, 9, 13],
        [0, 1] * 15 + [4],
        [0.0, 1.0, 2.0] * 10 + [5.0],
        [*"0123"] * 8 + ["10+"],
        [f"{count} visits" for count in [0, 2, 3] * 10 + [8]],
    ],
)
def test_a_rare_count_stays_a_class_and_the_advice_is_regression(counts):
    with pytest.warns(TableWarning, match="only one row.*--task regression") as caught:
        assert list(read(with_target(counts), "y")["y"]) == list(map(str, counts))
    assert not any("--missing" in str(each.message) for each in caught)


def test_among_counts_only_a_word_is_advised_to_be_skipped():
    with pytest.warns(TableWarning, match="use --missing 'oops' to skip"):
        read(with_target([*"012"] * 10 + ["9", "oops", "12"]), "y")


def test_a_copy_of_the_target_is_found_whatever_the_period_of_the_rows():
    classes = np.arange(99_800) % 3
    column = np.where(np.arange(99_800) % 200 == 0, 3, classes)  # wrong in one row of 200
    assert copies_target(pd.Series(column), classes)


def test_free_text_is_found_below_a_thousand_short_texts():
    notes = [f"a{row}" for row in range(1000)] + [f"it was fine on day {row} again" for row in range(3000)]
    frame = read(pd.DataFrame({"note": notes, "y": ["a", "b"] * 2000}).to_csv(index=False), "y")
    assert frame["note"].tolist() == notes
