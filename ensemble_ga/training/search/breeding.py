"""The population of recipes, from which our own optimiser breeds one candidate at a time."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ensemble_ga.evolution import Optimizer
from ensemble_ga.training.search.genes import GENOMES

_SIZE = 6  # of each family's population
_RANDOM_SHARE = 0.2  # of the candidates, that have no parents
_LEAST_FAMILY_SHARE = 0.2
_DECAY = 0.9  # of all fitness with each candidate, since what is left to gain shrinks
_OPERATORS: dict[str, Any] = {
    "crossover": "blx:alpha=0.3",
    "mutation": "nonuniform:rate=0.35,b=0",
    "selection": "tournament:size=3",
    "model": "generational:crossover_rate=0.5,elites=0",
}


@dataclass
class _Individual:
    genes: np.ndarray
    fitness: float


class Population:
    """A steady-state GA for each family of members. The fitter family gets more of the candidates."""

    def __init__(self, families: list[str], rng: np.random.Generator) -> None:
        self._rng, self._families = rng, {family: list[_Individual]() for family in families}

    def add(self, family: str, genes: np.ndarray, fitness: float) -> None:
        individuals = [*self._families[family], _Individual(genes, fitness)]
        self._families[family] = sorted(individuals, key=lambda individual: -individual.fitness)[:_SIZE]

    def age(self) -> None:
        for individuals in self._families.values():
            for each in individuals:
                each.fitness *= _DECAY

    def breed(self) -> tuple[str, np.ndarray]:
        """The family and the genes of a new candidate."""
        rng, names = self._rng, list(self._families)
        totals = np.array([sum(max(one.fitness, 0) for one in self._families[name]) for name in names])
        totals = totals + 1e-12
        shares = (totals / totals.sum()).clip(min=_LEAST_FAMILY_SHARE)
        family = names[rng.choice(len(names), p=shares / shares.sum())]
        parents, size = self._families[family], GENOMES[family].size
        if len(parents) < 2 or rng.random() < _RANDOM_SHARE:
            return family, rng.random(size)
        # Fitness changes as the ensemble does, so each child comes from a new optimiser.
        genes = [each.genes for each in parents]
        optimizer = Optimizer([(0, 1)] * size, population_size=len(genes), x0=genes, rng=rng, **_OPERATORS)
        optimizer.tell([-each.fitness for each in parents])
        children = optimizer.ask()
        return family, children[rng.integers(len(children))]
