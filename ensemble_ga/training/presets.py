"""The presets: which members are trained, and how they are weighed."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle, islice
from typing import Any, NamedTuple

import numpy as np

from ensemble_ga.cost.distillation import distil
from ensemble_ga.cost.parts import with_parts
from ensemble_ga.features.encoding import EncodedRows, Encoder
from ensemble_ga.features.learning import encode_task
from ensemble_ga.members.networks import recipes as networks
from ensemble_ga.members.networks.recipes import NetworkOptions, NetworkRecipe
from ensemble_ga.members.protocol import EncodedTask, MemberRecipe, Task, TrainedMember, Trainer
from ensemble_ga.members.trees import recipes as trees
from ensemble_ga.task.losses import TweedieLoss
from ensemble_ga.task.target_bounds import target_bounds
from ensemble_ga.task.target_transform import TargetTransform
from ensemble_ga.text.options import TextOptions
from ensemble_ga.time_order.members import AVERAGE, TREATMENTS, TimeTreatment
from ensemble_ga.training import halving
from ensemble_ga.training.search.fitness import Combination
from ensemble_ga.training.time_limit import encode_in_time
from ensemble_ga.training.trainers import MakeTrainer, wrapped_trainer
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.workers import WorkerPool, worker_pool

_ROWS_TO_ADAPT = 1_000  # with fewer, the held-out loss of classes is too noisy to stop on
_SHARE_BEFORE_DISTILLING = 0.65  # of a time limit


@dataclass(frozen=True, kw_only=True)
class Preset:
    """The defaults are the paper's method."""

    scheduled_networks: Sequence[NetworkRecipe] = networks.PAPER  # they train for a set number of steps
    adaptive_networks: Sequence[NetworkRecipe] = ()  # they stop early, and replace those wherever they can
    classifier_recipes: Sequence[MemberRecipe] = ()  # of the members that are no networks
    regressor_recipes: Sequence[MemberRecipe] = ()
    regressor_networks: Sequence[NetworkRecipe] = ()  # if they are not `adaptive_networks`
    extended_encoding: bool = False  # quantiles, interaction features and target encoding
    unskews_target: bool = False
    needs_folds: bool = False
    survivors: tuple[int, ...] = ()  # of successive halving, after each round
    regressor_survivors: tuple[int, ...] = ()  # if they differ
    max_scored_rows: int | None = None
    search_seconds: float | None = None  # the default time limit, if it searches for more members

    metric: str = "accuracy"  # for classes
    shrinkage: float = 0.0
    min_weight: float = 0.0  # below which the GA's weight becomes zero
    calibrates: bool = False  # by temperature scaling
    signed: bool = False
    saves_unweighted_members: bool = True

    def load_libraries(self) -> None:
        """Import what training needs, so that a time limit need not count it."""
        import ensemble_ga.members.networks.training  # noqa: F401

        for recipe in (*self.classifier_recipes, *self.regressor_recipes):
            recipe.load_libraries()

    def in_time_order(self) -> "Preset":
        """Its best recipes under every treatment of time, which matters more there than the recipe does.

        experiments/ensemble/timed_defaults.py tries other choices.
        """

        def repeated(recipes: Sequence[Any]) -> list[Any]:
            return [each for each in recipes for _ in TREATMENTS]

        for_numbers = trees.FOR_NUMBERS_IN_TIME if self.regressor_recipes else ()
        return replace(
            self,
            adaptive_networks=networks.FOR_CLASSES_IN_TIME if self.adaptive_networks else (),
            classifier_recipes=[*repeated(self.classifier_recipes[:1]), *self.classifier_recipes[1:3]],
            regressor_recipes=[*repeated(for_numbers[:1]), *for_numbers[1:]],
            regressor_networks=networks.FOR_NUMBERS_IN_TIME if self.adaptive_networks else (),
            regressor_survivors=(),
            survivors=tuple(3 * each // 2 for each in self.survivors),
        )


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
)
_HYBRID = replace(
    _ROBUST,
    classifier_recipes=trees.FOR_CLASSES,
    regressor_recipes=trees.FOR_NUMBERS,
    regressor_networks=networks.FOR_NUMBERS,
    survivors=(9, 6, 4, 2),
    regressor_survivors=(4, 3, 2, 1),
    metric="log_loss",
    shrinkage=3.0,
    calibrates=True,
    saves_unweighted_members=False,
)
_BEST = replace(_HYBRID, search_seconds=600.0, signed=True)
PRESETS = {"paper": Preset(), "robust": _ROBUST, "hybrid": _HYBRID, "best": _BEST}


