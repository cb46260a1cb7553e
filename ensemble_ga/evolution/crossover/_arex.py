"""AREX, the adaptive real-coded ensemble crossover (Akimoto, Sakuma, Ono and Kobayashi, 2009)."""

import math
from dataclasses import replace

import numpy as np

from ensemble_ga.evolution._base import Array, Context, Crossover, Steps, built_in
from ensemble_ga.evolution._options import integer, number
from ensemble_ga.utils.checks import check_count

EXPANSION = "expansion"  # the key of the expansion rate in `Context.memory`


@built_in("arex")
class AREX(Crossover):
    """Draw a child around a mean of many parents that favours the fitter, with those parents' covariance.

    It is invariant to rotation. The spread is multiplied by an expansion rate, which grows while the best
    children lie to one side, so that a population can travel along a slope without shrinking.

    There are by default one more `parents` than genes. A parent's weight in the mean is its rank from the
    worst to the `rank_power`. The expansion's `learning_rate` is by default one over five times the genes;
    it learns only from children of the same parents, as under JGG, and otherwise stays at 1.
    """

    parents: int | None = integer(None, least=2)
    learning_rate: float | None = number(None, low=0, high=1)
    rank_power: float = number(1, low=0)

    n_children = 1
    default_model = "jgg"
    shares_parents = True

    @property
    def n_parents(self) -> int:
        return self.parents or 0  # unknown until `for_genes`

    def for_genes(self, n_genes: int) -> "AREX":
        return replace(self, parents=self.parents or n_genes + 1)

    def check(self, population_size: int) -> None:
        check_count("population_size, to hold AREX's parents,", population_size, self.n_parents)

    def mate(self, parents: Array, values: Array, context: Context) -> Steps[tuple[Array, Array]]:
        count, matings, n_genes = parents.shape
        expansion = context.memory.get(EXPANSION, 1.0)
        is_one_family = matings > count and not parents.strides[1]  # all matings are views of one
        ranks = values[:, : 1 if is_one_family else None].argsort(axis=0, kind="stable").argsort(axis=0)
        shares = (1 - ranks / count) ** self.rank_power
        shares /= shares.sum(axis=0)
        noise = context.rng.standard_normal((count, matings))
        noise -= noise.mean(axis=0)  # so it multiplies the parents' distances from their plain mean
        noise /= math.sqrt(count - 1)
        # From the first parent, so that rounding errors shrink as the population does.
        origin, mixture = parents[0], shares + expansion * noise
        if is_one_family:
            children = origin + mixture.T @ (parents[:, 0] - origin[0])
        else:
            children = origin + np.einsum("pm,pmg->mg", mixture, parents - origin)
        found = yield children

        if is_one_family:
            shift = noise[:, found.argsort(kind="stable")[:count]].mean(axis=1)
            ratio = count * shift @ shift  # the paper's L_cdp / L_avg, which is 1 if selection is by chance
            rate = 1 / (5 * n_genes) if self.learning_rate is None else self.learning_rate
            context.memory[EXPANSION] = min(max(expansion * math.sqrt(1 - rate + rate * ratio), 1.0), 1e6)
        return children[None], found[None]
