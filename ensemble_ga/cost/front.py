"""The GA's search for the best ensemble within each of several budgets (the epsilon-constraint method)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ensemble_ga.cost.parts import MemberParts, Selection, reduced, unit_of
from ensemble_ga.cost.shared import SharedCosts
from ensemble_ga.ensemble.members import FittedMembers
from ensemble_ga.ensemble.weighing_data import WeighingData
from ensemble_ga.evolution import minimize
from ensemble_ga.features.encoding import Encoder
from ensemble_ga.weighting.metrics import Metric
from ensemble_ga.weighting.mixing import has_weight, weighted_sum

BUDGETS = (0.01, 0.015, 0.02, 0.03, 0.04, 0.05, 0.07, 0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.7, 0.8, 0.9)
_LEFT_OUT = 0.5  # of the range of a member's gene
_GA: dict[str, Any] = {
    "population_size": 60,
    "max_evals": 4_000,
    "patience": 20,
    "mutation": "nonuniform:rate=0.1,b=0.5",
}
_RIDGE = 10.0  # rows' worth, on the weights
_NEARLY = 1.1  # times the whole ensemble's squared error
_COST_TIE_BREAK = 1e-4  # the share of the error that all the cost is worth


class FrontSearch:
    """A member has two genes: how many of its models are kept, and which share of their trees.

    A selection is scored by its squared error out of fold, with least-squares weights and less what
    averaging removes (the ambiguity decomposition of Krogh and Vedelsby, 1995).
    """

    def __init__(
        self,
        fitted: FittedMembers,
        data: WeighingData,
        all_parts: list[MemberParts],
        weights: np.ndarray,
        metric: Metric,
    ) -> None:
        """`weights` are those of the whole ensemble."""
        assert isinstance(fitted.preprocessor, Encoder)
        members, n_outputs = fitted.members, data.outputs.shape[2]
        size = unit_of(data.y, n_outputs)
        truth = data.y[:, None] if metric.reads == "values" else np.eye(n_outputs)[data.y]
        if metric.quantile is not None:  # least squares would turn a quantile into the mean
            predicted = weighted_sum(data.outputs, weights)
            truth = predicted + np.abs(truth - predicted) * np.resize([1, -1], len(truth))[:, None]
        self._shared = SharedCosts(fitted.preprocessor, members, n_outputs)
        self.n_models = np.array([each.core.n_models for each in members])
        self._n_stages = np.array([len(each.stages) for each in all_parts])
        self._first = np.cumsum(self._n_stages) - self._n_stages
        self._is_measured = np.array([each.stages[0].variance > 0 for each in all_parts])
        self._teachers = np.array([each.teachers for each in all_parts])
        self._correlations = np.zeros((len(members), len(members)))
        for row, parts, count in zip(self._correlations, all_parts, self.n_models, strict=True):
            row[: len(parts.correlations)] = parts.correlations * (1 - 1 / count)
        np.fill_diagonal(self._correlations, 0)
        stages = [(i, n, each) for i, parts in enumerate(all_parts) for n, each in enumerate(parts.stages)]
        self._variances = np.array([each.variance for _, _, each in stages])
        roots = np.sqrt(data.row_weights / data.row_weights.sum())[:, None]
        outputs = (data.outputs[i] if each.outputs is None else each.outputs for i, _, each in stages)
        misfits = np.array([((each / size - truth / size) * roots).ravel() for each in outputs])
        self._gram, self._ridge = misfits @ misfits.T, _RIDGE * (roots**4).sum()
        mean = np.average(truth / size, axis=0, weights=data.row_weights)
        self._error_of_a_constant = float((((truth / size - mean) * roots) ** 2).sum())
        self._costs = np.zeros((len(stages), self.n_models.max() + 1))
        for row, (i, stage, _) in zip(self._costs, stages, strict=True):
            for count in range(1, self.n_models[i] + 1):
                row[count] = reduced(members[i], i, count, stage).core.cost
        self.whole = Selection(self.n_models * has_weight(weights), np.zeros(len(members), int))
        # No part is credited with more than the whole, since what a forest gains by its refit is not counted.
        self._most_gain = 0.5
        self._most_gain = self.averaging_gain(self.whole, weights)

    def cost(self, selection: Selection) -> np.ndarray:
        own = self._costs[self._first + selection.stages, selection.models].sum(axis=-1)
        return np.asarray(own + self._shared.of(selection.models > 0))

    def averaging_gain(self, selection: Selection, weights: np.ndarray) -> float:
        """The share of the out-of-fold squared error that new rows are spared."""
        rows, weights = self._first + selection.stages, weights.reshape(len(weights), -1).sum(axis=1)
        weights = weights / weights.sum()
        error = max(weights @ self._gram[np.ix_(rows, rows)] @ weights, 1e-300)
        return float(min(self._spared(selection, weights) / error, self._most_gain))

    def keeps_skill(self, selection: Selection, signed: bool) -> bool:
        """Whether it keeps half of what the whole gains over a constant, or is nearly as good anyway."""
        error, least = self._errors(Selection(*np.stack([selection, self.whole], axis=1)), signed)
        return bool(error <= max((least + self._error_of_a_constant) / 2, _NEARLY * least))

    def selections(self, whole_cost: float, signed: bool, rng: np.random.Generator) -> Iterator[Selection]:
        """The best single models that nothing cheaper beats, and the best within each budget."""
        count = len(self.n_models)
        singles = np.c_[np.eye(count) * (_LEFT_OUT + 1e-3), np.zeros((count, count))]
        starts = np.r_[singles, np.c_[singles[:, :count], np.eye(count)]]
        costs = self.cost(self._decode(starts)) / whole_cost
        best = starts[costs.argmin()]
        yield self._decode(best)
        for budget in (each for each in BUDGETS if each >= costs.min()):

            def fitness(genes: np.ndarray, budget: float = budget) -> np.ndarray:
                shares = self.cost(found := self._decode(genes)) / whole_cost
                errors = np.log(self._errors(found, signed)) + _COST_TIE_BREAK * shares
                return np.where(found.models.any(axis=1), errors + 1e3 * shares * (shares > budget), np.inf)

            x0 = np.r_[best[None], starts[fitness(starts).argsort(kind="stable")[:20]]]
            best = minimize(fitness, [(0, 1)] * 2 * count, batched=True, x0=x0, rng=rng, **_GA).x
            yield self._decode(best)

    def _decode(self, genes: np.ndarray) -> Selection:
        models, stages = np.split(genes, 2, axis=-1)
        models = np.ceil((models - _LEFT_OUT) / (1 - _LEFT_OUT) * self.n_models).clip(0, self.n_models)
        models = np.where(self._is_measured, models, self.n_models * (models > 0))
        stages = np.minimum(stages * self._n_stages, self._n_stages - 1) * (models > 0)
        return Selection(models.astype(int), stages.astype(int))

    def _spared(self, selection: Selection, weights: np.ndarray) -> np.ndarray:
        rows, averaged = self._first + selection.stages, selection.models.clip(min=1) * self._teachers
        spreads = weights * np.sqrt(np.minimum(self._variances[rows], 0.6 * self._gram.diagonal()[rows]))
        return np.asarray(
            (spreads * (spreads * (1 - 1 / averaged) + spreads @ self._correlations)).sum(axis=-1)
        )

    def _errors(self, selection: Selection, signed: bool) -> np.ndarray:
        rows, is_kept = self._first + selection.stages, selection.models > 0
        grams = self._gram[rows[:, :, None], rows[:, None]] * is_kept[:, :, None] * is_kept[:, None]
        ridge = self._ridge * self._gram.diagonal().min() + 1e-12 * self._gram.max() + 1e-300
        weights = np.linalg.solve(grams + ridge * np.eye(len(rows.T)), ridge * is_kept[:, :, None])[:, :, 0]
        weights = weights if signed else weights.clip(min=0)
        weights /= weights.sum(axis=1, keepdims=True).clip(min=1e-300)
        errors = np.einsum("pi,pij,pj->p", weights, grams, weights)
        spared = np.minimum(self._spared(selection, weights), self._most_gain * errors)
        return np.asarray((errors - spared).clip(min=1e-300))
