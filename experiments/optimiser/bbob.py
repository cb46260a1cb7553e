"""`minimize` against CMA-ES and other optimisers, on BBOB and on the papers' functions, shifted and rotated.

    python -m experiments.optimiser.bbob adaptive ipop bipop --genes 5 10 20
    python -m experiments.optimiser.bbob cixl2 fuzzy_8 scipy_de pymoo_ga
    python -m experiments.optimiser.bbob adaptive cixl2 ipop bipop scipy_de --suite rotated
    python -m experiments.optimiser.bbob --keep                             # the tables and the chart

Instances 1 to 5, with 10,000 evaluations a gene; a run ends early at an error of 1e-8.
Needs the `peers` extra, and about an hour and a half.
A run that has not been made here is taken from the kept results.
"""

import argparse
from functools import partial
from itertools import product

import cma
import numpy as np
import pandas as pd

from ensemble_ga import minimize
from experiments._common import cell, publish, record, results_folder, stored, with_kept
from experiments.optimiser._suites import SOLVED, SUITES, TARGETS, measure


def ours(fun, seed, **options):
    minimize(fun, fun.bounds, batched=True, max_evals=fun.budget, rng=seed, **options)


def pymoo_ga(fun, seed):
    from pymoo.algorithms.soo.nonconvex.ga import GA
    from pymoo.core.problem import Problem
    from pymoo.optimize import minimize as pymoo_minimize

    class Batched(Problem):
        def _evaluate(self, x, out):
            out["F"] = fun(x)

    low, high = fun.bounds.T
    pymoo_minimize(Batched(n_var=len(low), xl=low, xu=high), GA(), ("n_eval", fun.budget), seed=seed)


