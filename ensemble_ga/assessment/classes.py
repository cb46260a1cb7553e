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

    @property
    def precision(self) -> float:
        return self.n_found / self.n_predicted if self.n_predicted else np.nan

    @property
    def recall(self) -> float:
        return self.n_found / self.n_rows if self.n_rows else np.nan


@dataclass(frozen=True, eq=False)
class Thresholds:
    """The precision-recall curve of predicting `label` where its probability reaches a threshold."""

    label: Any
    thresholds: np.ndarray
    n_predicted: np.ndarray
    precision: np.ndarray  # NaN where no row reaches the threshold
    recall: np.ndarray


def class_scores(holdout: Holdout, y_test: Any) -> list[ClassScore]:
    """Of the model's classes in its order, and then of any that only the test rows have."""
    if holdout.classes is None:
        return []
    predicted = holdout.outputs.argmax(axis=1)
    labels, y_true = match_labels(holdout.classes, y_test, len(predicted))
    chosen = (y_true, predicted, predicted[predicted == y_true])
    counts = (np.bincount(rows, minlength=len(labels)).tolist() for rows in chosen)
    return list(map(ClassScore, labels, *counts))


def class_of_interest(holdout: Holdout) -> int | None:
    """Of two classes, the one that is rarer in training, or else the second."""
    if holdout.classes is None or len(holdout.classes) != 2:
        return None
    return int(holdout.y_train.mean() <= 0.5)


def threshold_scores(holdout: Holdout) -> Thresholds | None:
    """None unless there are two classes, and test rows of the one of interest."""
    wanted = class_of_interest(holdout)
    if holdout.classes is None or wanted is None or wanted not in holdout.y_true:
        return None
    thresholds, scores = np.arange(1, 100) / 100, holdout.outputs[:, wanted]
    positives = scores[holdout.y_true == wanted]
    predicted, found = (len(rows) - np.sort(rows).searchsorted(thresholds) for rows in (scores, positives))
    precision, recall = found / np.where(predicted > 0, predicted, np.nan), found / len(positives)
    return Thresholds(holdout.classes.tolist()[wanted], thresholds, predicted, precision, recall)
