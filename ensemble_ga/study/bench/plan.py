"""The cells of a benchmark: one call of `minimize` for each function, optimiser and run."""

import time
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from ensemble_ga.evolution import PROBLEMS, Optimizer, get_problem, minimize, models
from ensemble_ga.evolution._registry import resolve
from ensemble_ga.study.runner import Cell, Plan
from ensemble_ga.utils.checks import check_count
from ensemble_ga.utils.errors import InputError

PAPER_FUNCTIONS = PROBLEMS[:9]  # those of the 2005 paper
_CURVE_POINTS = 60


def combine(*, method: Sequence[str] = ("ga",), **choices: Sequence[str]) -> list[dict[str, str]]:
    """Every combination of the operators listed for each keyword of `minimize`.

    A model keeps only the operators that it uses, so an EDA appears once however many crossovers there are.
    So does a `method` other than the GA.
    """
    listed = {kind: texts for kind, texts in choices.items() if texts}
    optimisers = []
    for texts in product(*listed.values()) if "ga" in method else ():
        options = dict(zip(listed, texts, strict=True))
        used = ("model", *resolve("model", options.get("model"), models.Generational()).uses)
        options = {kind: text for kind, text in options.items() if kind in used}
        if options not in optimisers:
            optimisers.append(options)
    for kind in listed:
        if listed[kind] != ["cixl2"] and not any(kind in options for options in optimisers):
            if "ga" not in method:
                raise InputError(f"Only the method ga takes a {kind}; add that method, or drop the {kind}.")
            raise InputError(f"None of the models uses a {kind}; add the model generational, or drop it.")
    return optimisers + [{"method": name} for name in dict.fromkeys(method) if name != "ga"]


def plan_benchmark(
    functions: Sequence[str],
    optimisers: Sequence[Mapping[str, Any]],
    *,
    runs: int = 30,
    seed: int = 0,
    **shared: Any,
) -> Plan:
    """Wrong names and options are refused here, before any run.

    `functions` are texts for `get_problem`. Each optimiser is its own keywords of `minimize`, with JSON
    values, and `shared` are the keywords of them all.
    """
    check_count("runs", runs)
    for function, options in product(functions, optimisers):
        Optimizer(get_problem(function).bounds, **options, **shared)
    cells = [
        Cell({"function": function, **options, "run": run}, (seed, shared))
        for run, function, options in product(range(runs), functions, optimisers)
    ]
    return Plan("bench", {**shared, "seed": seed}, cells, optimise)


def optimise(cell: Cell) -> dict[str, Any]:
    """Run one optimiser once, and keep its outcome with a thinned convergence curve."""
    options, (seed, shared) = dict(cell.key), cell.payload
    problem, run = get_problem(options.pop("function")), options.pop("run")
    start = time.process_time()
    result = minimize(problem, problem.bounds, batched=True, rng=[seed, run], **options, **shared)
    history = result.history
    kept = np.unique(np.linspace(0, len(history["best"]) - 1, _CURVE_POINTS).round().astype(int))
    return {
        "best": result.fun,
        "nfev": result.nfev,
        "generations": result.nit,
        "online": history["online"][-1],
        "cpu_seconds": time.process_time() - start,
        "child_usage": result.child_usage or {},
        "curve_nfev": history["nfev"][kept],
        "curve_best": [float(f"{best:.6g}") for best in history["best"][kept]],
    }
