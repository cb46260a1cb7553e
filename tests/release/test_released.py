"""What a release offered, and what users stored with it, still works."""

import io
import json
import runpy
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
RELEASE = HERE / "0.1.0"
INTERFACE = json.loads((RELEASE / "interface.json").read_text())
EXPECTED = json.loads((RELEASE / "estimators.json").read_text())
recorder = SimpleNamespace(**runpy.run_path(str(HERE / "write_fixtures.py")))


def test_every_name_takes_the_arguments_that_it_took():
    now = recorder.python_interface()
    released = {name: listed for name, listed in INTERFACE.items() if ":" in name}
    assert not released.keys() - now.keys()
    for name, listed in released.items():
        positional = [each for each in listed or [] if each[1] == "POSITIONAL_OR_KEYWORD"]
        assert (now[name] or [])[: len(positional)] == positional, name
        assert [each for each in listed or [] if each not in now[name]] == [], name


def test_every_command_takes_the_flags_that_it_took():
    now = recorder.flags()
    for command, listed in INTERFACE.items():
        if ":" not in command:
            assert set(listed) <= set(now[command]), command


def rows_for(model):
    rows = recorder.frame()[list(model.feature_names_in_)][:24]
    return rows.astype(float).fillna(0) if hasattr(model, "estimators_") else rows


@pytest.mark.filterwarnings("error::ensemble_ga.data.TableWarning")
@pytest.mark.parametrize("name", EXPECTED)
def test_an_estimator_stored_with_joblib_predicts_and_reweights_as_it_did(name):
    if name == "own" and not sklearn.__version__.startswith("1.9."):
        pytest.skip("its members are scikit-learn's, whose pickles open only in the version that wrote them")
    model = joblib.load(RELEASE / f"{name}.joblib")
    np.testing.assert_allclose(
        model.predict_proba(rows_for(model)), EXPECTED[name]["probabilities"], atol=1e-6
    )
    np.testing.assert_allclose(
        model.reweight(method="gem").weights_, EXPECTED[name]["gem_weights"], atol=1e-8
    )
    assert repr(model).startswith("GAWeightedEnsemble(")
    assert model.fit(np.eye(24), np.arange(24) % 2).classes_.tolist() == [0, 1]


@pytest.mark.parametrize("name", ["paper", "robust"])
def test_an_estimator_stored_with_joblib_can_be_saved(name, tmp_path):
    joblib.load(RELEASE / f"{name}.joblib").save(tmp_path / "model.ega")
    model = load_model(tmp_path / "model.ega")
    np.testing.assert_allclose(
        model.predict_proba(rows_for(model)), EXPECTED[name]["probabilities"], atol=1e-6
    )


def test_joblib_needs_no_import_beforehand():
    program = "import sys, joblib; assert [joblib.load(path).member_names_ for path in sys.argv[1:]]"
    subprocess.run([sys.executable, "-c", program, *RELEASE.glob("*.joblib")], check=True)


@pytest.mark.parametrize("saved_again", [False, True])
def test_a_model_saved_by_the_command_reads_new_rows_as_it_did(saved_again, tmp_path):
    path = RELEASE / "command.ega"
    if saved_again:
        load_model(path).save(path := tmp_path / "model.ega")
    result = CliRunner().invoke(app, ["predict", str(path), str(RELEASE / "new.csv"), "--proba"])
    assert (result.exit_code, result.stderr) == (0, "")
    expected = pd.read_csv(RELEASE / "predictions.csv")
    pd.testing.assert_frame_equal(pd.read_csv(io.StringIO(result.stdout)), expected, atol=1e-6)


def test_an_old_model_keeps_its_kinds_and_its_century():
    text = "amount;share;born;city;load;start\n1.234;5%;01/02/55;Bonn;2 kg;01:30\n"
    table = read_table(io.StringIO(text), like=load_model(RELEASE / "command.ega"))
    assert table.iloc[0].tolist() == [1234, 0.05, pd.Timestamp("2055-02-01"), "Bonn", "2 kg", "01:30"]
