"""The members that learn from all series: boosted trees for the median, and networks for all knots."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ensemble_ga.members.networks.network import NetworkMember
from ensemble_ga.members.networks.recipes import NetworkOptions, NetworkRecipe, Plan
from ensemble_ga.members.trees.boosted import SETTINGS, load_lightgbm, read_trees
from ensemble_ga.members.trees.nodes import PackedTrees
from ensemble_ga.quantiles.curves import KNOT_LEVELS
from ensemble_ga.task.losses import QuantilesLoss
from ensemble_ga.utils.stored import Stored
from ensemble_ga.utils.workers import WorkerPool

TITLES = {"trees": "Boosted trees on all series", "network": "Neural networks on all series"}
FEWEST_ROWS = 200

# experiments/forecast/defaults.py tries others.
TREES = 180
BOOSTING = {
    "objective": "l1",
    "learning_rate": 0.07,
    "num_leaves": 31,
    "min_data_in_leaf": 40,
    "feature_fraction": 0.4,
    "max_bin": 63,
}
N_NETWORKS = 4
NETWORK = NetworkRecipe(
    width=48,
    depth=2,
    steps=200,
    batch_size=512,
    penalty=20,
    noise=0.15,
    input_dropout=0.1,
    feature_scale=4,
    sparsity=2,
)
_ROWS_FOR_ALL_STEPS = 25_000


class Examples(NamedTuple):
    inputs: np.ndarray  # (rows, inputs)
    y: np.ndarray  # the squashed distance from the base
    weights: np.ndarray
    periods: np.ndarray  # of the targets

    def until(self, period: int) -> "Examples":
        return Examples(*(array[self.periods <= period] for array in self))


@dataclass(frozen=True)
class Learners(Stored):
    centres: np.ndarray
    scales: np.ndarray
    nodes: PackedTrees
    leaves: np.ndarray
    networks: NetworkMember

    @classmethod
    def train(cls, examples: Examples, seed: int, pool: WorkerPool) -> Self | None:
        """None if there is too little to learn from."""
        if len(examples.y) < FEWEST_ROWS:
            return None
        is_known = ~np.isnan(examples.inputs)
        values, counts = np.where(is_known, examples.inputs, 0).astype(float), is_known.sum(axis=0).clip(1)
        centres = values.sum(axis=0) / counts
        scales = np.sqrt((((values - centres) * is_known) ** 2).sum(axis=0) / counts)
        scales[scales <= 1e-6 * np.abs(centres)] = np.inf  # what never varied stays out
        examples = examples._replace(inputs=_standardised(examples.inputs, centres, scales))
        trees, networks = pool.map(
            lambda fit: fit(examples, seed, pool if pool.size > 1 or fit is _networks else pool.share(0.5)),
            [_trees, _networks],
        )
        return cls(centres, scales, trees[0], trees[1], networks)

    def predict(self, inputs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The trees' (rows,) medians and the networks' (rows, knots), as squashed distances."""
        inputs = _standardised(inputs, self.centres, self.scales)
        return self.nodes.sums(inputs, self.leaves, 1)[:, 0], np.sort(self.networks.forward(inputs))


def _standardised(inputs: np.ndarray, centres: np.ndarray, scales: np.ndarray) -> np.ndarray:
    return np.asarray(np.nan_to_num((inputs - centres) / scales).clip(-6, 6), np.float32)


def _trees(examples: Examples, seed: int, pool: WorkerPool) -> Any:
    lightgbm, settings = load_lightgbm(), SETTINGS | BOOSTING | {"seed": seed}
    rows = lightgbm.Dataset(examples.inputs, examples.y, weight=examples.weights, params=settings)
    booster = lightgbm.Booster(settings, rows)
    for _ in range(round(TREES * min(1, len(examples.y) / _ROWS_FOR_ALL_STEPS) ** 0.5)):
        if booster.update() or pool.timed_out:
            break
    nodes, leaves = PackedTrees.from_trees(read_trees(booster.model_to_string()))
    return nodes, leaves.astype(np.float32)


def _networks(examples: Examples, seed: int, pool: WorkerPool) -> Any:
    from ensemble_ga.members.networks.training import TrainingRows, train

    rows, loss = np.arange(len(examples.y)), QuantilesLoss(KNOT_LEVELS)
    steps = round(NETWORK.steps * min(1, len(rows) / _ROWS_FOR_ALL_STEPS) ** 0.5)
    plan = Plan.unscaled(replace(NETWORK, steps=steps), len(rows), NetworkOptions())
    data = TrainingRows(examples.inputs, examples.y, loss, examples.weights, [rows] * N_NETWORKS)
    return train(plan, data, range(seed, seed + N_NETWORKS), noise_seed=seed, with_soap=True, pool=pool)
