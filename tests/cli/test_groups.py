import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from ensemble_ga import load_model
from ensemble_ga.cli import app
from ensemble_ga.data import Dataset, load_source
from ensemble_ga.task import folds

pytestmark = pytest.mark.filterwarnings("default::ensemble_ga.data.TableWarning")
TINY = ["--target=y", "--epochs=20", "--networks=2", "--max-evals=200", "--cv=2"]


@pytest.fixture(autouse=True)
def visits(tmp_path, monkeypatch):
    """Six rows for each of 40 patients, whose height tells who they are and nothing else."""
    monkeypatch.chdir(tmp_path)
    rng, patient = np.random.default_rng(0), np.arange(240) % 40
    table = pd.DataFrame({"patient": [f"{each:03}" for each in patient], "height": 150.5 + patient})
    table = table.assign(noise=rng.normal(size=240), y=rng.choice(["ill", "well"], 40)[patient])
    table.to_csv("visits.csv", index=False)
    return table


@pytest.fixture
def fits(monkeypatch):
    """For each fit, the heights that each of its folds holds out."""
    seen, split = [], folds.split

    def watched(*given, **options):
        X, task = split(*given, **options)
        seen.append([set(X["height"].iloc[held]) for _, held in task.folds])
        return X, task

    monkeypatch.setattr(folds, "split", watched)
    return seen


def run(*arguments, status=0):
    result = CliRunner().invoke(app, list(arguments))
    assert result.exit_code == status, (result.output, result.exception)
    return result


def test_a_group_stays_on_one_side_and_in_one_fold_and_is_no_input(visits, fits):
    summary = json.loads(run("fit", "visits.csv", *TINY, "--groups=Patient", "--save=m.ega", "--json").stdout)
    assert summary["groups"] == {"column": "patient", "n_train": 30, "n_test": 10}
    assert (summary["n_train"], list(summary["columns"])) == (180, ["height", "noise"])
    assert [(len(first | second), first & second) for first, second in fits] == [(30, set()), (40, set())]
    assert "60 test rows in 10 groups" in summary["assessment"]["verdict"]

    assert list(load_model("m.ega").feature_names_in_) == ["height", "noise"]
    visits[["noise", "height"]].to_csv("new.csv", index=False)
    assert run("predict", "m.ega", "new.csv").stdout == run("predict", "m.ega", "visits.csv").stdout


def test_a_test_file_brings_its_groups(visits, fits):
    patient = visits["patient"].astype(int)
    visits[patient < 30].to_csv("train.csv", index=False)
    visits.assign(patient=patient)[patient >= 29].to_csv("test.csv", index=False)
    result = run("fit", "train.csv", *TINY, "--groups=1", "--test=test.csv", "--save=m.ega")
    assert "30 to train, 11 to test, by patient" in result.stdout
    assert "shares groups with training, which flatters the scores: '029'." in result.stderr
    assert "unknown" not in result.stderr
    assert (len(set.union(*fits[1])), set.intersection(*fits[1])) == (40, set())

    visits.drop(columns="patient").to_csv("test.csv", index=False)
    assert "'patient'" in run("fit", "train.csv", *TINY, "--groups=1", "--test=test.csv", status=2).stderr


def test_identifiers_missing_values_and_dropped_columns_can_be_groups(visits):
    visits.assign(id=[None, None, *range(238)]).to_csv("ids.csv", index=False)
    with pytest.warns(UserWarning, match="'id' is missing in 2 rows; each is a group of its own"):
        dataset = load_source("ids.csv", "y", groups="id", drop=["id", "patient"])
    assert (dataset.groups.nunique(), list(dataset.X)) == (240, ["height", "noise"])


def test_a_named_set():
    dataset = load_source("diabetes", groups="age")
    _, _, y_train, y_test = dataset.split()
    assert "age" not in dataset.X
    assert not set(dataset.groups[y_train.index]) & set(dataset.groups[y_test.index])
    assert len(y_test) == pytest.approx(442 / 4, abs=5)


@pytest.mark.parametrize(("values", "message"), [(["a", "b"] * 120, "2 groups cannot"), (None, "no values")])
def test_too_few_groups(visits, values, message):
    visits.assign(site=values).to_csv("sites.csv", index=False)
    assert message in run("fit", "sites.csv", *TINY, "--groups=site", status=2).stderr


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(12, 60), st.booleans())
def test_a_split_keeps_groups_whole_and_every_class_in_training(seed, n_groups, is_pure):
    rng = np.random.default_rng(seed)
    groups = pd.Series(np.arange(n_groups).repeat(rng.integers(1, 9, n_groups)))
    y = pd.Series(rng.choice(list("abc"), len(groups), p=[0.7, 0.27, 0.03]))
    y = y.groupby(groups).transform("first") if is_pure else y
    _, _, y_train, y_test = Dataset("d", y.to_frame("x"), y, groups=groups).split(seed)
    assert not set(groups[y_train.index]) & set(groups[y_test.index])
    assert set(y_train) == set(y)
    assert abs(len(y_test) - len(y) / 4) <= 8
    if is_pure:
        assert abs((y_test == "b").sum() - (y == "b").sum() / 4) <= 8
