"""Selection schemes for the generational model."""

from dataclasses import dataclass

import numpy as np

from ensemble_ga.evolution._base import Array, Selection
from ensemble_ga.utils.checks import check_count, check_number

__all__ = ["LinearRanking", "Tournament"]


@dataclass(frozen=True, kw_only=True)
class Tournament(Selection):
    """Tournament selection: each parent is the best of `size` individuals drawn with replacement."""

    size: int = 2

    def __post_init__(self) -> None:
        check_count("size", self.size, 1)

    def select(self, values: Array, count: int, rng: np.random.Generator) -> Array:
        # Scaled floats cost a quarter of `rng.integers` at this size.
        entrants = (rng.random((self.size, count)) * len(values)).astype(np.intp)
        winners = entrants[0]
        for round_ in range(1, self.size):
            challengers = entrants[round_]
            winners = np.where(values[challengers] < values[winners], challengers, winners)
        return winners


@dataclass(frozen=True, kw_only=True)
class LinearRanking(Selection):
    """Linear ranking (Baker, 1985), drawn by stochastic universal sampling (Baker, 1987).

    The worst individual expects `eta_min` copies and the best ``2 - eta_min``.
    """

    eta_min: float = 0.75

    def __post_init__(self) -> None:
        check_number("eta_min", self.eta_min, 0, 1)

    def select(self, values: Array, count: int, rng: np.random.Generator) -> Array:
        size = len(values)
        copies = (2 - self.eta_min) - np.arange(size) * (2 * (1 - self.eta_min) / (size - 1))
        pointers = (rng.permutation(count) + rng.random()) * (size / count)
        return values.argsort(kind="stable")[copies.cumsum()[:-1].searchsorted(pointers, side="right")]
