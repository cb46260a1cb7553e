"""Normalised conformal prediction intervals (Papadopoulos and others, 2008), from out-of-fold residuals."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
from scipy.special import ndtri

from ensemble_ga.columns.messages import TableWarning
from ensemble_ga.ensemble.extrapolation import Extrapolation
from ensemble_ga.ensemble.novelty import Novelty
from ensemble_ga.ensemble.weighing_data import WeighingData
from ensemble_ga.features.encoding import TREE_VIEW, EncodedRows, Encoder
from ensemble_ga.members.protocol import Task
from ensemble_ga.members.trees.randomised import Forest, grow_tree
from ensemble_ga.task.inputs import check_table
from ensemble_ga.task.target_transform import TargetTransform, winsorised
from ensemble_ga.time_order.members import TIMELESS, input_bounds
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.checks import check_number
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.periods import period_numbers
from ensemble_ga.utils.privacy import pooled
from ensemble_ga.utils.stored import Stored, field_keys
from ensemble_ga.utils.workers import WorkerPool

_TREES = 48
_MIN_ROWS = 100  # to learn difficulty from
_MAX_ROWS = 10_000  # for one tree
_FLOORS = (0.05, 0.2, 0.5, 1.5)  # in mean residuals
_PERIODS = 16  # of a table in time order, whose rows count as one group each
# The variance of an error grows in proportion to the distance, as a random walk's does: by this many times
# over one length of the training period. experiments/ensemble/timed_defaults.py tries others.
VARIANCE_GROWTH = 3.0
_DOUBT_OF_A_TREND = 0.1  # of the distance by which a prediction leaves the training targets
_DOUBT_IF_NOVEL = 2.0  # standard deviations of the target
_STEPS = 128  # of the grid to which conformity scores are rounded up, in each doubling


@dataclass
class DifficultyEstimator(Stored):
    """A forest that predicts the size of a row's residual, as a multiple of the mean size."""

    forest: Forest | None
    floor: float = 1.0  # added, so that no row is taken for certain
    stored_keys = field_keys("forest floor")

    def predict(self, inputs: Array) -> Array:
        return self.floor + (self.forest.forward(inputs) if self.forest else 0 * inputs.astype(float))[:, 0]

    @classmethod
    def learn(
        cls, inputs: np.ndarray, residuals: np.ndarray, groups: np.ndarray | None, seed: int, pool: WorkerPool
    ) -> tuple[DifficultyEstimator, np.ndarray]:
        """Also each row's out-of-bag difficulty, by the trees that saw neither it nor its group."""
        n_rows = len(residuals)
        if n_rows < _MIN_ROWS or not residuals.any():
            return cls(None), np.ones(n_rows)
        sizes = np.abs(residuals) / np.abs(residuals).max()
        sizes = sizes.clip(max=np.quantile(sizes, 0.99) or 1)
        sizes /= sizes.mean()
        groups = np.arange(n_rows) if groups is None else groups
        share = min(0.5, _MAX_ROWS / n_rows)

        def grow_pair(number: int) -> list[Any]:
            """Two trees on rows that do not overlap, so that each row is out of bag for one of them."""
            if number and pool.timed_out:
                return []
            rng = np.random.default_rng([seed, number])
            draws = rng.random(groups.max() + 1)[groups]
            halves = [np.flatnonzero(each) for each in (draws < share, draws >= 1 - share)]
            if not all(map(len, halves)):
                return []
            leaf = round(max(8, math.sqrt(share * n_rows) / 4))
            return [
                (rows, grow_tree(inputs[rows], sizes[rows], None, leaf, 0.7, int(rng.integers(2**31))))
                for rows in halves
            ]

        grown = [each for pair in pool.map(grow_pair, range(_TREES // 2)) for each in pair]
        if not grown:
            return cls(None), np.ones(n_rows)
        forest = Forest.from_trees([tree for _, tree in grown])
        is_out_of_bag = np.ones((n_rows, len(grown)), dtype=bool)
        for tree, (rows, _) in enumerate(grown):
            is_out_of_bag[rows, tree] = False
        by_tree = forest.leaf_outputs[forest.values[forest.nodes.leaves(inputs).T], 0]
        expected = (by_tree * is_out_of_bag).sum(axis=1) / is_out_of_bag.sum(axis=1)
        floor = min(
            _FLOORS, key=lambda each: np.quantile(sizes / (expected + each), 0.9) * (expected + each).mean()
        )
        return cls(forest, floor), expected + floor


@dataclass
class ConformityScores(Stored):
    """The residuals over their rows' difficulty, in order, and the coverage that each one gives."""

    values: np.ndarray
    coverages: np.ndarray
    is_grouped: bool = False
    stored_keys = field_keys("values coverages", grouped="is_grouped")

    @classmethod
    def of(cls, scores: np.ndarray, row_weights: np.ndarray, groups: np.ndarray | None = None) -> Self:
        order, weights = scores.argsort(), row_weights / row_weights.max(initial=1e-300)
        # The new row's group counts as one more, of the weight that a random row's group has on average. With
        # equal groups this is hierarchical conformal prediction (Lee, Barber and Willett, 2023).
        units = weights if groups is None else np.bincount(groups, weights)
        coverages = weights[order].cumsum() / (weights.sum() + units @ units / max(weights.sum(), 1e-300))
        # Rounded up, so that none is a row's own. Of those that are then equal, the last covers most.
        fractions, exponents = np.frexp(scores[order])
        values = np.ldexp(np.ceil(fractions * 2 * _STEPS) / (2 * _STEPS), exponents)
        kept = np.flatnonzero(np.diff(values, append=np.inf))
        return cls(values[kept], coverages[kept], groups is not None)

    @property
    def max_coverage(self) -> float:
        """The highest coverage that the rows support."""
        return math.floor(self.coverages.max(initial=0) * 1e6 + 1e-6) / 1e6

    def quantile(self, coverage: float) -> float:
        check_number("coverage", coverage, 0, 1, strict=True)
        position = np.searchsorted(self.coverages, coverage - 1e-12)
        if position == len(self.values):
            raise InputError(
                f"A coverage of {coverage:g} needs at least {math.ceil(coverage / (1 - coverage) - 1e-9):,} "
                f"held-out training {'groups of like size' if self.is_grouped else 'rows'}; "
                f"those of this model support {self.max_coverage:g} at most."
            )
        return float(self.values[position])


@dataclass
class ConformalIntervals(Stored):
    """An interval is the prediction, plus or minus the row's difficulty times a quantile of the scores."""

    transform: TargetTransform
    difficulty: DifficultyEstimator = field(default_factory=lambda: DifficultyEstimator(None))
    scores: ConformityScores = field(default_factory=lambda: ConformityScores(np.empty(0), np.empty(0)))
    encoder: Encoder | None = None  # only for the user's own members, whose rows come as a table
    timeless: np.ndarray | None = None  # in time order: bounds that hide the time from the difficulty
    extrapolation: Extrapolation | None = None
    novelty: Novelty | None = None
    usual: np.ndarray | None = None  # the training targets' least, greatest and standard deviation
    stored_keys = field_keys(
        "difficulty scores timeless extrapolation novelty usual",
        warp="transform",
        difficulty_encoder="encoder",
    )

    def half_width(self, rows: Any, predicted: Array, coverage: float) -> Array:
        """For one batch of preprocessed rows."""
        if self.encoder is None:
            return self._half_width(rows if isinstance(rows, EncodedRows) else None, predicted, coverage)
        widths, start = [], 0
        with warnings.catch_warnings(action="ignore", category=TableWarning):  # the members may not mind
            for each in self.encoder.batches(check_table(rows)):
                widths.append(self._half_width(each, predicted[start : start + len(each)], coverage))
                start += len(each)
        return np.concatenate(widths)

    def _half_width(self, rows: EncodedRows | None, predicted: Array, coverage: float) -> Array:
        """The residuals say nothing of rows beyond the training rows, so for those a doubt is added."""
        width = self.scores.quantile(coverage) * self._spread(rows, predicted)
        if rows is None or self.usual is None:
            return width
        least, greatest, deviation = self.usual.tolist()
        doubt = _DOUBT_OF_A_TREND * np.maximum(least - predicted, predicted - greatest).clip(0, np.inf)
        if self.extrapolation:
            doubt = np.maximum(doubt, self.extrapolation.doubt(rows))
        if self.novelty:
            doubt = np.maximum(doubt, _DOUBT_IF_NOVEL * deviation * self.novelty.of(self._without_time(rows)))
        return width + float(ndtri((1 + coverage) / 2)) * doubt

    def learn_reach(self, rows: EncodedRows, task: Task, *, follows: bool) -> None:
        """How far the training rows reach, and what the target does beyond them."""
        size = float(np.abs(task.true_y).max()) or 1.0  # divided out first, so that squares cannot overflow
        y = winsorised(task.true_y / size)
        self.usual = np.array([*pooled(task.true_y)[[0, -1]], y.std() * size])
        lines = Extrapolation.learn(rows, y, size, follows=follows)
        self.extrapolation = lines if lines.steepness.any() else None
        groups = task.groups if task.times is None else period_numbers(task.times, _PERIODS)
        standard = (y - y.mean()) / (y.std() or 1.0)
        self.novelty = Novelty.learn(self._without_time(rows), standard, groups, task)

    def _spread(self, rows: EncodedRows | None, predicted: Array) -> Array:
        inputs = None if rows is None else self._without_time(rows).view(_view_of(rows))
        difficulty = self.difficulty.predict(self._features(inputs, predicted))
        if rows is None or self.timeless is None:
            return difficulty
        return difficulty * np.sqrt(1 + VARIANCE_GROWTH * rows.ahead.clip(0, np.inf))

    def learn_difficulty(
        self, rows: EncodedRows | None, task: Task, data: WeighingData, weights: np.ndarray, pool: WorkerPool
    ) -> None:
        """Also notes in `data` the difficulty of each training row."""
        assert data.difficulty is not None
        predicted, is_held_out = _held_out_predictions(data, weights)
        groups = None if data.groups is None else data.groups[is_held_out]
        if rows and task.times is not None:
            self.timeless = input_bounds(rows, TIMELESS)
            groups = period_numbers(task.times[task.scored], _PERIODS)
        held_out = self._without_time(rows[task.scored[is_held_out]]) if rows else None
        inputs = held_out.training_matrix(_view_of(held_out)) if held_out else None
        features = self._features(inputs, predicted[is_held_out])
        residuals = (data.y - predicted)[is_held_out]
        learnt = DifficultyEstimator.learn(features, residuals, groups, data.seed, pool)
        self.difficulty, data.difficulty[is_held_out] = learnt

    def calibrated(self, data: WeighingData, weights: np.ndarray) -> ConformalIntervals:
        assert data.difficulty is not None
        predicted, rows = _held_out_predictions(data, weights)
        groups = None if data.groups is None else data.groups[rows]
        scores = (np.abs(data.y - self.transform.bounded(predicted)) / data.difficulty)[rows]
        scores *= data.optimism(weights)
        return replace(self, scores=ConformityScores.of(scores, data.row_weights[rows], groups))

    def _without_time(self, rows: EncodedRows) -> EncodedRows:
        """Which past period was hard says nothing of a later row."""
        return rows if self.timeless is None else rows.clipped(self.timeless)

    def _features(self, inputs: Array | None, predicted: Array) -> Array:
        """A row's inputs, and its prediction several times so that the trees often try it."""
        bounded = predicted.clip(self.transform.low, self.transform.high)
        level = np.arcsinh(self.transform.apply(bounded))[:, None]
        if inputs is None:
            return level.astype(np.float32)
        return np.concatenate([*[level] * (1 + inputs.shape[1] // 8), inputs], axis=1, dtype=np.float32)


def _view_of(rows: EncodedRows) -> str:
    return TREE_VIEW if rows.encoder.extended else "clipped"


def _held_out_predictions(data: WeighingData, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The prediction for each row by members that did not train on it, and which rows have one."""
    outputs = data.outputs[:, :, 0]
    if data.out_of_bag is None:
        return weights @ outputs, np.ones(outputs.shape[1], dtype=bool)
    by_row = np.abs(weights)[:, None] * data.out_of_bag + 1e-9 * data.out_of_bag
    by_row /= by_row.sum(axis=0).clip(min=1e-300)
    return (by_row * outputs).sum(axis=0), np.asarray(data.out_of_bag.any(axis=0))
