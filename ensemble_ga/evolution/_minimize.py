"""`minimize` and `minimize_binary`: an ask/tell object, an objective and a loop."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ensemble_ga.evolution._base import Array
from ensemble_ga.evolution._engine import Engine, as_values
from ensemble_ga.evolution._optimizer import BinaryOptimizer, Optimizer
from ensemble_ga.utils.checks import check_count
from ensemble_ga.utils.errors import InputError

Objective = Callable[[Array], Any]
Callback = Callable[[OptimizeResult], Any]
Workers = int | Callable[..., Any]


def minimize(
    fun: Objective,
    bounds: Any,
    *,
    method: str = "ga",
    crossover: Any = "cixl2",
    mutation: Any = None,
    selection: Any = None,
    model: Any = None,
    population_size: int | None = None,
    max_evals: int = 300_000,
    max_generations: int | None = None,
    batched: bool = False,
    x0: Any = None,
    patience: int | None = None,
    tol: float = 0.0,
    target: float | None = None,
    callback: Callback | None = None,
    workers: Workers = 1,
    rng: Any = None,
) -> OptimizeResult:
    """Minimise a function in a box with a real-coded genetic algorithm.

    The defaults are those of Ortiz-Boyer, Hervás-Martínez and García-Pedrajas (2005).

    Parameters
    ----------
    fun : callable
        Takes one point and returns a number. NaN ranks last. It never sees a point outside `bounds`.
    bounds : sequence of (low, high), or scipy.optimize.Bounds
        Finite limits for each gene.
    method : {"ga", "adaptive"}, default="ga"
        "ga" evolves one population with the operators below. "adaptive" takes none: it restarts gene-wise
        and rotation-invariant searches, and is the better choice for an unknown function.
    crossover, mutation, selection, model : str or operator, optional
        A name from `available`, text such as ``"blx:alpha=0.3"``, or an object. The defaults are CIXL2,
        non-uniform mutation, binary tournament and the generational model (MGG for UNDX, JGG for AREX). A
        crossover may also be a function ``(first, second, rng) -> (child, child)`` of (matings, genes).
    population_size : int, optional
        100 by default; 2,000 for the models ``"umda"`` and ``"egna"``, and six times the genes for JGG.
        For the adaptive method it is the size of the first population only.
    max_evals, max_generations : int
        The budgets, never exceeded. Non-uniform mutation shrinks its steps as they are spent.
    batched : bool, default=False
        If true, `fun` takes (candidates, genes) and returns one value for each row.
    x0 : array-like of shape (genes,) or (points, genes), optional
        Points to put in the first population.
    patience, tol : int and float, optional
        Stop after `patience` generations in which the best value fell by no more than `tol`.
    target : float, optional
        Stop once a value is at or below this.
    callback : callable, optional
        Called after each generation with an `OptimizeResult` that holds x, fun, nfev, nit,
        population and population_values. Return true or raise `StopIteration` to stop.
    workers : int or map-like callable, default=1
        Processes (-1 for all cores), or a function such as ``executor.map``. The result is the same.
    rng : int or numpy.random.Generator, optional

    Returns
    -------
    scipy.optimize.OptimizeResult
        ``x`` and ``fun`` are the best point ever evaluated and its value; ``success`` is false if that is
        not finite. ``history`` maps nfev, best, mean, diversity and online to arrays with an entry a
        generation. ``child_usage`` is each kind of child's share of the survivors, or None if there is one
        kind. ``population`` and ``population_values`` are the last whole generation.

    Examples
    --------
    >>> result = minimize(lambda x: (x**2).sum(), [(-5, 5)] * 3, max_evals=5_000, rng=0)
    >>> result.fun < 1e-6
    True
    """
    optimizer = Optimizer(
        bounds,
        method=method,
        crossover=crossover,
        mutation=mutation,
        selection=selection,
        model=model,
        population_size=population_size,
        max_evals=max_evals,
        max_generations=max_generations,
        x0=x0,
        patience=patience,
        tol=tol,
        target=target,
        rng=rng,
    )
    return _run(optimizer, fun, batched, callback, workers)


def minimize_binary(
    fun: Objective,
    n_bits: int,
    *,
    n_ones: int | None = None,
    batched: bool = False,
    callback: Callback | None = None,
    workers: Workers = 1,
    **options: Any,
) -> OptimizeResult:
    """Minimise a function of a Boolean vector with a binary genetic algorithm.

    A candidate has `n_bits` entries, of which exactly `n_ones` are true if that is given. The other options
    and the result are as in `minimize`. The defaults are 20,000 evaluations, uniform crossover and bit flips
    at the rate 1 / n_bits; with `n_ones`, count-preserving crossover and swap mutation.

    Examples
    --------
    >>> costs = np.array([4, 1, 3, 0, 5])
    >>> minimize_binary(lambda bits: costs[bits].sum(), 5, n_ones=2, max_evals=500, rng=0).x.nonzero()
    (array([1, 3]),)
    """
    return _run(BinaryOptimizer(n_bits, n_ones=n_ones, **options), fun, batched, callback, workers)


def _run(
    optimizer: Engine, fun: Objective, batched: bool, callback: Callback | None, workers: Workers
) -> OptimizeResult:
    if not callable(fun):
        raise InputError(f"fun must be callable, got {fun!r}.")
    if callback is not None and not callable(callback):
        raise InputError(f"callback must be callable, got {callback!r}.")
    with _evaluator(fun, batched, workers) as evaluate:
        while not optimizer.done:
            generation = optimizer.generation
            optimizer.tell(evaluate(optimizer.ask()))
            if callback is not None and optimizer.generation > generation:
                try:
                    wants_to_stop = callback(optimizer.result(history=False))
                except StopIteration:
                    wants_to_stop = True
                if wants_to_stop:
                    optimizer.stop("Stopped by the callback.")
    return optimizer.result()


@contextmanager
def _evaluator(fun: Objective, batched: bool, workers: Workers) -> Iterator[Objective]:
    """Yield a batched objective, spread over the workers."""

    def evaluate(points: Array) -> Any:
        return fun(points) if batched else [fun(point) for point in points]

    if callable(workers):
        # The pool's size is unknown, so a batched objective gets one row at a time.
        yield lambda points: list(workers(fun, points[:, None] if batched else points))
        return
    if workers != -1:
        check_count("workers, unless -1 for all cores,", workers, 1)
    if workers == 1:
        yield evaluate
        return

    from joblib import Parallel, delayed, effective_n_jobs

    def spread(points: Array) -> Array:
        parts = np.array_split(points, min(effective_n_jobs(workers), len(points)))
        answers = parallel(delayed(evaluate)(part) for part in parts)
        return np.concatenate([as_values(a, len(part)) for a, part in zip(answers, parts, strict=True)])

    with Parallel(n_jobs=workers, max_nbytes=None) as parallel:
        yield spread