def scipy_de(fun, seed):
    """Defaults, but vectorised, with 2,000 evaluations left for its polish, and restarted if it ends."""
    from scipy.optimize import differential_evolution

    rng = np.random.default_rng(seed)
    while True:
        generations = max((fun.budget - 2_000 - fun.nfev) // (15 * len(fun.bounds)) - 1, 1)
        differential_evolution(
            lambda x: fun(x.T),
            fun.bounds,
            vectorized=True,
            updating="deferred",
            tol=0,
            maxiter=generations,
            rng=rng,
        )


def cma_es(fun, seed, *, bipop):
    """With restarts from random points, and a first step of a fifth of the box, as its authors run it."""

    rng, (low, high) = np.random.default_rng(seed), fun.bounds[0]
    start = partial(rng.uniform, 0.9 * low + 0.1 * high, 0.1 * low + 0.9 * high, len(fun.bounds))
    while True:
        cma.fmin2(
            None,
            start,
            (high - low) / 5,
            {"bounds": [low, high], "seed": int(rng.integers(1, 2**31)), "verbose": -9},
            parallel_objective=lambda points: list(fun(points)),
            restarts=9,
            bipop=bipop,
        )


OURS = {
    "adaptive": partial(ours, method="adaptive"),
    "cixl2": ours,
    "fuzzy_8": partial(ours, crossover="fuzzy:descendants=8"),  # the 2008 paper's choice
}
PEERS = {
    "ipop": partial(cma_es, bipop=False),
    "bipop": partial(cma_es, bipop=True),
    "scipy_de": scipy_de,
    "pymoo_ga": pymoo_ga,
}
LINES = {
    "adaptive": ('method="adaptive"', "#0b5cad", "-"),
    "cixl2": ('method="ga"', "#0b5cad", ":"),
    "ipop": ("IPOP-CMA-ES", "#c2570c", "--"),
    "bipop": ("BIPOP-CMA-ES", "#c2570c", "-"),
    "scipy_de": ("SciPy's DE", "#555555", "-."),
}
EVALUATIONS = np.logspace(1, 4, 31).round()  # a gene


def run(name, *problem):
    return {"optimiser": name} | measure((OURS | PEERS)[name], *problem)


def targets_reached(runs):
    """The share of all targets of all runs that is reached within each number of evaluations."""
    for key, part in runs.groupby(["suite", "genes", "optimiser"]):
        hits = np.sort(np.concatenate(part["hits"].tolist()))
        shares = hits.searchsorted(EVALUATIONS, side="right") / (len(part) * len(TARGETS))
        for evaluations, share in zip(EVALUATIONS, shares, strict=True):
            yield (*key, evaluations, share)


def duels(runs):
    for (suite, genes), part in runs.groupby(["suite", "genes"]):
        medians = part.pivot_table("error", "function", "optimiser", aggfunc="median", sort=False)
        # Errors that agree to three digits sit in the same local optimum, and draw.
        scores = -np.log10(medians.map(lambda error: float(f"{error:.3g}")))
        solved = part[part["solved"]].pivot(
            index=["function", "instance"], columns="optimiser", values="nfev"
        )
        for peer in scores.columns.drop("adaptive"):
            slower = (solved["adaptive"] / solved.get(peer, np.nan)).dropna().median()
            facts = {"suite": suite, "genes": genes, "adaptive_against": peer}
            yield facts | record(scores["adaptive"], scores[peer]) | {"evaluations_where_both_solve": slower}


def draw(curves, path):
    from matplotlib.figure import Figure

    figure, panels = Figure(figsize=(9, 6), layout="constrained"), curves.groupby(["suite", "genes"])
    for axis, ((suite, genes), panel) in zip(figure.subplots(2, 2, sharey=True).flat, panels, strict=False):
        for name, (label, colour, style) in LINES.items():
            if len(line := panel[panel["optimiser"] == name]):
                axis.plot(line["evaluations"], line["share"], style, color=colour, label=label)
        title = (
            f"BBOB, {genes} dimensions" if suite == "bbob" else "The papers' functions, shifted and rotated"
        )
        axis.set(xscale="log", xlim=(10, 10_000), ylim=(0, 1), title=title)
        axis.yaxis.set_major_formatter("{x:.0%}")
        axis.xaxis.set_major_formatter("{x:,.0f}")
        axis.spines[["top", "right"]].set_visible(False)
    figure.supxlabel("Evaluations per dimension", fontsize="medium")
    figure.supylabel("Targets reached", fontsize="medium")
    figure.axes[1].legend(frameon=False)
    figure.savefig(path, dpi=120)


def summarise(keep):
    fresh, key = stored("bbob"), ["suite", "genes", "optimiser"]
    fresh["function"] = [f"f{each:02}" if isinstance(each, int) else each for each in fresh["function"]]
    runs = with_kept("bbob_runs", fresh.drop(columns="hits"), [*key, "function", "instance"])
    publish("bbob_runs", runs, keep=keep, show=False)
    runs = runs.eval(f"solved = error <= {SOLVED}")
    by_function = runs.groupby(["suite", "genes", "function", "optimiser"])
    medians = by_function.agg(error=("error", "median"), solved=("solved", "sum")).unstack()
    publish("bbob", medians.set_axis(medians.columns.map("_".join), axis=1).reset_index(), keep=keep)
    totals = runs.assign(runs=1).groupby(key)[["runs", "solved", "nfev", "seconds"]]
    publish("bbob_totals", totals.sum().reset_index(), keep=keep)
    publish("bbob_duels", pd.DataFrame(duels(runs)), keep=keep)
    curves = pd.DataFrame(targets_reached(fresh), columns=[*key, "evaluations", "share"])
    curves = with_kept("bbob_targets", curves, [*key, "evaluations"])
    publish("bbob_targets", curves, keep=keep, show=False)
    if keep:
        draw(curves, results_folder() / "bbob.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("optimisers", nargs="*", help=", ".join(OURS | PEERS))
    parser.add_argument("--genes", nargs="+", type=int, default=[10])
    parser.add_argument("--suite", choices=SUITES, default="bbob")
    parser.add_argument("--keep", action="store_true")
    options = parser.parse_args()
    suite = options.suite
    for genes, instance, function, name in product(
        options.genes, range(1, 6), SUITES[suite][1], options.optimisers
    ):
        key = f"{suite}-{genes}-{name}-{function}-{instance}"
        cell("bbob", key, partial(run, name, suite, function, instance, genes))
    if not options.optimisers:
        summarise(options.keep)
