import io
import json
from pathlib import Path

import numpy as np
import onnxruntime
import pandas as pd
import pytest
from sklearn import metrics
from typer.testing import CliRunner

from ensemble_ga import GAWeightedRegressor, load_dataset, load_model, read_table
from ensemble_ga.cli import app

pytestmark = pytest.mark.usefixtures("blank_charts")
TINY = ["--epochs=10", "--networks=2", "--max-evals=300", "--cv=2"]
RNG = np.random.default_rng(0)
SIZE = RNG.uniform(1, 9, 200).round(2)
PRICE = (1000 * SIZE + RNG.normal(0, 200, 200)).round(1)


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(*arguments, status=0):
    result = CliRunner().invoke(app, list(arguments))
    assert result.exit_code == status, (result.output, result.exception)
    return result


def write(prices, name="t.csv", **options):
    pd.DataFrame({"size": SIZE[: len(prices)], "price": prices}).to_csv(name, index=False, **options)
    return name


def test_json_gives_the_librarys_own_result():
    summary = json.loads(run("fit", "--dataset=diabetes", *TINY, "--json").stdout)
    X_train, X_test, y_train, y_test = load_dataset("diabetes").split(0)
    model = GAWeightedRegressor(epochs=10, n_networks=2, max_evals=300, cv=2, random_state=0).fit(
        X_train, y_train
    )
    predicted, found = model.predict(X_test), summary["methods"]["ga"]
    assert (summary["task"], summary["preset"], found["weights"]) == (
        "regression",
        "hybrid",
        model.weights_.tolist(),
    )
    assert list(summary["methods"]) == ["ga", "bem", "gem", "best", "greedy", "convex"]
    references = (metrics.root_mean_squared_error, metrics.mean_absolute_error, metrics.r2_score)
    assert [found[f"test_{key}"] for key in ("rmse", "mae", "r2")] == pytest.approx(
        [f(y_test, predicted) for f in references]
    )


@pytest.mark.parametrize(
    ("spell", "delimiter"),
    [
        ("${:,.1f}".format, ","),
        (lambda price: f"{price:,.1f}".translate(str.maketrans(",.", ".,")), ";"),
        ("{} kg".format, ","),
    ],
)
def test_targets_as_people_write_them(spell, delimiter):
    path = write([*map(spell, PRICE[:-1]), "-"], sep=delimiter)
    with pytest.warns(UserWarning, match="skipped 1 row"):
        np.testing.assert_array_equal(read_table(path, "price")["price"], PRICE[:-1])


def test_fit_says_that_it_is_regression_and_predict_gives_intervals():
    test = write(
        [f"{price:,.0f}".replace(",", ".") for price in PRICE[:40]], "test.csv", sep=";", decimal=","
    )
    train = write(PRICE, sep=";", decimal=",")
    output = run("fit", train, "-t", "price", *TINY, "--test", test, "--save=model.ega").stdout
    assert all(words in output for words in ("regression", "Test RMSE", "90% intervals hold", "all 240 rows"))
    model, rows = load_model("model.ega"), pd.DataFrame({"size": SIZE})
    assert model.score(rows, PRICE) > 0.95
    found = pd.read_csv(io.StringIO(run("predict", "model.ega", train, "--interval=0.8").stdout))
    assert list(found) == ["prediction", "lower", "upper"]
    np.testing.assert_allclose(found, np.c_[model.predict(rows), model.predict_interval(rows, 0.8)])
    for flag, message in [
        ("--proba", "is for classes"),
        ("--interval=90", "between 0 and 1"),
        ("--interval=0.9999", "at most"),
    ]:
        assert message in run("predict", "model.ega", train, flag, status=2).stderr


def test_marks_are_still_classes_with_a_hint_and_the_task_decides_either_way():
    def fit(prices, *flags):
        result = run("fit", write(prices), "-t", "price", *TINY, "--preset=paper", "--json", *flags)
        return json.loads(result.stdout)["task"], "--task regression" in result.stderr

    marks = SIZE.astype(int)
    assert fit(marks) == ("classification", True)
    assert fit(marks % 2, "--save=model.ega") == ("classification", False)
    assert fit(np.array(list("①②③④⑤"))[marks % 5]) == ("classification", False)
    assert fit(marks, "--task=regression") == ("regression", False)
    assert fit(np.round(SIZE, 1)) == ("regression", False)
    assert fit(np.round(SIZE, 1), "--task=classification") == ("classification", False)
    assert "is for regression" in run("predict", "model.ega", "t.csv", "--interval=0.9", status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--dataset=diabetes", "--per-class"], "--per-class is for classes"),
        (["--dataset=diabetes", "--class-weight=balanced"], "--class-weight is for classes"),
        (["--dataset=diabetes", "--metric=roc_auc"], "For regression, metric must be"),
        (["--dataset=diabetes", "--method=vote"], "is for classes"),
        (["--dataset=iris", "--metric=mae"], "For classes, metric must be"),
        (["--dataset=iris", "--task=regression"], "does not suit"),
        (["--dataset=iris", "--task=ranking"], "--task must be one of"),
        (["t.csv", "-t", "price", "--task=regression"], "'cheap' is not a number.*--task classification"),
        (["t.csv", "-t", "price", "--task=regression", "--categorical=price"], "cannot go with"),
    ],
)
def test_a_flag_that_does_not_suit_the_task(arguments, message):
    write(["cheap", "dear"] * 10)
    assert pd.Series([run("fit", *arguments, status=2).stderr]).str.contains(message)[0]


