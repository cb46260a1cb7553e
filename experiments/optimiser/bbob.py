"""The 24 BBOB functions against pymoo's GA, SciPy's differential evolution and CMA-ES.

Ten dimensions, instances 1 to 5, 100,000 evaluations; a run ends early at an error of 1e-8.
Needs the `peers` extra, and about half an hour.
"""

import time
from contextlib import suppress
from functools import partial

import cma
import ioh
import numpy as np
import pandas as pd
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem
from pymoo.optimize import minimize as pymoo_minimize
from scipy.optimize import differential_evolution

from ensemble_ga import minimize
from experiments._common import cell, publish, record, stored

GENES, BUDGET, SOLVED = 10, 100_000, 1e-8
BOUNDS = [(-5, 5)] * GENES


class Finished(Exception):
    pass


class Referee:
    """A batched objective that holds every optimiser to the same budget and target."""

    def __init__(self, function, instance):
        self.problem = ioh.get_problem(function, instance, GENES)
        self.error, self.nfev = np.inf, 0

    def __call__(self, points):
        errors = np.array(self.problem(np.atleast_2d(points)[: BUDGET - self.nfev])) - self.problem.optimum.y
        self.error, self.nfev = min(self.error, errors.min()), self.nfev + errors.size
        if self.nfev == BUDGET or self.error <= SOLVED:
            raise Finished
        return errors


def ours(fun, seed, **options):
    minimize(fun, BOUNDS, batched=True, max_evals=BUDGET, rng=seed, **options)


def pymoo_ga(fun, seed):
    class Batched(Problem):
        def _evaluate(self, x, out):
            out["F"] = fun(x)

    pymoo_minimize(Batched(n_var=GENES, xl=-5.0, xu=5.0), GA(), ("n_eval", BUDGET), seed=seed)


def scipy_de(fun, seed):
    """Defaults, but vectorised, with 2,000 evaluations left for its polish, and restarted if it ends."""
    rng = np.random.default_rng(seed)
    while True:
        generations = max((BUDGET - 2_000 - fun.nfev) // (15 * GENES) - 1, 1)
        differential_evolution(
            lambda x: fun(x.T),
            BOUNDS,
            vectorized=True,
            updating="deferred",
            tol=0,
            maxiter=generations,
            rng=rng,
        )


def cma_es(fun, seed):
    """With restarts that double the population (IPOP), as its authors advise."""
    start = partial(np.random.default_rng(seed).uniform, -4, 4, GENES)
    options = {"bounds": [-5, 5], "seed": seed, "verbose": -9}
    cma.fmin2(None, start, 2, options, parallel_objective=lambda points: list(fun(points)), restarts=9)


# Of ours: the default, and the choices that the 2008 and 2005 papers single out.
OURS = {
    "cixl2": ours,
    "fuzzy_8": partial(ours, crossover="fuzzy:descendants=8"),
    "egna": partial(ours, model="egna"),
}
PEERS = {"pymoo_ga": pymoo_ga, "scipy_de": scipy_de, "cma_es": cma_es}


def measure(name, function, instance):
    fun, start = Referee(function, instance), time.process_time()
    with suppress(Finished):
        (OURS | PEERS)[name](fun, seed=instance)
    return {
        "function": f"f{function:02} {fun.problem.meta_data.name}",
        "optimiser": name,
        "error": max(fun.error, SOLVED),
        "nfev": fun.nfev,
        "seconds": time.process_time() - start,
    }


def main():
    for instance in range(1, 6):
        for function in range(1, 25):
            for name in OURS | PEERS:
                cell("bbob", f"{name}-{function}-{instance}", partial(measure, name, function, instance))
    runs = stored("bbob")
    medians = runs.pivot_table("error", "function", "optimiser", aggfunc="median")[[*OURS, *PEERS]]
    publish("bbob", medians.reset_index())
    # Errors that agree to three digits sit in the same local optimum, and draw.
    scores = -np.log10(medians.map(lambda error: float(f"{error:.3g}")))
    duels = [{"ours": a, "peer": b, **record(scores[a], scores[b])} for a in OURS for b in PEERS]
    publish("bbob_duels", pd.DataFrame(duels))
    totals = (
        runs.assign(solved=runs.error <= SOLVED).groupby("optimiser")[["solved", "nfev", "seconds"]].sum()
    )
    publish("bbob_totals", totals.reset_index())


if __name__ == "__main__":
    main()
