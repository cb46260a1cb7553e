"""The three presets: which members are trained, and how they are weighed."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle, islice

import numpy as np

from ensemble_ga.members import Learner, Task
from ensemble_ga.networks import recipes
from ensemble_ga.networks.recipes import Overrides, Plan, Recipe
from ensemble_ga.trees import recipes as trees
from ensemble_ga.trees.boosted import BoostingRecipe, load_lightgbm
from ensemble_ga.trees.randomised import ForestRecipe

THRESHOLD_METRICS = ("balanced_accuracy", "f1_macro", "mcc", "cost")  # they gain from moving the threshold
ROWS_TO_ADAPT = 1_000  # with fewer, the held-out loss is too noisy to stop on


@dataclass(frozen=True)
class Preset:
    recipes: tuple[Recipe, ...]  # for a set length of training
    metric: str
    adaptive: tuple[Recipe, ...] = ()
    trees: tuple[BoostingRecipe | ForestRecipe, ...] = ()
    shrinkage: float = 0.0
    places: tuple[int, ...] = ()  # how many members may go on to each round after the first

    @property
    def is_published(self) -> bool:
        """Whether it is the paper's method, with its encoding and its bootstrap samples."""
        return not self.adaptive

    def load_libraries(self) -> None:
        """Import what training needs, so that a time limit need not count it."""
        import ensemble_ga.networks.training  # noqa: F401

        if self.trees:
            import sklearn.tree  # noqa: F401

            load_lightgbm()

    def learners(self, task: Task, count: int, given: Overrides, rng: np.random.Generator) -> list[Learner]:
        """The members to train, the most useful first: trees and networks by turns."""
        networks = self._networks(task, count, given, rng)
        grown = [recipe.start(task, rng) for recipe in self.trees]
        pairs = [each for pair in zip(grown, networks, strict=False) for each in pair]
        return [*pairs, *grown[len(networks) :], *networks[len(grown) :]]

    def _networks(
        self, task: Task, count: int, given: Overrides, rng: np.random.Generator
    ) -> Sequence[Learner]:
        from ensemble_ga.networks.adaptive import AdaptiveNetworks
        from ensemble_ga.networks.scheduled import ScheduledNetworks

        adapts = (
            bool(self.adaptive) and not given.epochs and np.count_nonzero(task.row_weights) >= ROWS_TO_ADAPT
        )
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
            return [
                ScheduledNetworks(names, partial(Plan.of, chosen[0], given=given), task, rng, given.device)
            ]
        n_rows = max(len(train) for train, _ in task.folds)
        return [
            AdaptiveNetworks(
                name, Plan.adaptive(recipe, n_rows, given), task, int(rng.integers(2**63)), given.device
            )
            if adapts
            else ScheduledNetworks([name], partial(Plan.of, recipe, given=given), task, rng, given.device)
            for name, recipe in zip(names, chosen, strict=True)
        ]


_ROBUST = Preset(recipes.ROBUST, "brier", recipes.ADAPTIVE, shrinkage=2.0, places=(4, 3, 2, 1))
PRESETS = {
    "paper": Preset(recipes.PAPER, "accuracy"),
    "robust": _ROBUST,
    "hybrid": replace(
        _ROBUST,
        metric="log_loss",
        trees=(trees.DEEP, trees.FOREST, trees.RANDOM, trees.SHALLOW),
        shrinkage=6.0,
        places=(8, 6, 4, 3),
    ),
}
