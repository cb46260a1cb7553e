"""A new family of members is one file, such as ridge.py here, and one line in the registry."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import joblib
import numpy as np
import onnxruntime
import pytest

import ensemble_ga

X = np.random.default_rng(0).uniform(-1, 1, (200, 3))
Y = X @ [1, -2, 0]  # which only the new family can fit exactly
CASES = {
    "plain": {"method": "best"},
    "cheap": {"max_cost": 0.8},
    "timed": {"method": "best", "time_column": 2},
}
each_case = pytest.mark.parametrize("case", CASES)

PROGRAM = """
import joblib
from ensemble_ga import GAWeightedRegressor, load_model

X, y, cases = joblib.load("given")
for case, options in cases.items():
    model = GAWeightedRegressor(n_networks=1, width=4, epochs=1, cv=2, max_evals=300, random_state=0)
    model.set_params(**options).fit(X, y)
    model.save(f"{case}.ega")
    model.export_onnx(f"{case}.onnx")
    joblib.dump(model, f"{case}.joblib")
    copies = (model, load_model(f"{case}.ega"), joblib.load(f"{case}.joblib"))
    best = model.weights_.argmax()
    found = {"family": model.member_families_[best], "title": model.ensemble_.members.titles[best]}
    joblib.dump(found | {"predictions": [copy.predict(X) for copy in copies]}, case)
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """What a copy of the package with the new family has written."""
    folder = tmp_path_factory.mktemp("extended")
    members = shutil.copytree(Path(ensemble_ga.__file__).parent, folder / "ensemble_ga") / "members"
    shutil.copy(Path(__file__).with_name("ridge.py"), members)
    registry = members / "registry.py"
    registry.write_text(registry.read_text().replace("_MODULES = [\n", '_MODULES = [\n    "ridge",\n'))
    joblib.dump((X, Y, CASES), folder / "given")
    environment = os.environ | {"PYTHONPATH": str(folder)}
    subprocess.run([sys.executable, "-c", PROGRAM], cwd=folder, env=environment, check=True)
    return folder


@each_case
def test_hybrid_trains_it_and_it_saves_pickles_and_exports(folder, case):
    found = joblib.load(folder / case)
    assert found["family"] == "ridge"
    assert found["title"].startswith("Ridge regression")
    fitted, loaded, unpickled = found["predictions"]
    np.testing.assert_allclose(fitted, Y, atol=0.05)
    np.testing.assert_array_equal(loaded, fitted)
    np.testing.assert_array_equal(unpickled, fitted)
    session = onnxruntime.InferenceSession(folder / f"{case}.onnx")
    (exported,) = session.run(None, {str(position): column for position, column in enumerate(X.T)})
    np.testing.assert_allclose(exported, fitted, atol=1e-4)


@each_case
def test_the_package_without_it_asks_for_an_upgrade(folder, case):
    with pytest.raises(ValueError, match="'ridge'. Upgrade"):
        ensemble_ga.load_model(folder / f"{case}.ega")
    with pytest.raises(ValueError, match="'ridge'. Upgrade"):
        joblib.load(folder / f"{case}.joblib")
