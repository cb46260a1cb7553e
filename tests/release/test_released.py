"""What users stored with any release still works."""

import io
import json
import pickle
import runpy
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import joblib
import numpy as np
import pandas as pd
import pytest
import sklearn
from typer.testing import CliRunner

from ensemble_ga import load_model, read_table
from ensemble_ga.cli import app

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/estimators.json"))
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
WITH_FILES = [f"{name}.*" for name in ("hybrid", "regressor", "text", "time", "best", "cheap")]
recorder = SimpleNamespace(**runpy.run_path(str(HERE / "write_fixtures.py")))


def each_stored(*patterns):
    paths = sorted(path for pattern in patterns for path in HERE.glob(f"*/{pattern}"))
    return pytest.mark.parametrize("path", paths, ids=lambda path: f"{path.parent.name}-{path.name}")


def recorded(path):
    return json.loads(path.with_name("estimators.json").read_text())[path.stem]


def assert_answers_as_recorded(model, path):
    rows = recorder.frame()[list(model.feature_names_in_)][:24]
    rows = rows.astype(float).fillna(0) if hasattr(model, "estimators_") else rows
    expected = recorded(path)
    for name, values in recorder.answers(model, rows).items():
        np.testing.assert_allclose(values, expected[name], atol=1e-6 * np.max(expected[name]))


@pytest.mark.filterwarnings("error::ensemble_ga.data.TableWarning")
@each_stored("*.joblib")
def test_an_estimator_stored_with_joblib_predicts_and_reweights_as_it_did(path):
    if path.stem == "own" and not sklearn.__version__.startswith("1.9."):
        pytest.skip("its members are scikit-learn's, whose pickles open only in the version that wrote them")
    model = joblib.load(path)
    assert_answers_as_recorded(model, path)
    weights = recorded(path)["gem_weights"]
    np.testing.assert_allclose(model.reweight(method="gem").weights_, weights, atol=1e-8)
    assert repr(model).startswith("GAWeighted")
    model.set_params(text_columns="auto", time_column=None)  # the next table has neither
    assert model.fit(np.eye(24), np.arange(24) % 2).n_features_in_ == 24


@each_stored("paper.joblib", "robust.joblib", *WITH_FILES)
def test_a_stored_estimator_answers_as_it_did_and_can_be_saved_again(path, tmp_path):
    model = (joblib.load if path.suffix == ".joblib" else load_model)(path)
    assert_answers_as_recorded(model, path)
    model.save(tmp_path / "model.ega")
    assert_answers_as_recorded(load_model(tmp_path / "model.ega"), path)


@each_stored("kinds/*.ega", "kinds/*.joblib")
def test_quantiles_targets_rules_and_forecasters_answer_as_they_did(path):
    model = (joblib.load if path.suffix == ".joblib" else load_model)(path)
    expected = json.loads(path.with_name("answers.json").read_text())[path.stem]
    np.testing.assert_allclose(recorder.later_answers(path.stem, model), expected, atol=1e-5)


class NameRecorder(pickle.Unpickler):
    def find_class(self, module, name):
        self.names.add(f"{module}.{name}")
        return super().find_class(module, name)


@each_stored("paper.joblib", *WITH_FILES)
def test_a_pickle_names_no_class_of_ours_but_the_estimator(path):
    model = (joblib.load if path.suffix == ".joblib" else load_model)(path)
    reader = NameRecorder(io.BytesIO(pickle.dumps(model)))
    reader.names = set()
    assert_answers_as_recorded(reader.load(), path)
    ours = [name for name in reader.names if name.startswith("ensemble_ga")]
    assert ours == [f"{type(model).__module__}.{type(model).__name__}"]


def test_a_pickle_of_a_newer_release_is_refused():
    model = joblib.load(HERE / "0.2.0" / "paper.joblib")
    with pytest.raises(ValueError, match="newer release"):
        model.__setstate__(model.__getstate__() | {"state_version": 99})


def test_joblib_needs_no_import_beforehand():
    program = "import sys, joblib; assert [joblib.load(path).member_names_ for path in sys.argv[1:]]"
    subprocess.run([sys.executable, "-c", program, *sorted(HERE.glob("*/*.joblib"))], check=True)


@each_release
@pytest.mark.parametrize("saved_again", [False, True])
def test_a_model_saved_by_the_command_reads_new_rows_as_it_did(release, saved_again, tmp_path):
    path = release / "command.ega"
    if saved_again:
        load_model(path).save(path := tmp_path / "model.ega")
    result = CliRunner().invoke(app, ["predict", str(path), str(release / "new.csv"), "--proba"])
    assert (result.exit_code, result.stderr) == (0, "")
    expected = pd.read_csv(release / "predictions.csv")
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(result.stdout)), expected, atol=1e-6)


@each_stored(*recorder.STUDIES)
def test_a_study_resumes_and_keeps_its_runs(path, tmp_path):
    folder = shutil.copytree(path, tmp_path / "study")
    result = CliRunner().invoke(app, [path.name, *recorder.STUDIES[path.name], "--runs=2", f"--out={folder}"])
    assert result.exit_code == 0 and "1 of 2 runs are already stored" in result.stderr
    assert (folder / "cells.jsonl").read_bytes().startswith((path / "cells.jsonl").read_bytes())
    assert set(pd.read_csv(folder / "results.csv")["run"]) == {0, 1}


def test_an_old_model_keeps_its_kinds_and_its_century():
    text = "amount;share;born;city;load;start\n1.234;5%;01/02/55;Bonn;2 kg;01:30\n"
    table = read_table(io.StringIO(text), like=load_model(HERE / "0.1.0" / "command.ega"))
    assert table.iloc[0].tolist() == [1234, 0.05, pd.Timestamp("2055-02-01"), "Bonn", "2 kg", "01:30"]
