"""The test set: a model's outputs for its rows, their targets, and the metric that scores them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ensemble_ga.columns.times import TimeAxis
from ensemble_ga.task.folds import check_groups
from ensemble_ga.task.inputs import check_table, dense
from ensemble_ga.task.losses import tweedie_deviance
from ensemble_ga.task.targets import check_numeric_target, match_labels, with_class_weights
from ensemble_ga.utils.errors import InputError
from ensemble_ga.weighting.metrics import METRICS, SMALLEST_PROBABILITY, Metric
from ensemble_ga.weighting.regression_metrics import REGRESSION_METRICS, mape_weights, positive_mean

ROOTS_OF_MEANS = ("rmse", "rmsle")
NOT_MEANS = ("balanced_accuracy", "f1_macro", "mcc", "roc_auc", "callable")


class Key(NamedTuple):
    """One or two columns, such as a store and a product, as a number for each of their levels."""

    names: tuple[str, ...]
    levels: np.ndarray  # of the training rows, and then of the test rows


class Series(NamedTuple):
    """The times of a table in time order."""

    axis: TimeAxis
    times: np.ndarray  # of the test rows
    training_times: np.ndarray | None
    key: Key | None = None  # that tells several series apart

    @classmethod
    def of(cls, model: Any, X_test: Any, X_train: Any) -> "Series | None":
        if not (axis := model.time_axis_):
            return None
        times: Any = [None if X is None else axis.read(dense(check_table(X))) for X in (X_test, X_train)]
        return cls(axis, *times)


@dataclass(frozen=True)
class Holdout:
    """Class labels are encoded as indices into `classes`; `len(classes)` stands for any unknown label."""

    member_outputs: np.ndarray  # (members, rows, outputs); a regressor has one output
    outputs: np.ndarray  # (rows, outputs), of the whole ensemble
    y_true: np.ndarray
    groups: np.ndarray  # numbered from 0; without any, each row is its own
    y_train: np.ndarray
    metric: Metric = REGRESSION_METRICS["rmse"]
    classes: np.ndarray | None = None
    class_weights: np.ndarray | None = None  # what the fit multiplied a row of each class by, if it did
    costs: np.ndarray = field(default_factory=lambda: np.empty((0, 0)))  # if the metric is a cost matrix
    large_error: tuple[float, float] | None = None  # a regressor's prediction, and a target rarely so far off
    series: Series | None = None
    group_noun: str = "group"

    @classmethod
    def of(cls, model: Any, member_outputs: np.ndarray, y_test: Any, y_train: Any, groups: Any) -> Self:
        """Scored by RMSE, or by accuracy with the model's class weights."""
        n_rows, outputs = member_outputs.shape[1], model.combine(member_outputs)
        numbered = np.arange(n_rows) if groups is None else check_groups(groups, n_rows)
        assert numbered is not None
        if not hasattr(model, "classes_"):
            y_true = check_numeric_target(y_test, n_rows, model.target_unit_)
            y_train = check_numeric_target(y_train, len(y_train))
            return cls(member_outputs[..., None], outputs[:, None], y_true, numbered, y_train)

        classes, weights = model.classes_, None
        y_true = class_positions(classes, y_test, n_rows)
        y_train = class_positions(classes, y_train, len(y_train))
        if y_train.max() == len(classes):
            raise InputError("y_train has labels that the model does not know. Give those it was fitted on.")
        if model.class_weight is not None:
            weights = np.ones(len(classes) + 1)
            weights[y_train] = with_class_weights(np.ones(len(y_train)), model.class_weight, classes, y_train)
        holdout = cls(
            member_outputs, outputs, y_true, numbered, y_train, METRICS["accuracy"], classes, weights
        )
        return replace(holdout, costs=np.asarray(model.metric)) if model.metric_ == "cost" else holdout

    def scored_by(self, metric: Metric, class_weights: np.ndarray | None = None) -> Self:
        return replace(self, metric=metric, class_weights=class_weights)

    def scored_by_squared_error(self) -> Self:
        return self.scored_by(REGRESSION_METRICS["rmse"] if self.classes is None else METRICS["brier"])

    @property
    def is_plain_accuracy(self) -> bool:
        return self.metric.name == "accuracy" and self.class_weights is None

    @property
    def rows(self) -> np.ndarray:
        return np.arange(len(self.y_true))

    @property
    def n_groups(self) -> int:
        return int(self.groups.max()) + 1

    @property
    def unit_name(self) -> str:
        """What the intervals treat as independent."""
        return "row" if self.n_groups == len(self.groups) else self.group_noun

    @cached_property
    def scale(self) -> float:
        """The size of the targets, to divide out so that squares can neither overflow nor vanish."""
        return float(max(np.abs(self.y_true).max(), np.abs(self.y_train).max())) or 1.0

    @cached_property
    def training_shares(self) -> np.ndarray:
        """Of each class."""
        return np.bincount(self.y_train, minlength=self.outputs.shape[1]) / len(self.y_train)

    @property
    def rare_quantile(self) -> float:
        """The level that a row exceeds in about one of every three test sets of this size."""
        return 1 - 1 / (3 * len(self.y_true))

    @property
    def has_new_class(self) -> bool:
        return self.classes is not None and bool(self.y_true.max() == len(self.classes))

    def row_weights(self, y: np.ndarray) -> np.ndarray:
        return np.ones(len(y)) if self.class_weights is None else self.class_weights[y]

    def scores(self, candidates: np.ndarray) -> np.ndarray:
        return self.scorer(candidates)(self.rows)

    def scorer(self, candidates: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """A function from some test rows to the score on them of each of (candidates, rows, outputs)."""
        metric, candidates, weights = self.metric, self._padded(candidates), self.row_weights(self.y_true)
        count, _, width = candidates.shape
        if metric.reads == "decisions":  # each row's cell among the candidates' confusion matrices
            values = (np.arange(count)[:, None] * width + self.y_true) * width + candidates.argmax(axis=2)
        else:
            values = candidates[:, :, 0] if metric.reads == "values" else candidates.transpose(0, 2, 1).copy()

        def score(rows: np.ndarray) -> np.ndarray:
            y_true, some, total = self.y_true[rows], values.take(rows, axis=-1), weights[rows].sum()
            shares = weights[rows] / (total or 1)
            if not total or (metric.name == "roc_auc" and not np.ptp(y_true[shares > 0])):
                return np.full(count, np.nan)
            if metric.reads != "decisions":
                return metric.score(some, y_true, shares)
            confusions = np.bincount(some.ravel(), np.tile(shares, count), count * width**2)
            return metric.score(confusions.reshape(count, width, width))

        return score

    def row_losses(self, outputs: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The loss of each row, from (rows, outputs) or from one output for all rows.

        Their mean is the metric; or the error rate, the square of RMSLE, or a multiple of the square of RMSE.
        """
        metric, outputs = self.metric, np.broadcast_to(outputs, (len(y), outputs.shape[-1]))
        if self.classes is None:
            return _regression_losses(metric, outputs[:, 0], y, self.scale)
        if metric.reads == "decisions":
            predicted = outputs.argmax(axis=1)
            return np.asarray(self.costs[y, predicted] if metric.name == "cost" else y != predicted, float)
        of_true_class = self._padded(outputs)[np.arange(len(y)), y]
        if metric.name == "log_loss":
            return np.asarray(-np.log(of_true_class.clip(min=SMALLEST_PROBABILITY)))
        return np.asarray(np.vecdot(outputs, outputs) - of_true_class**2 + (1 - of_true_class) ** 2)

    def _padded(self, outputs: np.ndarray) -> np.ndarray:
        """The outputs, with a probability of zero for the unknown class if a test row has it."""
        return np.insert(outputs, outputs.shape[-1], 0, axis=-1) if self.has_new_class else outputs


def class_positions(classes: np.ndarray, labels: Any, n_rows: int) -> np.ndarray:
    """The position of each label in `classes`, or the one after the last."""
    return match_labels(classes, labels, n_rows)[1].clip(max=len(classes))


def _regression_losses(metric: Metric, predicted: np.ndarray, y: np.ndarray, scale: float) -> np.ndarray:
    residuals = y - predicted
    if metric.power:
        return tweedie_deviance(metric.power, positive_mean(predicted, y), y)
    if metric.name == "rmsle":
        return np.asarray((np.log1p(predicted.clip(min=0)) - np.log1p(y)) ** 2)
    if metric.name in ("mae", "mape"):
        return np.asarray(mape_weights(y, np.abs(residuals)) if metric.name == "mape" else np.abs(residuals))
    if metric.quantile is not None:
        return np.asarray(metric.quantile * residuals - residuals.clip(max=0))
    return np.asarray((residuals / scale) ** 2)
