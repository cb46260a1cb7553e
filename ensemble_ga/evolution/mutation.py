"""Mutations. Each takes `rate` and `exposed`, as described in `Mutation`."""

import math
from dataclasses import dataclass

import numpy as np

from ensemble_ga.evolution._base import Array, Context, Mutation
from ensemble_ga.utils.checks import check_number

__all__ = ["BitFlip", "ContinuousModal", "DiscreteModal", "Muhlenbein", "NonUniform", "Swap"]

_TERM_CHANCE = 1 / 16


@dataclass(frozen=True, kw_only=True)
class NonUniform(Mutation):
    """Non-uniform mutation (Michalewicz, 1992): steps shrink over the run, the faster for a larger `b`."""

    b: float = 5.0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("b", self.b, 0)

    def perturb(self, genes: Array, low: Array, high: Array, context: Context) -> Array:
        side, r = context.rng.random((2, len(genes)))
        return genes + (np.where(side < 0.5, high, low) - genes) * (1 - r ** (1 - context.progress) ** self.b)


@dataclass(frozen=True, kw_only=True)
class Muhlenbein(Mutation):
    """The breeder GA's mutation (Mühlenbein and Schlierkamp-Voosen, 1993).

    A step of ±`reach` of the domain times a sum of 2^0 ... 2^-15, each present one time in 16.
    """

    reach: float = 0.1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("reach", self.reach, 0, strict=True)

    def _terms(self, count: int, rng: np.random.Generator) -> Array:
        """The step's possible terms, of shape (terms,) or (count, terms)."""
        return 0.5 ** np.arange(16)

    def perturb(self, genes: Array, low: Array, high: Array, context: Context) -> Array:
        rng, spans = context.rng, self.reach * (high - low)
        terms = self._terms(len(genes), rng)
        present = rng.random((len(genes), terms.shape[-1])) < _TERM_CHANCE
        return genes + np.copysign(spans * (present * terms).sum(axis=1), rng.random(len(genes)) - 0.5)


@dataclass(frozen=True, kw_only=True)
class DiscreteModal(Muhlenbein):
    """Mühlenbein's mutation with powers of `base` from 1 down to `least` (Voigt and Anheyer, 1994)."""

    base: float = 2.0
    least: float = 1e-5

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("base", self.base, 1.1)
        check_number("least", self.least, 0, 1, strict=True)

    def _terms(self, count: int, rng: np.random.Generator) -> Array:
        return float(self.base) ** -np.arange(int(-math.log(self.least, self.base) + 1e-9) + 1)


@dataclass(frozen=True, kw_only=True)
class ContinuousModal(DiscreteModal):
    """The discrete modal mutation, with each term drawn from a triangle that peaks at its power.

    The triangle's feet lie halfway to the neighbouring powers.
    """

    def _terms(self, count: int, rng: np.random.Generator) -> Array:
        powers = super()._terms(count, rng)
        feet = (1 + 1 / self.base) / 2, (1 + self.base) / 2
        return powers * rng.triangular(feet[0], 1, feet[1], (count, len(powers)))


@dataclass(frozen=True, kw_only=True)
class BitFlip(Mutation):
    """Invert each chosen bit."""

    def perturb(self, genes: Array, low: Array, high: Array, context: Context) -> Array:
        return ~genes


@dataclass(frozen=True, kw_only=True)
class Swap(BitFlip):
    """Invert a one and a zero together, which keeps the count of ones.

    Here `rate` is the chance that an individual makes one such swap.
    """

    rate: float = 0.5

    keeps_count = True

    def mutate(self, points: Array, context: Context) -> Array:
        chosen = context.rng.random(len(points)) < self.rate * self.exposed
        rows = (chosen & points.any(axis=1) & ~points.all(axis=1)).nonzero()[0]
        keys = context.rng.random((len(rows), points.shape[1])) + points[rows]  # ones outrank zeros
        points[rows, keys.argmax(axis=1)] = False
        points[rows, keys.argmin(axis=1)] = True
        return rows
