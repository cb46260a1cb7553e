"""Whose turn it is. experiments/optimiser/adaptive_defaults.py tries other settings for this package."""

import math
from dataclasses import dataclass, replace
from typing import Any

from ensemble_ga.evolution._base import Array, Context, Model, Operators, Steps
from ensemble_ga.evolution.adaptive import restarts, runs

_SHARE_BY_RANK = (3, 1.5, 1, 1)  # of the best value that each search has found
_WHILE_IMPROVING = 4  # times as much for the leader, if it has bettered its value in its last few turns
_IDLE_TURNS = 2


@dataclass(frozen=True)
class Search:
    """A series of runs. The one with the lowest `charge`, in evaluations a gene over its share, is next."""

    restart: restarts.Restart
    share: float = 1
    charge: float = 0
    best: float = math.inf
    idle_turns: float = math.inf  # since it last found the best point of all
    starts: int = 0
    run: runs.Run | None = None


SEARCHES = (
    Search(restarts.whole_box, share=2),
    Search(restarts.gene_wise),
    Search(restarts.multistart),
    Search(restarts.near_the_best, charge=200),  # it waits until the best is worth searching near
)


class _Tally:
    """Counts the evaluations of a turn, and keeps the best."""

    def __init__(self) -> None:
        self.nfev, self.best = 0, math.inf
        self.best_x: Array | None = None

    def of(self, steps: Steps[runs.Run]) -> Steps[runs.Run]:
        values: Any = None
        while True:
            try:
                points = steps.send(values)
            except StopIteration as end:
                return end.value
            values = yield points
            self.nfev += len(values)
            if len(values) and values[lowest := values.argmin()] < self.best:
                self.best, self.best_x = float(values[lowest]), points[lowest].copy()


class Adaptive(Model):
    """A generation is one turn of one search, and the population is that search's."""

    uses = ()

    def population_size_for(self, n_genes: int) -> int:
        return runs.SMALL.size(n_genes)

    def check(self, population_size: int, operators: Operators) -> None:
        """Any size will do, since a search adds the individuals that it lacks."""

    def generation(self, operators: Operators, context: Context) -> Steps[tuple[Array, Array]]:
        memory = context.memory
        if not memory:
            order = context.values.argsort(kind="stable")
            first, values = context.population[order], context.values[order]
            memory.update(searches=SEARCHES, first=first, first_values=values)
            memory.update(best_x=first[0], best=float(values[0]))
        searches = list(memory["searches"])
        index = min(range(len(searches)), key=lambda index: searches[index].charge)
        search, tally = searches.pop(index), _Tally()

        run = search.run
        if run is None or run.is_over(memory["best"]):
            past = restarts.Past(
                search.starts, run, memory["first"], memory["first_values"], memory["best_x"]
            )
            run = yield from tally.of(search.restart(past, context))
            search = replace(search, starts=search.starts + 1)
        run = yield from tally.of(run.advanced(context))

        idle_turns = search.idle_turns + 1
        if tally.best < memory["best"]:
            memory["best_x"], memory["best"], idle_turns = tally.best_x, tally.best, 0
        best = min(search.best, tally.best, float(run.values.min()))  # which may be x0's
        search = replace(search, run=run, best=best, idle_turns=idle_turns)
        charge = search.charge + tally.nfev / len(context.low) / _share(search, searches)
        memory["searches"] = (*searches[:index], replace(search, charge=charge), *searches[index:])
        return run.population, run.values


def _share(search: Search, others: list[Search]) -> float:
    rank = sum(other.best < search.best for other in others)
    is_improving = rank == 0 and search.idle_turns <= _IDLE_TURNS
    return search.share * _SHARE_BY_RANK[rank] * (_WHILE_IMPROVING if is_improving else 1)
