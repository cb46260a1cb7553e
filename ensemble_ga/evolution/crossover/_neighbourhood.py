"""Crossovers that draw real genes from a distribution around the parents."""

import numpy as np

from ensemble_ga.evolution._base import Array, Context, Crossover, Steps, built_in
from ensemble_ga.evolution._options import number


@built_in("blx")
class BLX(Crossover):
    """Blend crossover (Eshelman and Schaffer, 1993): uniform on the parents' interval, ± `alpha` of it."""

    alpha: float = number(0.5, low=0)

    def cross(self, parents: Array, context: Context) -> Array:
        shares = context.rng.uniform(-self.alpha, 1 + self.alpha, parents.shape)
        return parents[0] + shares * (parents[1] - parents[0])


@built_in("blx_alpha_beta")
class BLXAlphaBeta(Crossover):
    """Blend crossover, widened by `alpha` on the fitter parent's side and by `beta` on the other's."""

    alpha: float = number(0.75, low=0)
    beta: float = number(0.25, low=0)

    def mate(self, parents: Array, values: Array, context: Context) -> Steps[tuple[Array, None]]:
        yield from ()
        fitter, other = np.where((values[0] <= values[1])[:, None], parents, parents[::-1])
        shares = context.rng.uniform(-self.alpha, 1 + self.beta, parents.shape)
        return fitter + shares * (other - fitter), None


@built_in("sbx")
class SBX(Crossover):
    """Simulated binary crossover (Deb and Agrawal, 1995); a larger `eta` keeps children near the parents."""

    eta: float = number(2.0, low=0)

    def cross(self, parents: Array, context: Context) -> Array:
        u = context.rng.random(parents.shape[1:])
        spread = (np.minimum(u, 0.5) / np.minimum(1 - u, 0.5)) ** (1 / (self.eta + 1))
        middle = (parents[0] + parents[1]) / 2
        return middle + spread * (parents - middle)


@built_in("fuzzy")
class FuzzyRecombination(Crossover):
    """Voigt and others (1995): triangular around either parent's gene, ± `d` of their distance."""

    d: float = number(0.5, low=0)

    def cross(self, parents: Array, context: Context) -> Array:
        side, u, v = context.rng.random((3, *parents.shape))
        shares = (side < 0.5) + self.d * (u - v)  # the difference of two uniforms is triangular
        return parents[0] + shares * (parents[1] - parents[0])


@built_in("pnx")
class PNX(Crossover):
    """Parent-centric normal crossover (Ballester and Carter, 2004), with sd = parents' distance / `eta`."""

    eta: float = number(2.0, low=0, strict=True)

    def cross(self, parents: Array, context: Context) -> Array:
        side = context.rng.random((*parents.shape[:2], 1)) < 0.5
        shares = side + context.rng.standard_normal(parents.shape) / self.eta
        return parents[0] + shares * (parents[1] - parents[0])


@built_in("undx")
class UNDX(Crossover):
    """Unimodal normal distribution crossover (Ono and Kobayashi, 1997), around two parents' midpoint.

    `sigma_xi` is the spread along their line, as a share of their distance. `sigma_eta` is that across it, as
    a share of the third parent's distance from the line, over the root of the number of genes.
    """

    sigma_xi: float = number(0.5, low=0)
    sigma_eta: float = number(0.35, low=0)

    n_parents = 3
    default_model = "mgg"

    def cross(self, parents: Array, context: Context) -> Array:
        def dot(a: Array, b: Array) -> Array:
            return np.vecdot(a, b)[:, None]

        first, second, third = parents
        axis = second - first
        unit = axis / np.sqrt(np.maximum(dot(axis, axis), np.finfo(float).tiny))
        aside = third - first
        aside -= dot(aside, unit) * unit
        across = context.rng.standard_normal(axis.shape)
        across -= dot(across, unit) * unit
        step = across * (self.sigma_eta * np.sqrt(dot(aside, aside) / axis.shape[1]))
        step += axis * context.rng.normal(0, self.sigma_xi, (len(axis), 1))
        middle = (first + second) / 2
        return np.array([middle + step, middle - step])


@built_in("average")
class Average(Crossover):
    """One child, halfway between the parents."""

    n_children = 1

    def cross(self, parents: Array, context: Context) -> Array:
        return (parents[:1] + parents[1:]) / 2


@built_in("flat")
class Flat(Crossover):
    """Flat crossover (Radcliffe, 1991): one child, each gene uniform between the parents' genes."""

    n_children = 1

    def cross(self, parents: Array, context: Context) -> Array:
        return parents[0] + context.rng.random((1, *parents.shape[1:])) * (parents[1] - parents[0])


@built_in("intermediate")
class Intermediate(Flat):
    """One child, each gene `alpha` of the way from the smaller parent gene to the larger.

    With ``alpha=None`` it is drawn for each gene, which is the flat crossover.
    """

    alpha: float | None = number(None, low=0, high=1)

    def cross(self, parents: Array, context: Context) -> Array:
        if self.alpha is None:
            return super().cross(parents, context)
        return parents.min(axis=0, keepdims=True) + self.alpha * np.abs(parents[1] - parents[0])
