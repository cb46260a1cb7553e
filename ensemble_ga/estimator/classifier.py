"""GAWeightedEnsemble, the classifier."""

import os
import warnings
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from ensemble_ga.estimator.base import BaseEnsemble
from ensemble_ga.estimator.docstrings import shared_docs
from ensemble_ga.estimator.member_source import MemberSource
from ensemble_ga.estimator.targets import are_sklearn_labels, check_classes, check_labels, with_class_weights
from ensemble_ga.losses import LogLoss
from ensemble_ga.members import Task
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.checks import check_row_weights
from ensemble_ga.utils.workers import WorkerPool
from ensemble_ga.weighting.calibration import fit_temperature
from ensemble_ga.weighting.fitting import METHODS, WeightingOptions
from ensemble_ga.weighting.metrics import METRICS, Metric, resolve_metric
from ensemble_ga.weighting.mixing import mix
from ensemble_ga.weighting.objective import score_probabilities

_THRESHOLD_METRICS = ("balanced_accuracy", "f1_macro", "mcc", "cost")  # they gain from moving the threshold


@shared_docs
@dataclass(kw_only=True, repr=False, eq=False)
class GAWeightedEnsemble(ClassifierMixin, BaseEnsemble):
    """A classifier: an ensemble whose members are weighted by a real-coded genetic algorithm.

    It takes arrays, sparse matrices and DataFrames with numbers, text, dates and missing values. An
    option that is left at None is chosen by the preset.

    Parameters
    ----------
    preset : {"paper", "robust", "hybrid", "best"}, default="paper"
        "paper" trains like networks on bootstrap samples and weighs them by training accuracy
        (Ortiz-Boyer, Hervás-Martínez and García-Pedrajas, 2005). "robust" trains unlike networks on
        folds and weighs them by their out-of-fold Brier score. "hybrid" adds boosted and randomised
        trees, weighs by log loss and calibrates the result. "best" then evolves more members until
        `time_limit`, and weighs them with signed weights.
    {members}
    method : str, default="ga"
        "ga", "bem" (equal weights), "gem" (least squares), "best", "greedy", "convex", "vote",
        "ga_vote" or "wta" (winner takes all).
    metric : str, cost matrix or callable, optional
        "accuracy", "balanced_accuracy", "f1_macro", "mcc", "log_loss", "brier" or "roc_auc"; costs by
        true and predicted class, in the order of `classes_`; or ``metric(y, probabilities)``, where y
        holds indices into `classes_` and higher is better.
    per_class : bool, optional
        Find a weight for each member and class, which can move the decision threshold. "robust" and
        "hybrid" do so for balanced accuracy, macro F1, MCC and costs.
    class_weight : "balanced" or dict, optional
        Multiplies the row weights, in training and in weighting.
    {weighting}

    Attributes
    ----------
    classes_ : ndarray of shape (classes,)
    weights_ : ndarray of shape (members,) or (members, classes)
        They sum to one, but signed ones of shape (members,) only roughly: their sum calibrates.
    temperature_ : float
        The weighted sum is raised to one over this power, and scaled to sum to one. It is 1 but for "hybrid".
    oof_accuracy_ : float
        The accuracy out of fold, when there were folds. It counts `sample_weight`, but not `class_weight`.
    {attributes}

    Examples
    --------
    >>> from ensemble_ga import GAWeightedEnsemble, load_dataset
    >>> X_train, X_test, y_train, y_test = load_dataset("iris").split(random_state=0)
    >>> model = GAWeightedEnsemble(random_state=0).fit(X_train, y_train)
    >>> model.score(X_test, y_test) > 0.85
    True
    >>> model.predict_members(X_test).shape
    (10, 37, 3)
    """

    per_class: bool | None = None
    class_weight: str | dict[Any, float] | None = None

    _task_name = "classification"
    _saved_attributes = (*BaseEnsemble._saved_attributes, "classes_", "oof_accuracy_", "temperature_")

    def predict_members(self, X: Any) -> np.ndarray:
        """Every member's class probabilities, as (members, rows, classes)."""
        return self._member_outputs(X)

    def predict_proba(self, X: Any) -> np.ndarray:
        """Class probabilities, as (rows, classes). Members with zero weight are not run."""
        return np.concatenate([self._predict_batch(rows) for rows in self._batches(X)])

    def predict(self, X: Any) -> np.ndarray:
        """The most probable label for each row."""
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of rows whose label is predicted, whatever kind of value the labels are."""
        check_is_fitted(self)
        if are_sklearn_labels(self.classes_):
            return float(super().score(X, y, sample_weight))
        predicted = self.predict(X)
        labels, positions = check_labels(y, len(predicted))
        weights = check_row_weights(sample_weight, len(predicted))
        return float(np.average(predicted == labels[positions], weights=weights))

    def export_onnx(self, path: str | os.PathLike[str]) -> None:
        """Write the whole model as one ONNX graph. This needs the `onnx` extra.

        Each column is an input of shape (rows,) under its own name: a double with NaN if missing, a string
        with "" if missing, or for a date a double of days since 1970. The outputs are `prediction` and
        `probabilities`.
        """
        self._export_onnx(path, self._predict_batch, ["prediction", "probabilities"])

    def reweight(self, **options: Any) -> Self:
        other = super().reweight(**options)
        if "metric" in options:
            other._warn_of_a_rare_class()
        return other

    reweight.__doc__ = BaseEnsemble.reweight.__doc__

    def _predict_batch(self, rows: Any) -> Array:
        return self._combine_active(self._members.outputs(rows, self._active))

    def _combine_active(self, outputs: Array) -> Array:
        return mix(outputs, self.weights_[self._active], self._rule, self.temperature_, self._margin)

    def _make_task(self, y: Any, sample_weight: Any, n_rows: int, source: MemberSource[Any]) -> Task:
        present, positions = check_labels(y, n_rows)
        classes = source.all_classes(present)
        check_classes(classes)
        given = check_row_weights(sample_weight, n_rows)
        weights = with_class_weights(given, self.class_weight, present, positions)
        task = Task.of(np.searchsorted(classes, present)[positions], weights, LogLoss(len(classes)), classes)
        return replace(task, sample_weights=given)

    def _metric(self, n_outputs: int) -> Metric:
        return resolve_metric(self._preset.metric if self.metric is None else self.metric, n_outputs)

    def _weighting_options(self, n_outputs: int) -> WeightingOptions:
        weighting = super()._weighting_options(n_outputs)
        would_gain = METHODS[self.method].genetic and weighting.metric.name in _THRESHOLD_METRICS
        by_default = would_gain and self._preset.moves_threshold
        return replace(weighting, per_class=by_default if self.per_class is None else self.per_class)

    def _fit_combination(self, task: Any, source: MemberSource[Any], pool: WorkerPool) -> None:
        self.classes_ = task.classes
        self._weigh(pool)
        self._warn_of_a_rare_class()

    def _calibrate(self, weighting: WeightingOptions) -> float:
        data, self.temperature_ = self._data_in_use, 1.0
        # Votes are no probabilities, and weights for each class tilt them on purpose.
        if data.out_of_fold and self._preset.calibrates and self._rule == "sum" and not weighting.per_class:
            self.temperature_ = fit_temperature(mix(data.outputs, self.weights_), data.y, data.row_weights)
        mixed = self._combine_active(data.outputs[self._active])
        score = score_probabilities(mixed, data.y, data.sample_weights, weighting.metric)
        if data.out_of_fold:
            self.oof_score_ = score
            self.oof_accuracy_ = score_probabilities(mixed, data.y, data.sample_weights, METRICS["accuracy"])
        return score

    def _warn_of_a_rare_class(self) -> None:
        """Weights for whole members cannot move the decision threshold, which such a metric needs."""
        totals = np.bincount(self._weighing_data.y, self._weighing_data.row_weights)
        share = totals[totals > 0].min() / totals.max()
        can_move = self._preset.moves_threshold or self.per_class
        if self.metric_ in _THRESHOLD_METRICS and not can_move and share < 0.1:
            warnings.warn(
                f"The rarest class has {share:.1%} as many rows as the commonest, and the paper preset "
                f"cannot move its threshold to suit {self.metric_}. Use preset='robust' (--preset robust), "
                "or class_weight='balanced' (--class-weight balanced).",
                stacklevel=4,
            )
