"""GAWeightedRegressor, the regressor."""

import os
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.metrics import r2_score
from sklearn.utils.validation import check_is_fitted

from ensemble_ga.ensemble.fitted import FittedEnsemble
from ensemble_ga.ensemble.numbers import NumberHead
from ensemble_ga.ensemble.weighing_data import WeighingData
from ensemble_ga.estimator.base import BaseEnsemble
from ensemble_ga.estimator.docstrings import shared_docs
from ensemble_ga.quantiles.head import QuantileHead
from ensemble_ga.quantiles.levels import check_levels
from ensemble_ga.quantiles.networks import train_networks
from ensemble_ga.targets.model import for_each_target
from ensemble_ga.task.inputs import check_aligned
from ensemble_ga.task.losses import PinballLoss, RegressionLoss, TweedieLoss
from ensemble_ga.task.target_transform import TargetTransform, winsorised
from ensemble_ga.task.targets import check_numeric_target, read_numeric_target
from ensemble_ga.task.task import Task
from ensemble_ga.training.budget import Budget
from ensemble_ga.training.source import MemberSource
from ensemble_ga.utils.checks import check_number, check_row_weights
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.workers import WorkerPool
from ensemble_ga.weighting.metrics import Metric
from ensemble_ga.weighting.regression_metrics import check_targets, mape_weights, resolve_regression_metric


