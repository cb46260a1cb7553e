"""Training one candidate, which may happen in another process."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ensemble_ga.features.encoded_task import EncodedTask
from ensemble_ga.members.networks.monotone import suited
from ensemble_ga.members.networks.recipes import NetworkOptions, NetworkRecipe
from ensemble_ga.members.protocol import MakeTrainer, TrainedMember
from ensemble_ga.training import halving
from ensemble_ga.training.preset_source import Variant
from ensemble_ga.training.search.genes import boosting_recipe
from ensemble_ga.utils.workers import worker_pool

_GAIN_GROWTH = 1.5  # of what a round must promise, since each takes twice as long as the last


@dataclass(frozen=True)
class Candidate:
    number: int  # that its name ends in
    family: str
    values: dict[str, Any]  # its hyperparameters
    variant: Variant
    device: str
    seed: int
    max_rounds: int
    sample: np.ndarray  # positions among the scored rows
    predicted: np.ndarray  # the ensemble's out-of-fold outputs there
    seconds: float | None = None  # that it may train for

    def train(self, task: EncodedTask) -> TrainedMember:
        """In rounds, for as long as another is expected to improve the ensemble."""
        with worker_pool(1, self.seconds) as pool:
            trainer = self.variant.trainer(self._maker(task), task)
            for number in range(self.max_rounds):
                trainer.train_round(pool)
                if trainer.curve.is_finished or pool.timed_out:
                    break
                both = np.array([self.predicted, trainer.held_out_outputs()[self.sample]])
                objective = halving.objective_on(task, self.sample, both)
                gain = halving.expected_gains(objective, [0, trainer.curve.recent_gain])[1][1]
                if gain < halving.MIN_EXPECTED_GAIN * _GAIN_GROWTH**number:
                    break
            return trainer.finish(pool, 0.25)[0]

    def _maker(self, task: EncodedTask) -> MakeTrainer:
        from ensemble_ga.members.networks.adaptive import AdaptiveTrainer

        rng = np.random.default_rng(self.seed)
        if self.family == "boosted":
            return partial(boosting_recipe(f"boosted-{self.number}", self.values).trainer, rng=rng)
        recipe, options = suited(NetworkRecipe(**self.values), task), NetworkOptions(device=self.device)
        return partial(AdaptiveTrainer, f"{recipe.name}-{self.number}", recipe, options, rng)
