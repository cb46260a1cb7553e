"""The population of recipes, from which our own optimiser breeds one candidate at a time."""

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


class Population:
    """A steady-state GA for each family of members. The fitter family gets more of the candidates."""

    def __init__(self, families: list[str], rng: np.random.Generator) -> None:
        self._rng = rng
        self._genes = {family: np.empty((0, GENOMES[family].size)) for family in families}
        self._fitness = {family: np.empty(0) for family in families}

    def add(self, family: str, genes: np.ndarray, fitness: float) -> None:
        all_genes = np.vstack([self._genes[family], genes])
        all_fitness = np.append(self._fitness[family], fitness)
        fittest = np.argsort(-all_fitness, kind="stable")[:_SIZE]
        self._genes[family], self._fitness[family] = all_genes[fittest], all_fitness[fittest]

    def age(self) -> None:
        for fitness in self._fitness.values():
            fitness *= _DECAY

    def breed(self) -> tuple[str, np.ndarray]:
        """The family and the genes of a new candidate."""
        rng, families = self._rng, list(self._genes)
        totals = np.array([fitness.clip(min=0).sum() for fitness in self._fitness.values()]) + 1e-12
        shares = (totals / totals.sum()).clip(min=_LEAST_FAMILY_SHARE)
        family = families[rng.choice(len(families), p=shares / shares.sum())]
        genes, size = self._genes[family], GENOMES[family].size
        if len(genes) < 2 or rng.random() < _RANDOM_SHARE:
            return family, rng.random(size)
        # Fitness changes as the ensemble does, so each child comes from a new optimiser.
        optimizer = Optimizer([(0, 1)] * size, population_size=len(genes), x0=genes, rng=rng, **_OPERATORS)
        optimizer.tell(-self._fitness[family])
        children = optimizer.ask()
        return family, children[rng.integers(len(children))]
