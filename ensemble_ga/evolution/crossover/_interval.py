"""CIXL2, the confidence-interval crossover (Ortiz-Boyer, Hervás-Martínez and García-Pedrajas, 2005)."""

from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from ensemble_ga.evolution._base import Array, Context, Crossover, Steps, built_in
from ensemble_ga.evolution._options import choice, integer
from ensemble_ga.utils.checks import check_count, check_number


@built_in("cixl2")
class CIXL2(Crossover):
    """Cross one parent with the lower limit, mean or upper limit of the best individuals' genes.

    The child lies beyond the fitter of the two, on the side away from the other.
    The interval is Student's, of this `confidence`, for the mean of the `n_best` individuals.

    With `tail` "right" it runs from the lower bound to an upper limit, which suits an optimum on the lower
    bound; "left" is its mirror image. A one-sided step is shortened to fit the bounds before it is scaled
    at random, whereas a two-sided step is clipped afterwards.
    """

    n_best: int = integer(5, least=2)
    confidence: float = 0.7
    tail: str = choice("both", ("both", "right", "left"))

    n_parents = 1
    n_children = 1

    def __post_init__(self) -> None:
        super().__post_init__()
        check_number("confidence", self.confidence, 0 if self.tail == "both" else 0.5, 1, strict=True)

    def check(self, population_size: int) -> None:
        check_count("population_size, to hold CIXL2's n_best,", population_size, self.n_best)

    @cached_property
    def _offsets(self) -> Array:
        """Each virtual parent's distance from the mean, per root of the summed squared deviations."""
        n = self.n_best
        level = (1 + self.confidence) / 2 if self.tail == "both" else self.confidence
        sides = {"both": [-1, 0, 1], "right": [0, 1], "left": [-1, 0]}[self.tail]
        return np.array(sides)[:, None] * stdtrit(n - 1, level) / np.sqrt(n * (n - 1))

    def mate(self, parents: Array, values: Array, context: Context) -> Steps[tuple[Array, None]]:
        best = context.population.take(context.values.argsort(kind="stable")[: self.n_best], axis=0)
        mean = np.add.reduce(best) / self.n_best
        best -= mean
        virtual = mean + self._offsets * np.sqrt(np.add.reduce(best * best))
        virtual_values = yield virtual

        # Each gene's virtual parent, as a row of `virtual`.
        genes = parents[0]
        if self.tail == "both":
            side = ((genes >= virtual[0]).view(np.int8) + (genes > virtual[2]).view(np.int8)).astype(np.intp)
        else:
            side = (genes > virtual[1] if self.tail == "right" else genes >= virtual[0]).astype(np.intp)
        partner = virtual.take(side * len(mean) + np.arange(len(mean)))
        own, theirs = values[0][:, None], virtual_values.take(side)
        fitter = own < theirs if self.tail == "both" else own <= theirs
        leader = np.where(fitter, genes, partner)
        step = (leader - genes) + (leader - partner)  # one of the two terms is zero
        if self.tail != "both":
            step = np.minimum(np.maximum(step, context.low - leader), context.high - leader)
        step *= context.rng.random(step.shape)
        step += leader
        return step[None], None
