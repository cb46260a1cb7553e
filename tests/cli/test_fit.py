import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from ensemble_ga import GAWeightedEnsemble, load_dataset, load_model
from ensemble_ga.cli import app
from ensemble_ga.data import load_source

TINY = ["--epochs=3", "--networks=3", "--max-evals=300"]
TINY_OPTIONS = {"epochs": 3, "n_networks": 3, "max_evals": 300, "random_state": 0}


@pytest.fixture(autouse=True)
def iris(tmp_path, monkeypatch):
    """The iris table, also written as iris.csv in the working folder."""
    monkeypatch.chdir(tmp_path)
    dataset = load_dataset("iris")
    table = dataset.X.assign(kind=dataset.y)
    table.to_csv("iris.csv", index=False)
    return table


def fit(*arguments, status=0, **options):
    tiny = [flag for flag in TINY if flag.split("=")[0] not in " ".join(arguments)]
    result = CliRunner().invoke(app, ["fit", *tiny, *arguments], **options)
    assert result.exit_code == status, (result.output, result.exception)
    return result


def test_a_file_needs_no_flag_to_be_fitted_with_hybrid_and_served(iris):
    onnxruntime = pytest.importorskip("onnxruntime")
    fitted, predicted, exported = (
        CliRunner().invoke(app, line.split(), catch_exceptions=False)
        for line in ("fit iris.csv --target kind --save m.ega", "predict m.ega iris.csv", "export m.ega")
    )
    assert ["preset", "hybrid"] in map(str.split, fitted.stdout.splitlines())
    assert load_model("m.ega").preset == "hybrid"
    labels = predicted.stdout.split()[1:]
    assert (iris["kind"] == labels).mean() > 0.95
    assert exported.exit_code == 0
    inputs = {name: column.to_numpy() for name, column in iris.drop(columns="kind").items()}
    assert onnxruntime.InferenceSession("m.onnx").run(["prediction"], inputs)[0].tolist() == labels


@pytest.mark.parametrize("arguments", ["--dataset=iris", "iris", "iris.csv -t kind --width=4"])
def test_a_named_set_or_a_shape_of_network_means_the_papers_method(arguments):
    result = CliRunner().invoke(app, ["fit", *arguments.split(), "--max-evals=200", "--json"])
    assert json.loads(result.stdout)["preset"] == "paper"


def test_json_gives_the_librarys_own_result():
    summary = json.loads(fit("--dataset=iris", "--json").stdout)
    X_train, X_test, y_train, y_test = load_dataset("iris").split(0)
    model = GAWeightedEnsemble(**TINY_OPTIONS).fit(X_train, y_train)
    assert (summary["n_train"], summary["n_test"]) == (113, 37)
    assert summary["methods"]["ga"]["weights"] == model.weights_.tolist()
    assert summary["methods"]["ga"]["test_accuracy"] == model.score(X_test, y_test)
    assert summary["methods"]["bem"]["weights"] == pytest.approx([1 / 3] * 3)


def test_tables_go_to_stdout_and_progress_to_stderr():
    result = fit("--dataset=iris", "--report=fit.html")
    for expected in (
        "150 rows",
        "4 numeric",
        "setosa (50)",
        "113 to train",
        "(GEM)",
        "Neural network on plain numbers (3)",
        "--preset robust",
    ):
        assert expected in result.stdout
    assert "Fitting" in result.stderr
    assert "Fitting" not in result.stdout

    assert "Predicting class in iris" in Path("fit.html").read_text("utf-8")


def test_the_answer_comes_before_the_methods_and_only_three_of_those_show():
    output = fit("--dataset=iris", "--epochs=30").stdout
    order = ["On 37 test rows, accuracy is", "always answering", "ROC AUC", "Recall", "Columns that", "(BEM)"]
    assert sorted(order, key=output.index) == order
    assert "Note:" not in output
    assert "vote" not in output
    assert "Majority vote" in fit("--dataset=iris", "--all-methods").stdout
    assert "Majority vote" in fit("--dataset=iris", "--method=vote").stdout


def test_json_is_the_same_again_with_or_without_a_page(blank_charts):
    def refuse(constant):
        raise ValueError(constant)

    first, second = (
        json.loads(fit("--dataset=iris", "--json", *flags).stdout, parse_constant=refuse)
        for flags in ([], ["--report=fit.html"])
    )
    assert first["assessment"] == second["assessment"]
    assert first["assessment"]["metric"]["value"] == pytest.approx(first["methods"]["ga"]["test_accuracy"])
    assert [member["name"] for member in first["assessment"]["members"]] == first["members"]
    assert len(first["methods"]) == 9


@pytest.mark.filterwarnings("default::ensemble_ga.data.TableWarning")
def test_a_copy_of_the_target_is_remarked_on_once(iris):
    iris.assign(code=iris["kind"].str[:2]).to_csv("leaky.csv", index=False)
    assert fit("leaky.csv", "-t", "kind").output.count("'code' gives the target away") == 1
    result = fit("leaky.csv", "-t", "kind", "--json")
    assert result.stderr.count("gives the target away") == 1
    assert "leak" in [remark["kind"] for remark in json.loads(result.stdout)["assessment"]["remarks"]]