@shared_docs
@dataclass(kw_only=True, repr=False, eq=False)
class GAWeightedRegressor(RegressorMixin, BaseEnsemble):
    """A regressor: an ensemble whose members are weighted by a real-coded genetic algorithm.

    An option that is left at None is chosen by the preset. docs/reference/estimator.md has the details.

    Parameters
    ----------
    preset : {"paper", "robust", "hybrid", "best"}, default="hybrid"
        Like networks, weighed on their training rows; unlike ones, weighed out of fold; those and trees; or
        those and more members, evolved until `time_limit`.
    method : {"ga", "bem", "gem", "best", "greedy", "convex"}, default="ga"
    metric : str or callable, optional
        "rmse" (the default), "mae", "mape", "rmsle", "pinball:0.9", "poisson", "gamma", "tweedie:1.5", or
        ``metric(y, predicted)``, where lower is better. The members train for a named metric too.
    quantiles : list of float, optional
        Rising levels such as [0.1, 0.5, 0.9], for `predict_quantiles`. Intervals then follow the skew.
    {options}

    Attributes
    ----------
    weights_ : ndarray of shape (members,)
        They sum to one.
    max_coverage_ : float
        The highest coverage that `predict_interval` can give: n / (n + 1), from n held-out rows or groups.
    quantiles_ : ndarray
    quantile_weights_ : ndarray of shape (members, 11)
        With `quantiles`: the weights of their own members, at levels from 0.02 to 0.98.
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
    quantiles: Any = None

    @for_each_target
    def predict(self, X: Any) -> np.ndarray:
        """The members' weighted sum, within the target's bounds. Those with zero weight are not run."""
        return self._predict(X)

    @for_each_target
    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """R², with `y` read as `fit` reads it."""
        check_aligned(X, y=y, sample_weight=sample_weight)
        predicted = self.predict(X)
        y = check_numeric_target(y, len(predicted), self.target_unit_)
        return float(r2_score(y, predicted, sample_weight=sample_weight))

    def predict_interval(self, X: Any, coverage: float = 0.9) -> np.ndarray:
        """(rows, 2): bounds around `predict` that hold the true value for this share of rows.

        The share is an average over rows that are drawn as the training rows were: it is no promise for any
        one row, nor once the data drift. A coverage above `max_coverage_` is a ValueError.
        """
        return self.predict_with_interval(X, coverage)[1]

    @for_each_target
    def predict_with_interval(self, X: Any, coverage: float = 0.9) -> tuple[np.ndarray, np.ndarray]:
        """What `predict` and `predict_interval` give, in the time of one."""
        check_number("coverage", coverage, 0, 1, strict=True)
        found = self.predict_outputs(X, coverage)
        return found["prediction"], np.c_[found["lower"], found["upper"]]

    @for_each_target
    def predict_quantiles(self, X: Any) -> np.ndarray:
        """(rows, quantiles), which never cross. Each has its level's share of rows below it, on average."""
        check_is_fitted(self)
        if "quantiles_" not in vars(self):
            raise InputError("predict_quantiles needs a fit with quantiles, such as [0.1, 0.5, 0.9].")
        return self.predict_outputs(X)["quantiles"]

    @for_each_target
    def predict_outputs(self, X: Any, coverage: float | None = None) -> dict[str, np.ndarray]:
        """All that the model gives, from one pass, under the names of the graph's outputs."""
        table, ensemble = self._new_rows(X), self.ensemble_
        head = cast(NumberHead, ensemble.head)
        found = ensemble.apply(
            lambda rows: head.outputs(rows, ensemble.predict_batch(rows), coverage), table, self.n_jobs
        )
        return {name: found[:, columns] for name, columns in head.output_columns(coverage).items()}

    @for_each_target
    def export_onnx(self, path: str | os.PathLike[str], *, interval: float | None = None) -> None:
        """Write the whole model as one ONNX graph, with the inputs of `GAWeightedEnsemble.export_onnx`.

        The outputs are `prediction` and any `quantiles`. ``interval=0.9`` adds `lower` and `upper`.
        """
        self._export_onnx(path, interval)

    def _make_task(self, y: Any, sample_weight: Any, n_rows: int, source: MemberSource[Any]) -> Task:
        (values, unit), metric = read_numeric_target(y, n_rows), self._metric(1)
        weights = check_row_weights(sample_weight, n_rows)
        used = np.flatnonzero(weights)
        if n_rows < 2:
            raise InputError("At least two rows are needed, but X has 1 sample.")
        check_targets(metric, values[used])
        loss = RegressionLoss() if metric.quantile is None else PinballLoss(metric.quantile)
        task = replace(Task.of(values, weights, loss), unit=unit)
        if source.takes_table_as_given:
            return task
        if metric.power:  # the largest values are not clipped, since they make up much of the mean
            if not values[used].any():
                raise InputError(f"metric {metric.name!r} needs some targets above zero, but all are zero.")
            transform = TargetTransform.dividing_by_mean(values[used], weights[used])
            scaled = transform.apply(values)
            dispersion = max(1.0, float(np.average((scaled - 1) ** 2, weights=weights)))
            loss = TweedieLoss(metric.power, dispersion)
            return replace(task, y=scaled, loss=loss, target_transform=transform)
        is_log = metric.name == "rmsle"
        keeps_mean = metric.quantile is None and not is_log
        transform = TargetTransform.standardising(values[used], logarithmic=is_log, keeps_mean=keeps_mean)
        scaled = np.zeros(n_rows)
        scaled[used] = winsorised(transform.apply(values[used]), keeps_mean)
        if metric.name == "mape":  # no row may count so much that the members learn nothing else
            smallest = np.quantile(np.abs(values[used]), 0.01) / transform.size
            weights = mape_weights(np.abs(values / transform.size).clip(min=smallest), weights)
        return replace(task, y=scaled, row_weights=weights, target_transform=transform)

    def _metric(self, n_outputs: int) -> Metric:
        return resolve_regression_metric("rmse" if self.metric is None else self.metric)

    def _make_head(self, task: Task) -> NumberHead:
        return NumberHead(task.target_transform)

    def _check_options(self) -> None:
        super()._check_options()
        if self.quantiles is None:
            return
        check_levels(self.quantiles)
        if self._constraints:
            raise InputError("quantiles cannot keep the guarantee of monotonic_cst. Leave one of them out.")
        if self.max_cost is not None:
            raise InputError("max_cost cannot cut the members of quantiles. Leave one of them out.")

    def _complete_head(
        self,
        ensemble: FittedEnsemble,
        source: MemberSource[Any],
        task: Task,
        data: WeighingData,
        budget: Budget,
    ) -> tuple[NumberHead, WeighingData]:
        head, rows = cast(NumberHead, ensemble.head), source.encoded_rows(task)
        head, data = head.with_intervals(ensemble, rows, task, data, budget.intervals)
        if self.quantiles is None:
            return head, data
        networks = train_networks(source, task, budget.quantiles)
        return QuantileHead.around(head, check_levels(self.quantiles), networks, task, data)

    def _adopt_within_cost(self, whole: FittedEnsemble, pool: WorkerPool) -> None:
        if isinstance(head := whole.head, QuantileHead) and self._choices:
            whole = replace(
                whole, head=head.weighed(whole.mixture, self._choices.data, self._weighting, pool)
            )
        super()._adopt_within_cost(whole, pool)
