"""Ways to weigh members without a genetic algorithm."""

import numpy as np

from ensemble_ga.weighting.mixing import normalised
from ensemble_ga.weighting.objective import Objective

GREEDY_ROUNDS = 50


def bem(objective: Objective) -> np.ndarray:
    """Equal weights: the basic ensemble method (Perrone and Cooper, 1993)."""
    return objective.equal


def gem(objective: Objective) -> np.ndarray:
    """The generalised ensemble method of the same paper: least squares, with weights that sum to one.

    This is C^-1 1 / (1' C^-1 1) when C has an inverse. When it has none, many weights are equally good,
    and the pseudo-inverse picks those nearest to equal.
    """
    gram, equal = objective.misfit_gram, objective.equal
    centring = np.eye(objective.n_members) - equal
    values, vectors = np.linalg.eigh(centring @ gram @ centring)
    real = values > 1e-12 * np.trace(gram)  # anything smaller is rounding
    directions = centring @ vectors[:, real]
    return equal - directions @ (directions.T @ gram @ equal / values[real])


def best_single(objective: Objective) -> np.ndarray:
    """All the weight on the member with the best score."""
    alone = np.eye(objective.n_members)
    return alone[_lowest(objective, alone)]


def greedy(objective: Objective) -> np.ndarray:
    """Forward selection with replacement (Caruana and others, 2004), cut at its best round."""
    counts = np.zeros(objective.n_members)
    rounds = []
    for size in range(1, GREEDY_ROUNDS + 1):
        counts[_lowest(objective, (counts + np.eye(objective.n_members)) / size)] += 1
        rounds.append(counts / size)
    return rounds[_lowest(objective, np.array(rounds))]


def _lowest(objective: Objective, candidates: np.ndarray) -> int:
    """The candidate with the least loss; the Brier score settles ties, which counts of errors are full of."""
    losses = (objective.loss(candidates) / objective.tolerance_scale).round(12)
    return int(np.lexsort((objective.squared_error(candidates), losses))[0])


def convex(objective: Objective, tolerance: float = 1e-14) -> np.ndarray:
    """The exact optimum on the simplex: of log loss or a named error, else of squared error."""
    from scipy.optimize import LinearConstraint, minimize

    objective = objective.convex_form
    equal, penalty = objective.equal, objective.penalty
    size = objective.tolerance_scale  # the tolerance is absolute

    def loss_and_gradient(weights: np.ndarray) -> tuple[float, np.ndarray]:
        offset = weights - equal
        loss = objective.loss(weights[None])[0] + penalty * offset @ offset
        return loss / size, (objective.gradient(weights) + 2 * penalty * offset) / size

    found = minimize(
        loss_and_gradient,
        equal,
        jac=True,
        method="SLSQP",
        bounds=[(0, 1)] * len(equal),
        constraints=LinearConstraint(np.ones(len(equal)), 1, 1),
        options={"ftol": tolerance, "maxiter": 1000},
    )
    return normalised(np.where(found.x > 1e-10, found.x, 0))
