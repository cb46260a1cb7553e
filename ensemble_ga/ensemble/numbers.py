"""The head of a regressor: the target's scale and bounds, lines beyond the training rows, and intervals."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np
from scipy.special import ndtri

from ensemble_ga.columns.messages import TableWarning
from ensemble_ga.ensemble.fitted import FittedEnsemble, Head, Mixture
from ensemble_ga.ensemble.intervals import ConformityScores, DifficultyEstimator
from ensemble_ga.ensemble.members import FittedMembers
from ensemble_ga.ensemble.reach import Reach
from ensemble_ga.ensemble.weighing_data import WeighingData
from ensemble_ga.features.encoding import Encoder
from ensemble_ga.features.rows import EncodedRows
from ensemble_ga.features.views import TREE_VIEW
from ensemble_ga.members.protocol import Member
from ensemble_ga.task.inputs import check_table
from ensemble_ga.task.order import Horizon
from ensemble_ga.task.target_transform import TargetTransform
from ensemble_ga.task.task import Task
from ensemble_ga.utils.arrays import Array, within
from ensemble_ga.utils.stored import field_keys
from ensemble_ga.utils.workers import WorkerPool
from ensemble_ga.weighting.fitting import WeightingOptions
from ensemble_ga.weighting.mixing import weighted_sum


@dataclass(frozen=True)
class NumberHead(Head, stored_as="regression"):
    """An interval is the prediction, plus or minus the row's difficulty times a quantile of the scores."""

    transform: TargetTransform
    difficulty: DifficultyEstimator = field(default_factory=lambda: DifficultyEstimator(None))
    scores: ConformityScores = field(default_factory=lambda: ConformityScores(np.empty(0), np.empty(0)))
    horizon: Horizon = field(default_factory=Horizon)
    reach: Reach | None = None
    encoder: Encoder | None = None  # only for the user's own members, whose rows come as a table
    stored_keys = field_keys(warp="transform", difficulty_encoder="encoder")

    def member_outputs(self, members: FittedMembers, rows: Any, which: Iterable[int]) -> Array:
        return self._numbers((members.members[index] for index in which), rows)[:, :, 0]

    def combine(self, outputs: Array, mixture: Mixture) -> Array:
        total = weighted_sum(outputs[:, :, None], mixture.weights[mixture.active], mixture.margin)[:, 0]
        if mixture.margin is not None:  # signed weights never take it further out than a member is
            lowest = np.minimum(-(-outputs).max(axis=0), self.transform.low)
            total = within(total, lowest, np.maximum(outputs.max(axis=0), self.transform.high))
        return self.transform.bounded(total)

    def calibrated(
        self, mixture: Mixture, data: WeighingData, options: WeightingOptions
    ) -> tuple[Self, Mixture, float]:
        mixed = self.combine(data.outputs[mixture.active, :, 0], mixture)
        (score,) = options.metric.score(mixed[None], data.y, data.row_weights / data.row_weights.sum())
        return self.with_scores(mixture, data), mixture, float(score)

    def attributes(self) -> dict[str, Any]:
        return {"max_coverage_": self.scores.max_coverage}

    def with_intervals(
        self,
        ensemble: FittedEnsemble,
        rows: EncodedRows | None,
        task: Task,
        data: WeighingData,
        pool: WorkerPool,
    ) -> tuple[Self, WeighingData]:
        """It learns from the residuals which rows are hard. Also `data` with its rows' difficulty."""
        head, (predicted, is_held_out) = self, data.held_out_predictions(ensemble.mixture.weights)
        groups, inputs = None if data.groups is None else data.groups[is_held_out], None
        if rows:
            is_own, horizon = rows.encoder is not ensemble.members.preprocessor, task.order.horizon(rows)
            reach = Reach.learn(rows, task, horizon, follows=rows.encoder.extended and not is_own)
            head = replace(self, horizon=horizon, reach=reach, encoder=rows.encoder if is_own else None)
            inputs = horizon.without_time(rows[task.scored[is_held_out]]).training_matrix(_view_of(rows))
            periods = task.order.periods(task, task.scored)
            groups = groups if periods is None else periods
        features, difficulties = self._features(inputs, predicted[is_held_out]), np.ones(len(predicted))
        residuals = (data.y - predicted)[is_held_out]
        difficulty, by_row = DifficultyEstimator.learn(features, residuals, groups, data.seed, pool)
        difficulties[is_held_out] = by_row
        data = replace(data, difficulty=difficulties)
        return replace(head, difficulty=difficulty).with_scores(ensemble.mixture, data), data

    def output_columns(self, coverage: float | None) -> dict[str, int | slice]:
        """Where each answer is among the columns of `outputs`."""
        return {"prediction": 0} if coverage is None else {"prediction": 0, "lower": 1, "upper": 2}

    def outputs(self, rows: Any, predicted: Array, coverage: float | None) -> Array:
        """(rows, columns) for one batch of preprocessed rows."""
        if coverage is None:
            return predicted[:, None]
        return self._for_encoded(partial(self._with_bounds, coverage=coverage), rows, predicted)

    def _with_bounds(self, rows: EncodedRows | None, predicted: Array, coverage: float) -> Array:
        sides = np.array([0.0, -1.0, 1.0])
        offsets = self._difficulty_of(rows, predicted)[:, None] * (self.scores.quantile(coverage) * sides)
        offsets = self._widened(offsets, sides * ndtri((1 + coverage) / 2), rows, predicted)
        return self.transform.possible(predicted[:, None] + offsets)

    def _for_encoded(self, answer: Callable[[Any, Array], Array], rows: Any, predicted: Array) -> Array:
        if self.encoder is None:
            return answer(rows if isinstance(rows, EncodedRows) else None, predicted)
        with warnings.catch_warnings(action="ignore", category=TableWarning):  # the members may not mind
            batches = list(self.encoder.batches(check_table(rows)))
        parts = np.split(predicted, np.cumsum(list(map(len, batches)))[:-1])
        return np.concatenate(list(map(answer, batches, parts)))

    def _difficulty_of(self, rows: EncodedRows | None, predicted: Array) -> Array:
        inputs = None if rows is None else self.horizon.without_time(rows).view(_view_of(rows))
        return self.difficulty.predict(self._features(inputs, predicted))

    def _widened(
        self, offsets: Array, scores: np.ndarray, rows: EncodedRows | None, predicted: Array
    ) -> Array:
        """For rows beyond the training rows. `scores` are the offsets in a normal distribution."""
        if rows is None:
            return offsets
        offsets = (offsets.T * self.horizon.widening(rows)).T
        if self.reach is None:
            return offsets
        return offsets + self.reach.doubt(rows, predicted, self.horizon)[:, None] * scores

    def _numbers(self, members: Iterable[Member], rows: Any) -> Array:
        """(members, rows, outputs), in the target's units."""
        lines = (
            self.reach.lines if self.reach and self.reach.lines and self.reach.lines.slopes.any() else None
        )
        inside = lines.within_edges(rows) if lines else rows
        numbers = self.transform.inverse(np.stack([member.predict(inside) for member in members]))
        return self.transform.bounded(numbers + lines.shift(rows)[:, None]) if lines else numbers

    def with_scores(self, mixture: Mixture, data: WeighingData) -> Self:
        predicted, rows = data.held_out_predictions(mixture.weights)
        groups = None if data.groups is None else data.groups[rows]
        scores = (np.abs(data.y - self.transform.bounded(predicted)) / data.difficulty)[rows]
        scores *= data.optimism(mixture.weights)
        return replace(self, scores=ConformityScores.of(scores, data.row_weights[rows], groups))

    def _features(self, inputs: Array | None, predicted: Array) -> Array:
        """A row's inputs, and its prediction several times so that the trees often try it."""
        bounded = predicted.clip(self.transform.low, self.transform.high)
        level = np.arcsinh(self.transform.apply(bounded))[:, None]
        if inputs is None:
            return level.astype(np.float32)
        return np.concatenate([*[level] * (1 + inputs.shape[1] // 8), inputs], axis=1, dtype=np.float32)


def _view_of(rows: EncodedRows) -> str:
    return TREE_VIEW if rows.encoder.extended else "clipped"
