"""GAWeightedEnsemble, the classifier."""

import copy
import os
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from ensemble_ga.decisions.labels import positive_class, require_positive
from ensemble_ga.decisions.rules import Rule
from ensemble_ga.ensemble.classes import ClassHead
from ensemble_ga.ensemble.fitted import FittedEnsemble
from ensemble_ga.estimator.base import BaseEnsemble
from ensemble_ga.estimator.docstrings import shared_docs
from ensemble_ga.monotone.constraints import for_other_class
from ensemble_ga.targets.model import for_each_target
from ensemble_ga.task.inputs import check_aligned
from ensemble_ga.task.losses import LogLoss
from ensemble_ga.task.targets import check_classes, check_labels, match_labels, with_class_weights
from ensemble_ga.task.task import Task
from ensemble_ga.training.source import MemberSource
from ensemble_ga.utils.checks import check_row_weights
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.workers import WorkerPool
from ensemble_ga.weighting.decisions import THRESHOLD_METRICS
from ensemble_ga.weighting.fitting import METHODS, WeightingOptions
from ensemble_ga.weighting.metrics import METRICS, Metric, resolve_metric


@shared_docs
@dataclass(kw_only=True, repr=False, eq=False)
class GAWeightedEnsemble(ClassifierMixin, BaseEnsemble):
    """A classifier: an ensemble whose members are weighted by a real-coded genetic algorithm.

    An option that is left at None is chosen by the preset. docs/reference/estimator.md has the details.

    Parameters
    ----------
    preset : {"paper", "robust", "hybrid", "best"}, default="paper"
        Like networks (Ortiz-Boyer, Hervás-Martínez and García-Pedrajas, 2005); unlike ones, weighed out of
        fold; those and trees; or those and more members, evolved until `time_limit`.
    method : {"ga", "bem", "gem", "best", "greedy", "convex", "vote", "ga_vote", "wta"}, default="ga"
    metric : str, cost matrix or callable, optional
        "accuracy", "balanced_accuracy", "f1_macro", "mcc", "log_loss", "brier", "roc_auc" or
        "average_precision"; costs by true and predicted class; or ``metric(class_indices, probabilities)``,
        where higher is better.
    per_class : bool, optional
        Whether the GA finds a weight for each member and class, or one for each member.
    class_weight : "balanced" or dict, optional
        Multiplies the row weights, in training and in weighting.
    threshold : str or float, optional
        For two classes, when `predict` answers `pos_label`: "recall:0.8", "precision:0.5", "share:0.05",
        "cost:miss=500,alarm=20", "f1", or a probability. It never changes `predict_proba`.
    pos_label : optional
        The label to look for. It is 1, True or "yes" where the other label is its opposite.
    {options}

    Attributes
    ----------
    classes_ : ndarray of shape (classes,)
    weights_ : ndarray of shape (members,) or (members, classes)
        They sum to one, but signed ones of shape (members,) only roughly: their sum calibrates.
    threshold_ : float or None
        The least probability at which `pos_label_` is the answer: 0.5 without a rule; None for more classes.
    pos_label_ : label or None
    temperature_ : float
        The weighted sum is raised to one over this power, and scaled to sum to one.
    relative_costs_ : ndarray of shape (classes, classes) or None
        The costs over each true class's mean, if it matters what a class is mistaken for.
    oof_accuracy_ : float
        Of the likeliest class out of fold, if there were folds. It counts `sample_weight` alone.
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
    threshold: str | float | None = None
    pos_label: Any = None

    @for_each_target
    def predict_proba(self, X: Any) -> np.ndarray:
        """Class probabilities, as (rows, classes). Members with zero weight are not run."""
        return self._predict(X)

    @for_each_target
    def predict(self, X: Any) -> np.ndarray:
        """Each row's label: the most probable, or the one that `threshold` decides."""
        positions = self._decide(X)
        return self.classes_[positions]

    @for_each_target
    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The share of rows whose label is predicted, whatever kind of value the labels are."""
        check_aligned(X, y=y, sample_weight=sample_weight)
        predicted = self._decide(X)
        is_right = predicted == match_labels(self.classes_, y, len(predicted))[1]
        return float(np.average(is_right, weights=check_row_weights(sample_weight, len(predicted))))

    @for_each_target
    def reweight(self, **options: Any) -> Self:
        """Return a copy with the same members, weighed or thresholded otherwise. Nothing is trained again.

        It takes method, metric, shrinkage, signed, per_class, max_members, max_cost, the GA's options,
        threshold and pos_label. A loaded model takes only the last two.
        """
        check_is_fitted(self)
        deciding = {name: options.pop(name) for name in ("threshold", "pos_label") if name in options}
        if not deciding:
            return super().reweight(**options)
        other = object.__new__(type(self))  # copy.copy would take the members apart and rebuild them
        other.__dict__.update(vars(self), **deciding, metadata_=copy.deepcopy(vars(self)["metadata_"]))
        positive = other._positive_class(self.classes_)
        if (positive == 0) != (self._head.positive == 0):  # the directions are for the positive label
            other.monotonic_cst = for_other_class(self.monotonic_cst)
        other._adopt_head(replace(self._head, positive=positive))
        changes_metric = self.metric_ == "average_precision" and positive != self._head.positive
        lacks_curve = self._head.curve is None and other.threshold is not None  # as older pickles do
        if options or (self._choices and (changes_metric or lacks_curve)):
            return other.reweight(**options)
        other._adopt_rule()
        return other

    @for_each_target
    def export_onnx(self, path: str | os.PathLike[str]) -> None:
        """Write the whole model as one ONNX graph. This needs the `onnx` extra.

        Each column is an input of shape (rows,) under its own name: a double with NaN if missing, a string
        with "" if missing, or for a date a double of days since 1970. The outputs are `prediction` and
        `probabilities`.
        """
        self._export_onnx(path)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_label = True
        return tags

    def _make_task(self, y: Any, sample_weight: Any, n_rows: int, source: MemberSource[Any]) -> Task:
        present, positions = check_labels(y, n_rows)
        classes = source.all_classes(present)
        check_classes(classes)
        self._positive_class(classes)  # a bad option should not wait for the training
        given = check_row_weights(sample_weight, n_rows)
        weights = with_class_weights(given, self.class_weight, present, positions)
        task = Task.of(np.searchsorted(classes, present)[positions], weights, LogLoss(len(classes)), classes)
        return replace(task, sample_weights=given)

    def _metric(self, n_outputs: int) -> Metric:
        return resolve_metric(self._preset.metric if self.metric is None else self.metric, n_outputs)

    def _weighting_options(self, n_outputs: int) -> WeightingOptions:
        weighting = super()._weighting_options(n_outputs)
        if self.per_class is not None or weighting.metric.name not in THRESHOLD_METRICS:
            return replace(weighting, per_class=bool(self.per_class))
        if METHODS[self.method].rule == "sum":
            return replace(weighting, proxy=METRICS[self._preset.metric])
        return replace(weighting, per_class=METHODS[self.method].genetic)

    def _make_head(self, task: Task) -> ClassHead:
        assert task.classes is not None
        return ClassHead(task.classes, self._preset.calibrates, positive=self._positive_class(task.classes))

    @property
    def _head(self) -> ClassHead:
        assert isinstance(self.ensemble_.head, ClassHead)
        return self.ensemble_.head

    @property
    def _rule(self) -> Rule | None:
        return None if self.threshold is None else Rule.parse(self.threshold)

    def _positive_class(self, classes: np.ndarray) -> int | None:
        positive = positive_class(classes, self.pos_label)
        if self._rule and len(classes) != 2:
            raise InputError(f"A threshold is for two classes, but there are {len(classes):,}.")
        return require_positive(classes, positive, "A threshold") if self._rule else positive

    def _decide(self, X: Any) -> np.ndarray:
        probabilities = self.predict_proba(X)
        return np.asarray(self._head.decide(probabilities))

    def _adopt_within_cost(self, whole: FittedEnsemble, pool: WorkerPool) -> None:
        super()._adopt_within_cost(whole, pool)
        self._adopt_rule()  # last, so that `reweight` still works if the rule is refused

    def _adopt_rule(self) -> None:
        self._adopt_head(
            replace(self._head, positive=self._positive_class(self.classes_)).with_rule(self._rule)
        )

    def _adopt_head(self, head: ClassHead) -> None:
        self._adopt(replace(self.ensemble_, head=head))
