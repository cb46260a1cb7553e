"""Two suites of test problems, and the referee that holds every optimiser to the same rules on them."""

import time
from contextlib import suppress

import ioh
import numpy as np
from scipy.stats import ortho_group

from ensemble_ga.evolution import get_problem

EVALUATIONS_PER_GENE = 10_000
TARGETS = np.logspace(2, -8, 51)  # COCO's
SOLVED = TARGETS[-1]


def bbob(function, instance, genes):
    problem = ioh.get_problem(function, instance, genes)
    return lambda points: np.array(problem(points)), np.tile([-5.0, 5.0], (genes, 1)), problem.optimum.y


def rotated(function, instance, genes):
    """One of the papers' functions, turned about its optimum, which moves to a random place in the box."""
    problem = get_problem(function, **{} if function in FIXED_SIZE else {"genes": genes})
    bounds, rng = np.array(problem.bounds), np.random.default_rng([*function.encode(), instance])
    (low, high), offset = bounds.T, rng.uniform(-100, 100)
    optimum, rotation = (
        low + (high - low) * rng.uniform(0.1, 0.9, len(low)),
        ortho_group.rvs(len(low), 1, rng),
    )

    def fun(points):
        turned = (points - optimum) @ rotation + problem.x_opt
        if function == "schwefel":  # it has deeper minima outside its domain
            inside = turned.clip(low, high)
            return problem(inside) + abs(turned - inside).sum(axis=1) + offset
        return problem(turned) + offset

    return fun, bounds, problem.f_opt + offset


FIXED_SIZE = ("linear_system", "frequency_modulation", "polynomial_fit")
# All with a known optimum inside the box, but for one of two genes.
ROTATED = (
    *("sphere", "schwefel_double_sum", "rosenbrock", "rastrigin", "schwefel", "ackley", "griewangk"),
    *("fletcher_powell", "expanded_f10", *FIXED_SIZE),
)
SUITES = {"bbob": (bbob, range(1, 25)), "rotated": (rotated, ROTATED)}


class Finished(Exception):
    pass


class Referee:
    """A batched objective that ends the run at the budget or the last target, and hides the optimum."""

    def __init__(self, fun, bounds, optimum):
        self._fun, self.bounds, self._optimum = fun, bounds, optimum
        self.budget, self.error, self.nfev, self.hits = EVALUATIONS_PER_GENE * len(bounds), np.inf, 0, []

    def __call__(self, points):
        values = self._fun(np.atleast_2d(points)[: self.budget - self.nfev])
        self.error, self.nfev = min(self.error, values.min() - self._optimum), self.nfev + values.size
        while len(self.hits) < len(TARGETS) and self.error <= TARGETS[len(self.hits)]:
            self.hits.append(self.nfev)
        if self.nfev == self.budget or self.error <= SOLVED:
            raise Finished
        return values


def measure(optimiser, suite, function, instance, genes):
    """One run. `hits` has the evaluations that each target took, for those that were reached."""
    fun, start = Referee(*SUITES[suite][0](function, instance, genes)), time.process_time()
    with suppress(Finished):
        optimiser(fun, seed=instance)
    facts = {"suite": suite, "genes": genes, "function": function, "instance": instance}
    found = {"error": max(fun.error, SOLVED), "nfev": fun.nfev, "seconds": time.process_time() - start}
    return facts | found | {"hits": [each / len(fun.bounds) for each in fun.hits]}
