"""Crossovers that only exchange genes, and so suit real numbers and bits alike (Gwiazda, 2006)."""

import numpy as np

from ensemble_ga.evolution._base import Array, Context, Crossover, built_in
from ensemble_ga.evolution._options import integer, number


def exchange(parents: Array, swapped: Array) -> Array:
    """Two complementary children, which trade the genes marked in `swapped` (matings, genes)."""
    return np.where(swapped, parents[::-1], parents)


def segments(shape: tuple[int, ...], cuts: int, rng: np.random.Generator) -> Array:
    """Number each gene's segment after so many distinct random cuts, or after all that fit."""
    matings, genes = shape
    is_cut = np.zeros(shape, dtype=bool)
    places = 1 + rng.random((matings, genes - 1)).argsort(axis=1)[:, :cuts]
    is_cut[np.arange(matings)[:, None], places] = True
    return is_cut.cumsum(axis=1)


def one_point_mask(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Mark the genes that follow one random cut in the last axis."""
    return np.arange(shape[-1]) > rng.random((*shape[:-1], 1)) * (shape[-1] - 1)


@built_in("one_point", coding="any")
class OnePoint(Crossover):
    """Swap the tails after one random cut; also called simple crossover."""

    def cross(self, parents: Array, context: Context) -> Array:
        return exchange(parents, one_point_mask(parents.shape[1:], context.rng))


@built_in("k_point", coding="any")
class KPoint(Crossover):
    """Swap every second segment between `k` distinct cuts."""

    k: int = integer(2, least=1)

    def cross(self, parents: Array, context: Context) -> Array:
        return exchange(parents, segments(parents.shape[1:], self.k, context.rng) % 2 == 1)


@built_in("shuffle", coding="any")
class Shuffle(Crossover):
    """One-point crossover on genes in a random order, so that neighbours are not tied together."""

    def cross(self, parents: Array, context: Context) -> Array:
        return exchange(parents, context.rng.permuted(one_point_mask(parents.shape[1:], context.rng), axis=1))


@built_in("reduced_surrogate", coding="any")
class ReducedSurrogate(Crossover):
    """One-point crossover that cuts only between genes in which the parents differ (Booker, 1987)."""

    def cross(self, parents: Array, context: Context) -> Array:
        seen = (parents[0] != parents[1]).cumsum(axis=1)
        kept = 1 + np.floor(context.rng.random((len(seen), 1)) * (seen[:, -1:] - 1))
        return exchange(parents, seen > kept)


@built_in("uniform", coding="any")
class Uniform(Crossover):
    """Uniform crossover (Syswerda, 1989): swap each gene with the probability `swap`."""

    swap: float = number(0.5, low=0, high=1)

    def cross(self, parents: Array, context: Context) -> Array:
        return exchange(parents, context.rng.random(parents.shape[1:]) < self.swap)


@built_in("hux", coding="any")
class HUX(Crossover):
    """Half-uniform crossover (Eshelman, 1991): swap half, rounded down, of the genes that differ."""

    def cross(self, parents: Array, context: Context) -> Array:
        differ = parents[0] != parents[1]
        ranks = (context.rng.random(differ.shape) - differ).argsort(axis=1).argsort(axis=1)
        return exchange(parents, ranks < differ.sum(axis=1, keepdims=True) // 2)


@built_in("discrete", coding="any")
class Discrete(Crossover):
    """One child, each gene from either parent."""

    n_children = 1

    def cross(self, parents: Array, context: Context) -> Array:
        return np.where(context.rng.random(parents.shape[1:]) < 0.5, parents[:1], parents[1:])
