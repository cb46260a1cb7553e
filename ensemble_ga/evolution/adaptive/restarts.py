"""The four searches. Each is a rule for the run that follows its last one, or for its first."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ensemble_ga.evolution._base import Array, Context, Steps
from ensemble_ga.evolution.adaptive import runs
from ensemble_ga.evolution.adaptive.runs import Run

_GENE_WISE_SIZE, _CLIMBERS = 20, 20
_GROWTH, _MOST_GROWTHS = 1.5, 8
# The range of a new population's width, as a share of the box.
_AROUND_A_CLIMBER, _AROUND_THE_BEST = (0.003, 0.03), (0.001, 0.3)


class Past(NamedTuple):
    """What a restart may use."""

    starts: int  # of this search, so far
    last_run: Run | None
    first: Array  # the first population, with any x0; the best first
    first_values: Array
    best_x: Array


Restart: TypeAlias = Callable[[Past, Context], Steps[Run]]


def _population(count: int, past: Past, context: Context) -> Steps[tuple[Array, Array]]:
    """Random individuals; but a search's first run takes the best of the first population before those."""
    kept = 0 if past.starts else min(count, len(past.first_values))
    more = context.low + context.rng.random((count - kept, len(context.low))) * (context.high - context.low)
    found = yield more
    return np.concatenate([past.first[:kept], more]), np.concatenate([past.first_values[:kept], found])


def _around(centre: Array, widths: tuple[float, float], context: Context) -> Steps[Run]:
    width = np.exp(context.rng.uniform(*np.log(widths))) * (context.high - context.low)
    points = centre + width * (context.rng.random((runs.NARROW.size(len(centre)), len(centre))) - 0.5)
    return runs.NARROW.run(points, (yield points))


def whole_box(past: Past, context: Context) -> Steps[Run]:
    """A small population for smooth functions, then ever larger ones, which see past small local optima."""
    kind, n_genes = runs.LARGE if past.starts else runs.SMALL, len(context.low)
    growth = _GROWTH ** min(past.starts - 1, _MOST_GROWTHS)
    size = int(kind.size(n_genes) * growth) if past.starts else max(kind.size(n_genes), len(past.first))
    return kind.run(*(yield from _population(size, past, context)))


def gene_wise(past: Past, context: Context) -> Steps[Run]:
    """For genes that act apart, or only with their neighbours."""
    size = int(_GENE_WISE_SIZE * _GROWTH ** min(past.starts, _MOST_GROWTHS))
    return runs.gene_wise(*(yield from _population(size, past, context)))


def multistart(past: Past, context: Context) -> Steps[Run]:
    """For basins in no pattern: many short climbs, then a narrow population around the best climber."""
    if isinstance(run := past.last_run, runs.Climbers):
        return (yield from _around(run.population[run.values.argmin()], _AROUND_A_CLIMBER, context))
    return runs.climbers(*(yield from _population(_CLIMBERS, past, context)))


def near_the_best(past: Past, context: Context) -> Steps[Run]:
    """For a better optimum beside the best so far, at any scale."""
    return (yield from _around(past.best_x, _AROUND_THE_BEST, context))
