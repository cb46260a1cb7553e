"""Networks trained with SOAP and early stopping, and widened while their held-out loss falls quickly."""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import torch

from ensemble_ga.features.encoded_task import EncodedTask
from ensemble_ga.members.networks.network import NetworkMember
from ensemble_ga.members.networks.recipes import NetworkOptions, NetworkRecipe, Plan
from ensemble_ga.members.networks.stack import NetworkStack
from ensemble_ga.members.networks.training import (
    BatchLoader,
    TrainingRows,
    isolated_torch,
    member_of,
    new_stack,
    resolve_device,
)
from ensemble_ga.members.protocol import LearningCurve, TrainedMember
from ensemble_ga.members.refit import Refit
from ensemble_ga.utils.sampling import sample_rows
from ensemble_ga.utils.workers import WorkerPool

_WARM_UP = 8
_ADAM_SHARE = 0.7  # of the learning rate, for the last layer, the biases and the scales of the inputs
_AVERAGING = 6  # the average reaches back over about one in so many of the steps taken
_GAIN_TO_WIDEN = 0.04
_MAX_VALIDATION_ROWS = 3_000  # held-out rows of a fold, on which each checkpoint is scored
_MAX_CELLS = 30_000_000  # of a view that is held at once; a larger table is sampled afresh each round
_ROWS_TO_SHARE = 4_000  # from which deep networks train as two stacks, for two threads to share


class _Checkpoint(NamedTuple):
    plan: Plan
    step: int
    parameters: list[np.ndarray]  # each with a row for each fold


