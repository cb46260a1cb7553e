"""The two ways of breeding that only the adaptive method uses."""

import math
from dataclasses import dataclass

import numpy as np

from ensemble_ga.evolution._base import Array, Context, Crossover, Model, Operators, Steps

STEP_SIZES = "step sizes"  # their key in `Context.memory`
_MEAN_SEGMENT = 1.5  # genes
_WHOLE_STEPS = 0.3  # the share of steps that are not shortened: they lead from one local optimum to another
_FIRST_STEP, _LONGEST_STEP = 0.1, 0.3  # of each gene's range


@dataclass(frozen=True)
class Differential(Crossover):
    """Give the first parent a few adjacent genes of the second, moved by the difference of two more.

    This is the exponential crossover of differential evolution.
    """

    n_parents = 4
    n_children = 1
    shares_parents = True

    def cross(self, parents: Array, context: Context) -> Array:
        (own, base, to, start), rng = parents, context.rng
        matings, n_genes = own.shape
        is_whole, shortened, first_gene = rng.random((3, matings, 1))
        donor = base + np.where(is_whole < _WHOLE_STEPS, 1, 0.1 + 0.9 * shortened) * (to - start)
        # Halfway to a bound that it crosses, since clipped genes would have no differences left.
        inside = np.minimum(np.maximum(donor, context.low), context.high)
        donor = np.where(inside == donor, donor, (own + inside) / 2)
        places = (np.arange(n_genes) - (first_gene * n_genes).astype(int)) % n_genes
        return np.where(places < rng.geometric(1 / _MEAN_SEGMENT, (matings, 1)), donor, own)[None]


@dataclass(frozen=True)
class HillClimbing(Model):
    """Each individual takes normal steps downhill on its own, sized by the one-fifth success rule."""

    uses = ()

    def generation(self, operators: Operators, context: Context) -> Steps[tuple[Array, Array]]:
        population, values = context.population, context.values
        sizes = context.memory.get(STEP_SIZES, np.full(len(values), _FIRST_STEP))
        steps = context.rng.standard_normal(population.shape) * (context.high - context.low)
        children = population + sizes[:, None] * steps
        found = yield children
        is_better, growth = found < values, math.exp(0.8 / math.sqrt(population.shape[1] + 1))
        sizes = sizes * np.where(is_better, growth, growth**-0.25)
        context.memory[STEP_SIZES] = np.minimum(sizes, _LONGEST_STEP)
        return np.where(is_better[:, None], children, population), np.minimum(found, values)
