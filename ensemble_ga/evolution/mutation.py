"""Mutations. Each takes `rate` and `exposed`, as described in `Mutation`."""

import math

import numpy as np

from ensemble_ga.evolution._base import Array, Context, Mutation, built_in
from ensemble_ga.evolution._options import number

__all__ = ["BitFlip", "ContinuousModal", "DiscreteModal", "Muhlenbein", "NonUniform", "Swap"]

_TERM_CHANCE = 1 / 16


@built_in("nonuniform")
class NonUniform(Mutation):
    """Non-uniform mutation (Michalewicz, 1992): steps shrink over the run, the faster for a larger `b`."""

    b: float = number(5.0, low=0)

    def perturb(self, genes: Array, low: Array, high: Array, context: Context) -> Array:
        side, r = context.rng.random((2, len(genes)))
        return genes + (np.where(side < 0.5, high, low) - genes) * (1 - r ** (1 - context.progress) ** self.b)


@built_in("muhlenbein")
class Muhlenbein(Mutation):
    """The breeder GA's mutation (Mühlenbein and Schlierkamp-Voosen, 1993).

    A step of ±`reach` of the domain times a sum of 2^0 ... 2^-15, each present one time in 16.
    """

    reach: float = number(0.1, low=0, strict=True)

    def _terms(self, count: int, rng: np.random.Generator) -> Array:
        """The step's possible terms, of shape (terms,) or (count, terms)."""
        return 0.5 ** np.arange(16)

    def perturb(self, genes: Array, low: Array, high: Array, context: Context) -> Array:
        rng, spans = context.rng, self.reach * (high - low)
        terms = self._terms(len(genes), rng)
        present = rng.random((len(genes), terms.shape[-1])) < _TERM_CHANCE
        return genes + np.copysign(spans * (present * terms).sum(axis=1), rng.random(len(genes)) - 0.5)


@built_in("discrete_modal")
class DiscreteModal(Muhlenbein):
    """Mühlenbein's mutation with powers of `base` from 1 down to `least` (Voigt and Anheyer, 1994)."""

    base: float = number(2.0, low=1.1)
    least: float = number(1e-5, low=0, high=1, strict=True)

    def _terms(self, count: int, rng: np.random.Generator) -> Array:
        return float(self.base) ** -np.arange(int(-math.log(self.least, self.base) + 1e-9) + 1)


@built_in("continuous_modal")
class ContinuousModal(DiscreteModal):
    """The discrete modal mutation, with each term drawn from a triangle that peaks at its power.

    The triangle's feet lie halfway to the neighbouring powers.
    """

    def _terms(self, count: int, rng: np.random.Generator) -> Array:
        powers = super()._terms(count, rng)
        feet = (1 + 1 / self.base) / 2, (1 + self.base) / 2
        return powers * rng.triangular(feet[0], 1, feet[1], (count, len(powers)))


@built_in("bit_flip", coding="binary")
class BitFlip(Mutation):
    """Invert each chosen bit."""

    def perturb(self, genes: Array, low: Array, high: Array, context: Context) -> Array:
        return ~genes


@built_in("swap", coding="binary")
class Swap(BitFlip):
    """Invert a one and a zero together, which keeps the count of ones.

    Here `rate` is the chance that an individual makes one such swap.
    """

    rate: float = number(0.5, low=0, high=1)

    keeps_count = True

    def mutate(self, points: Array, context: Context) -> Array:
        chosen = context.rng.random(len(points)) < self.rate * self.exposed
        rows = (chosen & points.any(axis=1) & ~points.all(axis=1)).nonzero()[0]
        keys = context.rng.random((len(rows), points.shape[1])) + points[rows]  # ones outrank zeros
        points[rows, keys.argmax(axis=1)] = False
        points[rows, keys.argmin(axis=1)] = True
        return rows