class AdaptiveTrainer:
    """Trains one member: a network for each fold. It keeps a moving average of their weights (Polyak's)."""

    def __init__(
        self,
        name: str,
        recipe: NetworkRecipe,
        given: NetworkOptions,
        rng: np.random.Generator,
        task: EncodedTask,
    ) -> None:
        assert task.folds is not None
        plan = Plan.adaptive(recipe, max(len(train) for train, _ in task.folds), given)
        if task.classes is None and recipe.depth > 1:
            # On numbers, deep networks are slow to show their worth.
            plan = replace(plan, steps=3 * plan.steps // 2)
        self.name, self.curve = name, LearningCurve(patience=plan.steps // 4 + 8)
        self._plan, self._task, self._folds, self._may_widen = plan, task, task.folds, not given.width
        self._rng, self._step, self._score_scale = np.random.default_rng(rng.integers(2**63)), 0, 1.0
        n_stacks = 2 if len(task.y) >= _ROWS_TO_SHARE and recipe.depth > 1 else 1
        parts = np.array_split(np.arange(len(task.folds)), min(n_stacks, len(task.folds)))
        pairs = zip(parts, self._rng.spawn(2), strict=False)
        self._stacks = [_FoldStack(task, folds, own_rng, given.device) for folds, own_rng in pairs]
        self._validation = np.concatenate([_validation(held) for _, held in task.folds])
        self._device = given.device
        self._best: NetworkMember | None = None
        self._outputs: np.ndarray | None = None

    def train_round(self, pool: WorkerPool) -> None:
        end = 2 * self._step or self._plan.steps
        if self._step > self._plan.steps and self._may_widen and self.curve.recent_gain > _GAIN_TO_WIDEN:
            self._plan, self._may_widen = replace(self._plan, width=3 * self._plan.width // 2), False
        rows = self._rows()
        inputs = self._task.network_inputs(self._plan.recipe.view, range(len(self._folds)), rows)
        pool.map(lambda stack: stack.prepare(self._plan, rows, *inputs), self._stacks)
        while self._step < end and not self.curve.is_finished:
            steps = range(self._step, min(end, self._step + max(6, self._plan.steps // 16, self._step // 8)))
            train = partial(_FoldStack.train, steps=steps, pool=pool)
            scores = [fold for by_fold in pool.map(train, self._stacks) for fold in by_fold]
            self._step = steps.stop
            if self.curve.record(self._step, self._calibrated_loss(scores)):
                self._keep(scores)
            if pool.timed_out:
                break
        for stack in self._stacks:
            stack.release()

    def held_out_outputs(self) -> np.ndarray:
        assert self._best is not None
        if self._outputs is None:
            self._outputs = self._best.out_of_fold(self._task)
        return self._outputs

    def finish(self, pool: WorkerPool, weight: float) -> list[TrainedMember]:
        assert self._best is not None
        outputs = self.held_out_outputs()
        if self._task.has_refit_folds:  # on all rows, the best step is likely to come later
            return [TrainedMember(self.name, self._latest().final(self._task), outputs)]
        refit = Refit(self._task, weight, self.curve)
        member = self._continued(refit, pool) or refit.of_folds(self._best, int(self._rng.integers(2**30)))
        return [TrainedMember(self.name, member, outputs, fold_models=self._best)]

    def _continued(self, refit: Refit, pool: WorkerPool) -> NetworkMember | None:
        """Some folds' best networks, trained on with all rows as the rate falls.

        None if it is not worth it, or time runs out.
        """
        if not refit.models or pool.timed_out:
            return None
        folds = np.resize(self._rng.permutation(len(self._folds)), refit.models)
        task, rows = self._task.on_all_rows(len(folds)), self._rows()
        plan, first, parameters = self._checkpoint
        steps = range(first, first + max(refit.further_steps(first), 2 * _WARM_UP))
        stack = _FoldStack(task, np.arange(len(folds)), self._rng, self._device)
        stack.prepare(plan, rows, *task.network_inputs(plan.recipe.view, range(len(folds)), rows))
        stack.load([array[folds] for array in parameters])
        stack.train(steps, pool, decays=True)
        return None if pool.timed_out else stack.networks().scaled(self._scale)

    def _latest(self) -> NetworkMember:
        return NetworkMember.joined([stack.networks() for stack in self._stacks]).scaled(self._scale)

    @property
    def _scale(self) -> float:
        """An average of networks is less sure than each, so only part of the best scale is applied."""
        return float(self._score_scale**0.8)

    def _keep(self, scores: list[np.ndarray]) -> None:
        self._best, self._outputs = self._latest(), None
        parameters = zip(*(stack.parameters() for stack in self._stacks), strict=True)
        self._checkpoint = _Checkpoint(self._plan, self._step, list(map(np.concatenate, parameters)))
        if all(len(found) == len(held) for found, (_, held) in zip(scores, self._folds, strict=True)):
            outputs = [self._task.loss.inverse_link(self._scale * found.astype(float)) for found in scores]
            self._outputs = self._task.out_of_fold(outputs)

    def _calibrated_loss(self, by_fold: list[np.ndarray]) -> float:
        """The held-out loss once the scores are scaled to suit it, near the scale that last did.

        Networks grow overconfident well before they stop learning, which temperature scaling mends (Berta and
        others, 2025, "Rethinking Early Stopping: Refine, Then Calibrate").
        """
        task, scores, rows = self._task, np.concatenate(by_fold), self._validation
        factors = [1] if task.classes is None else [1, 0.85, 1 / 0.85]
        scales = [self._score_scale * factor for factor in factors if self._score_scale * factor <= 1.001]
        losses = [task.total_loss(task.loss.inverse_link(scale * scores), rows) for scale in scales]
        self._score_scale = scales[np.argmin(losses)]
        return min(losses)

    def _rows(self) -> np.ndarray:
        """The rows to hold in this round."""
        n_rows, width = len(self._task.y), self._task.rows[:1].view(self._plan.recipe.view).shape[1]
        batches_cover = 2 * self._plan.batch_size * max(self._step, self._plan.steps)
        most = max(min(_MAX_CELLS // width, batches_cover), 20_000)
        if n_rows <= most:
            return np.arange(n_rows)
        needed = [self._validation, *(train[:1] for train, _ in self._folds)]
        return np.unique(np.concatenate([self._rng.choice(n_rows, most, replace=False), *needed]))


def _validation(held: np.ndarray) -> np.ndarray:
    return held[sample_rows(len(held), _MAX_VALIDATION_ROWS)]


class _FoldStack:
    """The networks of some of the folds, as one stack."""

    def __init__(self, task: EncodedTask, folds: np.ndarray, rng: np.random.Generator, device: str) -> None:
        assert task.folds is not None
        self._task, self._folds, self._rng, self._device = task, folds, rng, resolve_device(device)
        self._training = [task.folds[fold][0] for fold in folds]
        self._validation = [_validation(task.folds[fold][1]) for fold in folds]
        self._width = 0

    def prepare(self, plan: Plan, rows: np.ndarray, inputs: np.ndarray, own_inputs: np.ndarray) -> None:
        """Take this round's rows, with their `network_inputs`."""
        self._plan, task = plan, self._task
        samples = [np.flatnonzero(np.isin(rows, train)) for train in self._training]
        y, weights = task.fold_y(self._folds)[..., rows], task.row_weights[rows]
        data = TrainingRows(inputs, y, task.loss, weights, samples, own_inputs[self._folds])
        with isolated_torch(self._device):
            self._loader = BatchLoader(plan, data, self._rng.spawn(len(samples)), self._rng, self._device)
            self._validation_inputs = torch.from_numpy(self._held_out_inputs()).to(self._device)
            if not self._width or (plan.recipe.depth and self._width < plan.width):
                self._start()

    def _held_out_inputs(self) -> np.ndarray:
        """(folds, rows, inputs), padded to one length."""
        longest = max(1, *map(len, self._validation))
        inputs = np.zeros((len(self._folds), longest, self._loader.n_inputs), np.float32)
        for padded, fold, rows in zip(inputs, self._folds.tolist(), self._validation, strict=True):
            if len(rows):
                matrix = self._task.fold_matrix(fold, rows, self._plan.recipe.view)
                padded[: len(rows), : matrix.shape[1]] = matrix
        return inputs

    def _start(self) -> None:
        """A stack of the plan's width, which goes on from the last if there was one."""
        rngs, encoder = self._rng.spawn(len(self._folds)), self._task.rows.encoder
        stack = new_stack(
            self._plan, self._loader.n_inputs, self._task.n_outputs, rngs, self._device, encoder
        )
        if self._width:
            stack.widen_from(self._stack)
        else:
            priors = np.array([self._task.fold_prior(fold) for fold in self._folds])
            stack.start_from(torch.from_numpy(self._task.loss.link(priors)).float())
        stack.use_soap(self._plan.recipe.rotates_inputs)
        self._stack: NetworkStack = stack
        self._width, self._average, self._age = self._plan.width, stack.values.clone(), 0

    def train(self, steps: range, pool: WorkerPool, *, decays: bool = False) -> list[np.ndarray]:
        """Take the steps, and return the scores of each fold's validation rows."""
        plan, stack = self._plan, self._stack
        with isolated_torch(self._device):
            for step in steps:
                self._age += 1
                schedule = min(1, self._age / _WARM_UP) / math.sqrt(1 + step / (2 * plan.steps))
                schedule *= min(1, 2 * (steps.stop - step) / len(steps)) if decays else 1
                self._loader.backpropagate(stack)
                stack.step(plan.learning_rate * schedule, _ADAM_SHARE)
                self._average.lerp_(stack.values, _AVERAGING / (step + _AVERAGING))
                if pool.timed_out:
                    break
            stack.check_for_divergence(plan.learning_rate)
            outputs = stack.forward(self._average, self._validation_inputs.mT).mT.cpu().numpy()
        return [padded[: len(rows)] for padded, rows in zip(outputs, self._validation, strict=True)]

    def parameters(self) -> list[np.ndarray]:
        with isolated_torch(self._device):
            return [part.cpu().numpy().copy() for part in self._stack.parameters(self._average)]

    def load(self, parameters: list[np.ndarray]) -> None:
        with isolated_torch(self._device):
            for ours, theirs in zip(self._stack.parameters(self._stack.values), parameters, strict=True):
                ours.copy_(torch.from_numpy(theirs))
            self._average.copy_(self._stack.values)

    def networks(self) -> NetworkMember:
        with isolated_torch(self._device):
            return member_of(self._plan, self._task.loss, *self._stack.arrays(self._average))

    def release(self) -> None:
        del self._loader, self._validation_inputs
