"""The ask/tell loop that drives a model's generator."""

from collections import Counter
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from ensemble_ga.evolution._base import Array, Context, Model, Operators, Steps
from ensemble_ga.evolution._record import Record, StopRules
from ensemble_ga.evolution._spaces import Bits, Box
from ensemble_ga.utils.checks import check_count
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.masks import unmasked

_PICKLE_VERSION = 2


def as_values(values: Any, count: int) -> Array:
    """Copy what an objective returned into `count` floats, or say what is wrong with it."""
    try:
        plain = list(map(unmasked, values)) if isinstance(values, list | tuple) else unmasked(values)
        array = np.array(plain)
    except ValueError as error:
        raise InputError(f"The objective must give one number for each candidate: {error}") from error
    if array.dtype.kind == "O" and all(hasattr(value, "__float__") for value in array.flat):
        array = np.array([float(value) for value in array.flat])
    if array.dtype.kind not in "fiub":
        raise InputError(f"The objective must give real numbers, got {array.ravel()[:3].tolist()}.")
    if array.size != count:
        raise InputError(
            f"The objective must give one number for each of the {count} candidates, got the shape "
            f"{array.shape}. A batched objective takes (candidates, genes); a plain one takes one point."
        )
    return array.astype(np.float64, copy=False).ravel()


class Engine:
    """What the real-coded and the binary optimiser share."""

    def __init__(
        self,
        space: Box | Bits,
        model: Model,
        operators: Operators,
        population_size: int | None = None,
        x0: Any = None,
        rng: Any = None,
        **stop_rules: Any,
    ) -> None:
        size = model.population_size_for(space.n_genes) if population_size is None else population_size
        check_count("population_size", size, 2)
        model.check(size, operators)
        try:
            self._rng = np.random.default_rng(rng)
        except (TypeError, ValueError) as error:
            raise InputError(f"rng must be a non-negative seed or a Generator, got {rng!r}.") from error
        self._space, self._model, self._operators = space, model, operators
        self._record = Record(StopRules(**stop_rules), (space.high - space.low)[: space.n_genes])
        self._population, self._values = space.sample(size, self._rng), np.full(size, np.inf)
        if x0 is not None:
            starts = space.start_points(x0)
            if len(starts) > size:
                raise InputError(f"x0 has {len(starts)} points, more than the population of {size}.")
            self._population[: len(starts), : space.n_genes] = starts
        self._memory: dict[str, Any] = {}  # as it was when this generation began
        self._begin(0.0)
        self._advance(None)

    @property
    def done(self) -> bool:
        """Whether a stop rule has ended the run."""
        return self._record.stop_reason is not None

    @property
    def generation(self) -> int:
        """Generations finished after the first population; -1 until that has been told."""
        return self._record.generation

    def ask(self) -> Array:
        """Return the next points to evaluate, of shape (candidates, genes).

        Their number varies from call to call. Asking again before `tell` gives the same points.
        """
        return self._points_to_evaluate().copy()

    def tell(self, values: Any) -> None:
        """Report the objective's value at each point of the last `ask`, in order."""
        points = self._points_to_evaluate()
        ranked = self._record.evaluated(points, as_values(values, len(points)))
        if len(points) == len(self._pending):
            self._told.append((ranked.copy(), self._rng.bit_generator.state))
            self._advance(ranked)
        elif self.generation < 0:  # the budget is smaller than the first population
            self._values[: len(ranked)] = ranked
            self._record.finished(points, ranked, Counter())

    def stop(self, reason: str = "Stopped by the caller.") -> None:
        """End the run now; `reason` becomes the result's message."""
        self._record.stop_reason = self._record.stop_reason or reason

    def result(self, *, history: bool = True) -> OptimizeResult:
        """Return the outcome so far, as `minimize` does; without `history`, only what a callback gets."""
        result = self._record.result() if history else self._record.summary()
        result.population = self._population[:, : self._space.n_genes].copy()
        result.population_values = self._values.copy()
        return result

    def _points_to_evaluate(self) -> Array:
        record = self._record
        if record.stop_reason is not None:
            raise RuntimeError(f"The run is over. {record.stop_reason}")
        return self._pending[: record.rules.max_evals - record.nfev, : self._space.n_genes]

    def _first_generation(self) -> Steps[tuple[Array, Array]]:
        return self._population, (yield self._population)

    def _begin(self, progress: float) -> None:
        self._checkpoint = (self._rng.bit_generator.state, progress)
        self._told: list[tuple[Array, Any]] = []  # with the random state, since the caller may draw too
        space = self._space
        self._context = Context(self._rng, space.low, space.high, self._population, self._values, progress)
        self._context.memory.update(self._memory)
        if self.generation < 0:
            self._steps = self._first_generation()
        else:
            self._steps = self._model.generation(self._operators, self._context)

    def _advance(self, values: Any) -> None:
        """Run the model until it wants points evaluated or the run ends."""
        while True:
            try:
                self._pending = self._steps.send(values)
            except StopIteration as end:
                self._population, self._values = end.value
                self._memory = self._context.memory
                visible = self._population[:, : self._space.n_genes]
                self._record.finished(visible, self._values, self._context.chosen)
                if self.done:
                    return
                self._begin(self._record.progress)
                values = None
                continue
            if len(self._pending):
                self._space.repair(self._pending)
                return
            values = np.empty(0)

    # A generator cannot be pickled, so the unfinished generation is replayed from its start: the
    # same random states and the same told values give the same points, with no new evaluation.
    def __getstate__(self) -> dict[str, Any]:
        state = {name: part for name, part in vars(self).items() if name not in ("_steps", "_context")}
        return {**state, "version": _PICKLE_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        if (version := state.pop("version", None)) != _PICKLE_VERSION:
            raise InputError(f"This optimiser was pickled in format {version}, not {_PICKLE_VERSION}.")
        vars(self).update(state)
        if self.done:
            return
        bits, told = self._rng.bit_generator, self._told
        latest = bits.state
        bits.state, progress = self._checkpoint
        self._begin(progress)
        self._advance(None)
        for values, random_state in told:
            bits.state = random_state
            self._advance(values.copy())
        bits.state, self._told = latest, told
