"""CPU time at equal evaluations of a batched objective, against pymoo's GA and SciPy's vectorised DE.

The three take turns in one process on one thread. Needs the `peers` extra, and about three minutes.
"""

import time

import pandas as pd
from pymoo.algorithms.soo.nonconvex.ga import GA
from pymoo.core.problem import Problem
from pymoo.optimize import minimize as pymoo_minimize
from scipy.optimize import differential_evolution
from threadpoolctl import threadpool_limits

from ensemble_ga.evolution import get_problem, minimize
from experiments._common import publish

# A whole number of generations for both peers, whose default populations are 100 and 450.
BUDGET, ROUNDS = 90_000, 3


def ours(fun, bounds, seed):
    return minimize(fun, bounds, batched=True, max_evals=BUDGET, rng=seed).fun


def pymoo_ga(fun, bounds, seed, **options):
    class Batched(Problem):
        def _evaluate(self, x, out):
            out["F"] = fun(x)

    problem = Batched(n_var=len(bounds), xl=bounds[0][0], xu=bounds[0][1])
    return pymoo_minimize(problem, GA(**options), ("n_eval", BUDGET), seed=seed).F[0]


def scipy_de(fun, bounds, seed):
    options = {"vectorized": True, "updating": "deferred", "polish": False, "tol": 0}
    generations = BUDGET // (15 * len(bounds)) - 1
    return differential_evolution(lambda x: fun(x.T), bounds, maxiter=generations, rng=seed, **options).fun


def pymoo_ga_keeping_duplicates(fun, bounds, seed):
    return pymoo_ga(fun, bounds, seed, eliminate_duplicates=False)


def timed(optimiser, problem, seed):
    batches = []

    def fun(points):
        batches.append(len(points))
        return problem(points)

    start = time.process_time()
    best = optimiser(fun, problem.bounds, seed)
    return {"seconds": time.process_time() - start, "nfev": sum(batches), "best": best}


def main():
    with threadpool_limits(1):
        runs = pd.DataFrame(
            {"function": name, "optimiser": optimiser.__name__, **timed(optimiser, get_problem(name), seed)}
            for seed in range(ROUNDS)
            for name in ("sphere", "rastrigin")
            for optimiser in (pymoo_ga, ours, scipy_de, pymoo_ga_keeping_duplicates)
        )
    table = runs.groupby(["function", "optimiser"], sort=False).median()
    table["times_ours"] = table.seconds / table.seconds.xs("ours", level="optimiser")
    publish("speed", table.reset_index())


if __name__ == "__main__":
    main()
