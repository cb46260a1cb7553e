"""AREX, the adaptive real-coded ensemble crossover (Akimoto, Sakuma, Ono and Kobayashi, 2009)."""

import math
from dataclasses import dataclass, replace

import numpy as np

from ensemble_ga.evolution._base import Array, Context, Crossover, Steps
from ensemble_ga.utils.checks import check_count, check_number

EXPANSION = "expansion"  # the key of the expansion rate in `Context.memory`


@dataclass(frozen=True, kw_only=True)
class AREX(Crossover):
    """Draw a child around a mean of many parents that favours the fitter, with those parents' covariance.

    It is invariant to rotation. The spread is multiplied by an expansion rate, which grows while the best
    children lie to one side, so that a population can travel along a slope without shrinking.

    Parameters
    ----------
    parents : int, optional
        One more than the genes by default.
    learning_rate : float, optional
        Of the expansion rate; one over five times the genes by default. It learns only from children of
        the same parents, as under JGG, and otherwise stays at 1.
    rank_power : float, default=1
        A parent's weight in the mean is its rank from the worst, to this power. The paper has 1.
    """

    parents: int | None = None
    learning_rate: float | None = None
    rank_power: float = 1

    n_children = 1
    default_model = "jgg"
    shares_parents = True

    def __post_init__(self) -> None:
        if self.parents is not None:
            check_count("parents", self.parents, 2)
        if self.learning_rate is not None:
            check_number("learning_rate", self.learning_rate, 0, 1)
        check_number("rank_power", self.rank_power, 0)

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
