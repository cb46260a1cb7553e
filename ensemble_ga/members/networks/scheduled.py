"""Networks that train for a set number of steps: the paper's, and those for tables too small to stop on."""

from collections.abc import Sequence

import numpy as np

from ensemble_ga.features.encoded_task import EncodedTask
from ensemble_ga.members.networks.recipes import NetworkOptions, NetworkRecipe, Plan
from ensemble_ga.members.networks.training import TrainingRows, train
from ensemble_ga.members.protocol import LearningCurve, TrainedMember
from ensemble_ga.members.refit import Refit
from ensemble_ga.utils.workers import WorkerPool


class ScheduledTrainer:
    """With folds, one member that has a network for each. Without, a member for each of `names`."""

    def __init__(
        self,
        names: Sequence[str],
        recipe: NetworkRecipe,
        given: NetworkOptions,
        rng: np.random.Generator,
        task: EncodedTask,
        keeps_every_fold: bool = True,
    ) -> None:
        self._keeps_every_fold = keeps_every_fold
        self.name, self.curve = names[0] if len(names) == 1 else "networks", LearningCurve()
        self._names, self._task, self._device = names, task, given.device
        if task.folds is None:
            self._samples = [rng.choice(len(task.y), len(task.y)) for _ in names]
        else:
            self._samples = [rows for rows, _ in task.folds]
        self._plan = Plan.of(recipe, max(map(len, self._samples)), given)
        self._seeds = rng.integers(2**63, size=len(self._samples) + 1).tolist()

    def train_round(self, pool: WorkerPool) -> None:
        task, (noise_seed, *seeds) = self._task, self._seeds
        folds, rows = range(len(self._samples)), np.arange(len(task.y))
        inputs, own = task.network_inputs(self._plan.recipe.view, folds, rows)
        stack = train(
            self._plan,
            TrainingRows(inputs, task.fold_y(slice(None)), task.loss, task.row_weights, self._samples, own),
            seeds,
            encoder=task.rows.encoder,
            noise_seed=noise_seed,
            device=self._device,
            pool=pool,
            on_progress=lambda steps: pool.progress.train(self.name, steps / self._plan.steps),
        )
        if task.folds:
            member, by_fold = stack.final(task), None if task.has_refit_folds else stack
            self._trained = [TrainedMember(self.name, member, stack.out_of_fold(task), fold_models=by_fold)]
        else:
            members = [stack[index : index + 1] for index in range(stack.n_models)]
            scored = task.rows[task.scored].batches()
            batches = [[member.predict(rows) for member in members] for rows in scored]
            out_of_bag = [~np.isin(task.scored, sample) for sample in self._samples]
            self._trained = list(map(TrainedMember, self._names, members, np.hstack(batches), out_of_bag))
        self.curve.is_finished = True

    def held_out_outputs(self) -> np.ndarray:
        return self._trained[0].outputs

    def finish(self, pool: WorkerPool, weight: float) -> list[TrainedMember]:
        first = self._trained[0]
        if self._keeps_every_fold or first.fold_models is None:
            return self._trained
        kept = Refit(self._task, weight, self.curve).of_folds(first.fold_models, self._seeds[0] % 1_000)
        return [first._replace(member=kept)]
