"""A whole family of members in one file: ridge regression. It needs only a line in members/registry.py."""

from dataclasses import dataclass

import numpy as np

from ensemble_ga.features.encoded_task import EncodedTask
from ensemble_ga.features.rows import EncodedRows
from ensemble_ga.members.protocol import Family, LearningCurve, Member, TrainedMember
from ensemble_ga.task.losses import RegressionLoss
from ensemble_ga.task.task import Task
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.stored import field_keys
from ensemble_ga.utils.workers import WorkerPool


@dataclass
class RidgeMember(Member, stored_as="ridge"):
    title = "Ridge regression"
    view = "standard"

    coefficients: np.ndarray  # (inputs, 1)
    intercept: float
    stored_keys = field_keys("coefficients intercept")

    def predict(self, rows: EncodedRows) -> Array:
        return rows.view(self.view) @ self.coefficients + self.intercept


class RidgeTrainer:
    """One round fits a model to each fold."""

    name = "ridge"

    def __init__(self, penalty: float, task: EncodedTask) -> None:
        self._penalty, self._task, self.curve = penalty, task, LearningCurve()

    def train_round(self, pool: WorkerPool) -> None:
        self._models = pool.map(self._fit, range(len(self._task.folds)))
        self.curve.is_finished = True

    def held_out_outputs(self) -> np.ndarray:
        task = self._task
        held_out = [task.fold_rows(fold, rows) for fold, (_, rows) in enumerate(task.scored_folds)]
        return task.out_of_fold(list(map(RidgeMember.predict, self._models, held_out)))

    def finish(self, pool: WorkerPool, weight: float) -> list[TrainedMember]:
        final = self._models[self._task.final_folds]
        coefficients = np.mean([model.coefficients for model in final], axis=0)
        member = RidgeMember(coefficients, float(np.mean([model.intercept for model in final])))
        return [TrainedMember(self.name, member, self.held_out_outputs())]

    def _fit(self, fold: int) -> RidgeMember:
        from sklearn.linear_model import Ridge

        task, rows = self._task, self._task.folds[fold][0]
        inputs = task.fold_matrix(fold, rows, RidgeMember.view)
        model = Ridge(self._penalty).fit(inputs, task.fold_y(fold)[rows], task.row_weights[rows])
        return RidgeMember(model.coef_[:, None], float(model.intercept_))


@dataclass(frozen=True)
class RidgeRecipe:
    penalty: float

    def supports(self, task: Task) -> bool:
        return type(task.loss) is RegressionLoss

    def load_libraries(self) -> None:
        import sklearn.linear_model  # noqa: F401

    def trainer(self, task: EncodedTask, rng: np.random.Generator) -> RidgeTrainer:
        return RidgeTrainer(self.penalty, task)


FAMILY = Family(for_numbers={4: RidgeRecipe(penalty=0.01)})
