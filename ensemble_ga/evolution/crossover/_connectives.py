"""Fuzzy-connective crossovers (Herrera, Lozano and Verdegay, 1997, table 2)."""

from dataclasses import dataclass

import numpy as np

from ensemble_ga.evolution._base import Array, Context, Crossover, Steps, built_in
from ensemble_ga.evolution._options import choice, number
from ensemble_ga.evolution.crossover._brood import best_two, evaluate

_CHILDREN = {"ES1": ("F", "S", "M"), "ES2": ("F", "S", "M", "M2"), "ES3": tuple("FSML"), "ES4": tuple("FSML")}
_TINY = np.finfo(float).tiny


def _geometric_mean(x: Array, y: Array, weight: float) -> Array:
    return np.sqrt(x * y) if weight == 0.5 else x ** (1 - weight) * y**weight


@dataclass(frozen=True, kw_only=True)
class Connective(Crossover):
    """Genes are scaled to [0, 1] and combined by a family of fuzzy connectives.

    The t-norm gives the child F, below both parents; the t-conorm gives S, above both; the average
    gives M, between them; the compensation gives L, between F and S.

    The `strategy` ES1 keeps F, S and M; ES2 the best two of F, S, M and M2, the average with the opposite
    weight; ES3 the best two of F, S, M and L; ES4 all of these four. `weight` is the paper's lambda, by
    default 0.35 for ES2 and 0.5 otherwise.
    """

    strategy: str = choice("ES2", _CHILDREN)
    weight: float | None = number(None, low=0, high=1)

    @property
    def n_children(self) -> int:
        return {"ES1": 3, "ES4": 4}.get(self.strategy, 2)

    def _norms(self, x: Array, y: Array) -> tuple[Array, Array]:
        """The t-norm and the t-conorm."""
        raise NotImplementedError

    def _average(self, x: Array, y: Array, weight: float) -> Array:
        raise NotImplementedError

    def _compensate(self, norm: Array, conorm: Array, weight: float) -> Array:
        return self._average(norm, conorm, weight)

    def cross(self, parents: Array, context: Context) -> Array:
        """The strategy's whole brood, before any choice."""
        weight = (0.35 if self.strategy == "ES2" else 0.5) if self.weight is None else self.weight
        width = np.maximum(context.high - context.low, _TINY)
        x, y = (parents - context.low) / width
        norm, conorm = self._norms(x, y)
        brood = [norm, conorm, self._average(x, y, weight)]
        if self.strategy == "ES2":
            brood.append(self._average(x, y, 1 - weight))
        elif self.strategy != "ES1":
            brood.append(self._compensate(norm, conorm, weight))
        return context.low + width * np.array(brood)

    def mate(self, parents: Array, values: Array, context: Context) -> Steps[tuple[Array, Array | None]]:
        brood = self.cross(parents, context)
        if len(brood) == self.n_children:
            return brood, None
        brood, scores = yield from evaluate(brood)
        return best_two(brood, scores, context, _CHILDREN[self.strategy])


@built_in("logical")
class Logical(Connective):
    """Minimum, maximum and arithmetic mean; see `Connective` for the options."""

    def _norms(self, x: Array, y: Array) -> tuple[Array, Array]:
        return np.minimum(x, y), np.maximum(x, y)

    def _average(self, x: Array, y: Array, weight: float) -> Array:
        return x + weight * (y - x)

    def _compensate(self, norm: Array, conorm: Array, weight: float) -> Array:
        return _geometric_mean(norm, conorm, weight)


@built_in("hamacher")
class Hamacher(Connective):
    """Hamacher's product and sum, and the harmonic mean; see `Connective` for the options."""

    def _norms(self, x: Array, y: Array) -> tuple[Array, Array]:
        def product(a: Array, b: Array) -> Array:
            return a * b / np.maximum(a + b - a * b, _TINY)

        # Through the dual, the sum takes its limit of 1 where the printed formula is 0 / 0.
        return product(x, y), 1 - product(1 - x, 1 - y)

    def _average(self, x: Array, y: Array, weight: float) -> Array:
        if weight in (0, 1):
            return y if weight else x
        return x * y / np.maximum(y + weight * (x - y), _TINY)


@built_in("algebraic")
class Algebraic(Connective):
    """Product, probabilistic sum and geometric mean; see `Connective` for the options."""

    def _norms(self, x: Array, y: Array) -> tuple[Array, Array]:
        product = x * y
        return product, x + y - product

    def _average(self, x: Array, y: Array, weight: float) -> Array:
        return _geometric_mean(x, y, weight)


@built_in("einstein")
class Einstein(Connective):
    """Einstein's product, sum and mean; see `Connective` for the options."""

    def _norms(self, x: Array, y: Array) -> tuple[Array, Array]:
        product = x * y
        return product / (1 + (1 - x) * (1 - y)), (x + y) / (1 + product)

    def _average(self, x: Array, y: Array, weight: float) -> Array:
        odds = _geometric_mean(x / (2 - x), y / (2 - y), weight)
        return 2 * odds / (1 + odds)
