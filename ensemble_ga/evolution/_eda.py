"""Estimation-of-distribution algorithms (Larrañaga and others, 2000): sample a normal fitted to the best."""

from dataclasses import dataclass

import numpy as np

from ensemble_ga.evolution._base import Array, Context, Model, Operators, Steps
from ensemble_ga.evolution._gaussian_network import learn_structure, sampling_matrix
from ensemble_ga.utils.checks import check_number


@dataclass(frozen=True, kw_only=True)
class UMDA(Model):
    """UMDAc: an independent normal for each gene, fitted to the best share `selected`. One elite is kept."""

    selected: float = 0.5

    default_population_size = 2000
    uses = ()

    def __post_init__(self) -> None:
        check_number("selected", self.selected, 0, 1, strict=True)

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


@dataclass(frozen=True, kw_only=True)
class EGNA(UMDA):
    """EGNA-BGe: like `UMDA`, with a Gaussian network whose structure is learnt anew each generation."""

    def _shape(self, noise: Array, centred: Array, spread: Array) -> Array:
        standard = centred / np.where(spread > 0, spread, np.inf)
        correlation = standard.T @ standard / len(standard)
        np.fill_diagonal(correlation, 1)  # a constant gene has no links, and its spread is zero anyway
        arcs = learn_structure(correlation, len(standard))
        return noise @ (sampling_matrix(correlation, arcs) * spread)
