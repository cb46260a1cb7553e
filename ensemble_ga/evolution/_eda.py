"""Estimation-of-distribution algorithms (Larrañaga and others, 2000): sample a normal fitted to the best."""

import numpy as np

from ensemble_ga.evolution._base import Array, Context, Model, Operators, Steps, built_in
from ensemble_ga.evolution._options import number
from ensemble_ga.evolution.gaussian_network import learn_structure, sampling_matrix


@built_in("umda")
class UMDA(Model):
    """UMDAc: an independent normal for each gene, fitted to the best share `selected`. One elite is kept."""

    selected: float = number(0.5, low=0, high=1, strict=True)

    default_population_size = 2000
    uses = ()

    def check(self, population_size: int, operators: Operators) -> None:
        """Any population of two or more will do."""

    def _shape(self, noise: Array, centred: Array, spread: Array) -> Array:
        """Turn standard normal rows into draws from the model of the rows `centred`."""
        return noise * spread

    def generation(self, operators: Operators, context: Context) -> Steps[tuple[Array, Array]]:
        size, genes = context.population.shape
        order = context.values.argsort(kind="stable")[: max(2, round(self.selected * size))]
        best = context.population[order]
        mean = best.mean(axis=0)
        centred = best - mean
        spread = np.sqrt(np.einsum("ij,ij->j", centred, centred) / len(best))
        drawn = mean + self._shape(context.rng.standard_normal((size - 1, genes)), centred, spread)
        values = yield drawn
        return np.concatenate([drawn, best[:1]]), np.append(values, context.values[order[0]])


@built_in("egna")
class EGNA(UMDA):
    """EGNA-BGe: like `UMDA`, with a Gaussian network whose structure is learnt anew each generation."""

    def _shape(self, noise: Array, centred: Array, spread: Array) -> Array:
        standard = centred / np.where(spread > 0, spread, np.inf)
        correlation = standard.T @ standard / len(standard)
        np.fill_diagonal(correlation, 1)  # a constant gene has no links, and its spread is zero anyway
        arcs = learn_structure(correlation, len(standard))
        return noise @ (sampling_matrix(correlation, arcs) * spread)
