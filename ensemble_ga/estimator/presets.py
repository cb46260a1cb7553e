"""The three presets: which members are trained, and how they are weighed."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle, islice
from typing import Any

import numpy as np

from ensemble_ga.estimator import halving
from ensemble_ga.estimator.preprocessing import encode_task
from ensemble_ga.estimator.time_limit import encode_in_time
from ensemble_ga.estimator.transformed_target import TransformedTargetTrainer
from ensemble_ga.features.encoding import EncodedRows, Encoder
from ensemble_ga.features.target_transform import TargetTransform
from ensemble_ga.losses import TweedieLoss
from ensemble_ga.members import EncodedTask, Task, TrainedMember, Trainer
from ensemble_ga.networks import recipes as networks
from ensemble_ga.networks.recipes import NetworkOptions, Recipe
from ensemble_ga.trees import recipes as trees
from ensemble_ga.trees.boosted import load_lightgbm
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.workers import WorkerPool, worker_pool

_ROWS_TO_ADAPT = 1_000  # with fewer, the held-out loss of classes is too noisy to stop on

MakeTrainer = Callable[[EncodedTask], Trainer]


@dataclass(frozen=True, kw_only=True)
class Preset:
    """The defaults are the paper's method."""

    scheduled_networks: Sequence[Recipe] = networks.PAPER  # they train for a set number of steps
    adaptive_networks: Sequence[Recipe] = ()  # they stop early, and replace those wherever they can
    trees_for_classes: Sequence[Any] = ()
    trees_for_numbers: Sequence[Any] = ()
    extended_encoding: bool = False  # quantiles, interaction features and target encoding
    unskews_target: bool = False
    needs_folds: bool = False
    survivors: tuple[int, ...] = ()  # of successive halving, after each round
    max_scored_rows: int | None = None

    metric: str = "accuracy"  # for classes
    shrinkage: float = 0.0
    min_weight: float = 0.0  # below which the GA's weight becomes zero
    moves_threshold: bool = False  # by a weight for each class, if the metric gains from that
    calibrates: bool = False  # by temperature scaling
    saves_unweighted_members: bool = True

    def load_libraries(self) -> None:
        """Import what training needs, so that a time limit need not count it."""
        import ensemble_ga.networks.training  # noqa: F401

        if self.trees_for_classes:
            import sklearn.tree  # noqa: F401

            load_lightgbm()


_ROBUST = Preset(
    scheduled_networks=networks.ROBUST,
    adaptive_networks=networks.ADAPTIVE,
    extended_encoding=True,
    unskews_target=True,
    needs_folds=True,
    survivors=(4, 3, 2, 1),
    max_scored_rows=100_000,  # more would hardly change the weights
    metric="brier",
    shrinkage=2.0,
    min_weight=0.003,
    moves_threshold=True,
)
_HYBRID = replace(
    _ROBUST,
    trees_for_classes=trees.FOR_CLASSES,
    trees_for_numbers=trees.FOR_NUMBERS,
    survivors=(9, 6, 4, 2),
    metric="log_loss",
    shrinkage=3.0,
    calibrates=True,
    saves_unweighted_members=False,
)
PRESETS = {"paper": Preset(), "robust": _ROBUST, "hybrid": _HYBRID}


class PresetMembers:
    """The `MemberSource` of a preset's networks and trees."""

    transforms_target, takes_any_table = True, False

    def __init__(self, preset: Preset, n_networks: int, options: NetworkOptions, n_jobs: int | None) -> None:
        self._preset, self._options, self._n_jobs, self.n_members = preset, options, n_jobs, n_networks
        self.needs_folds, self.max_scored_rows = preset.needs_folds, preset.max_scored_rows

    def worker_pool(self, time_limit: float | None) -> AbstractContextManager[WorkerPool]:
        self._preset.load_libraries()
        return worker_pool(self._n_jobs, time_limit)

    def all_classes(self, in_y: np.ndarray) -> np.ndarray:
        return in_y

    def encode(self, table: Any, task: Task, pool: WorkerPool) -> tuple[Encoder, EncodedTask]:
        if unused := task.metadata.keys() - {"groups"}:
            raise InputError(
                f"fit got {unused.pop()!r}, but only your own estimators can be passed metadata."
            )
        encode = partial(encode_task, extended=self._preset.extended_encoding)
        encoded = encode_in_time(table, task, encode, pool) if pool.has_deadline else encode(table, task)
        return encoded.rows.encoder, encoded

    def train(self, task: EncodedTask, pool: WorkerPool, rng: np.random.Generator) -> list[TrainedMember]:
        return halving.train(self._trainers(task, rng), task, self._preset.survivors, pool)

    def encoded_rows(self, task: EncodedTask) -> EncodedRows:
        return task.rows

    def _trainers(self, task: EncodedTask, rng: np.random.Generator) -> list[Trainer]:
        """The most useful first: trees and networks by turns."""
        preset, is_regression = self._preset, task.classes is None
        has_log_link = isinstance(task.loss, TweedieLoss)
        is_logarithmic = has_log_link or task.target_transform.asinh_scale
        unskews = is_regression and preset.unskews_target and not is_logarithmic
        unskewing = TargetTransform.unskewing(task.y) if unskews else None

        def made(makers: Sequence[MakeTrainer]) -> list[Trainer]:
            if has_log_link:  # such members tend to fall short of the mean
                return [TransformedTargetTrainer(make, task, TargetTransform()) for make in makers]
            # One member in four learns a skewed target without its skew, and the weights choose.
            return [
                TransformedTargetTrainer(make, task, unskewing) if unskewing and i % 4 == 3 else make(task)
                for i, make in enumerate(makers)
            ]

        of_networks = made(self._networks(task, rng))
        recipes = preset.trees_for_numbers if is_regression else preset.trees_for_classes
        recipes = [each for each in recipes if task.n_outputs <= each.most_classes]
        of_trees = made([partial(recipe.trainer, rng=rng) for recipe in recipes])
        pairs = [each for pair in zip(of_trees, of_networks, strict=False) for each in pair]
        return [*pairs, *of_trees[len(of_networks) :], *of_networks[len(of_trees) :]]

    def _networks(self, task: Task, rng: np.random.Generator) -> list[MakeTrainer]:
        from ensemble_ga.networks.adaptive import AdaptiveTrainer
        from ensemble_ga.networks.scheduled import ScheduledTrainer

        preset, given = self._preset, self._options
        is_large = task.classes is None or len(task.y) >= _ROWS_TO_ADAPT
        adapts = bool(preset.adaptive_networks) and is_large and not given.epochs
        recipes = preset.adaptive_networks if adapts else preset.scheduled_networks
        chosen = [
            replace(each, depth=given.depth or each.depth, activation=given.activation or each.activation)
            for each in islice(cycle(recipes), self.n_members)
        ]
        are_alike = len(set(chosen)) == 1
        names = [f"{'network' if are_alike else each.name}-{i + 1}" for i, each in enumerate(chosen)]
        if task.folds is None:  # every member follows the same recipe, so they all fit in one stack
            return [partial(ScheduledTrainer, names, chosen[0], given, rng)]
        if adapts:
            return [partial(AdaptiveTrainer, *each, given, rng) for each in zip(names, chosen, strict=True)]
        return [partial(ScheduledTrainer, [name], chosen[i], given, rng) for i, name in enumerate(names)]
