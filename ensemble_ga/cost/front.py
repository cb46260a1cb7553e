"""The GA's search for the best ensemble within each of several budgets (the epsilon-constraint method)."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ensemble_ga.cost.parts import MemberParts, Selection, reduced, unit_of
from ensemble_ga.cost.shared import SharedCosts
from ensemble_ga.ensemble.members import FittedMembers
from ensemble_ga.ensemble.weighing_data import WeighingData
from ensemble_ga.evolution import minimize
from ensemble_ga.features.encoding import Encoder
from ensemble_ga.weighting.fitting import WeightingOptions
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
        options: WeightingOptions,
    ) -> None:
        """`weights` are those of the whole ensemble."""
        assert isinstance(fitted.preprocessor, Encoder)
        members, self._signed = fitted.members, options.signed
        self._n_models = np.array([member.core.n_models for member in members])
        self._n_stages = np.array([len(parts.stages) for parts in all_parts])
        self._is_measured = np.array([parts.stages[0].variance > 0 for parts in all_parts])
        self._teachers = np.array([parts.teachers for parts in all_parts])
        self._correlations = np.zeros((len(members), len(members)))
        for row, parts, count in zip(self._correlations, all_parts, self._n_models, strict=True):
            row[: len(parts.correlations)] = parts.correlations * (1 - 1 / count)
        np.fill_diagonal(self._correlations, 0)

        # These tables have a row for each stage of each member.
        self._first = np.cumsum(self._n_stages) - self._n_stages
        stages = [(i, n, stage) for i, parts in enumerate(all_parts) for n, stage in enumerate(parts.stages)]
        self._variances = np.array([stage.variance for _, _, stage in stages])
        size = unit_of(data.y, data.outputs.shape[2])
        truth = _truth(data, weights, options) / size
        roots = np.sqrt(data.row_weights / data.row_weights.sum())[:, None]
        outputs = (stage.outputs_or(data.outputs[i]) / size for i, _, stage in stages)
        misfits = np.array([((predicted - truth) * roots).ravel() for predicted in outputs])
        self._gram, self._ridge = misfits @ misfits.T, _RIDGE * (roots**4).sum()
        mean = np.average(truth, axis=0, weights=data.row_weights)
        self._error_of_a_constant = float((((truth - mean) * roots) ** 2).sum())
        self._costs = np.zeros((len(stages), self._n_models.max() + 1))
        for row, (i, n, _) in zip(self._costs, stages, strict=True):
            for count in range(1, self._n_models[i] + 1):
                row[count] = reduced(members[i], i, count, n).core.cost

        self._shared = SharedCosts(fitted.preprocessor, members, data.outputs.shape[2])
        self.whole = Selection(self._n_models * has_weight(weights), np.zeros(len(members), int))
        # No part is credited with more than the whole, since what a forest gains by its refit is not counted.
        self._most_gain = min(self._averaging_gain(self.whole, weights), 0.5)
        self._whole_cost = float(self._nanoseconds(self.whole))

    def cost(self, selection: Selection) -> np.ndarray:
        """As a share of the whole ensemble's."""
        return self._nanoseconds(selection) / self._whole_cost

    def error_ratio(self, selection: Selection, weights: np.ndarray) -> float:
        """By which its squared error on new rows is larger for averaging fewer models than the whole does."""
        return (1 - min(self._averaging_gain(selection, weights), self._most_gain)) / (1 - self._most_gain)

    def selections(self, rng: np.random.Generator) -> Iterator[Selection]:
        """The distinct ones that keep half of what the whole gains over a constant, or are nearly as good."""
        seen = set()
        for selection in map(self._decode, self._best_genes(rng)):
            key = np.array(selection).tobytes()
            error, least = self._errors(Selection(*np.stack([selection, self.whole], axis=1)))
            if key not in seen and error <= max((least + self._error_of_a_constant) / 2, _NEARLY * least):
                seen.add(key)
                yield selection

    def _best_genes(self, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Of the cheapest single model, then of the best selection within each budget."""
        count = len(self._n_models)
        singles = np.c_[np.eye(count) * (_LEFT_OUT + 1e-3), np.zeros((count, count))]
        starts = np.r_[singles, np.c_[singles[:, :count], np.eye(count)]]
        costs = self.cost(self._decode(starts))
        best = starts[costs.argmin()]
        yield best
        for budget in BUDGETS[np.searchsorted(BUDGETS, costs.min()) :]:
            fitness = partial(self._fitness, budget)
            x0 = np.r_[best[None], starts[fitness(starts).argsort(kind="stable")[:20]]]
            best = minimize(fitness, [(0, 1)] * 2 * count, batched=True, x0=x0, rng=rng, **_GA).x
            yield best

    def _fitness(self, budget: float, genes: np.ndarray) -> np.ndarray:
        found = self._decode(genes)
        costs = self.cost(found)
        errors = np.log(self._errors(found)) + _COST_TIE_BREAK * costs
        return np.where(found.models.any(axis=1), errors + 1e3 * costs * (costs > budget), np.inf)

    def _nanoseconds(self, selection: Selection) -> np.ndarray:
        own = self._costs[self._first + selection.stages, selection.models].sum(axis=-1)
        return np.asarray(own + self._shared.of(selection.models > 0))

    def _averaging_gain(self, selection: Selection, weights: np.ndarray) -> float:
        """The share of the out-of-fold squared error that new rows are spared."""
        rows, weights = self._first + selection.stages, weights.reshape(len(weights), -1).sum(axis=1)
        weights = weights / weights.sum()
        error = max(weights @ self._gram[np.ix_(rows, rows)] @ weights, 1e-300)
        return float(self._spared(selection, weights) / error)

    def _decode(self, genes: np.ndarray) -> Selection:
        models, stages = np.split(genes, 2, axis=-1)
        models = np.ceil((models - _LEFT_OUT) / (1 - _LEFT_OUT) * self._n_models).clip(0, self._n_models)
        models = np.where(self._is_measured, models, self._n_models * (models > 0))
        stages = np.minimum(stages * self._n_stages, self._n_stages - 1) * (models > 0)
        return Selection(models.astype(int), stages.astype(int))

    def _spared(self, selection: Selection, weights: np.ndarray) -> np.ndarray:
        rows, averaged = self._first + selection.stages, selection.models.clip(min=1) * self._teachers
        spreads = weights * np.sqrt(np.minimum(self._variances[rows], 0.6 * self._gram.diagonal()[rows]))
        shared = spreads @ self._correlations
        return np.asarray((spreads * (spreads * (1 - 1 / averaged) + shared)).sum(axis=-1))

    def _errors(self, selection: Selection) -> np.ndarray:
        rows, is_kept = self._first + selection.stages, selection.models > 0
        grams = self._gram[rows[:, :, None], rows[:, None]] * is_kept[:, :, None] * is_kept[:, None]
        ridge = self._ridge * self._gram.diagonal().min() + 1e-12 * self._gram.max() + 1e-300
        weights = np.linalg.solve(grams + ridge * np.eye(len(rows.T)), ridge * is_kept[:, :, None])[:, :, 0]
        weights = weights if self._signed else weights.clip(min=0)
        weights /= weights.sum(axis=1, keepdims=True).clip(min=1e-300)
        errors = np.einsum("pi,pij,pj->p", weights, grams, weights)
        spared = np.minimum(self._spared(selection, weights), self._most_gain * errors)
        return np.asarray((errors - spared).clip(min=1e-300))


def _truth(data: WeighingData, weights: np.ndarray, options: WeightingOptions) -> np.ndarray:
    """(rows, outputs), from which the squared errors are taken."""
    if options.metric.reads != "values":
        return np.asarray(np.eye(data.outputs.shape[2])[data.y])
    if options.metric.quantile is None:
        return data.y[:, None]
    predicted = weighted_sum(data.outputs, weights)  # least squares would turn a quantile into the mean
    return np.asarray(predicted + np.abs(data.y[:, None] - predicted) * np.resize([1, -1], (len(data.y), 1)))
