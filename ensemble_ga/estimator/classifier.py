"""GAWeightedEnsemble."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils.validation import check_is_fitted

from ensemble_ga.estimator import own_members
from ensemble_ga.estimator.base import BaseEnsemble
from ensemble_ga.estimator.docstrings import shared_docs
from ensemble_ga.estimator.presets import THRESHOLD_METRICS
from ensemble_ga.estimator.targets import check_classes, check_labels, suit_scikit_learn, with_class_weights
from ensemble_ga.losses import LogLoss
from ensemble_ga.members import Task, TrainedMember
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.checks import check_row_weights
from ensemble_ga.utils.workers import WorkerPool
from ensemble_ga.weighting.calibration import fit_temperature
from ensemble_ga.weighting.fitting import METHODS, WeightingOptions
from ensemble_ga.weighting.metrics import METRICS, Metric, resolve_metric
from ensemble_ga.weighting.mixing import mix
from ensemble_ga.weighting.objective import score_probabilities


@shared_docs
class GAWeightedEnsemble(ClassifierMixin, BaseEnsemble):
    """A classifier: an ensemble whose members are weighted by a real-coded genetic algorithm.

    It takes arrays, sparse matrices and DataFrames with numbers, text, dates and gaps. An option that
    is left at None is chosen by the preset.

    Parameters
    ----------
    preset : {"paper", "robust", "hybrid"}, default="paper"
        "paper" trains like networks on bootstrap samples and weighs them by training accuracy
        (Ortiz-Boyer, Hervás-Martínez and García-Pedrajas, 2005). "robust" trains unlike networks on
        folds and weighs them by their out-of-fold Brier score. "hybrid" adds boosted and randomised
        trees, weighs by log loss and calibrates the result; it is the most accurate.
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
        They sum to one.
    temperature_ : float
        The weighted sum is raised to one over this power, and scaled to sum to one. It is 1 but for "hybrid".
    oof_accuracy_ : float
        The accuracy out of fold, when there were folds.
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

    _kind = "classification"
    _stored = (*BaseEnsemble._stored, "classes_", "oof_accuracy_", "temperature_")

    def __init__(
        self,
        *,
        preset: str = "paper",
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
        per_class: bool | None = None,
        max_members: int | None = None,
        cv: Any = None,
        class_weight: str | dict[Any, float] | None = None,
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
        """Every member's class probabilities, as (members, rows, classes)."""
        return np.concatenate(list(self._outputs(X)), axis=1)

    def predict_proba(self, X: Any) -> np.ndarray:
        """Class probabilities, as (rows, classes). Members with zero weight are not run."""
        return self._answers(X)

    def predict(self, X: Any) -> np.ndarray:
        """The most probable label for each row."""
        best = self.predict_proba(X).argmax(axis=1)
        return self.classes_[best]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of rows whose label is predicted, whatever kind of value the labels are."""
        check_is_fitted(self)
        if suit_scikit_learn(self.classes_):
            return float(super().score(X, y, sample_weight))
        predicted = self.predict(X)
        labels, positions = check_labels(y, len(predicted))
        weights = check_row_weights(sample_weight, len(predicted))
        return float(np.average(predicted == labels[positions], weights=weights))

    def reweight(self, **options: Any) -> Self:
        other = super().reweight(**options)
        if "metric" in options:
            other._warn_of_a_rare_class()
        return other

    reweight.__doc__ = BaseEnsemble.reweight.__doc__

    def _combined(self, outputs: Array) -> Array:
        return mix(outputs, self.weights_[self._active], self._rule, self.temperature_)

    def _task(self, table: Any, y: Any, sample_weight: Any, members: dict[str, Any]) -> Task:
        present, positions = check_labels(y, table.shape[0])
        classes = own_members.all_classes(present, members)
        check_classes(classes)
        weights = check_row_weights(sample_weight, len(positions))
        weights = with_class_weights(weights, self.class_weight, present, positions)
        indices = np.searchsorted(classes, present)[positions]
        return Task(table, indices, LogLoss(len(classes)), weights, np.flatnonzero(weights), classes=classes)

    def _metric(self, n_outputs: int) -> Metric:
        return resolve_metric(self._preset.metric if self.metric is None else self.metric, n_outputs)

    def _weighting_options(self, n_outputs: int) -> WeightingOptions:
        weighting = super()._weighting_options(n_outputs)
        moves_threshold = METHODS[self.method].genetic and weighting.metric.name in THRESHOLD_METRICS
        unasked = moves_threshold and not self._preset.is_published
        return replace(weighting, per_class=unasked if self.per_class is None else self.per_class)

    def _after_training(self, task: Task, trained: list[TrainedMember], pool: WorkerPool) -> None:
        assert task.classes is not None
        self.classes_ = task.classes
        self._weigh(pool)
        self._warn_of_a_rare_class()

    def _after_weighing(self, weighting: WeightingOptions) -> None:
        outputs, y, row_weights = self._evidence
        self.temperature_ = 1.0
        if self._out_of_fold:
            # Votes are no probabilities, and weights for each class tilt them on purpose.
            if self._preset.has_trees and self._rule == "sum" and not weighting.per_class:
                self.temperature_ = fit_temperature(mix(outputs, self.weights_), y, row_weights)
            mixed = mix(outputs, self.weights_, self._rule, self.temperature_)
            self.oof_score_ = score_probabilities(mixed, y, row_weights, weighting.metric)
            self.oof_accuracy_ = score_probabilities(mixed, y, row_weights, METRICS["accuracy"])

    def _warn_of_a_rare_class(self) -> None:
        """Weights for whole members cannot move the decision threshold, which such a metric needs."""
        _, y, row_weights = self._evidence
        totals = np.bincount(y, row_weights)
        share = totals[totals > 0].min() / totals.max()
        if (
            self.metric_ in THRESHOLD_METRICS
            and self._preset.is_published
            and not self.per_class
            and share < 0.1
        ):
            warnings.warn(
                f"The rarest class has {share:.1%} as many rows as the commonest, and the paper preset "
                f"cannot move its threshold to suit {self.metric_}. Use preset='robust' (--preset robust), "
                "or class_weight='balanced' (--class-weight balanced).",
                stacklevel=4,
            )
