"""Members that are the package's own networks."""

from __future__ import annotations

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from joblib import effective_n_jobs

from ensemble_ga._progress import counter
from ensemble_ga.members import Task, Trained, out_of_fold
from ensemble_ga.networks.network import Networks
from ensemble_ga.networks.recipes import Overrides, Plan, Recipe


@dataclass(frozen=True)
class NetworkFamily:
    recipes: Sequence[Recipe]
    given: Overrides
    device: str
    n_jobs: int | None

    def train(self, task: Task, rng: np.random.Generator) -> list[Trained]:
        """Train a member for each recipe."""
        from ensemble_ga.networks.training import train

        recipes, encoded, used = self.recipes, task.rows, task.row_weights > 0
        if task.folds is None:
            # Every member follows the same recipe, so they all fit in one stack.
            stacked = recipes[:1]
            samples = [rng.choice(np.flatnonzero(used), used.sum()) for _ in recipes]
        else:
            stacked = recipes
            samples = [rows[used[rows]] if used[rows].any() else rows for rows, _ in task.folds]
        plans = [Plan.of(recipe, max(map(len, samples)), self.given) for recipe in stacked]
        seeds = rng.integers(2**63, size=(len(plans), len(samples) + 1)).tolist()
        advance = counter("Training networks", sum(plan.steps for plan in plans))

        def train_stack(index: int) -> Networks:
            noise_seed, *own_seeds = seeds[index]
            data = (encoded.training_matrix(stacked[index].view), task.y, len(task.classes), task.row_weights)
            options = {"noise_seed": noise_seed, "device": self.device, "on_progress": advance}
            return train(plans[index], *data, samples, own_seeds, **options)

        with ThreadPoolExecutor(effective_n_jobs(self.n_jobs)) as pool:
            stacks = list(pool.map(train_stack, range(len(stacked))))
        if task.folds is None:
            stacks = [stacks[0].single(index) for index in range(len(recipes))]
        kinds = [recipe.name if len(set(recipes)) > 1 else "network" for recipe in recipes]
        return [
            Trained(f"{kind}-{index + 1}", stack, _outputs(stack, task))
            for index, (kind, stack) in enumerate(zip(kinds, stacks, strict=True))
        ]


def _outputs(member: Networks, task: Task) -> np.ndarray:
    def predict(networks: Networks, rows: np.ndarray | slice) -> np.ndarray:
        return np.concatenate([networks.predict(part) for part in task.rows[rows].parts()])

    if task.folds is None:
        return predict(member, slice(None))
    return out_of_fold(task.folds, len(task.y), lambda fold, rows: predict(member.single(fold), rows))
