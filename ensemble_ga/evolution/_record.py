"""All of a run's bookkeeping: the best point, the counters, the history and the stop rules."""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.optimize import OptimizeResult

from ensemble_ga.evolution._base import Array
from ensemble_ga.evolution._options import Checked, integer, number

_COLUMNS = ("nfev", "best", "mean", "diversity", "online")
# Generations in a row without one new candidate; ends a run whose rates are all zero.
_IDLE_LIMIT = 1000


@dataclass
class StopRules(Checked):
    max_evals: int = integer(300_000, least=1)
    max_generations: int | None = integer(None, least=1)
    patience: int | None = integer(None, least=1)
    tol: float = number(0.0, low=0)
    target: float | None = number(None)

    def __post_init__(self) -> None:
        if isinstance(self.max_evals, float) and self.max_evals % 1 == 0:  # as in 1e5
            self.max_evals = int(self.max_evals)
        super().__post_init__()


class Record:
    """Sees every evaluation and every finished generation, and says when to stop."""

    def __init__(self, rules: StopRules, widths: Array) -> None:
        self.rules = rules
        self.nfev = 0
        self.generation = -1  # the first population is generation 0
        self.best_x: Array | None = None
        self.best = math.nan
        self.chosen: Counter[str] = Counter()
        self.stop_reason: str | None = None
        self._rows: list[tuple[int, float, float, float, float]] = []
        self._finite_sum, self._finite_count = 0.0, 0
        self._best_at_last_gain, self._last_gain = math.inf, 0
        self._scale = np.divide(1, widths, out=np.zeros(len(widths)), where=widths > 1e-150) ** 2
        self._scale /= len(widths)

    @property
    def progress(self) -> float:
        by_generations = max(self.generation, 0) / (self.rules.max_generations or math.inf)
        return max(self.nfev / self.rules.max_evals, by_generations)

    def evaluated(self, points: Array, values: Array) -> Array:
        """Count a batch, and return its values with NaN ranked last."""
        self.nfev += len(values)
        lowest = values.argmin()  # the first NaN, if there is one
        ranked = finite = values
        if not (math.isfinite(values[lowest]) and math.isfinite(values[values.argmax()])):
            lowest = values.argsort(kind="stable")[0]  # NaN sorts after infinity
            ranked, finite = np.where(np.isnan(values), np.inf, values), values[np.isfinite(values)]
        self._finite_sum += sum(finite.tolist())
        self._finite_count += len(finite)
        if values[lowest] < self.best or math.isnan(self.best):
            self.best, self.best_x = float(values[lowest]), points[lowest].copy()
        if self.rules.target is not None and self.best <= self.rules.target:
            self.stop_reason = "Reached the target."
        elif self.nfev >= self.rules.max_evals:
            self.stop_reason = "Spent the budget of evaluations."
        return ranked

    def finished(self, population: Array, values: Array, chosen: Counter[str]) -> None:
        """Add a generation to the history, and apply the stop rules that count generations."""
        self.generation += 1
        self.chosen.update(chosen)
        share = np.full(len(values), 1 / len(values))
        mean = sum(values.tolist()) / len(values)
        if not math.isfinite(mean):
            finite = values[np.isfinite(values)]
            mean = float((finite / len(finite)).sum()) if len(finite) else math.nan
        centred = population - share.dot(population)
        centred *= centred
        diversity = math.sqrt(share.dot(centred).dot(self._scale))
        self._rows.append((self.nfev, self.best, mean, diversity, self._online()))

        rules = self.rules
        if self.best < self._best_at_last_gain - rules.tol:
            self._best_at_last_gain, self._last_gain = self.best, self.generation
        if self.stop_reason is not None:
            return
        if rules.patience is not None and self.generation - self._last_gain >= rules.patience:
            self.stop_reason = f"No improvement in {rules.patience} generations."
        elif self.generation == rules.max_generations:
            self.stop_reason = "Reached the last generation."
        elif self.generation >= _IDLE_LIMIT and self._rows[-1 - _IDLE_LIMIT][0] == self.nfev:
            self.stop_reason = f"The operators made no new candidate in {_IDLE_LIMIT} generations."

    def _online(self) -> float:
        return self._finite_sum / self._finite_count if self._finite_count else math.nan

    def summary(self) -> OptimizeResult:
        x = None if self.best_x is None else self.best_x.copy()
        return OptimizeResult(x=x, fun=self.best, nfev=self.nfev, nit=max(self.generation, 0))

    def result(self) -> OptimizeResult:
        rows = self._rows
        if rows and rows[-1][0] < self.nfev:  # stopped inside a generation
            rows = [*rows, (self.nfev, self.best, *rows[-1][2:4], self._online())]
        history = dict(zip(_COLUMNS, np.array(rows).reshape(-1, len(_COLUMNS)).T.copy(), strict=True))
        history["nfev"] = history["nfev"].astype(np.int64)
        message = self.stop_reason or "Still running."
        if self.nfev and not self._finite_count:
            message = f"The objective was NaN or infinite at all {self.nfev} points tried."
        elif self.best == -math.inf:
            message = "The objective is unbounded: it returned minus infinity."
        total = self.chosen.total()  # None stands for no counts, since SciPy cannot print an empty dict
        return OptimizeResult(
            **self.summary(),
            success=self.stop_reason is not None and math.isfinite(self.best),
            message=message,
            history=history,
            child_usage={kind: count / total for kind, count in self.chosen.items()} or None,
        )
