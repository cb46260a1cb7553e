"""GAWeightedRegressor."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from ensemble_ga.columns.messages import TableWarning
from ensemble_ga.estimator import inputs
from ensemble_ga.estimator.base import BaseEnsemble
from ensemble_ga.estimator.docstrings import shared_docs
from ensemble_ga.estimator.intervals import ConformityScores, DifficultyEstimator
from ensemble_ga.estimator.targets import check_numeric_target
from ensemble_ga.features.encoding import TREE_VIEW, EncodedRows, Encoder
from ensemble_ga.features.target_transform import TargetTransform, winsorised
from ensemble_ga.losses import PinballLoss, SquaredLoss
from ensemble_ga.members import Task, TrainedMember
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.checks import check_row_weights
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.workers import WorkerPool
from ensemble_ga.weighting import regression_metrics
from ensemble_ga.weighting.fitting import WeightingOptions
from ensemble_ga.weighting.metrics import Metric


@shared_docs
class GAWeightedRegressor(RegressorMixin, BaseEnsemble):
    """A regressor: an ensemble whose members are weighted by a real-coded genetic algorithm.

    It takes arrays, sparse matrices and DataFrames with numbers, text, dates and gaps. An option that
    is left at None is chosen by the preset.

    Parameters
    ----------
    preset : {"hybrid", "robust", "paper"}, default="hybrid"
        "hybrid" weighs networks, boosted trees and randomised trees out of fold; it is the most accurate.
        "robust" has only the networks. "paper" weighs like networks on their training rows.
    {members}
    method : str, default="ga"
        "ga", "bem" (equal weights), "gem" (least squares), "best", "greedy" or "convex".
    metric : str or callable, optional
        "rmse" (the default), "mae", "mape", "rmsle", a quantile's loss such as "pinball:0.9", or
        ``metric(y, predicted)``, where lower is better. The members train for a named metric too.
    {weighting}

    Attributes
    ----------
    weights_ : ndarray of shape (members,)
        They sum to one.
    max_coverage_ : float
        The highest coverage that `predict_interval` can give: n / (n + 1), from n held-out rows.
    {attributes}

    Examples
    --------
    >>> from ensemble_ga import GAWeightedRegressor, load_dataset
    >>> X_train, X_test, y_train, y_test = load_dataset("diabetes").split(random_state=0)
    >>> model = GAWeightedRegressor(random_state=0).fit(X_train, y_train)
    >>> model.score(X_test, y_test) > 0.3
    True
    >>> model.predict_interval(X_test, coverage=0.9).shape
    (110, 2)
    """

    _kind = "regression"
    _reader: Any  # encodes the rows whose difficulty is judged; None if only their predictions are
    _stored = (*BaseEnsemble._stored, "max_coverage_")
    _rebuilt = (
        *BaseEnsemble._rebuilt,
        "_target_transform",
        "_reader",
        "_scores",
        "_difficulty",
        "_out_of_bag",
        "_row_difficulty",
    )

    def __init__(
        self,
        *,
        preset: str = "hybrid",
        n_networks: int = 10,
        estimators: list[Any] | None = None,
        width: int | None = None,
        depth: int | None = None,
        activation: str | None = None,
        epochs: int | None = None,
        learning_rate: float | None = None,
        batch_size: int | None = None,
        device: str = "cpu",
        method: str = "ga",
        metric: Any = None,
        shrinkage: float | None = None,
        max_members: int | None = None,
        cv: Any = None,
        crossover: Any = "cixl2",
        mutation: Any = None,
        selection: Any = None,
        ga_model: Any = None,
        population_size: int | None = None,
        max_evals: int | None = None,
        time_limit: float | None = None,
        n_jobs: int | None = None,
        random_state: int | np.random.RandomState | np.random.Generator | None = None,
    ) -> None:
        self._store(locals())

    def predict_members(self, X: Any) -> np.ndarray:
        """Every member's predictions, as (members, rows)."""
        return np.concatenate(
            [self._target_transform.inverse(each[:, :, 0]) for each in self._outputs(X)], axis=1
        )

    def predict(self, X: Any) -> np.ndarray:
        """The weighted sum of the members' predictions. Those with zero weight are not run."""
        return self._answers(X)

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R², with `y` read as `fit` reads it."""
        predicted = self.predict(X)
        return float(
            r2_score(check_numeric_target(y, len(predicted)), predicted, sample_weight=sample_weight)
        )

    def predict_interval(self, X: Any, coverage: float = 0.9) -> np.ndarray:
        """(rows, 2): bounds around `predict` that hold the true value for this share of rows.

        They are wider where rows are harder. The share is an average over rows that are drawn as the
        training rows were; it is no promise for any one row, nor once the data drift.

        Raises
        ------
        ValueError
            If the training rows were too few for so high a coverage.
        """
        check_is_fitted(self)
        reach = self._scores.at(coverage)
        predicted, difficulty, start = self.predict(X), [], 0
        with warnings.catch_warnings(action="ignore", category=TableWarning):  # predict has given them
            for part in self._reader.batches(self._checked(X)) if self._reader else [None]:
                some = predicted[start : start + len(part) if part else None]
                difficulty.append(self._difficulty.of(self._hints(part, some)))
                start += len(some)
        bounds = predicted[:, None] + reach * np.concatenate(difficulty)[:, None] * [-1, 1]
        return np.asarray(
            bounds.clip(min=np.minimum(predicted, 0)[:, None]) if self._target_transform.low == 0 else bounds
        )

    def _prediction_state(self) -> dict[str, Any]:
        stored = {"warp": self._target_transform.to_dict(), "difficulty": self._difficulty.to_dict()}
        stored["scores"] = {"values": self._scores.values, "coverages": self._scores.coverages}
        if self._reader is not self._members.preprocessor:
            stored["difficulty_encoder"] = self._reader and self._reader.to_dict()
        return super()._prediction_state() | stored

    def _training_state(self) -> dict[str, Any]:
        return super()._training_state() | {
            "out_of_bag": self._out_of_bag,
            "difficulty": self._row_difficulty,
        }

    def _restore(self, stored: dict[str, Any]) -> None:
        super()._restore(stored)
        state, self._reader = stored["state"], self._members.preprocessor
        self._target_transform, self._difficulty = (
            TargetTransform.from_dict(state["warp"]),
            DifficultyEstimator.from_dict(state["difficulty"]),
        )
        self._scores = ConformityScores(state["scores"]["values"], state["scores"]["coverages"])
        if "difficulty_encoder" in state:
            self._reader = state["difficulty_encoder"] and Encoder.from_dict(state["difficulty_encoder"])
        if training := stored.get("training"):
            self._out_of_bag, self._row_difficulty = training["out_of_bag"], training["difficulty"]

    def _combined(self, outputs: Array) -> Array:
        return (self.weights_[self._active, None] * self._target_transform.inverse(outputs[:, :, 0])).sum(
            axis=0
        )

    def _task(self, table: Any, y: Any, sample_weight: Any, members: dict[str, Any]) -> Task:
        values, metric = check_numeric_target(y, table.shape[0]), self._metric(1)
        weights = check_row_weights(sample_weight, len(values))
        used = np.flatnonzero(weights)
        if len(values) < 2:
            raise InputError("At least two rows are needed, but X has 1 sample.")
        regression_metrics.check_targets(metric, values[used])
        loss = SquaredLoss() if metric.quantile is None else PinballLoss(metric.quantile)
        task = Task(table, values, loss, weights, used, truth=np.column_stack([values, weights]))
        if members:
            return task
        transform = TargetTransform.standardising(values[used], logarithmic=metric.name == "rmsle")
        scaled = np.zeros(len(values))
        scaled[used] = winsorised(transform.apply(values[used]))
        if metric.name == "mape":  # no row may count so much that the members learn nothing else
            weights = regression_metrics.mape_weights(
                np.abs(values / transform.size).clip(
                    min=np.quantile(np.abs(values[used]), 0.01) / transform.size
                ),
                weights,
            )
        return replace(task, y=scaled, row_weights=weights, target_transform=transform)

    def _metric(self, n_outputs: int) -> Metric:
        return regression_metrics.resolve_regression_metric("rmse" if self.metric is None else self.metric)

    def _after_training(self, task: Task, trained: list[TrainedMember], pool: WorkerPool) -> None:
        assert task.truth is not None
        self._target_transform, self._reader = task.target_transform, None
        self._evidence = (task.target_transform.inverse(self._evidence[0]), *task.truth[task.scored].T.copy())
        self._out_of_bag = None if task.folds else np.array([each.out_of_bag for each in trained])
        self._row_difficulty = np.ones(len(task.scored))
        self._weigh(pool.limited_to(pool.seconds_left / 2))

        rows = task.rows if isinstance(task.rows, EncodedRows) else inputs.encoded_quietly(task)
        self._reader = rows and rows.encoder
        predicted, is_judged = self._held_out_predictions()
        judged = task.scored[is_judged]
        hints = self._hints(rows and rows[judged], predicted[is_judged])
        groups = None if task.groups is None else task.groups[judged]
        misses = (self._evidence[1] - predicted)[is_judged]
        learnt = DifficultyEstimator.learn(
            hints, misses, groups, self._weighting_seed, pool.limited_to(pool.seconds_left / 2)
        )
        self._difficulty, self._row_difficulty[is_judged] = learnt
        self._calibrate()

    def _after_weighing(self, weighting: WeightingOptions) -> None:
        outputs, y, row_weights = self._evidence
        if self._out_of_fold:
            mixed = self.weights_ @ outputs[:, :, 0]
            self.oof_score_ = float(
                weighting.metric.score(mixed[None], y, row_weights / row_weights.sum())[0]
            )
        self._calibrate()

    def _calibrate(self) -> None:
        (_, y, row_weights), (predicted, judged) = self._evidence, self._held_out_predictions()
        self._scores = ConformityScores.of(
            (y - predicted)[judged], self._row_difficulty[judged], row_weights[judged]
        )
        self.max_coverage_ = self._scores.max_coverage

    def _held_out_predictions(self) -> tuple[np.ndarray, np.ndarray]:
        """The prediction for each scored row by members that did not train on it, and which rows have one."""
        outputs = self._evidence[0][:, :, 0]
        if self._out_of_bag is None:
            return self.weights_ @ outputs, np.ones(outputs.shape[1], dtype=bool)
        # Without folds, by the members whose bootstrap samples left the row out.
        weights = np.abs(self.weights_)[:, None] * self._out_of_bag + 1e-9 * self._out_of_bag
        weights /= weights.sum(axis=0).clip(min=1e-300)
        return (weights * outputs).sum(axis=0), np.asarray(self._out_of_bag.any(axis=0))

    def _hints(self, rows: EncodedRows | None, predicted: np.ndarray) -> np.ndarray:
        """What a row's difficulty is judged by: its prediction, several times so that trees often try it."""
        level = np.arcsinh(
            self._target_transform.apply(
                predicted.clip(self._target_transform.low, self._target_transform.high)
            )
        )[:, None]
        if rows is None:
            return level.astype(np.float32)
        inputs = rows.training_matrix(TREE_VIEW if rows.encoder.extended else "clipped")
        return np.concatenate(
            [np.repeat(level, 1 + inputs.shape[1] // 8, axis=1), inputs], axis=1, dtype=np.float32
        )
