"""Precision and recall: of each class, and for two classes at each threshold."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ensemble_ga.assessment.holdout import Holdout
from ensemble_ga.task.targets import match_labels


@dataclass(frozen=True)
class ClassScore:
    label: Any
    n_rows: int  # that have the class
    n_predicted: int
    n_found: int  # true positives
    precision: float  # unlike the counts, these two go by any row weights
    recall: float


@dataclass(frozen=True, eq=False)
class Thresholds:
    """The precision-recall curve of predicting `label` where its probability reaches a threshold."""

    label: Any
    thresholds: np.ndarray
    n_predicted: np.ndarray
    precision: np.ndarray  # NaN where no row reaches the threshold
    recall: np.ndarray
    own: float  # the model's threshold


def class_scores(holdout: Holdout, y_test: Any) -> list[ClassScore]:
    """Of the model's classes in its order, and then of any that only the test rows have."""
    if holdout.classes is None:
        return []
    predicted = holdout.predicted
    labels, y_true = match_labels(holdout.classes, y_test, len(predicted))

    def totals(weights: np.ndarray) -> np.ndarray:
        parts = (y_true, weights), (predicted, weights), (predicted, weights * (predicted == y_true))
        return np.array([np.bincount(classes, amounts, len(labels)) for classes, amounts in parts])

    actual, answered, found = totals(holdout.weights)
    shares = found / np.where([answered > 0, actual > 0], [answered, actual], np.nan)
    return list(map(ClassScore, labels, *totals(np.ones(len(y_true))).astype(int).tolist(), *shares.tolist()))


def class_of_interest(holdout: Holdout) -> int | None:
    """Of two classes, the one that the user looks for, or the rarer in training, or else the second."""
    if holdout.classes is None or len(holdout.classes) != 2:
        return None
    return int(holdout.y_train.mean() <= 0.5) if holdout.positive is None else holdout.positive


def threshold_scores(holdout: Holdout, own: float) -> Thresholds | None:
    """None unless there are two classes, and test rows of the one of interest."""
    wanted = class_of_interest(holdout)
    if holdout.classes is None or wanted is None or wanted not in holdout.y_true:
        return None
    thresholds, scores = np.arange(1, 100) / 100, holdout.outputs[:, wanted]
    positives = holdout.weights * (holdout.y_true == wanted)

    def reaching(weights: np.ndarray | None) -> np.ndarray:
        by_step = np.bincount(thresholds.searchsorted(scores, side="right"), weights, len(thresholds) + 1)
        return by_step[::-1].cumsum()[::-1][1:]

    predicted, flagged, found = reaching(None), reaching(holdout.weights), reaching(positives)
    precision, recall = found / np.where(flagged > 0, flagged, np.nan), found / (positives.sum() or np.nan)
    return Thresholds(holdout.classes.tolist()[wanted], thresholds, predicted, precision, recall, own)
