import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor, load_dataset
from ensemble_ga.cli import app
from ensemble_ga.data import PAPER_DATASETS
from ensemble_ga.study.compare.analysis import Comparison
from ensemble_ga.study.compare.plan import plan_comparison
from ensemble_ga.study.runner import run_study

pytestmark = pytest.mark.usefixtures("blank_charts")
TINY = ["--epochs=1", "--networks=2", "--max-evals=200"]


def compare(out, *arguments, status=0):
    result = CliRunner().invoke(app, ["compare", f"--out={out}", *TINY, *map(str, arguments)])
    assert result.exit_code == status, (result.output, result.exception)
    return result


def write_iris(path, rows=slice(None)):
    iris = load_dataset("iris")
    path.parent.mkdir(exist_ok=True)
    iris.X.assign(kind=iris.y)[rows].to_csv(path, index=False)
    return path


def test_it_prints_the_tables_and_writes_the_files(tmp_path):
    result = compare(tmp_path, "--dataset=iris", "--runs=2")
    results = pd.read_csv(tmp_path / "results.csv")
    assert len(results) == len(results.drop_duplicates(["dataset", "run", "method"])) == 2 * 9

    assert set(results["seed"]) == {0, 1}
    ga = 100 * results.query("method == 'ga'")["test_accuracy"]
    row = ["iris", "GA", *(f"{value:.2f}" for value in (ga.mean(), ga.std(), ga.max(), ga.min()))]
    assert row in [line.split()[:6] for line in result.stdout.splitlines()]
    against = result.stdout.partition("The GA's gain")[2]
    assert all(f"\n{name} " in against for name in ("BEM", "GEM", "convex fit"))
    assert (
        result.stdout.count("convex fit") == 2
    )  # once for the set, once against the GA, and in no other pair
    assert "left" in result.stderr
    assert (tmp_path / "report.html").exists()


def test_a_run_is_the_fit_with_its_seed(tmp_path):
    seed, of_run_1 = 2, 2_000_001
    compare(tmp_path, "--dataset=wine", "--runs=2", f"--seed={seed}")
    X_train, X_test, y_train, y_test = load_dataset("wine").split(of_run_1)
    model = GAWeightedEnsemble(epochs=1, n_networks=2, max_evals=200, random_state=of_run_1)
    row = pd.read_csv(tmp_path / "results.csv").query("run == 1 and method == 'ga'").iloc[0]
    assert row["seed"] == of_run_1
    assert row["test_accuracy"] == pytest.approx(model.fit(X_train, y_train).score(X_test, y_test))


def test_a_study_extended_in_a_worker_equals_one_made_at_once(tmp_path):
    both = ["--dataset=iris", "--dataset=wine", "--runs=1"]
    compare(tmp_path / "once", *both)
    compare(tmp_path / "grown", "--dataset=iris", "--runs=1")
    assert "1 of 2 runs are already stored" in compare(tmp_path / "grown", *both, "--jobs=2").stderr
    assert (tmp_path / "grown/results.csv").read_bytes() == (tmp_path / "once/results.csv").read_bytes()


def test_the_default_is_the_25_sets(tmp_path, real_data):
    answer = json.loads(compare(tmp_path, "--runs=1", "--json").stdout)
    assert [row["dataset"] for row in answer["summary"] if row["method"] == "ga"] == list(PAPER_DATASETS)
    assert [pair["wins"] + pair["draws"] + pair["losses"] for pair in answer["pairs"]] == [25] * 36


def test_files_join_named_sets_and_changed_data_or_settings_are_refused(tmp_path):
    arguments = [write_iris(tmp_path / "mine.csv"), "--target=kind", "--dataset=wine", "--runs=1"]
    compare(tmp_path / "out", *arguments)
    before = (tmp_path / "out/results.csv").read_bytes()
    assert set(pd.read_csv(tmp_path / "out/results.csv")["dataset"]) == {"mine", "wine"}

    assert "width was null, now 7" in compare(tmp_path / "out", *arguments, "--width=7", status=2).stderr
    write_iris(tmp_path / "mine.csv", slice(1, None))
    assert "data of mine has changed" in compare(tmp_path / "out", *arguments, status=2).stderr
    assert (tmp_path / "out/results.csv").read_bytes() == before


def test_sets_that_fail_to_load_or_to_fit_are_reported_and_the_rest_go_on(tmp_path):
    (tmp_path / "tiny.csv").write_text("x,kind\n0.5,a\n1.5,a\n2.5,b\n")  # too few rows to test on
    files = [tmp_path / "tiny.csv", tmp_path / "absent.csv", "--target=kind"]
    result = compare(tmp_path / "out", *files, "--dataset=iris", "--runs=2", "--json", status=1)
    assert "Failed: tiny (2 runs)" in result.stderr
    assert len(json.loads(result.stdout)["failures"]) == 3
    assert set(pd.read_csv(tmp_path / "out/results.csv")["dataset"]) == {"iris"}
    assert "absent.csv" in (tmp_path / "out/report.html").read_text("utf-8")


