"""The four searches. Each is a rule for the run that follows its last one, or for its first."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ensemble_ga.evolution._adaptive import runs
from ensemble_ga.evolution._adaptive.runs import Run
from ensemble_ga.evolution._base import Array, Context, Steps

_GENE_WISE_SIZE, _CLIMBERS = 20, 20
_GROWTH, _MOST_GROWTHS = 1.5, 8
# The range of a new population's width, as a share of the box.
_AROUND_A_CLIMBER, _AROUND_THE_BEST = (0.003, 0.03), (0.001, 0.3)


class Past(NamedTuple):
    """What a restart may use."""

    starts: int  # of this search, so far
    last_run: Run | None
    first: tuple[Array, Array]  # the first population, with any x0, and its values; in rising order
    best_x: Array


Restart: TypeAlias = Callable[[Past, Context], Steps[Run]]


def _anywhere(count: int, context: Context) -> Array:
    return context.low + context.rng.random((count, len(context.low))) * (context.high - context.low)


def _from_the_first_population(count: int, past: Past, context: Context) -> Steps[tuple[Array, Array]]:
    """Its best individuals, and random ones if it has too few."""
    population, values = past.first
    more = _anywhere(max(count - len(values), 0), context)
    found = yield more
    return np.concatenate([population[:count], more]), np.concatenate([values[:count], found])


def _around(centre: Array, widths: tuple[float, float], context: Context) -> Steps[Run]:
    width = np.exp(context.rng.uniform(*np.log(widths))) * (context.high - context.low)
    points = centre + width * (context.rng.random((runs.NARROW.size(len(centre)), len(centre))) - 0.5)
    return runs.NARROW.run(points, (yield points))


def whole_box(past: Past, context: Context) -> Steps[Run]:
    """A small population for smooth functions, then ever larger ones, which see past small local optima."""
    n_genes = len(context.low)
    if not past.starts:
        size = max(runs.SMALL.size(n_genes), len(past.first[0]))
        return runs.SMALL.run(*(yield from _from_the_first_population(size, past, context)))
    growth = _GROWTH ** min(past.starts - 1, _MOST_GROWTHS)
    points = _anywhere(int(runs.LARGE.size(n_genes) * growth), context)
    return runs.LARGE.run(points, (yield points))


def gene_wise(past: Past, context: Context) -> Steps[Run]:
    """For genes that act apart, or only with their neighbours."""
    if not past.starts:
        return runs.gene_wise(*(yield from _from_the_first_population(_GENE_WISE_SIZE, past, context)))
    points = _anywhere(int(_GENE_WISE_SIZE * _GROWTH ** min(past.starts, _MOST_GROWTHS)), context)
    return runs.gene_wise(points, (yield points))


def multistart(past: Past, context: Context) -> Steps[Run]:
    """For basins in no pattern: many short climbs, then a narrow population around the best climber."""
    if isinstance(run := past.last_run, runs.Climbers):
        return (yield from _around(run.population[run.values.argmin()], _AROUND_A_CLIMBER, context))
    if not past.starts:
        return runs.climbers(*(yield from _from_the_first_population(_CLIMBERS, past, context)))
    points = _anywhere(_CLIMBERS, context)
    return runs.climbers(points, (yield points))


def near_the_best(past: Past, context: Context) -> Steps[Run]:
    """For a better optimum beside the best so far, at any scale."""
    return (yield from _around(past.best_x, _AROUND_THE_BEST, context))
