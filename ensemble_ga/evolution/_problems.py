"""The papers' test problems: a formula with its domain and its known optimum."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ensemble_ga.evolution import _formulas as f
from ensemble_ga.evolution._base import Array
from ensemble_ga.evolution._registry import check_options, parse
from ensemble_ga.utils.checks import check_count, check_number
from ensemble_ga.utils.errors import InputError


class _Entry(NamedTuple):
    formula: Callable[..., Array]
    low: float
    high: float
    optimum: float | tuple[float, ...] | None = 0.0  # a tuple fixes the number of genes


_CATALOGUE = {
    "sphere": _Entry(f.sphere, -5.12, 5.12),
    "schwefel_double_sum": _Entry(f.schwefel_double_sum, -65.536, 65.536),
    "rosenbrock": _Entry(f.rosenbrock, -2.048, 2.048, 1.0),
    "rastrigin": _Entry(f.rastrigin, -5.12, 5.12),
    "schwefel": _Entry(f.schwefel, -512.03, 511.97, -420.96874636),
    "ackley": _Entry(f.ackley, -30, 30),
    "griewangk": _Entry(f.griewangk, -600, 600),
    "fletcher_powell": _Entry(f.fletcher_powell, -np.pi, np.pi, None),
    "langerman": _Entry(f.langerman, 0, 10, None),
    "expanded_f10": _Entry(f.expanded_f10, -100, 100),
    "linear_system": _Entry(f.linear_system, -127, 127, (1.0,) * 10),
    "frequency_modulation": _Entry(f.frequency_modulation, -6.4, 6.35, f.SOUND),
    "polynomial_fit": _Entry(f.polynomial_fit, -512, 512, f.CHEBYSHEV),
    "bohachevsky": _Entry(f.bohachevsky, -6, 6, (0.0, 0.0)),
    "sphere_boundary": _Entry(f.sphere, 0, 5.12),
    "rastrigin_boundary": _Entry(f.rastrigin, 0, 5.12),
    "ackley_boundary": _Entry(f.ackley, 0, 30),
}
PROBLEMS = tuple(_CATALOGUE)


@dataclass(frozen=True, eq=False)
class Problem:
    """A test function. Call it with one point, or with (candidates, genes).

    `x_opt` is a global minimiser and `f_opt` the value there; both are None if none is known within `bounds`.
    """

    name: str
    bounds: list[tuple[float, float]] = field(repr=False)
    x_opt: Array | None = field(repr=False)
    f_opt: float | None
    formula: Callable[[Array], Array] = field(repr=False)

    def __call__(self, x: Any) -> Any:
        x = np.asarray(x, dtype=float)
        if x.shape[-1:] != (len(self.bounds),):
            raise InputError(f"{self.name} takes {len(self.bounds)} genes, got the shape {x.shape}.")
        return self.formula(x)


def get_problem(name: str, **options: Any) -> Problem:
    """Return one of the papers' test functions.

    Parameters
    ----------
    name : str
        One of `PROBLEMS`, perhaps with options: ``"rosenbrock:genes=25,bound=5.12"``.
    genes : int, default=30
        The dimension, for the functions that do not fix it.
    bound : float, optional
        Search ``[-bound, bound]`` in place of the usual domain.
    instance : int, default=0
        Seeds the constants of Fletcher-Powell and Langerman, which the papers do not print.

    Examples
    --------
    >>> problem = get_problem("rosenbrock", genes=3)
    >>> float(problem([0, 0, 0])), problem.f_opt
    (2.0, 0.0)
    """
    name, written = parse(name, "function", _CATALOGUE)
    options = written | options
    formula, low, high, optimum = _CATALOGUE[name]
    check_options(name, options, ["genes", "bound", *["instance"] * (optimum is None)])
    genes = options.get("genes", len(optimum) if isinstance(optimum, tuple) else 30)
    check_count("genes", genes, 2 if name == "rosenbrock" else 1)
    if isinstance(optimum, tuple) and genes != len(optimum):
        raise InputError(f"{name} always has {len(optimum)} genes, got genes={genes}.")
    x_opt = None if optimum is None else np.full(genes, optimum)
    if optimum is None:
        check_count("instance", options.get("instance", 0), 0)
        # A stream of its own: with the bare seed, a run seeded alike would start on the optimum.
        rng = np.random.default_rng([*name.encode(), options.get("instance", 0)])
        if name == "fletcher_powell":
            a, b = rng.integers(-100, 101, (2, genes, genes)).astype(float)
            x_opt = rng.uniform(low, high, genes)
            formula = partial(formula, a=a, b=b, alpha=x_opt)
        else:
            formula = partial(formula, a=rng.uniform(low, high, (genes, genes)), c=rng.random(genes))
    if "bound" in options:
        check_number("bound", options["bound"], 0, strict=True)
        low, high = -options["bound"], options["bound"]
        deeper_outside = name == "schwefel" and high > 525
        if deeper_outside or (x_opt is not None and np.abs(x_opt).max() > high):
            x_opt = None
    f_opt = None if x_opt is None else float(formula(x_opt))
    return Problem(name, [(float(low), float(high))] * genes, x_opt, f_opt, formula)
