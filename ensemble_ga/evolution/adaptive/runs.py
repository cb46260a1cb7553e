"""One population from its start to its end. A run is immutable, so that a checkpoint can replay a turn."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ensemble_ga.evolution._base import Array, Context, Crossover, Model, Operators, Steps
from ensemble_ga.evolution.adaptive.operators import STEP_SIZES, Differential, HillClimbing
from ensemble_ga.evolution.crossover import AREX
from ensemble_ga.evolution.models import JGG, FamilyCompetition
from ensemble_ga.evolution.mutation import NonUniform
from ensemble_ga.evolution.selection import Tournament

_SAME_VALUE = 3e-13  # relative; some hundreds of rounding errors
_RECENT_TURNS = 3
_HOPELESS = 0.1  # a run ends when its recent gain and spread are under this share of its lag behind the best
_SETTLED = 1e-3  # a large population shrinks when its recent gain is under this share of its whole gain
_CLIMBING_TURNS = 30
_NO_MUTATION, _UNUSED_SELECTION = NonUniform(rate=0), Tournament()


@dataclass(frozen=True)
class Run:
    """A population, how it breeds, and its median value after each turn."""

    model: Model
    operators: Operators
    population: Array
    values: Array
    generations: int  # of one turn, which comes to some twenty evaluations a gene
    patience: int = 10  # turns without a better median
    memory: Mapping[str, Any] = field(default_factory=dict)
    medians: tuple[float, ...] = ()

    def advanced(self, context: Context) -> Steps["Run"]:
        """The run after one more turn."""
        own = replace(context, population=self.population, values=self.values, memory=dict(self.memory))
        for _ in range(self.generations):
            own.population, own.values = yield from self.model.generation(self.operators, own)
        medians = (*self.medians, float(np.sort(own.values)[len(own.values) // 2]))
        run = replace(self, population=own.population, values=own.values, memory=own.memory, medians=medians)
        return run.thinned()

    def thinned(self) -> "Run":
        """The run without the individuals that it no longer needs."""
        return self

    def is_over(self, best_of_all: float) -> bool:
        """Whether it has converged, has stalled, or cannot hope to catch up."""
        medians, best = self.medians, float(self.values.min())
        if not medians[-1] > best + _SAME_VALUE * abs(best):
            return True
        earlier, latest = medians[: -self.patience], medians[-self.patience :]
        if earlier and min(latest) >= min(earlier):
            return True
        return self._recent_gain() < _HOPELESS * (best - best_of_all)

    def _recent_gain(self) -> float:
        """How far the best value lies below the median, now or a few turns ago."""
        if len(self.medians) <= _RECENT_TURNS:
            return np.inf
        return max(self.medians[-1 - _RECENT_TURNS], self.medians[-1]) - float(self.values.min())


class _ShrinkingRun(Run):
    """Once it has settled in one basin, a small population finds the bottom in fewer evaluations."""

    def thinned(self) -> Run:
        whole_gain = self.medians[0] - float(self.values.min())
        if not self._recent_gain() < _SETTLED * whole_gain < np.inf:
            return self
        size = SMALL.size(self.population.shape[1])
        small = SMALL.run(self.population[:size], self.values[:size])
        return replace(small, patience=self.patience, memory=self.memory, medians=self.medians)


class Climbers(Run):
    """Hill climbers, of which the worse half is dropped after each third of their turns."""

    def thinned(self) -> Run:
        if len(self.medians) % (_CLIMBING_TURNS // 3):
            return self
        kept = self.values.argsort(kind="stable")[: len(self.values) // 2]
        memory = {STEP_SIZES: self.memory[STEP_SIZES][kept]}
        return replace(self, population=self.population[kept], values=self.values[kept], memory=memory)

    def is_over(self, best_of_all: float) -> bool:
        return len(self.medians) >= _CLIMBING_TURNS


def _alone(crossover: Crossover) -> Operators:
    return Operators(crossover, _NO_MUTATION, _UNUSED_SELECTION)


def climbers(population: Array, values: Array) -> Run:
    return Climbers(HillClimbing(), _alone(Crossover()), population, values, population.shape[1])


def gene_wise(population: Array, values: Array) -> Run:
    model = FamilyCompetition(length=1, crossover_rate=1)
    return Run(model, _alone(Differential()), population, values, population.shape[1])


@dataclass(frozen=True)
class ArexSizes:
    """AREX under JGG. The three counts are multiples of one more than the genes."""

    individuals: int
    parents: int
    children: int
    rank_power: float = 2
    expands: bool = True
    patience: int = 10

    def size(self, n_genes: int) -> int:
        return self.individuals * (n_genes + 1)

    def run(self, population: Array, values: Array) -> Run:
        unit = population.shape[1] + 1
        rate = 1 / (2 * unit) if self.expands else 0
        crossover = AREX(parents=self.parents * unit, learning_rate=rate, rank_power=self.rank_power)
        model, kind = JGG(children=self.children * unit), Run if self.parents == 1 else _ShrinkingRun
        return kind(model, _alone(crossover), population, values, generations=3, patience=self.patience)


SMALL = ArexSizes(individuals=7, parents=1, children=3)
NARROW = ArexSizes(individuals=7, parents=2, children=7)
# On a rugged function the expansion rate learns from noise, and keeps a population from ever settling.
LARGE = ArexSizes(individuals=11, parents=4, children=14, rank_power=3, expands=False, patience=30)
