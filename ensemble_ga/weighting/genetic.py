"""Weights by the genetic algorithm (Ortiz-Boyer and others, 2005): the genome and the fitness."""

from typing import Any

import numpy as np

from ensemble_ga.evolution import Optimizer, minimize, minimize_binary
from ensemble_ga.weighting.mixing import normalised
from ensemble_ga.weighting.objective import Objective
from ensemble_ga.weighting.signed import SignedProblem

MAX_EVALS = 10_000
PATIENCE = 20  # generations in which nothing but a tie is settled
SUBSET_EVALS = 2_000

# A penalty far smaller than one row's worth of any metric: it only settles ties, in favour of equal weights.
_TIE_BREAK = 1e-9
_CLASS_PENALTY = 0.2  # on class totals, relative to the penalty on members
_PULL_ON_TOTALS = 0.02  # likewise, for signed weights, whose penalty is far stronger
_SIGNED_REACH = 2.0  # of the search beyond its two starts, in standard errors

History = dict[str, np.ndarray]


def check_options(options: dict[str, Any]) -> None:
    """Refuse a bad operator or budget now, before any time goes into training."""
    Optimizer([(0, 1)] * 2, **{"max_evals": MAX_EVALS, **options})


def search_weights(
    objective: Objective, per_class: bool, floor: float, settings: dict[str, Any]
) -> tuple[np.ndarray, History]:
    """Run the GA. Equal weights are in its first population, so it never ends with a worse loss."""
    return _search(objective, (_ClassGenome if per_class else _MemberGenome)(objective, floor), settings)


def search_signed_weights(
    objective: Objective, non_negative: np.ndarray, noise: np.ndarray, settings: dict[str, Any]
) -> tuple[np.ndarray, History]:
    """Run the GA again, from the weights that it found and from the exact optimum of a convex loss."""
    by_class = non_negative.reshape(len(non_negative), -1)
    problem = SignedProblem(objective, normalised(by_class, axis=0).mean(axis=1), noise)
    genome = _SignedGenome(problem, by_class.sum(axis=0) if non_negative.ndim == 2 else None)
    if problem.convex_form is problem.objective and non_negative.ndim == 1:  # the optimum is already there
        settings = {"patience": 1, **settings}
    return _search(problem.objective, genome, settings)


def _search(objective: Objective, genome: Any, settings: dict[str, Any]) -> tuple[np.ndarray, History]:
    tie_break = _TIE_BREAK * objective.reference_loss
    penalty = objective.penalty + tie_break

    def fitness(genes: np.ndarray) -> np.ndarray:
        weights, distance = genome.decode(genes)
        return objective.loss(weights) + penalty * distance

    settings = {"max_evals": MAX_EVALS, "patience": PATIENCE, "tol": tie_break, **settings}
    result = minimize(fitness, genome.bounds, batched=True, x0=genome.starts, **settings)
    return genome.decode(result.x[None])[0][0], result.history


def search_subset(objective: Objective, size: int, rng: np.random.Generator) -> np.ndarray:
    """The indices of the `size` members that score best when averaged, found by the binary GA."""
    result = minimize_binary(
        lambda chosen: objective.loss(chosen / size),
        objective.n_members,
        n_ones=size,
        max_evals=SUBSET_EVALS,
        patience=PATIENCE,
        batched=True,
        rng=rng,
    )
    return np.flatnonzero(result.x)


class _MemberGenome:
    """A gene for each member; its weight is its share of their sum."""

    def __init__(self, objective: Objective, floor: float) -> None:
        self.equal = objective.equal
        self.bounds = [(floor, 1.0)] * objective.n_members
        self.starts = np.full((1, objective.n_members), 0.5)

    def decode(self, genes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weights, and their squared distance from equal ones."""
        weights = normalised(genes)
        return weights, ((weights - self.equal) ** 2).sum(axis=1)


class _ClassGenome:
    """A gene for each member and class, then the logarithm of each class's total weight.

    With the totals as genes of their own, one mutation can move a decision threshold.
    """

    def __init__(self, objective: Objective, floor: float) -> None:
        self.shape = (objective.n_members, objective.n_classes)
        counts = np.bincount(objective.y, objective.row_weights, objective.n_classes)
        rarity = -np.log(np.where(counts > 0, counts, counts[counts > 0].min()))
        rarity -= rarity.mean()
        self.prior_totals = _prior_totals(objective, rarity)
        limit = max(np.abs(rarity).max(), np.abs(self.prior_totals).max()) + 1
        n_shares = objective.n_members * objective.n_classes
        self.bounds = [(floor, 1.0)] * n_shares + [(-limit, limit)] * objective.n_classes
        totals = [0 * rarity, self.prior_totals, rarity / 2]
        self.starts = np.array([np.r_[np.full(n_shares, 0.5), total] for total in totals])

    def decode(self, genes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        n_members, n_classes = self.shape
        shares = normalised(genes[:, :-n_classes].reshape(-1, n_members, n_classes), axis=1)
        log_totals = genes[:, -n_classes:]
        distance = ((shares - 1 / n_members) ** 2).sum(axis=(1, 2))
        distance += _CLASS_PENALTY * n_classes * (log_totals - self.prior_totals).var(axis=1)
        return shares * normalised(np.exp(log_totals))[:, None, :], distance


class _SignedGenome:
    """A gene for each of the problem's axes; with class totals, then the logarithm of each one's change."""

    def __init__(self, problem: SignedProblem, totals: np.ndarray | None) -> None:
        self.problem, self.totals, optimum = problem, totals, problem.optimum
        reach = _SIGNED_REACH * np.sqrt((problem.objective.row_weights**2).sum())
        changes = np.zeros(0 if totals is None else len(totals))
        self.bounds = [(min(0, step) - reach, max(0, step) + reach) for step in optimum]
        self.bounds += [(-1, 1)] * len(changes)
        self.starts = np.array([np.r_[0 * optimum, changes], np.r_[optimum, changes]])

    def decode(self, genes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        steps, changes = np.split(genes, [len(self.problem.axes)], axis=1)
        weights = self.problem.weights(steps)
        if self.totals is None:
            return weights, self.problem.distance(weights)
        weights += (1 - weights.sum(axis=1, keepdims=True)) * self.problem.anchor
        distance = self.problem.distance(weights) + _PULL_ON_TOTALS * (changes**2).sum(axis=1)
        return weights[:, :, None] * normalised(self.totals * np.exp(changes))[:, None], distance


def _prior_totals(objective: Objective, rarity: np.ndarray) -> np.ndarray:
    """The class totals that would be best if the members' probabilities were exact."""
    if objective.metric.miss_costs is not None:
        return np.log(objective.metric.miss_costs) - np.log(objective.metric.miss_costs).mean()
    return rarity if objective.metric.name == "balanced_accuracy" else 0 * rarity