def test_compare():
    flags = [
        "--dataset=diabetes",
        write(PRICE),
        "--target=price",
        *TINY,
        "--preset=paper",
        "--runs=2",
        "--out=study",
    ]
    found = json.loads(run("compare", *flags, "--json").stdout)
    results = pd.read_csv("study/results.csv")
    means = results.pivot_table("test_rmse", "dataset", "method")
    against = {each["method"]: each for each in found["ga_against"]}
    assert against["bem"]["wins"] == (means["ga"] < means["bem"]).sum()
    assert against["bem"]["gain"] == pytest.approx(np.log(means["bem"] / means["ga"]).mean())
    assert all(each["best"] <= each["worst"] for each in found["summary"])
    assert "Test RMSE over the runs" in run("compare", *flags).stdout
    assert "accuracy" not in Path("study/report.html").read_text("utf-8").lower()
    assert (
        "cannot mix tasks"
        in run("compare", "--dataset=iris", "--dataset=diabetes", "--out=other", status=2).stderr
    )


def test_fit_says_the_unit_of_the_target():
    path = write([f"1:{int(size * 6):02}:{row % 60:02}" for row, size in enumerate(SIZE)])
    flags = ["fit", path, "-t", "price", *TINY, "--preset=paper"]
    assert "errors are in seconds" in run(*flags).stdout
    assert json.loads(run(*flags, "--json").stdout)["target_unit"] == "seconds"
    write(PRICE)
    assert json.loads(run(*flags, "--json").stdout)["target_unit"] is None


def test_predict_says_the_unit_of_a_model_saved_from_python():
    model = GAWeightedRegressor(preset="paper", epochs=2, n_networks=2, method="bem")
    with pytest.warns(UserWarning, match="predictions and errors are in seconds"):
        model.fit(pd.DataFrame({"size": SIZE}), pd.to_timedelta(SIZE, "h").to_series()).save("model.ega")
    result = run("predict", "model.ega", write(PRICE))
    assert result.stderr == "Note: the predictions are in seconds.\n"
    assert pd.read_csv(io.StringIO(result.stdout))["prediction"].between(0, 4e4).all()
    model.fit(pd.DataFrame({"size": SIZE}), PRICE).save("model.ega")
    assert run("predict", "model.ega", "t.csv").stderr == ""


def test_export_adds_the_interval_that_predict_gives():
    run("fit", write(PRICE), "-t", "price", *TINY, "--preset=paper", "--save=model.ega")
    run("export", "model.ega", "--interval=0.8")
    found = onnxruntime.InferenceSession("model.onnx").run(["prediction", "lower", "upper"], {"size": SIZE})
    expected = pd.read_csv(io.StringIO(run("predict", "model.ega", "t.csv", "--interval=0.8").stdout))
    np.testing.assert_allclose(np.column_stack(found), expected, atol=0.1)
    assert "support 0.99" in run("export", "model.ega", "--interval=0.9999", status=2).stderr


def test_a_refit_on_a_sample_says_how_many_rows(monkeypatch):
    fit = GAWeightedRegressor.fit  # a time limit would take a sample
    monkeypatch.setattr(GAWeightedRegressor, "fit", lambda model, X, y, *_, **__: fit(model, X[:60], y[:60]))
    flags = ["fit", write(PRICE), "-t", "price", *TINY, "--preset=paper", "--save=model.ega"]
    assert "refitted on 60 of the 200 rows" in run(*flags).stdout
    assert json.loads(run(*flags, "--json").stdout)["saved"]["n_rows"] == 60


@pytest.mark.filterwarnings("default::ensemble_ga.data.TableWarning")
def test_a_bound_in_the_target_is_reported_once_for_each_file():
    train, test = write(["<1000", *PRICE[1:]]), write([*PRICE[:39], "<1000"], "test.csv")
    errors = run("fit", train, "-t", "price", "--test", test, *TINY, "--preset=paper").stderr
    assert [line.split(",")[0] for line in errors.splitlines() if "is a bound" in line] == [
        "Warning: t.csv: row 2",
        "Warning: test.csv: row 41",
    ]
