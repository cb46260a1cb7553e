import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from ensemble_ga import load_model
from ensemble_ga.cli import app
from ensemble_ga.data import load_source

pytestmark = pytest.mark.filterwarnings("default::ensemble_ga.data.TableWarning")
TINY = ["--target=sales", "--preset=paper", "--epochs=20", "--networks=5", "--max-evals=300"]


@pytest.fixture(autouse=True)
def sales(tmp_path, monkeypatch):
    """Eight shops on each of 50 days, in no order."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(0)
    day, shop = np.divmod(rng.permutation(400), 8)
    table = pd.DataFrame({"Day": pd.Timestamp("2024-01-01") + pd.to_timedelta(day, "D"), "shop": shop})
    table = table.assign(price=rng.normal(size=400), sales=day + shop + rng.normal(size=400))
    table.to_csv("sales.csv", index=False)
    return table


def run(*arguments, status=0):
    result = CliRunner().invoke(app, list(arguments))
    assert result.exit_code == status, (result.output, result.exception)
    return result


def words(text):
    return " ".join(text.split())


def test_fit_tests_on_the_latest_days_and_saves_a_model_of_them_all(browse):
    printed = words(run("fit", "sales.csv", *TINY, "--time=day", "--save=m.ega", "--report=r.html").stdout)
    assert "296 to train, 104 to test" in printed
    assert "training on 2024-01-01 to 2024-02-06, testing on 2024-02-07 to 2024-02-19, by Day" in printed
    assert "Period Test rows RMSE Baseline" in printed
    assert "shuffled" not in printed
    axis = load_model("m.ega").time_axis_
    assert (axis.name, axis.show(axis.end)) == ("Day", "2024-02-19")
    page = browse(Path("r.html"), pictures=Path("r.html").read_text("utf-8").count("<img"))
    assert "Predictions and their intervals in the test period" in page
    assert "period by period" in page


def test_without_the_flag_fit_gives_it():
    assert "use --time 'Day'" in words(run("fit", "sales.csv", *TINY).stdout)


def test_a_counter_that_looks_like_an_identifier_can_be_the_time(sales):
    sales.sort_values("Day").assign(id=range(400)).drop(columns="Day").to_csv("ids.csv", index=False)
    summary = json.loads(run("fit", "ids.csv", *TINY, "--time=id", "--test-size=0.1", "--json").stdout)
    assert summary["time"] == {"column": "id", "train": "0 to 359", "test": "360 to 399", "n_unused": 0}
    assert len(summary["assessment"]["periods"]) == 4


def test_with_groups_the_test_is_of_later_rows_of_other_groups():
    printed = words(run("fit", "sales.csv", *TINY, "--time=Day", "--groups=shop").stdout)
    assert "222 to train, 26 to test" in printed  # six shops for 37 days, and two for 13
    assert "set aside 152 rows" in printed


def test_a_test_file_that_is_not_later_is_warned_of(sales):
    sales[sales["Day"] <= "2024-02-01"].to_csv("past.csv", index=False)
    sales[sales["Day"] >= "2024-02-01"].to_csv("later.csv", index=False)
    result = run("fit", "past.csv", *TINY, "--time=Day", "--test=later.csv", "--save=m.ega")
    assert "later.csv has 8 rows from no later than 2024-02-01" in words(result.stderr)
    assert load_model("m.ega").time_axis_.span == 49


def test_predict_warns_once_however_many_chunks(sales):
    run("fit", "sales.csv", *TINY, "--time=Day", "--save=m.ega")
    assert "Warning" not in run("predict", "m.ega", "sales.csv").stderr
    far = sales.assign(Day="2030-01-01", price=sales["price"] + 9).sample(
        150_000, replace=True, random_state=0
    )
    far.to_parquet("far.parquet", row_group_size=20_000)
    message = words(run("predict", "m.ega", "far.parquet", "--interval=0.8", "-o", "out.parquet").stderr)
    assert message.count("Warning") == 1
    assert "150,000 of 150,000 rows lie over" in message
    assert "training range: 'price'" in message


def test_compare_tests_every_run_on_the_latest_rows(blank_charts):
    arguments = ["compare", "sales.csv", *TINY, "--runs=2", "--out=study"]
    run(*arguments, "--time=Day")
    assert set(pd.read_csv("study/results.csv")["n_test"]) == {104}
    assert "time" in run(*arguments, status=2).stderr


@pytest.mark.parametrize("layout", ["%d.%m.%Y", "%m/%d/%y", "%d %b %Y", "%Y%m%d"])
def test_the_split_does_not_depend_on_how_dates_are_written(sales, layout):
    sales.to_csv("other.csv", index=False, sep=";", date_format=layout, encoding="utf-16")
    y_test = load_source("other.csv", "sales", time="day").split()[3]
    assert y_test.index.tolist() == sales.index[sales["Day"] > "2024-02-06"].tolist()


@pytest.mark.parametrize(
    ("change", "flags", "message"),
    [
        ({}, ["--time=sales"], "cannot be --time and also the target"),
        ({}, ["--time=Day", "--drop=Day"], "cannot be --time and also"),
        ({}, ["--time=Dy"], "Did you mean 'Day'?"),
        ({"Day": "spring"}, ["--time=Day"], "--time: 'Day' must hold dates or numbers, but has 'spring'"),
        ({"Day": None}, ["--time=Day"], "must hold dates or numbers, but has no values"),
        ({"Day": lambda X: X["Day"].mask(X.index == 3)}, ["--time=Day"], "has no value in 1 row of 400"),
        ({"Day": lambda X: X.index % 2}, ["--time=Day"], "needs two earlier times to train on"),
    ],
)
def test_a_bad_time_column_is_named(sales, change, flags, message):
    sales.assign(**change).to_csv("bad.csv", index=False)
    assert message in words(run("fit", "bad.csv", *TINY, *flags, status=2).stderr)
