"""The three presets: which members are trained, and how they are weighed."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle, islice
from typing import Any

import numpy as np

from ensemble_ga.estimator.transformed_target import TransformedTargetTrainer
from ensemble_ga.features.target_transform import TargetTransform
from ensemble_ga.members import Task, Trainer
from ensemble_ga.networks import recipes
from ensemble_ga.networks.recipes import NetworkOptions, Recipe
from ensemble_ga.trees import recipes as trees
from ensemble_ga.trees.boosted import load_lightgbm

THRESHOLD_METRICS = ("balanced_accuracy", "f1_macro", "mcc", "cost")  # they gain from moving the threshold
ROWS_TO_ADAPT = 1_000  # with fewer, the held-out loss of classes is too noisy to stop on

Start = Callable[[Task], Trainer]


@dataclass(frozen=True)
class Preset:
    recipes: tuple[Recipe, ...]  # for a set length of training
    metric: str
    adaptive: tuple[Recipe, ...] = ()
    has_trees: bool = False
    shrinkage: float = 0.0
    places: tuple[int, ...] = ()  # how many members may go on to each round after the first

    @property
    def is_published(self) -> bool:
        """Whether it is the paper's method, with its encoding and its bootstrap samples."""
        return not self.adaptive

    def load_libraries(self) -> None:
        """Import what training needs, so that a time limit need not count it."""
        import ensemble_ga.networks.training  # noqa: F401

        if self.has_trees:
            import sklearn.tree  # noqa: F401

            load_lightgbm()

    def trainers(
        self, task: Task, count: int, given: NetworkOptions, rng: np.random.Generator
    ) -> list[Trainer]:
        """The members to train, the most useful first: trees and networks by turns."""
        is_plain = task.classes is not None or self.is_published or task.target_transform.asinh_scale
        transform = None if is_plain else TargetTransform.unskewing(task.y[task.row_weights > 0])

        def started(starts: Sequence[Start]) -> list[Trainer]:
            # Of a skewed target, one member in four learns a bent copy, and the weights choose between them.
            return [
                TransformedTargetTrainer(each, task, transform) if transform and i % 4 == 3 else each(task)
                for i, each in enumerate(starts)
            ]

        networks = started(self._networks(task, count, given, rng))
        kinds: Sequence[Any] = trees.FOR_NUMBERS if task.classes is None else trees.FOR_CLASSES
        kinds = [each for each in kinds if task.n_outputs <= each.most_classes]
        grown = started([partial(recipe.start, rng=rng) for recipe in kinds if self.has_trees])
        pairs = [each for pair in zip(grown, networks, strict=False) for each in pair]
        return [*pairs, *grown[len(networks) :], *networks[len(grown) :]]

    def _networks(
        self, task: Task, count: int, given: NetworkOptions, rng: np.random.Generator
    ) -> list[Start]:
        from ensemble_ga.networks.adaptive import AdaptiveTrainer
        from ensemble_ga.networks.scheduled import ScheduledTrainer

        is_large = task.classes is None or np.count_nonzero(task.row_weights) >= ROWS_TO_ADAPT
        adapts = bool(self.adaptive) and is_large and not given.epochs
        chosen = [
            replace(
                recipe, depth=given.depth or recipe.depth, activation=given.activation or recipe.activation
            )
            for recipe in islice(cycle(self.adaptive if adapts else self.recipes), count)
        ]
        names = [
            f"{recipe.name if len(set(chosen)) > 1 else 'network'}-{i + 1}" for i, recipe in enumerate(chosen)
        ]
        if task.folds is None:  # every member follows the same recipe, so they all fit in one stack
            return [partial(ScheduledTrainer, names, chosen[0], given, rng)]
        return [
            partial(AdaptiveTrainer, name, recipe, given, rng)
            if adapts
            else partial(ScheduledTrainer, [name], recipe, given, rng)
            for name, recipe in zip(names, chosen, strict=True)
        ]


_ROBUST = Preset(recipes.ROBUST, "brier", recipes.ADAPTIVE, shrinkage=2.0, places=(4, 3, 2, 1))
PRESETS = {
    "paper": Preset(recipes.PAPER, "accuracy"),
    "robust": _ROBUST,
    "hybrid": replace(_ROBUST, metric="log_loss", has_trees=True, shrinkage=3.0, places=(9, 6, 4, 2)),
}
