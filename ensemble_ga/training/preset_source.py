"""The source of a preset's members: it encodes the table, plans the members and trains them."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import cycle, islice
from typing import Any, NamedTuple

import numpy as np

from ensemble_ga.features.encoded_task import EncodedTask
from ensemble_ga.features.encoding import Encoder
from ensemble_ga.features.learning import Constrain, TextLearner, encode_task
from ensemble_ga.features.rows import EncodedRows
from ensemble_ga.members.networks import recipes as networks
from ensemble_ga.members.networks.monotone import suited
from ensemble_ga.members.networks.recipes import NetworkOptions
from ensemble_ga.members.protocol import MakeTrainer, TrainedMember, Trainer, Treatment
from ensemble_ga.members.transformed_target import TransformedTargetTrainer
from ensemble_ga.task.losses import TweedieLoss
from ensemble_ga.task.target_bounds import target_bounds
from ensemble_ga.task.target_transform import TargetTransform
from ensemble_ga.task.task import Task
from ensemble_ga.training import halving
from ensemble_ga.training.presets import Preset
from ensemble_ga.training.source import MemberSource
from ensemble_ga.training.time_limit import encode_in_time
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.workers import WorkerPool, worker_pool

_ROWS_TO_ADAPT = 1_000  # with fewer, the held-out loss of classes is too noisy to stop on


class Variant(NamedTuple):
    """How a member of any family takes the target, and what it assumes of new rows."""

    transform: TargetTransform | None
    treatment: Treatment | None

    def trainer(self, make: MakeTrainer, task: EncodedTask) -> Trainer:
        make = self.treatment.around(make) if self.treatment else make
        return TransformedTargetTrainer(make, task, self.transform) if self.transform else make(task)


class PlannedMember(NamedTuple):
    trainer: Trainer
    recipe: Any
    variant: Variant


@dataclass
class PresetSource(MemberSource[EncodedTask]):
    preset: Preset
    n_members: int  # of the networks
    options: NetworkOptions
    text: TextLearner
    n_jobs: int | None
    constrain: Constrain | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        self.folding = self.preset.folding

    def worker_pool(self, time_limit: float | None) -> AbstractContextManager[WorkerPool]:
        self.preset.load_libraries()
        self.text.load()
        return worker_pool(self.n_jobs, time_limit)

    def encode(self, table: Any, task: Task, pool: WorkerPool) -> tuple[Encoder, EncodedTask]:
        if unused := task.metadata.keys() - {"groups"}:
            raise InputError(
                f"fit got {unused.pop()!r}, but only your own estimators can be passed metadata."
            )
        self.preset = task.order.adapted(self.preset, has_deadline=pool.has_deadline)
        extended = self.preset.extended_encoding
        encode = partial(encode_task, extended=extended, text=self.text, constrain=self.constrain)
        if pool.has_deadline:
            encoded = encode_in_time(table, task, encode, self.text, pool)
        else:
            encoded = encode(table, task, pool)
        if task.classes is None:
            bounds = target_bounds(encoded.true_y, encoded.rows.numbers[:, encoded.rows.encoder.varying])
            encoded = replace(encoded, target_transform=task.target_transform.with_bounds(*bounds))
        return encoded.rows.encoder, encoded

    def train(self, task: EncodedTask, pool: WorkerPool, rng: np.random.Generator) -> list[TrainedMember]:
        return self._train(self._plan(task, rng), task, pool)

    def encoded_rows(self, task: EncodedTask) -> EncodedRows:
        return task.rows

    def network_trainers(self, task: EncodedTask, rng: np.random.Generator, count: int) -> list[Trainer]:
        makers = self._networks(task, rng)[:count] if task.folds else []
        transforms = list(dict.fromkeys(reversed(self._target_transforms(task))))
        return [planned.trainer for planned in _planned(makers, task, transforms)]

    def _train(self, plan: list[PlannedMember], task: EncodedTask, pool: WorkerPool) -> list[TrainedMember]:
        survivors = (task.classes is None and self.preset.regressor_survivors) or self.preset.survivors
        return halving.train([planned.trainer for planned in plan], task, survivors, pool)

    def _plan(self, task: EncodedTask, rng: np.random.Generator) -> list[PlannedMember]:
        """In the order in which they start under a time limit: the other members and networks by turns."""
        preset, is_regression = self.preset, task.classes is None
        transforms = self._target_transforms(task)

        of_networks = _planned(self._networks(task, rng), task, transforms)
        recipes = preset.regressor_recipes if is_regression else preset.classifier_recipes
        if task.rows.encoder.is_constrained:
            recipes = [recipe for recipe in recipes if getattr(recipe, "can_be_monotone", False)]
        makers = [(recipe, partial(recipe.trainer, rng=rng)) for recipe in recipes if recipe.supports(task)]
        others = _planned(makers, task, transforms)
        if others and preset.defers_first_network:
            of_networks.append(of_networks.pop(0))
        pairs = [planned for pair in zip(others, of_networks, strict=False) for planned in pair]
        of_text = _planned(self._text_member(task, rng), task, transforms, [task.order.plain_treatment])
        return [*of_text, *pairs, *others[len(of_networks) :], *of_networks[len(others) :]]

    def _target_transforms(self, task: Task) -> list[TargetTransform | None]:
        """The members take these by turns."""
        if isinstance(task.loss, TweedieLoss):
            return [TargetTransform()]  # only to correct the bias of a log link
        if task.classes is None and self.preset.unskews_target and not task.target_transform.asinh_scale:
            whole, unskewing = task.target_transform, TargetTransform.unskewing(task.y[task.settled_rows])
            low, high = whole.apply(np.array([whole.low, whole.high])).tolist()
            unskewing = unskewing and replace(unskewing, low=low, high=high)
            return [None, None, None, unskewing]  # the weights choose
        return [None]

    def _text_member(self, task: EncodedTask, rng: np.random.Generator) -> list[tuple[Any, MakeTrainer]]:
        from ensemble_ga.members.networks.scheduled import ScheduledTrainer

        options = NetworkOptions(device=self.options.device)
        make = partial(ScheduledTrainer, [networks.TEXT.name], networks.TEXT, options, rng)
        return [(networks.TEXT, make)] if task.rows.encoder.text.n_scores else []

    def _networks(self, task: EncodedTask, rng: np.random.Generator) -> list[tuple[Any, MakeTrainer]]:
        from ensemble_ga.members.networks.adaptive import AdaptiveTrainer
        from ensemble_ga.members.networks.scheduled import ScheduledTrainer

        preset, given = self.preset, self.options
        can_stop_early = task.classes is None or len(task.y) >= _ROWS_TO_ADAPT
        adapts = bool(preset.adaptive_networks) and can_stop_early and not given.epochs
        adaptive = (task.classes is None and preset.regressor_networks) or preset.adaptive_networks
        recipes = adaptive if adapts else preset.scheduled_networks
        shape: Any = {key: value for key in ("depth", "activation") if (value := getattr(given, key))}
        chosen = [suited(replace(recipe, **shape), task) for recipe in islice(cycle(recipes), self.n_members)]
        are_alike = len(set(chosen)) == 1
        names = [f"{'network' if are_alike else recipe.name}-{i + 1}" for i, recipe in enumerate(chosen)]
        if task.folds is None:  # every member follows the same recipe, so they all fit in one stack
            return [(chosen[0], partial(ScheduledTrainer, names, chosen[0], given, rng))]
        named = zip(names, chosen, strict=True)
        if adapts:
            return [(recipe, partial(AdaptiveTrainer, name, recipe, given, rng)) for name, recipe in named]
        scheduled = partial(ScheduledTrainer, keeps_every_fold=preset.keeps_every_model)
        return [(recipe, partial(scheduled, [name], recipe, given, rng)) for name, recipe in named]


def _planned(
    makers: Sequence[tuple[Any, MakeTrainer]],
    task: EncodedTask,
    transforms: Sequence[TargetTransform | None],
    treatments: Sequence[Treatment | None] = (),
) -> list[PlannedMember]:
    """From each member's recipe and the maker of its trainer."""
    variants = map(Variant, cycle(transforms), cycle(treatments or task.order.treatments))
    pairs = zip(makers, variants, strict=False)
    return [PlannedMember(variant.trainer(make, task), recipe, variant) for (recipe, make), variant in pairs]