class PlannedMember(NamedTuple):
    trainer: Trainer
    recipe: Any
    transform: TargetTransform | None
    treatment: TimeTreatment | None


class PresetSource:
    """The `MemberSource` of a preset's networks and trees."""

    transforms_target, accepts_polars_and_arrow = True, False

    def __init__(
        self,
        preset: Preset,
        n_networks: int,
        options: NetworkOptions,
        text: TextOptions,
        n_jobs: int | None,
        distils: bool,
    ) -> None:
        self._text, self._distils = text, distils
        self._preset, self._options, self._n_jobs, self.n_members = preset, options, n_jobs, n_networks
        self.needs_folds, self.max_scored_rows = preset.needs_folds, preset.max_scored_rows

    def worker_pool(self, time_limit: float | None) -> AbstractContextManager[WorkerPool]:
        self._preset.load_libraries()
        self._text.load_model()
        return worker_pool(self._n_jobs, time_limit)

    def all_classes(self, classes_in_y: np.ndarray) -> np.ndarray:
        return classes_in_y

    def encode(self, table: Any, task: Task, pool: WorkerPool) -> tuple[Encoder, EncodedTask]:
        if unused := task.metadata.keys() - {"groups"}:
            raise InputError(
                f"fit got {unused.pop()!r}, but only your own estimators can be passed metadata."
            )
        encode = partial(encode_task, extended=self._preset.extended_encoding, text=self._text)
        encoded = (
            encode_in_time(table, task, encode, self._text, pool)
            if pool.has_deadline
            else encode(table, task, pool)
        )
        if task.classes is None:
            bounds = target_bounds(encoded.true_y, encoded.rows.numbers[:, encoded.rows.encoder.varying])
            encoded = replace(encoded, target_transform=task.target_transform.with_bounds(*bounds))
        return encoded.rows.encoder, encoded

    def train(self, task: EncodedTask, pool: WorkerPool, rng: np.random.Generator) -> list[TrainedMember]:
        share = _SHARE_BEFORE_DISTILLING if self._distils else 1
        trained = self._members(task, pool.limited_to(share * pool.seconds_left), rng)
        if task.folds is None or pool.timed_out:
            return trained
        trained = with_parts(
            trained, Combination.of(task, [each.outputs for each in trained]).shares, task, pool
        )
        return trained + (distil(trained, task, self._options.device, pool) if self._distils else [])

    def fitted_attributes(self) -> dict[str, Any]:
        return {}

    def encoded_rows(self, task: EncodedTask) -> EncodedRows:
        return task.rows

    def _members(self, task: EncodedTask, pool: WorkerPool, rng: np.random.Generator) -> list[TrainedMember]:
        return self._train(self._plan(task, rng, pool), task, pool)

    def _train(self, plan: list[PlannedMember], task: EncodedTask, pool: WorkerPool) -> list[TrainedMember]:
        survivors = (task.classes is None and self._preset.regressor_survivors) or self._preset.survivors
        return halving.train([each.trainer for each in plan], task, survivors, pool)

    def _plan(self, task: EncodedTask, rng: np.random.Generator, pool: WorkerPool) -> list[PlannedMember]:
        """In the order in which they start under a time limit: the other members and networks by turns."""
        preset, is_regression = self._preset, task.classes is None
        transforms = self._target_transforms(task)

        of_networks = _planned(self._networks(task, rng), task, transforms)
        recipes = preset.regressor_recipes if is_regression else preset.classifier_recipes
        recipes = [each for each in recipes if each.supports(task)]
        others = _planned([(each, partial(each.trainer, rng=rng)) for each in recipes], task, transforms)
        if task.time_axis and others and pool.has_deadline:  # so that one of the first two follows a trend
            of_networks.append(of_networks.pop(0))
        pairs = [each for pair in zip(others, of_networks, strict=False) for each in pair]
        of_text = _planned(self._text_member(task, rng), task, transforms, [AVERAGE])
        return [*of_text, *pairs, *others[len(of_networks) :], *of_networks[len(others) :]]

    def _target_transforms(self, task: Task) -> list[TargetTransform | None]:
        """The members take these by turns."""
        if isinstance(task.loss, TweedieLoss):
            return [TargetTransform()]  # only to correct the bias of a log link
        if task.classes is None and self._preset.unskews_target and not task.target_transform.asinh_scale:
            whole, unskewing = task.target_transform, TargetTransform.unskewing(task.y[task.settled_rows])
            low, high = whole.apply(np.array([whole.low, whole.high])).tolist()
            return [
                None,
                None,
                None,
                unskewing and replace(unskewing, low=low, high=high),
            ]  # the weights choose
        return [None]

    def _text_member(self, task: EncodedTask, rng: np.random.Generator) -> list[tuple[Any, MakeTrainer]]:
        from ensemble_ga.members.networks.scheduled import ScheduledTrainer

        options = NetworkOptions(device=self._options.device)
        make = partial(ScheduledTrainer, [networks.TEXT.name], networks.TEXT, options, rng)
        return [(networks.TEXT, make)] if task.rows.encoder.text.projections else []

    def _networks(self, task: Task, rng: np.random.Generator) -> list[tuple[Any, MakeTrainer]]:
        from ensemble_ga.members.networks.adaptive import AdaptiveTrainer
        from ensemble_ga.members.networks.scheduled import ScheduledTrainer

        preset, given = self._preset, self._options
        can_stop_early = task.classes is None or len(task.y) >= _ROWS_TO_ADAPT
        adapts = bool(preset.adaptive_networks) and can_stop_early and not given.epochs
        adaptive = (task.classes is None and preset.regressor_networks) or preset.adaptive_networks
        recipes = adaptive if adapts else preset.scheduled_networks
        chosen = [
            replace(each, depth=given.depth or each.depth, activation=given.activation or each.activation)
            for each in islice(cycle(recipes), self.n_members)
        ]
        are_alike = len(set(chosen)) == 1
        names = [f"{'network' if are_alike else each.name}-{i + 1}" for i, each in enumerate(chosen)]
        if task.folds is None:  # every member follows the same recipe, so they all fit in one stack
            return [(chosen[0], partial(ScheduledTrainer, names, chosen[0], given, rng))]
        named = zip(names, chosen, strict=True)
        if adapts:
            return [(each, partial(AdaptiveTrainer, name, each, given, rng)) for name, each in named]
        return [(each, partial(ScheduledTrainer, [name], each, given, rng)) for name, each in named]


def _planned(
    makers: Sequence[tuple[Any, MakeTrainer]],
    task: EncodedTask,
    transforms: Sequence[TargetTransform | None],
    treatments: Sequence[TimeTreatment] = TREATMENTS,
) -> list[PlannedMember]:
    """From each member's recipe and the maker of its trainer."""
    variants = zip(cycle(transforms), cycle(treatments if task.time_axis else [None]))
    return [
        PlannedMember(wrapped_trainer(make, task, *variant), recipe, *variant)
        for (recipe, make), variant in zip(makers, variants, strict=False)
    ]
