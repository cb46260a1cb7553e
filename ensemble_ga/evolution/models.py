"""Population models: who mates, and who survives."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ensemble_ga.evolution._base import Array, Context, Crossover, Model, Operators, Steps, breed, built_in
from ensemble_ga.evolution._eda import EGNA, UMDA
from ensemble_ga.evolution._options import choice, integer, number
from ensemble_ga.utils.checks import check_count
from ensemble_ga.utils.errors import InputError

__all__ = ["EGNA", "G3", "JGG", "MGG", "UMDA", "FamilyCompetition", "Generational"]


def _mate(
    crossover: Crossover, parents: Array, values: Array, context: Context
) -> Steps[tuple[Array, Array | None]]:
    """The children as rows, the first child of every mating first, and their values if known."""
    children, known = yield from breed(crossover, parents, values, context)
    return children.reshape(-1, parents.shape[2]), None if known is None else known.ravel()


def _mutate_and_evaluate(
    points: Array, values: Array, unevaluated: Array, operators: Operators, context: Context
) -> Steps[None]:
    """Mutate `points` and bring `values` up to date, both in place. Unchanged rows cost nothing."""
    unevaluated[operators.mutation.mutate(points, context)] = True
    rows = unevaluated.nonzero()[0]
    batch = points.take(rows, axis=0)
    values[rows] = yield batch
    points[rows] = batch  # now clipped


def _other_indices(others_than: Any, size: int, rng: np.random.Generator) -> Any:
    """For an index, or for each of an array, a random different one."""
    return (others_than + 1 + np.intp(rng.random(others_than.shape or None) * (size - 1))) % size


@built_in("generational", coding="any")
class Generational(Model):
    """Select a whole new population, cross a share of it, and mutate it. Children replace parents.

    `crossover_rate` is the expected share of the selected that children replace. The best `elites` pass on
    untouched. If `elitism` is "reserved", they have places of their own and selection fills the rest, so the
    best gains a copy in every generation. If it is "de_jong" (De Jong, 1975), selection fills every place,
    and an elite replaces the worst of the new population only if no copy of it came through.
    """

    crossover_rate: float = number(0.6, low=0, high=1)
    elites: int = integer(1, least=0)
    elitism: str = choice("reserved", ("reserved", "de_jong"))

    def check(self, population_size: int, operators: Operators) -> None:
        super().check(population_size, operators)
        crossover = operators.crossover
        least = self.elites + max(crossover.n_parents, crossover.n_children)
        check_count("population_size, to hold the elites and one mating,", population_size, least)

    def generation(self, operators: Operators, context: Context) -> Steps[tuple[Array, Array]]:
        crossover, rng = operators.crossover, context.rng
        elites = context.values.argsort(kind="stable")[: self.elites]
        reserved = elites if self.elitism == "reserved" else elites[:0]
        count = len(context.values) - len(reserved)
        selected = operators.selection.select(context.values, count, rng)
        if np.shape(selected) != (count,):
            raise InputError(f"A selection must return {count} indices, got the shape {np.shape(selected)}.")
        selected = np.concatenate([selected, reserved])
        population, values = context.population.take(selected, axis=0), context.values[selected]
        unevaluated = np.zeros(count, dtype=bool)

        # The selected come in random order, so the first rows are as good as any random ones.
        if matings := rng.binomial(count // crossover.n_children, self.crossover_rate):
            needed = crossover.n_parents * matings
            rows = slice(needed) if needed <= count else np.arange(needed) % count
            shape = (crossover.n_parents, matings)
            children, known = yield from _mate(
                crossover, population[rows].reshape(*shape, -1), values[rows].reshape(shape), context
            )
            population[: len(children)] = children
            if known is None:
                unevaluated[: len(children)] = True
            else:
                values[: len(children)] = known
        yield from _mutate_and_evaluate(population[:count], values[:count], unevaluated, operators, context)
        if self.elitism == "de_jong":
            _restore_lost(elites, population, values, context)
        return population, values


def _restore_lost(elites: Array, population: Array, values: Array, context: Context) -> None:
    """Put each old elite that the new `population` lacks over its worst individual, in place."""
    spare, lost = np.ones(len(values), dtype=bool), []
    for elite in elites:
        copies = (spare & (population == context.population[elite]).all(axis=1)).nonzero()[0]
        if len(copies):
            spare[copies[0]] = False  # it stands for this elite alone, and may itself be the worst
        else:
            lost.append(elite)
    if lost:
        ranking = values.argsort(kind="stable")
        worst = ranking[spare[ranking]][-len(lost) :]
        population[worst], values[worst] = context.population[lost], context.values[lost]


@dataclass(frozen=True, kw_only=True)
class _SteadyState(Model):
    """Replace two individuals at a time. A generation is as many steps as breed one population."""

    children: int

    uses = ("crossover", "mutation")

    @abstractmethod
    def _parents_and_replaced(self, context: Context) -> tuple[Array, Array]:
        """Two parents, and the two individuals that may be replaced."""

    @abstractmethod
    def _survivors(self, values: Array, rng: np.random.Generator) -> Array:
        """The two members of the family that take those places."""

    def generation(self, operators: Operators, context: Context) -> Steps[tuple[Array, Array]]:
        crossover, rng = operators.crossover, context.rng
        population = context.population = context.population.copy()
        values = context.values = context.values.copy()
        matings = -(-self.children // crossover.n_children)
        for _ in range(-(-len(values) // self.children)):
            couple, replaced = self._parents_and_replaced(context)
            parents = np.empty((crossover.n_parents, matings), dtype=np.intp)
            if crossover.n_parents == 1:
                parents[0] = np.resize(couple, matings)
            else:
                parents[:2] = couple[:, None]
            if crossover.n_parents > 2:
                parents[2:] = rng.integers(len(values), size=parents[2:].shape)
            brood, known = yield from _mate(crossover, population[parents], values[parents], context)
            family = np.concatenate([brood, population[replaced]])
            scores = np.concatenate([np.empty(len(brood)) if known is None else known, values[replaced]])
            unevaluated = np.full(len(brood), known is None)
            yield from _mutate_and_evaluate(family[:-2], scores[:-2], unevaluated, operators, context)
            kept = self._survivors(scores, rng)
            population[replaced], values[replaced] = family[kept], scores[kept]
        return population, values


def _random_pair(size: int, rng: np.random.Generator) -> Array:
    first = np.intp(rng.random() * size)
    return np.array([first, _other_indices(first, size, rng)])


@built_in("mgg", coding="any")
class MGG(_SteadyState):
    """Minimal generation gap (Satoh, Ono and Kobayashi, 1996): two random parents have many `children`.

    The family's best member and one drawn by roulette replace the parents. The roulette weighs by
    rank, so that it does not depend on the objective's sign or scale.
    """

    children: int = integer(200, least=1)

    def _parents_and_replaced(self, context: Context) -> tuple[Array, Array]:
        couple = _random_pair(len(context.values), context.rng)
        return couple, couple

    def _survivors(self, values: Array, rng: np.random.Generator) -> Array:
        wheel = np.arange(len(values) - 1, 0, -1).cumsum()
        drawn = 1 + wheel.searchsorted(rng.random() * wheel[-1], side="right")
        return values.argsort(kind="stable")[[0, drawn]]


@built_in("g3", coding="any")
class G3(_SteadyState):
    """Generalised generation gap (Deb, Anand and Joshi, 2002).

    The best individual and a random mate have `children`, which compete with two random individuals.
    """

    children: int = integer(2, least=1)

    def _parents_and_replaced(self, context: Context) -> tuple[Array, Array]:
        size, best = len(context.values), context.values.argmin()
        return np.array([best, _other_indices(best, size, context.rng)]), _random_pair(size, context.rng)

    def _survivors(self, values: Array, rng: np.random.Generator) -> Array:
        return values.argsort(kind="stable")[:2]


@built_in("jgg")
class JGG(Model):
    """Just generation gap (Akimoto and others, 2009): random parents are replaced by their best children.

    No parent survives, and nothing mutates. A generation is as many steps as breed one population.
    A step has `children`, by default four times the genes and at least twice the parents. Each mating draws
    from the step's `parents`: by default as many as it takes if that is over three, else the genes plus one.
    """

    children: int | None = None
    parents: int | None = integer(None, least=1)

    uses = ("crossover",)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.children is not None:
            check_count("children, to replace the parents,", self.children, self.parents or 1)

    def population_size_for(self, n_genes: int) -> int:
        return max(6 * n_genes, 20)

    def check(self, population_size: int, operators: Operators) -> None:
        super().check(population_size, operators)
        needed = operators.crossover.n_parents
        check_count("parents, to make one mating,", self.parents or needed, needed)
        check_count("children, to replace the parents,", self.children or needed, needed)
        check_count("population_size, to hold JGG's parents,", population_size, self.parents or needed)

    def generation(self, operators: Operators, context: Context) -> Steps[tuple[Array, Array]]:
        crossover, rng = operators.crossover, context.rng
        population = context.population = context.population.copy()
        values = context.values = context.values.copy()
        (size, n_genes), needed = population.shape, crossover.n_parents
        count = self.parents or min(
            size, self.children or size, needed if needed > 3 else max(n_genes + 1, needed)
        )
        n_children = self.children or max(4 * n_genes, 2 * count)
        matings = -(-n_children // crossover.n_children)
        for _ in range(-(-size // n_children)):
            chosen = rng.permutation(size)[:count]
            if count == needed and crossover.shares_parents:
                parents = np.broadcast_to(population[chosen, None], (count, matings, n_genes))
                scores = np.broadcast_to(values[chosen, None], (count, matings))
            else:
                drawn = chosen[rng.random((count, matings)).argsort(axis=0)[:needed]]
                parents, scores = population[drawn], values[drawn]
            children, known = yield from _mate(crossover, parents, scores, context)
            if known is None:
                known = yield children
            best = known.argsort(kind="stable")[:count]
            population[chosen], values[chosen] = children[best], known[best]
        return population, values


@built_in("family_competition", coding="any")
class FamilyCompetition(Model):
    """Each individual fathers `length` children by random mates; the best replaces him if no worse.

    A child comes from a crossover with the chance `crossover_rate`, else it is a copy; then it mutates.
    """

    length: int = integer(6, least=1)
    crossover_rate: float = number(0.6, low=0, high=1)

    uses = ("crossover", "mutation")

    def generation(self, operators: Operators, context: Context) -> Steps[tuple[Array, Array]]:
        crossover, rng, size = operators.crossover, context.rng, len(context.values)
        fathers = np.tile(np.arange(size), self.length + 1)  # the last copy of each stays as it is
        families, scores = context.population[fathers], context.values[fathers]
        unevaluated = np.zeros(size * self.length, dtype=bool)
        crossed = (rng.random(len(unevaluated)) < self.crossover_rate).nonzero()[0]
        if matings := len(crossed):
            parents = np.tile(fathers[crossed], (crossover.n_parents, 1))
            parents[1:] = _other_indices(parents[1:], size, rng)
            brood, known = yield from _mate(
                crossover, context.population[parents], context.values[parents], context
            )
            if known is None:
                one_each = rng.integers(crossover.n_children, size=matings) * matings + np.arange(matings)
                unevaluated[crossed] = True
            else:
                one_each = known.reshape(-1, matings).argmin(axis=0) * matings + np.arange(matings)
                scores[crossed] = known[one_each]
            families[crossed] = brood[one_each]
        yield from _mutate_and_evaluate(families[:-size], scores[:-size], unevaluated, operators, context)
        winners = scores.reshape(-1, size).argmin(axis=0) * size + np.arange(size)
        return families[winners], scores[winners]