@pytest.mark.parametrize("broken", ["x,kind\n0.5,a\n1.5,a\n2.5,b\n", ""], ids=["fit", "load"])
def test_a_file_that_failed_can_be_repaired(tmp_path, broken):
    (tmp_path / "mine.csv").write_text(broken)
    arguments = [tmp_path / "mine.csv", write_iris(tmp_path / "fine.csv"), "--target=kind", "--runs=1"]
    compare(tmp_path / "out", *arguments, status=1)
    write_iris(tmp_path / "mine.csv", slice(120))
    assert "1 of 2 runs are already stored" in compare(tmp_path / "out", *arguments).stderr
    assert list(pd.read_csv(tmp_path / "out/results.csv")["dataset"].unique()) == ["mine", "fine"]
    write_iris(tmp_path / "mine.csv")
    assert "data of mine has changed" in compare(tmp_path / "out", *arguments, status=2).stderr


def test_a_file_that_failed_can_be_given_up(tmp_path):
    (tmp_path / "tiny.csv").write_text("x,kind\n0.5,a\n1.5,a\n2.5,b\n")
    arguments = ["--dataset=iris", "--runs=1", "--json"]
    failed = compare(tmp_path / "out", tmp_path / "tiny.csv", "--target=kind", *arguments, status=1)
    assert json.loads(failed.stdout)["caveats"] == ["Unfinished: these figures cover 1 of 2 runs."]
    assert json.loads(compare(tmp_path / "out", *arguments).stdout)["caveats"] == []


@pytest.mark.parametrize(("test_size", "fixed"), [(None, ["halves"]), (0.5, [])])
def test_a_split_is_fixed_unless_a_test_size_is_given(tmp_path, test_size, fixed):
    iris = load_dataset("iris")
    halves = replace(iris, name="halves", train_rows=np.arange(0, 150, 2))
    model = {"epochs": 1, "n_networks": 2, "max_evals": 200}
    plan = plan_comparison([iris, halves], runs=1, test_size=test_size, model=model)
    assert Comparison(run_study(tmp_path, plan)).fixed_splits == fixed


def test_two_files_of_one_name_are_refused(tmp_path):
    files = [write_iris(tmp_path / "a/t.csv"), write_iris(tmp_path / "b/t.csv", slice(120))]
    assert "both named t" in compare(tmp_path / "out", *files, "--target=kind", status=2).stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--dataset=irs"], "irs"),
        (["--dataset=iris", "--preset=fancy"], "fancy"),
        (["--dataset=iris", "--crossover=fancy"], "fancy"),
        (["--dataset=iris", "--test-size=2"], "test size"),
        (["--dataset=iris", "--jobs=0"], "jobs"),
        (["--dataset=iris", "--drop=stem"], "stem"),
    ],
)
def test_a_mistake_exits_with_2(tmp_path, arguments, words):
    assert words in compare(tmp_path, "--runs=2", *arguments, status=2).stderr


def test_groups_stay_together_in_each_split_and_are_a_setting(tmp_path, monkeypatch):
    rng, patient = np.random.default_rng(0), np.arange(240) % 40
    table = pd.DataFrame({"patient": patient, "height": 150.5 + patient, "noise": rng.normal(size=240)})
    table = table.assign(y=rng.choice(["ill", "well"], 40)[patient])
    table.to_csv(path := tmp_path / "visits.csv", index=False)
    fits, fit = [], GAWeightedEnsemble.fit

    def watched(self, X, y, groups=None):
        fits.append((X, groups))
        return fit(self, X, y, groups=groups)

    monkeypatch.setattr(GAWeightedEnsemble, "fit", watched)
    out, arguments = tmp_path / "study", [path, "--target=y", "--runs=2"]
    compare(out, *arguments, "--groups=patient")
    for X, groups in fits:
        assert list(X) == ["height", "noise"]
        assert set(X["height"].value_counts()) == {6}  # all of a patient's rows, or none
        assert (groups.astype(float) == X["height"] - 150.5).all()
    assert len({frozenset(X["height"]) for X, _ in fits}) == 2
    assert json.loads((out / "study.json").read_text())["settings"]["groups"] == "patient"
    assert 'groups was "patient", now null' in " ".join(compare(out, *arguments, status=2).stderr.split())

    table.assign(patient=patient // 2).to_csv(path, index=False)
    refusal = compare(out, *arguments, "--groups=patient", status=2).stderr
    assert "the data of visits has changed" in " ".join(refusal.split())


def test_a_deviance_is_the_metric_of_each_fit(tmp_path):
    compare(tmp_path, "--dataset=diabetes", "--preset=paper", "--metric=tweedie:1.5", "--runs=1")
    X_train, X_test, y_train, y_test = load_dataset("diabetes").split(0)
    options = {"preset": "paper", "epochs": 1, "n_networks": 2, "max_evals": 200, "random_state": 0}
    model = GAWeightedRegressor(metric="tweedie:1.5", **options).fit(X_train, y_train)
    row = pd.read_csv(tmp_path / "results.csv").query("method == 'ga'").iloc[0]
    assert row["test_r2"] == pytest.approx(model.score(X_test, y_test))


@pytest.mark.filterwarnings("error::ensemble_ga.columns.units.TargetUnitWarning")
def test_the_unit_of_the_target_is_said_once(tmp_path):
    size = np.random.default_rng(0).uniform(1, 9, 60).round(2)
    table = pd.DataFrame({"size": size, "weight": [f"{2 * each:.2f} kg" for each in size]})
    table.to_csv(path := tmp_path / "parcels.csv", index=False)
    result = compare(tmp_path / "out", str(path), "--target=weight", "--preset=paper", "--runs=2")
    assert result.stderr.count("are in kg") == 1
