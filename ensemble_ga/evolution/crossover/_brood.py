"""Crossovers that evaluate a brood (all the children of one mating) and keep its best two."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ensemble_ga.evolution._base import Array, Context, Crossover, Steps, breed, built_in
from ensemble_ga.evolution._options import integer
from ensemble_ga.evolution.crossover._exchange import Uniform
from ensemble_ga.evolution.crossover._neighbourhood import BLX
from ensemble_ga.utils.errors import InputError


def evaluate(brood: Array) -> Steps[tuple[Array, Array]]:
    """Return a brood (children, matings, genes), clipped to the bounds, with its values."""
    points = brood.reshape(-1, brood.shape[2])
    values = yield points
    return points.reshape(brood.shape), values.reshape(brood.shape[:2])


def best_two(brood: Array, values: Array, context: Context, kinds: Sequence[str] = ()) -> tuple[Array, Array]:
    """Keep each mating's two best, the earlier on a tie, and count them under their `kinds`."""
    kept, matings = values.argsort(axis=0, kind="stable")[:2], np.arange(values.shape[1])
    if kinds:
        for kind, count in zip(kinds, np.bincount(kept.ravel(), minlength=len(kinds)).tolist(), strict=True):
            context.chosen[kind] += count
    return brood[kept, matings], values[kept, matings]


@built_in("linear")
class Linear(Crossover):
    """Wright (1991): the best two of the midpoint and the points half a distance beyond each parent."""

    def mate(self, parents: Array, values: Array, context: Context) -> Steps[tuple[Array, Array]]:
        shares = np.array([0.5, -0.5, 1.5])[:, None, None]
        brood, scores = yield from evaluate(parents[0] + shares * (parents[1] - parents[0]))
        return best_two(brood, scores, context, ("midpoint", "beyond_first", "beyond_second"))


@dataclass(frozen=True, kw_only=True)
class Wrapper(Crossover):
    """A crossover built on another, two-parent one."""

    crossover: Crossover

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.crossover, Crossover) or self.crossover.n_parents != 2:
            raise InputError(f"{type(self).__name__} needs a two-parent Crossover, got {self.crossover!r}.")
        object.__setattr__(self, "keeps_count", self.crossover.keeps_count)

    def hidden_genes(self, n_genes: int) -> int:
        return self.crossover.hidden_genes(n_genes)

    def check(self, population_size: int) -> None:
        self.crossover.check(population_size)


@built_in("multiple_descendants")
class MultipleDescendants(Wrapper):
    """Apply `crossover` until a pair has `descendants`, and keep the best two (Sánchez and others, 2008)."""

    crossover: Crossover = field(default_factory=BLX)
    descendants: int = integer(8, least=2)

    def mate(self, parents: Array, values: Array, context: Context) -> Steps[tuple[Array, Array]]:
        repeats = -(-self.descendants // self.crossover.n_children)
        brood, scores = yield from breed(
            self.crossover, np.tile(parents, (1, repeats, 1)), np.tile(values, repeats), context
        )
        brood = brood.reshape(-1, *parents.shape[1:])[: self.descendants]
        if scores is None:
            brood, scores = yield from evaluate(brood)
        return best_two(brood, scores.reshape(-1, parents.shape[1])[: self.descendants], context)


@built_in("elitist", coding="any")
class Elitist(Wrapper):
    """Keep the best two of the parents and their children by `crossover`; a child wins a tie."""

    crossover: Crossover = field(default_factory=Uniform)

    def mate(self, parents: Array, values: Array, context: Context) -> Steps[tuple[Array, Array]]:
        brood, scores = yield from breed(self.crossover, parents, values, context)
        if scores is None:
            brood, scores = yield from evaluate(brood)
        kinds = ["child"] * len(brood) + ["parent"] * 2
        return best_two(np.concatenate([brood, parents]), np.concatenate([scores, values]), context, kinds)
