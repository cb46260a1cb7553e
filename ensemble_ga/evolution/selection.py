"""Selection schemes for the generational model."""

import numpy as np

from ensemble_ga.evolution._base import Array, Selection, built_in
from ensemble_ga.evolution._options import integer, number

__all__ = ["LinearRanking", "Tournament"]


@built_in("tournament")
class Tournament(Selection):
    """Tournament selection: each parent is the best of `size` individuals drawn with replacement."""

    size: int = integer(2, least=1)

    def select(self, values: Array, count: int, rng: np.random.Generator) -> Array:
        # Scaled floats cost a quarter of `rng.integers` at this size.
        entrants = (rng.random((self.size, count)) * len(values)).astype(np.intp)
        winners = entrants[0]
        for round_ in range(1, self.size):
            challengers = entrants[round_]
            winners = np.where(values[challengers] < values[winners], challengers, winners)
        return winners


@built_in("ranking")
class LinearRanking(Selection):
    """Linear ranking (Baker, 1985), drawn by stochastic universal sampling (Baker, 1987).

    The worst individual expects `eta_min` copies and the best ``2 - eta_min``.
    """

    eta_min: float = number(0.75, low=0, high=1)

    def select(self, values: Array, count: int, rng: np.random.Generator) -> Array:
        size = len(values)
        copies = (2 - self.eta_min) - np.arange(size) * (2 * (1 - self.eta_min) / (size - 1))
        pointers = (rng.permutation(count) + rng.random()) * (size / count)
        return values.argsort(kind="stable")[copies.cumsum()[:-1].searchsorted(pointers, side="right")]
