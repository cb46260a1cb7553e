"""The recipes that the search may try, as genes from 0 to 1."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ensemble_ga.features.views import TREE_VIEWS
from ensemble_ga.members.networks.recipes import NetworkRecipe
from ensemble_ga.members.trees.boosted import SETTINGS, BoostingRecipe


@dataclass(frozen=True)
class Choice:
    options: Sequence[Any]

    def decode(self, gene: float) -> Any:
        return self.options[min(int(gene * len(self.options)), len(self.options) - 1)]

    def encode(self, value: Any) -> float:
        return (self.options.index(value) + 0.5) / len(self.options) if value in self.options else 0.0


@dataclass(frozen=True)
class LogRange:
    """Whole numbers, if `low` is one."""

    low: float
    high: float

    def decode(self, gene: float) -> float:
        value = self.low * (self.high / self.low) ** gene
        return round(value) if isinstance(self.low, int) else float(f"{value:.2g}")

    def encode(self, value: float) -> float:
        return math.log(value / self.low) / math.log(self.high / self.low)


@dataclass(frozen=True)
class ZeroOrUpTo:
    """Zero for the first third of the gene."""

    high: float

    def decode(self, gene: float) -> float:
        return float(f"{max(0.0, 1.5 * gene - 0.5) * self.high:.2g}")

    def encode(self, value: float) -> float:
        return (value / self.high + 0.5) / 1.5 if value else 0.25


@dataclass(frozen=True)
class Genome:
    """Of one family's recipes. A last gene says how the member treats the target or the time."""

    genes: dict[str, Choice | LogRange | ZeroOrUpTo]

    @property
    def size(self) -> int:
        return len(self.genes) + 1

    def encode(self, values: dict[str, Any]) -> np.ndarray:
        """The genes nearest to these hyperparameters, without the last."""
        return np.clip([kind.encode(values[name]) for name, kind in self.genes.items()], 0, 1)

    def values(self, genes: np.ndarray) -> dict[str, Any]:
        pairs = zip(self.genes.items(), genes.tolist(), strict=False)
        return {name: kind.decode(gene) for (name, kind), gene in pairs}


NETWORKS = Genome(
    {
        "view": Choice(("fine_steps", "steps", "places", "waves")),
        "activation": Choice(("abs", "relu", "silu")),
        "depth": Choice((1, 2, 3, 4)),
        "width": LogRange(20, 128),
        "steps": LogRange(32, 96),
        "batch_size": LogRange(48, 256),
        "rotates_inputs": Choice((False, True)),
        "learning_rate": LogRange(0.01, 0.06),
        "penalty": LogRange(0.005, 2.0),
        "noise": ZeroOrUpTo(0.2),
        "dropout": ZeroOrUpTo(0.2),
        "input_dropout": ZeroOrUpTo(0.2),
        "input_gain": LogRange(0.5, 3.0),
        "feature_scale": LogRange(1.0, 12.0),
        "sparsity": LogRange(0.5, 8.0),
    }
)
BOOSTERS = Genome(
    {
        "view": Choice(TREE_VIEWS),
        "leaves": LogRange(3, 160),
        "learning_rate": LogRange(0.04, 0.25),
        "feature_share": LogRange(0.12, 1.0),
        "min_data_in_leaf": LogRange(2, 80),
        "lambda_l2": LogRange(0.1, 60.0),
        "left_out": ZeroOrUpTo(0.5),
        "extra_trees": Choice((False, True)),
        "max_bin": LogRange(24, 255),
    }
)
GENOMES = {"networks": NETWORKS, "boosted": BOOSTERS}


def boosting_recipe(name: str, values: dict[str, Any]) -> BoostingRecipe:
    settings: dict[str, Any] = dict(values, bagging_freq=1)
    own = {key: settings.pop(key) for key in ("view", "leaves", "learning_rate", "feature_share")}
    settings["bagging_fraction"] = round(1 - settings.pop("left_out"), 2)
    return BoostingRecipe(name, trees=round(5 / own["learning_rate"]), settings=settings, **own)


def genes_of(recipe: Any) -> tuple[str, np.ndarray] | None:
    """The family and the nearest genes of a preset's recipe, if it is of a kind that evolves."""
    if isinstance(recipe, NetworkRecipe) and recipe.depth:
        return "networks", NETWORKS.encode(vars(recipe) | {"feature_scale": recipe.feature_scale or 1})
    if isinstance(recipe, BoostingRecipe):
        values = {"extra_trees": False, "max_bin": 255} | SETTINGS | vars(recipe) | recipe.settings
        return "boosted", BOOSTERS.encode(values | {"left_out": 1 - values.get("bagging_fraction", 1)})
    return None
