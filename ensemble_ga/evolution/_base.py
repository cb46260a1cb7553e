"""The four kinds of operator, and what they are told about the run.

An operator that needs objective values is a generator: ``values = yield points``. The optimiser
clips those points to the bounds in place, counts them and ends the run when the budget is spent,
so no operator does any bookkeeping. Operators keep no state but in ``context.memory``, and draw
only from ``context.rng``; a pickled optimiser relies on this to replay its unfinished generation.
"""

from abc import ABC, abstractmethod
from collections import Counter, defaultdict
from collections.abc import Callable, Generator
from dataclasses import dataclass, field
from typing import Any, TypeAlias, TypeVar, dataclass_transform

import numpy as np
from numpy.typing import NDArray

from ensemble_ga.evolution._options import Checked, number
from ensemble_ga.utils.errors import InputError

Array: TypeAlias = NDArray[Any]
Outcome = TypeVar("Outcome")
Steps: TypeAlias = Generator[Array, Array, Outcome]
Built = TypeVar("Built")


@dataclass(slots=True)
class Context:
    """What an operator may read during one generation.

    Attributes
    ----------
    rng : numpy.random.Generator
        The only source of randomness that an operator may use.
    low, high : ndarray of shape (genes,)
    population, values : ndarray of shape (individuals, genes), and (individuals,)
        Before selection; do not change them. A lower value is better, and NaN has become infinity.
    progress : float
        The share of the budget already spent, from 0 to 1.
    chosen : collections.Counter
        How often each kind of child survived; summed into ``result.child_usage``.
    memory : dict
        What operators keep from one generation to the next. Replace a value; never change one in place.
    """

    rng: np.random.Generator
    low: Array
    high: Array
    population: Array
    values: Array
    progress: float = 0.0
    chosen: Counter[str] = field(default_factory=Counter)
    memory: dict[str, Any] = field(default_factory=dict)


class Crossover(Checked):
    """Base class of crossovers: implement `cross`, and set the two counts if they are not 2."""

    n_parents: Any = 2  # of one mating
    n_children: Any = 2  # that one mating hands to the population
    default_model = "generational"
    keeps_count = False  # whether children have as many ones as their parents
    shares_parents = False  # whether it only reads its parents, so that matings need no copies of their own

    def cross(self, parents: Array, context: Context) -> Array:
        """Turn parents (n_parents, matings, genes) into new children (n_children, matings, genes)."""
        raise NotImplementedError(f"{type(self).__name__} must implement cross or mate.")

    def mate(self, parents: Array, values: Array, context: Context) -> Steps[tuple[Array, Array | None]]:
        """Return the children, and their values if known. Override this to evaluate points on the way.

        `values` has the shape (n_parents, matings).
        """
        yield from ()
        return self.cross(parents, context), None

    def for_genes(self, n_genes: int) -> "Crossover":
        """This crossover, with any settings that depend on the number of genes filled in."""
        return self

    def hidden_genes(self, n_genes: int) -> int:
        """How many bits each individual carries for this crossover, unseen by the objective."""
        return 0

    def check(self, population_size: int) -> None:
        """Raise if a population of this size is too small."""


def breed(
    crossover: Crossover, parents: Array, values: Array, context: Context
) -> Steps[tuple[Array, Array | None]]:
    """Call `mate` on a crossover that may be a user's: it may write on its parents, or miscount."""
    own = parents if crossover.shares_parents else parents.copy()
    children, known = yield from crossover.mate(own, values, context)
    expected = (crossover.n_children, *parents.shape[1:])
    rule = f"A crossover must return (children, matings, genes) = {expected}"
    try:
        children = np.asarray(children, dtype=parents.dtype)
    except (TypeError, ValueError) as error:
        raise InputError(f"{rule}: {error}") from None
    if children.shape != expected:
        raise InputError(f"{rule}, got {children.shape}.")
    return children, known


def _bernoulli_successes(count: int, chance: float, rng: np.random.Generator) -> Array:
    """The indices of the successes in `count` trials, by geometric waiting times, which is far cheaper."""
    if chance < 1e-12:  # the waiting times would overflow
        return np.empty(0, dtype=np.intp)
    expected = count * chance
    plenty = int(expected + 7 * expected**0.5 + 10)  # too few less than once in 1e11
    places = rng.geometric(chance, plenty).cumsum() - 1
    return places[: places.searchsorted(count)]


@dataclass(frozen=True, kw_only=True)
class Mutation(Checked, ABC):
    """Base class of mutations: implement `perturb`.

    `exposed` is the chance that an individual may mutate at all, and `rate` that each of its genes then does.
    """

    rate: float = number(0.05, low=0, high=1)
    exposed: float = number(1.0, low=0, high=1)

    keeps_count = False  # whether a mutant has as many ones as before

    @abstractmethod
    def perturb(self, genes: Array, low: Array, high: Array, context: Context) -> Array:
        """Return new values for the chosen genes. The three arrays are flat and aligned."""

    def mutate(self, points: Array, context: Context) -> Array:
        """Mutate `points` (individuals, genes) in place; return the rows touched, perhaps repeated."""
        places = _bernoulli_successes(points.size, self.rate, context.rng)
        if self.exposed < 1:
            places = places[(context.rng.random(len(points)) < self.exposed)[places // points.shape[1]]]
        rows = places // points.shape[1]
        columns = places - rows * points.shape[1]
        genes, low, high = points.take(places), context.low[columns], context.high[columns]
        if genes.dtype != bool:  # a child is not clipped until it is evaluated
            genes = np.fmin(np.fmax(genes, low), high)
        points.put(places, self.perturb(genes, low, high, context))
        return rows


class Selection(Checked, ABC):
    """Base class of selection schemes: implement `select`."""

    @abstractmethod
    def select(self, values: Array, count: int, rng: np.random.Generator) -> Array:
        """Return `count` indices into `values` (lower is better), in random order."""


@dataclass(frozen=True, slots=True)
class Operators:
    """The operators that a model breeds with."""

    crossover: Crossover
    mutation: Mutation
    selection: Selection


class Model(Checked, ABC):
    """Base class of population models: implement `generation`."""

    default_population_size = 100
    uses: tuple[str, ...] = ("crossover", "mutation", "selection")

    @abstractmethod
    def generation(self, operators: Operators, context: Context) -> Steps[tuple[Array, Array]]:
        """Yield the points to evaluate, then return the next population and its values."""

    def population_size_for(self, n_genes: int) -> int:
        """Unless the user gives one."""
        return self.default_population_size

    def check(self, population_size: int, operators: Operators) -> None:
        """Raise if a population of this size is too small."""
        operators.crossover.check(population_size)


BASES = {"crossover": Crossover, "mutation": Mutation, "selection": Selection, "model": Model}
BUILT_IN: dict[str, dict[str, Any]] = defaultdict(dict)  # by kind, such as "binary crossover", then by name


@dataclass_transform(kw_only_default=True, frozen_default=True)
def built_in(name: str, coding: str = "real") -> Callable[[Built], Built]:
    """Make an operator a frozen dataclass, and give it a name. `coding` is "real", "binary" or "any"."""

    def register(operator: Any) -> Any:
        kind = next(kind for kind, base in BASES.items() if issubclass(operator, base))
        if coding != "binary":
            BUILT_IN[kind][name] = operator
        if coding != "real":
            BUILT_IN[f"binary {kind}"][name] = operator
        return dataclass(frozen=True, kw_only=True)(operator)

    return register
