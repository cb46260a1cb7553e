"""The least that a family of members needs, as docs/architecture.md describes it: a ridge regression."""

import pickle
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
import onnxruntime
import pytest
from sklearn.linear_model import Ridge
from sklearn.model_selection import TimeSeriesSplit

from ensemble_ga import GAWeightedRegressor, load_model
from ensemble_ga.ensemble.members import FAMILIES
from ensemble_ga.members.protocol import LearningCurve, TrainedMember
from ensemble_ga.training.presets import PRESETS
from ensemble_ga.utils.stored import Stored, field_keys


@dataclass
class RidgeMember(Stored):
    family: ClassVar[str] = "ridge"

    coefficients: np.ndarray  # (inputs, 1)
    intercept: float
    stored_keys = field_keys("coefficients intercept")

    def predict(self, rows):
        return rows.view("standard") @ self.coefficients + self.intercept


class RidgeTrainer:
    def __init__(self, task, alpha):
        self.name, self.curve, self.task, self.alpha = "ridge", LearningCurve(), task, alpha

    def train_round(self, pool):
        task, self.models = self.task, []
        for fold, (rows, _) in enumerate(task.folds):
            inputs = task.fold_matrix(fold, rows, "standard")
            self.models.append(Ridge(self.alpha).fit(inputs, task.fold_y(fold)[rows], task.row_weights[rows]))
        self.curve.is_finished = True

    def held_out_outputs(self):
        folds = enumerate(self.task.scored_folds)
        inputs = [self.task.fold_matrix(fold, rows, "standard") for fold, (_, rows) in folds]
        return self.task.out_of_fold([self.models[i].predict(each)[:, None] for i, each in enumerate(inputs)])

    def finish(self, pool, weight):
        final = self.models[self.task.final_folds]
        coefficients = np.mean([each.coef_ for each in final], axis=0, dtype=float)[:, None]
        member = RidgeMember(coefficients, float(np.mean([each.intercept_ for each in final])))
        return [TrainedMember(self.name, member, self.held_out_outputs())]


@dataclass(frozen=True)
class RidgeRecipe:
    alpha: float

    def supports(self, task):
        return task.classes is None

    def load_libraries(self):
        pass

    def trainer(self, task, rng):
        return RidgeTrainer(task, self.alpha)


@pytest.mark.parametrize("cv", [None, TimeSeriesSplit(2)])
def test_it_trains_saves_pickles_and_exports(cv, monkeypatch, tmp_path):
    monkeypatch.setitem(PRESETS, "hybrid", replace(PRESETS["hybrid"], regressor_recipes=[RidgeRecipe(0.01)]))
    monkeypatch.setitem(FAMILIES, "ridge", RidgeMember)
    X = np.random.default_rng(0).normal(size=(200, 2))
    model = GAWeightedRegressor(n_networks=1, cv=cv, method="best", random_state=0).fit(X, y := X @ [1, -2])
    model.save(tmp_path / "model.ega")
    model.export_onnx(tmp_path / "model.onnx")

    assert load_model(tmp_path / "model.ega").member_families_ == ["ridge"]
    for each in (load_model(tmp_path / "model.ega"), pickle.loads(pickle.dumps(model))):
        np.testing.assert_allclose(each.predict(X), y, atol=0.01)
    session = onnxruntime.InferenceSession(tmp_path / "model.onnx")
    np.testing.assert_allclose(session.run(None, {"0": X[:, 0], "1": X[:, 1]})[0], y, atol=0.01)
    monkeypatch.delitem(FAMILIES, "ridge")
    with pytest.raises(ValueError, match="family 'ridge'. Upgrade"):
        load_model(tmp_path / "model.ega")
