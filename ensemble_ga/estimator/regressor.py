"""GAWeightedRegressor, the regressor."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score

from ensemble_ga.ensemble.intervals import ConformalIntervals
from ensemble_ga.estimator.base import BaseEnsemble
from ensemble_ga.estimator.docstrings import shared_docs
from ensemble_ga.members.protocol import Task
from ensemble_ga.task.inputs import check_aligned
from ensemble_ga.task.losses import PinballLoss, RegressionLoss, TweedieLoss
from ensemble_ga.task.target_transform import TargetTransform, winsorised
from ensemble_ga.task.targets import check_numeric_target, read_numeric_target
from ensemble_ga.training.source import MemberSource
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.checks import check_row_weights
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.workers import WorkerPool
from ensemble_ga.weighting.fitting import WeightingOptions
from ensemble_ga.weighting.metrics import Metric
from ensemble_ga.weighting.mixing import weighted_sum
from ensemble_ga.weighting.regression_metrics import check_targets, mape_weights, resolve_regression_metric

_ROOM_IN_TIME = 8  # ranges of the target, by which a trend may leave them


@shared_docs
@dataclass(kw_only=True, repr=False, eq=False)
class GAWeightedRegressor(RegressorMixin, BaseEnsemble):
    """A regressor: an ensemble whose members are weighted by a real-coded genetic algorithm.

    It takes arrays, sparse matrices and DataFrames with numbers, text, dates and missing values. An
    option that is left at None is chosen by the preset.

    Parameters
    ----------
    preset : {"hybrid", "best", "robust", "paper"}, default="hybrid"
        "hybrid" weighs networks, boosted trees and randomised trees out of fold. "best" then evolves
        more members until `time_limit`, and weighs them with signed weights.
        "robust" has only the networks. "paper" weighs like networks on their training rows.
    {members}
    method : str, default="ga"
        "ga", "bem" (equal weights), "gem" (least squares), "best", "greedy" or "convex".
    metric : str or callable, optional
        "rmse" (the default), "mae", "mape", "rmsle", a quantile's loss such as "pinball:0.9", the
        deviances "poisson", "gamma" and "tweedie:1.5", or ``metric(y, predicted)``, where lower is better.
        The members train for a named metric too, but extra trees always learn a mean.
    {weighting}

    Attributes
    ----------
    weights_ : ndarray of shape (members,)
        They sum to one.
    max_coverage_ : float
        The highest coverage that `predict_interval` can give: n / (n + 1), from n held-out rows or groups.
    target_unit_ : str or None
        What the predictions are in, if the target was durations or text with a unit.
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

    preset: str = "hybrid"

    _task_name = "regression"
    _saved_attributes = (*BaseEnsemble._saved_attributes, "max_coverage_", "target_unit_")
    _internal_attributes = (*BaseEnsemble._internal_attributes, "_target_transform", "_intervals")

    def predict_members(self, X: Any) -> np.ndarray:
        """Every member's predictions, as (members, rows)."""
        every = range(len(self.weights_))
        return np.hstack([self._member_values(rows, every) for rows in self._batches(X)])

    def predict(self, X: Any) -> np.ndarray:
        """The members' weighted sum, within the target's bounds. Those with zero weight are not run."""
        return np.concatenate([self._predict_batch(rows) for rows in self._batches(X)])

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R², with `y` read as `fit` reads it."""
        check_aligned(X, y=y, sample_weight=sample_weight)
        predicted = self.predict(X)
        y = check_numeric_target(y, len(predicted), self.target_unit_)
        return float(r2_score(y, predicted, sample_weight=sample_weight))

    def predict_interval(self, X: Any, coverage: float = 0.9) -> np.ndarray:
        """(rows, 2): bounds around `predict` that hold the true value for this share of rows.

        They are wider where rows are harder. The share is an average over rows that are drawn as the
        training rows were; it is no promise for any one row, nor once the data drift. With `time_column`,
        they come from errors on later periods, and widen with the distance from the last training row.

        Raises
        ------
        ValueError
            If the training rows, or groups, were too few for so high a coverage.
        """
        return self.predict_with_interval(X, coverage)[1]

    def predict_with_interval(self, X: Any, coverage: float = 0.9) -> tuple[np.ndarray, np.ndarray]:
        """What `predict` and `predict_interval` give, in the time of one."""
        found = np.concatenate([self._with_interval(rows, coverage) for rows in self._batches(X)])
        return found[:, 0], found[:, 1:]

    def export_onnx(self, path: str | os.PathLike[str], *, interval: float | None = None) -> None:
        """Write the whole model as one ONNX graph, with the inputs of `GAWeightedEnsemble.export_onnx`.

        The output is `prediction`. A coverage such as ``interval=0.9`` adds `lower` and `upper`.
        """
        if interval is None:
            self._export_onnx(path, lambda rows: self._predict_batch(rows)[:, None], ["prediction"])
        else:
            self._export_onnx(
                path, partial(self._with_interval, coverage=interval), ["prediction", "lower", "upper"]
            )

    def _predict_batch(self, rows: Any) -> Array:
        return self._combine_active(self._member_values(rows, self._active))

    def _member_values(self, rows: Any, which: Iterable[int]) -> Array:
        lines = self._intervals.extrapolation
        if lines is None or not lines.slopes.any():
            return self._target_transform.inverse(self._members.outputs(rows, which)[:, :, 0])
        outputs = self._members.outputs(lines.within_edges(rows), which)[:, :, 0]
        return self._target_transform.bounded(self._target_transform.inverse(outputs) + lines.shift(rows))

    def _combine_active(self, outputs: Array) -> Array:
        transform = self._target_transform
        total = weighted_sum(outputs[:, :, None], self.weights_[self._active], self._margin)[:, 0]
        if self._margin is not None:  # signed weights never take it further out than a member is
            lowest, highest = -(-outputs).max(axis=0), outputs.max(axis=0)
            total = np.minimum(
                np.maximum(total, np.minimum(lowest, transform.low)), np.maximum(highest, transform.high)
            )
        return transform.bounded(total)

    def _with_interval(self, rows: Any, coverage: float) -> Array:
        """(rows, 3): the prediction, the lower bound and the upper."""
        predicted = self._predict_batch(rows)
        half_width = self._intervals.half_width(rows, predicted, coverage)
        return self._target_transform.bounded(predicted[:, None] + half_width[:, None] * [0, -1, 1])

    def _prediction_state(self) -> dict[str, Any]:
        return super()._prediction_state() | self._intervals.to_dict()

    def _restore(self, stored: dict[str, Any]) -> None:
        super()._restore(stored)
        self._intervals = ConformalIntervals.from_dict(stored["state"])
        self._target_transform = self._intervals.transform

    def _make_task(self, y: Any, sample_weight: Any, n_rows: int, source: MemberSource[Any]) -> Task:
        (values, unit), metric = read_numeric_target(y, n_rows), self._metric(1)
        weights = check_row_weights(sample_weight, n_rows)
        used = np.flatnonzero(weights)
        if n_rows < 2:
            raise InputError("At least two rows are needed, but X has 1 sample.")
        check_targets(metric, values[used])
        loss = RegressionLoss() if metric.quantile is None else PinballLoss(metric.quantile)
        task = replace(Task.of(values, weights, loss), unit=unit)
        if not source.transforms_target:
            return task
        if metric.power:  # the largest values are not clipped, since they make up much of the mean
            if not values[used].any():
                raise InputError(f"metric {metric.name!r} needs some targets above zero, but all are zero.")
            transform = self._with_room(TargetTransform.dividing_by_mean(values[used], weights[used]))
            scaled = transform.apply(values)
            dispersion = max(1.0, float(np.average((scaled - 1) ** 2, weights=weights)))
            return replace(
                task, y=scaled, loss=TweedieLoss(metric.power, dispersion), target_transform=transform
            )
        keeps_mean = metric.quantile is None and metric.name != "rmsle"
        transform = TargetTransform.standardising(
            values[used], logarithmic=metric.name == "rmsle", keeps_mean=keeps_mean
        )
        transform, scaled = self._with_room(transform), np.zeros(n_rows)
        scaled[used] = winsorised(transform.apply(values[used]), keeps_mean)
        if metric.name == "mape":  # no row may count so much that the members learn nothing else
            smallest = np.quantile(np.abs(values[used]), 0.01) / transform.size
            weights = mape_weights(np.abs(values / transform.size).clip(min=smallest), weights)
        return replace(task, y=scaled, row_weights=weights, target_transform=transform)

    def _with_room(self, transform: TargetTransform) -> TargetTransform:
        return transform if self.time_column is None else transform.widened(_ROOM_IN_TIME)

    def _metric(self, n_outputs: int) -> Metric:
        return resolve_regression_metric("rmse" if self.metric is None else self.metric)

    def _fit_combination(self, task: Any, source: MemberSource[Any], pool: WorkerPool) -> None:
        self._target_transform, self.target_unit_ = task.target_transform, task.unit
        self._intervals = ConformalIntervals(task.target_transform)
        self._weigh(pool.limited_to(pool.seconds_left / 2))
        # Residuals need the weights, and the rows' difficulty is learnt from the residuals.
        rows = source.encoded_rows(task)
        if rows and rows.encoder is not self._members.preprocessor:
            self._intervals.encoder = rows.encoder
        data, own_time = self._data_in_use, pool.limited_to(pool.seconds_left / 2)
        self._intervals.learn_difficulty(rows, task, data, self.weights_, own_time)
        if rows:
            self._intervals.learn_reach(
                rows, task, follows=source.transforms_target and rows.encoder.extended
            )
        self._calibrate(self._weighting_options(1))

    def _calibrate(self, weighting: WeightingOptions) -> float:
        data = self._data_in_use
        mixed, shares = self.combine(data.outputs[:, :, 0]), data.row_weights / data.row_weights.sum()
        score = float(weighting.metric.score(mixed[None], data.y, shares)[0])
        if data.out_of_fold:
            self.oof_score_ = score
        self._intervals = self._intervals.calibrated(data, self.weights_)
        self.max_coverage_ = self._intervals.scores.max_coverage
        return score
