"""The test set: a model's outputs for its rows, their targets, and the metric that scores them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ensemble_ga.columns.times import TimeAxis
from ensemble_ga.storage.record import recorded_targets
from ensemble_ga.task.folds import check_groups
from ensemble_ga.task.inputs import check_table, dense
from ensemble_ga.task.losses import tweedie_deviance
from ensemble_ga.task.targets import check_numeric_target, match_labels, with_class_weights
from ensemble_ga.utils.checks import check_row_weights
from ensemble_ga.utils.errors import InputError
from ensemble_ga.weighting.metrics import METRICS, SMALLEST_PROBABILITY, Metric
from ensemble_ga.weighting.regression_metrics import REGRESSION_METRICS, mape_weights, positive_mean

ROOTS_OF_MEANS = ("rmse", "rmsle")
NOT_MEANS = ("balanced_accuracy", "f1_macro", "mcc", "roc_auc", "average_precision", "callable")
RANKINGS = ("roc_auc", "average_precision")  # which need rows of two classes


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


def most_probable(outputs: np.ndarray) -> np.ndarray:
    return np.asarray(outputs.argmax(axis=-1))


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
    sample_weights: np.ndarray | None = None  # of the test rows, with a mean of one
    training_weights: np.ndarray | None = None
    positive: int | None = None  # of two classes, the one that the user looks for
    has_rule: bool = False  # for a threshold
    knows_training: bool = True  # if not, the test rows' own targets stand in for `y_train`
    decide: Callable[[np.ndarray], np.ndarray] = most_probable  # from (..., classes) probabilities to classes

    @classmethod
    def of(
        cls,
        model: Any,
        member_outputs: np.ndarray,
        y_test: Any,
        y_train: Any,
        groups: Any,
        sample_weight: Any = None,
    ) -> Self:
        """Scored by RMSE, or by accuracy with the model's class weights."""
        n_rows, outputs = member_outputs.shape[1], model.combine(member_outputs)
        numbered = np.arange(n_rows) if groups is None else check_groups(groups, n_rows)
        assert numbered is not None
        y_true, weights = encode_targets(model, y_test, n_rows), check_row_weights(sample_weight, n_rows)
        known = _training_targets(model, y_train, is_weighted=sample_weight is not None)
        common: dict[str, Any] = {
            "y_true": y_true,
            "groups": numbered,
            "sample_weights": weights / weights.mean() if np.ptp(weights) else None,
            "knows_training": known is not None,
        }
        classes = getattr(model, "classes_", None)
        y_train, training_weights = known or _own_targets(y_true, weights, classes)
        common |= {
            "y_train": y_train,
            "training_weights": training_weights / training_weights.mean()
            if np.ptp(training_weights)
            else None,
        }
        if classes is None:
            return cls(member_outputs[..., None], outputs[:, None], **common)

        if model.class_weight is not None:
            common["class_weights"] = factors = np.ones(len(classes) + 1)
            weighted = with_class_weights(training_weights, model.class_weight, classes, y_train)
            factors[y_train] = weighted / training_weights
        head = model.ensemble_.head
        is_chosen = head.rule or model.pos_label is not None
        common |= {
            "decide": head.decide,
            "has_rule": bool(head.rule),
            "positive": head.positive if is_chosen else None,
        }
        holdout = cls(member_outputs, outputs, metric=METRICS["accuracy"], classes=classes, **common)
        return replace(holdout, costs=np.asarray(model.metric)) if model.metric_ == "cost" else holdout

    def subset(self, rows: np.ndarray) -> Self:
        """Some of the test rows, with the units that they are in, and without the members or the times."""
        weights = None if self.sample_weights is None else self.sample_weights[rows]
        return replace(
            self,
            member_outputs=self.member_outputs[:0, rows],
            outputs=self.outputs[rows],
            y_true=self.y_true[rows],
            groups=np.unique(self.groups[rows], return_inverse=True)[1],
            sample_weights=None if weights is None else weights / weights.mean(),
            series=None,
        )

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

    @cached_property
    def predicted(self) -> np.ndarray:
        """The class that the model answers for each test row."""
        return self.decide(self.outputs)

    @property
    def weights(self) -> np.ndarray:
        """The user's weight for each test row, without any class weights."""
        return np.ones(len(self.y_true)) if self.sample_weights is None else self.sample_weights

    @property
    def metric_weights(self) -> np.ndarray:
        """What each test row counts for in the metric."""
        return self.weights * self.row_weights(self.y_true)

    def row_weights(self, y: np.ndarray) -> np.ndarray:
        """What the class weights alone give to rows with these targets."""
        return np.ones(len(y)) if self.class_weights is None else self.class_weights[y]

    def weights_in_training(self, rows: np.ndarray) -> np.ndarray:
        """What these training rows count for in the metric."""
        weights = self.row_weights(self.y_train[rows])
        return weights if self.training_weights is None else weights * self.training_weights[rows]

    def scores(self, candidates: np.ndarray) -> np.ndarray:
        return self.scorer(candidates)(self.rows)

    def scorer(self, candidates: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """A function from some test rows to the score on them of each of (candidates, rows, outputs)."""
        metric, weights, padded = self.metric, self.metric_weights, self._padded(candidates)
        count, _, width = padded.shape
        if metric.reads == "decisions":  # each row's cell among the candidates' confusion matrices
            values = (np.arange(count)[:, None] * width + self.y_true) * width + self.decide(candidates)
        else:
            values = padded[:, :, 0] if metric.reads == "values" else padded.transpose(0, 2, 1).copy()

        def score(rows: np.ndarray) -> np.ndarray:
            y_true, some, total = self.y_true[rows], values.take(rows, axis=-1), weights[rows].sum()
            shares = weights[rows] / (total or 1)
            if not total or (metric.name in RANKINGS and not np.ptp(y_true[shares > 0])):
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
            predicted = self.decide(outputs)
            return np.asarray(self.costs[y, predicted] if metric.name == "cost" else y != predicted, float)
        of_true_class = self._padded(outputs)[np.arange(len(y)), y]
        if metric.name == "log_loss":
            return np.asarray(-np.log(of_true_class.clip(min=SMALLEST_PROBABILITY)))
        return np.asarray(np.vecdot(outputs, outputs) - of_true_class**2 + (1 - of_true_class) ** 2)

    def _padded(self, outputs: np.ndarray) -> np.ndarray:
        """The outputs, with a probability of zero for the unknown class if a test row has it."""
        return np.insert(outputs, outputs.shape[-1], 0, axis=-1) if self.has_new_class else outputs


def encode_targets(model: Any, y: Any, n_rows: int) -> np.ndarray:
    """Numbers, or positions among the model's classes."""
    if hasattr(model, "classes_"):
        return class_positions(model.classes_, y, n_rows)
    return check_numeric_target(y, n_rows, model.target_unit_)


def _training_targets(model: Any, y_train: Any, *, is_weighted: bool) -> tuple[np.ndarray, np.ndarray] | None:
    """With their weights, which only the model's record has; None if nothing is known of them."""
    recorded = recorded_targets(model)
    if y_train is None:
        return recorded and (recorded[0], recorded[1] if is_weighted else np.ones(len(recorded[0])))
    if hasattr(model, "classes_"):
        y = class_positions(model.classes_, y_train, len(y_train))
        if y.max() == len(model.classes_):
            raise InputError("y_train has labels that the model does not know. Give those it was fitted on.")
    else:
        y = check_numeric_target(y_train, len(y_train))
    if not (recorded and is_weighted):
        return y, np.ones(len(y))
    values, weights = recorded  # each target gets the mean weight of those that are like it
    return y, weights[np.searchsorted((values[1:] + values[:-1]) / 2, y, side="left")]


def _own_targets(y: np.ndarray, weights: np.ndarray, classes: Any) -> tuple[np.ndarray, np.ndarray]:
    is_used = (weights > 0) & (True if classes is None else y < len(classes))
    if not is_used.any():
        raise InputError("None of the test rows has a label that the model knows.")
    return y[is_used], weights[is_used]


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
