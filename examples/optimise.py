"""Minimise a function of your own with the adaptive method, and with the GA under three crossovers."""

import numpy as np

from ensemble_ga import minimize


def rastrigin(points):
    return (points**2 + 10 * (1 - np.cos(2 * np.pi * points))).sum(axis=1)


options = {"bounds": [(-5.12, 5.12)] * 5, "batched": True, "max_evals": 30_000, "rng": 0}
print(f"Lowest value with the adaptive method: {minimize(rastrigin, method='adaptive', **options).fun:.6f}")
for crossover in ("cixl2", "blx", "fuzzy:descendants=8"):
    print(f"Lowest value with {crossover}: {minimize(rastrigin, crossover=crossover, **options).fun:.6f}")
