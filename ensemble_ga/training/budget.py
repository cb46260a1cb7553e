"""The division of a time limit among the steps of `fit` that follow the encoding."""

from typing import NamedTuple

from ensemble_ga.utils.workers import WorkerPool


class Budget(NamedTuple):
    """A pool for each step, with the deadline by which it must end. What a step leaves goes to the next."""

    members: WorkerPool
    parts: WorkerPool  # measuring the members' parts, and distilling
    weights: WorkerPool
    intervals: WorkerPool
    quantiles: WorkerPool
    front: WorkerPool  # or weighing the quantiles

    @classmethod
    def of(cls, pool: WorkerPool, *, distils: bool, finds_front: bool, has_quantiles: bool) -> "Budget":
        if has_quantiles:
            return cls(*map(pool.share, (0.58, 0.58, 0.62, 0.65, 0.88, 0.95)))
        if not finds_front:
            return cls(*map(pool.share, (0.88, 0.88, 0.93, 0.96, 0.96, 0.96)))
        return cls(*map(pool.share, (0.55 if distils else 0.8, 0.85, 0.88, 0.9, 0.9, 0.96)))