def test_the_robust_preset_and_weights_for_each_class():
    output = fit("--dataset=iris", "--preset=robust", "--per-class", "--cv=2").stdout
    assert "Out-of-fold" in output
    assert "GA weight, all classes" in output
    assert "--preset robust" not in output


def test_it_says_what_it_understood(iris):
    iris = iris.assign(row_id=range(150), day="2024-01-31", site="a", note="x")
    iris.loc[:1, "kind"] = None
    result = fit(
        "-", "--target=KIND", "--drop=note", "--test-size=0.5", "--json", input=iris.to_csv(index=False)
    )
    summary = json.loads(result.stdout)
    assert [summary[key] for key in ("dataset", "n_rows", "n_skipped", "n_test")] == ["stdin", 148, 2, 74]
    assert summary["left_out"] == {"note": "dropped", "row_id": "an identifier"}
    assert list(summary["columns"].values()) == ["numeric"] * 4 + ["date", "categorical"]
    assert summary["classes"] == {"setosa": 48, "versicolor": 50, "virginica": 50}
    assert "skipped 2 rows" in result.stderr


@pytest.mark.parametrize(("flags", "said"), [([], "refitted on all 150 rows"), (["--no-refit"], "as tested")])
def test_the_saved_model_is_the_one_that_it_names(iris, flags, said):
    assert said in fit("iris.csv", "-t", "kind", "--save=model.ega", *flags).stdout
    dataset = load_source("iris.csv", "kind")
    X, y = dataset.split(0)[::2] if flags else (dataset.X, dataset.y)
    expected = GAWeightedEnsemble(**TINY_OPTIONS).fit(X, y)
    np.testing.assert_array_equal(load_model("model.ega").predict_proba(X), expected.predict_proba(X))


def test_flags_reach_the_estimator():
    given = {
        **{
            "width": 5,
            "depth": 2,
            "activation": "tanh",
            "learning_rate": 0.02,
            "batch_size": 50,
            "method": "ga_vote",
        },
        **{
            "metric": "mcc",
            "shrinkage": 0.5,
            "max_members": 2,
            "class_weight": "balanced",
            "population_size": 20,
        },
        **{"crossover": "blx:alpha=0.3", "selection": "tournament", "ga_model": "generational"},
    }
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in given.items()]
    fit("--dataset=iris", "--seed=4", "--save=model.ega", "--no-refit", *flags)
    assert (given | {"random_state": 4}).items() <= load_model("model.ega").get_params().items()


def test_a_test_file_is_read_as_the_training_file_was(iris):
    iris["kind"] = iris["kind"].map({"setosa": "001", "versicolor": "002", "virginica": "003"})
    iris[:100].to_csv("train.csv", index=False)
    iris[90:110].astype({"kind": int}).iloc[:, ::-1].to_excel("test.xlsx", index=False)
    result = fit("train.csv", "-t", "kind", "--test=test.xlsx", "--epochs=30", "--save=model.ega", "--json")
    summary = json.loads(result.stdout)
    assert (summary["n_train"], summary["n_test"], summary["saved"]["n_rows"]) == (100, 20, 110)
    assert summary["methods"]["ga"]["test_accuracy"] == 0.5
    assert "no rows of '3'" in result.stderr
    assert load_model("model.ega").classes_.tolist() == ["001", "002"]


def test_markup_and_control_characters_do_nothing():
    names = ["[/bold]:smile:", "\x1b[2J\u202e"]
    pd.DataFrame({names[0]: [1.5, 2.5] * 4, names[1]: 1, "y": names * 4}).to_csv("odd.csv", index=False)
    for result in (fit("odd.csv", "-t", "y"), fit("odd.csv", "-t", "\x1b[1m", status=2)):
        assert "[/bold]:smile:" in result.output
        assert not set("\x1b\u202e") & set(result.output)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "Give either a FILE"),
        (["iris.csv", "--dataset=iris"], "Give either a FILE"),
        (["--dataset=irs"], "Did you mean 'iris'"),
        (["--dataset=iris.csv"], "takes a name"),
        (["absent.csv", "-t", "y"], "no such file"),
        ([".", "-t", "y"], "is a folder"),
        (["iris.csv"], "--target"),
        (["iris.csv", "-t", "kind", "--test=iris.csv"], "must differ"),
        (["iris.csv", "-t", "kind", "--save=iris.csv"], "would overwrite"),
        (["--dataset=iris", "--test=iris.csv", "--test-size=0.2"], "not both"),
        (["--dataset=iris", "--save=absent/model.ega"], "does not exist"),
        (["--dataset=iris", "--report=."], "is a folder"),
        (["--dataset=iris", "--no-refit"], "needs --save"),
        (["--dataset=iris", "--preset=quick"], "robust"),
        (["--dataset=iris", "--crossover=nothing"], "cixl2"),
        (["--dataset=iris", "--width=0"], "width"),
        (["iris.csv", "-t", "kind", "--groups=KIND"], "is the target"),
        (["iris.csv", "-t", "kind", "--groups=site"], "has no column 'site'"),
    ],
)
def test_a_mistake_exits_with_2_and_a_reason(arguments, message):
    assert message in fit(*arguments, status=2).stderr
