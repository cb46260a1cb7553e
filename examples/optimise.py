"""Minimise a function of your own with the genetic algorithm, under three crossovers."""

import numpy as np

from ensemble_ga import minimize


def rastrigin(points):
    return (points**2 + 10 * (1 - np.cos(2 * np.pi * points))).sum(axis=1)


for crossover in ("cixl2", "blx", "fuzzy:descendants=8"):
    result = minimize(
        rastrigin, [(-5.12, 5.12)] * 5, batched=True, crossover=crossover, max_evals=30_000, rng=0
    )
    print(f"Lowest value with {crossover}: {result.fun:.6f}")
