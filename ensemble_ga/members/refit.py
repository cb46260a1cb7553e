"""How a member's fold models become its final ones: as many as its weight is worth, that have seen all rows.

experiments/ensemble/refit_defaults.py tries other values.
"""

import math
from typing import NamedTuple

import numpy as np

from ensemble_ga.members.protocol import LearningCurve, Member
from ensemble_ga.task.task import Task

MIN_WEIGHT = 0.03  # a member with less is not trained again
FOLD_MODELS = 15  # that members which are not trained again keep, shared by their weights


class Effort(NamedTuple):
    """Each pair in this file is for a member that has stopped gaining out of fold, then for any other."""

    models: tuple[int, int]  # in all, shared among the members by their weights
    most_models: int
    most_slowing: int  # a booster spends its models on so many times the trees, at a lower rate; 0: no refit
    further_steps: tuple[float, float]  # of a network, as multiples of the folds' best count
    steps_by_gain: float  # and more, by how fast its held-out loss was still falling


FOR_NUMBERS = Effort(models=(6, 6), most_models=4, most_slowing=3, further_steps=(0.5, 1), steps_by_gain=40)
FOR_CLASSES = Effort(models=(6, 12), most_models=5, most_slowing=0, further_steps=(0.25, 1), steps_by_gain=20)
# As multiples of the folds' best count.
TREES = 1.3, 1.8
MOST_STEPS = 4.0


class Refit(NamedTuple):
    """For one member, from its provisional weight."""

    task: Task
    weight: float
    curve: LearningCurve

    @property
    def _effort(self) -> Effort:
        return FOR_NUMBERS if self.task.classes is None else FOR_CLASSES

    @property
    def models(self) -> int:
        count = min(
            math.ceil(self.weight * self._effort.models[not self.curve.is_finished]), self._effort.most_models
        )
        return count if self.weight >= MIN_WEIGHT else 0

    @property
    def slowing(self) -> int:
        return min(self.models, self._effort.most_slowing)

    def trees(self, best_count: int) -> int:
        return math.ceil(self.slowing * best_count * TREES[not self.curve.is_finished])

    def further_steps(self, best_step: int) -> int:
        finished, unfinished = self._effort.further_steps
        unfinished += self._effort.steps_by_gain * self.curve.recent_gain
        return math.ceil(best_step * min(finished if self.curve.is_finished else unfinished, MOST_STEPS))

    def of_folds(self, fold_models: Member, seed: int) -> Member:
        """Without training. Members start at different folds, so that together they have seen all rows."""
        count = np.clip(math.ceil(self.weight * FOLD_MODELS), 1, fold_models.n_models)
        return fold_models.part((seed + np.arange(count)) % fold_models.n_models)
