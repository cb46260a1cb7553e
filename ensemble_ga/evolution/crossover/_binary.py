"""Crossovers for strings of bits (Gwiazda, 2006)."""

import numpy as np

from ensemble_ga.evolution._base import Array, Context, Crossover, Steps, built_in
from ensemble_ga.evolution._options import integer, number
from ensemble_ga.evolution.crossover._brood import evaluate
from ensemble_ga.evolution.crossover._exchange import exchange, one_point_mask, segments


@built_in("random_respectful", coding="binary")
class RandomRespectful(Crossover):
    """Both children keep the bits that the parents share; each draws the others for itself."""

    def cross(self, parents: Array, context: Context) -> Array:
        return np.where(parents[0] == parents[1], parents, context.rng.random(parents.shape) < 0.5)


@built_in("masked", coding="binary")
class Masked(Crossover):
    """Each individual carries a hidden mask; a child takes a bit that only the other parent's mask marks.

    The source leaves the masks' update open. Here a child that beats its own parent keeps that
    parent's mask and also marks the bits it took; any other child draws a new mask.
    """

    def hidden_genes(self, n_genes: int) -> int:
        return n_genes

    def mate(self, parents: Array, values: Array, context: Context) -> Steps[tuple[Array, Array]]:
        bits, masks = np.split(parents, 2, axis=2)
        taken = masks[::-1] & ~masks
        children = np.concatenate([np.where(taken, bits[::-1], bits), masks | taken], axis=2)
        children, scores = yield from evaluate(children)
        failed = scores >= values
        children[failed, bits.shape[2] :] = context.rng.random((failed.sum(), bits.shape[2])) < 0.5
        return children, scores


@built_in("one_bit_adaptation", coding="binary")
class OneBitAdaptation(Crossover):
    """A hidden last bit chooses two-point crossover (1) or uniform (0); a coin decides if parents differ."""

    def hidden_genes(self, n_genes: int) -> int:
        return 1

    def cross(self, parents: Array, context: Context) -> Array:
        rng, shape = context.rng, parents.shape[1:]
        two_point = np.where(rng.random(shape[0]) < 0.5, parents[0, :, -1], parents[1, :, -1])
        context.chosen.update(two_point=int(two_point.sum()), uniform=int((~two_point).sum()))
        swapped = np.where(two_point[:, None], segments(shape, 2, rng) == 1, rng.random(shape) < 0.5)
        return exchange(parents, swapped)


@built_in("multivariate", coding="binary")
class Multivariate(Crossover):
    """One-point crossover inside each variable of `width` bits, each with the chance `rate`.

    A shorter last variable counts as padded to the full width.
    """

    width: int = integer(8, least=2)
    rate: float = number(0.6, low=0, high=1)

    def cross(self, parents: Array, context: Context) -> Array:
        _, matings, bits = parents.shape
        shape = (matings, -(-bits // self.width), min(self.width, bits))
        swapped = one_point_mask(shape, context.rng) & (context.rng.random((*shape[:2], 1)) < self.rate)
        return exchange(parents, swapped.reshape(matings, -1)[:, :bits])


@built_in("homologous", coding="binary")
class Homologous(Crossover):
    """Swap the segments between `k` random cuts that are long enough and pass the source's XOR test.

    A segment qualifies if it has at least `length` bits, and the parents differ in at least the share
    `threshold` of them. The segments before the first cut and after the last stay.
    """

    k: int = integer(4, least=2)
    length: int = integer(2, least=1)
    threshold: float = number(0.25, low=0, high=1)

    def cross(self, parents: Array, context: Context) -> Array:
        segment = segments(parents.shape[1:], self.k, context.rng)
        label = segment + np.arange(len(segment))[:, None] * segment.shape[1]  # unique across matings
        lengths = np.bincount(label.ravel())[label]
        differing = np.bincount(label.ravel(), (parents[0] != parents[1]).ravel())[label]
        inner = (segment > 0) & (segment < segment[:, -1:])
        return exchange(parents, inner & (lengths >= self.length) & (differing >= self.threshold * lengths))


@built_in("count_preserving", coding="binary")
class CountPreserving(Crossover):
    """Pair the j-th bit set only in one parent with the j-th set only in the other; swap pairs by coin.

    Each child has as many ones as its own parent.
    """

    keeps_count = True

    def cross(self, parents: Array, context: Context) -> Array:
        own = parents & ~parents[::-1]
        place_in_list = own.cumsum(axis=2)
        pairs = place_in_list[:, :, -1:].min(axis=0)
        coins = context.rng.random((parents.shape[1], parents.shape[2] + 1)) < 0.5
        heads = coins[np.arange(len(coins))[:, None], place_in_list]
        return parents ^ (own & heads & (place_in_list <= pairs)).any(axis=0)
