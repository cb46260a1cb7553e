"""The two public ask/tell objects: they turn options into operators for the engine."""

from typing import Any

from ensemble_ga.evolution._base import Model, Operators
from ensemble_ga.evolution._engine import Engine
from ensemble_ga.evolution._registry import resolve
from ensemble_ga.evolution._spaces import Bits, Box
from ensemble_ga.evolution.adaptive.sharing import Adaptive
from ensemble_ga.evolution.mutation import BitFlip, Swap
from ensemble_ga.utils.checks import check_choice, check_count
from ensemble_ga.utils.errors import InputError

METHODS = ("ga", "adaptive")


def _refuse_unused(model: Model, **given: Any) -> None:
    for kind, operator in given.items():
        if operator is not None and kind not in model.uses:
            raise InputError(f"The model {type(model).__name__} uses no {kind}; leave {kind} unset.")


class Optimizer(Engine):
    """The real-coded optimiser as an ask/tell object, for evaluations that you run yourself.

    It takes the options of `minimize` that do not concern calling the objective. It can be pickled
    between any two calls, and then goes on to the identical result.

    Examples
    --------
    >>> optimizer = Optimizer([(-5, 5)] * 3, max_evals=5_000, rng=0)
    >>> while not optimizer.done:
    ...     points = optimizer.ask()
    ...     optimizer.tell((points**2).sum(axis=1))
    >>> optimizer.result().nfev
    5000
    """

    def __init__(
        self,
        bounds: Any,
        *,
        method: str = "ga",
        crossover: Any = "cixl2",
        mutation: Any = None,
        selection: Any = None,
        model: Any = None,
        **options: Any,
    ) -> None:
        space = Box(bounds)
        operators = Operators(
            resolve("crossover", crossover, default="cixl2").for_genes(space.n_genes),
            resolve("mutation", mutation, default="nonuniform"),
            resolve("selection", selection, default="tournament"),
        )
        given = {"crossover": None if crossover == "cixl2" else crossover}
        given |= {"mutation": mutation, "selection": selection}
        check_choice("method", method, METHODS)
        if method == "adaptive":
            for kind, operator in (given | {"model": model}).items():
                if operator is not None:
                    raise InputError(f"The adaptive method chooses its own operators; leave {kind} unset.")
            model = Adaptive()
        else:
            model = resolve("model", model, default=operators.crossover.default_model)
            _refuse_unused(model, **given)
        super().__init__(space, model, operators, **options)


class BinaryOptimizer(Engine):
    """The binary GA as an ask/tell object; see `Optimizer` and `minimize_binary`."""

    def __init__(
        self,
        n_bits: int,
        *,
        n_ones: int | None = None,
        crossover: Any = None,
        mutation: Any = None,
        selection: Any = None,
        model: Any = None,
        max_evals: int = 20_000,
        **options: Any,
    ) -> None:
        check_count("n_bits", n_bits, 1)
        free = n_ones is None
        default_mutation = BitFlip(rate=min(1 / n_bits, 0.5)) if free else Swap()
        default_crossover = "uniform" if free else "count_preserving"
        operators = Operators(
            resolve("binary crossover", crossover, default=default_crossover),
            resolve("binary mutation", mutation, default=default_mutation),
            resolve("selection", selection, default="tournament"),
        )
        if not free and not (operators.crossover.keeps_count and operators.mutation.keeps_count):
            raise InputError(
                "With n_ones, the operators must keep the count of ones: use the crossover "
                "count_preserving and the mutation swap, which are the defaults."
            )
        model = resolve("binary model", model, default="generational")
        _refuse_unused(model, selection=selection)
        space = Bits(n_bits, n_ones, operators.crossover.hidden_genes(n_bits))
        super().__init__(space, model, operators, max_evals=max_evals, **options)
