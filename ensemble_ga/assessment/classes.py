"""Precision and recall: of each class, and for two classes at each threshold."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ensemble_ga.assessment.holdout import Trial
from ensemble_ga.estimator.targets import check_labels


@dataclass(frozen=True)
class ClassScore:
    label: Any
    n_rows: int  # that have the class
    n_predicted: int
    n_found: int  # that have it, and are predicted to

    @property
    def precision(self) -> float:
        return self.n_found / self.n_predicted if self.n_predicted else np.nan

    @property
    def recall(self) -> float:
        return self.n_found / self.n_rows if self.n_rows else np.nan


@dataclass(frozen=True, eq=False)
class Thresholds:
    """What comes of answering `label` wherever its probability is at least each of `thresholds`."""

    label: Any
    thresholds: np.ndarray
    n_predicted: np.ndarray
    precision: np.ndarray  # NaN where no row reaches the threshold
    recall: np.ndarray


def class_scores(trial: Trial, y_test: Any) -> list[ClassScore]:
    """Of the model's classes in its order, and then of any that only the test rows have."""
    if trial.classes is None:
        return []
    predicted, size = trial.outputs.argmax(axis=1), len(trial.classes)
    chosen = (trial.truth, predicted, predicted[predicted == trial.truth])
    counts = [np.bincount(each, minlength=size)[:size].tolist() for each in chosen]
    scores = list(map(ClassScore, trial.classes.tolist(), *counts))
    if trial.has_new_class:
        labels, rows = check_labels(y_test, len(trial.truth))
        new = np.bincount(rows[trial.truth == size], minlength=len(labels)).tolist()
        scores += [
            ClassScore(label, count, 0, 0) for label, count in zip(labels.tolist(), new, strict=True) if count
        ]
    return scores


def class_of_interest(trial: Trial) -> int | None:
    """Of two classes, the one that is rarer in training, or else the second."""
    if trial.classes is None or len(trial.classes) != 2:
        return None
    return int(trial.training.mean() <= 0.5)


def threshold_scores(trial: Trial) -> Thresholds | None:
    """None unless there are two classes, and test rows of the one of interest."""
    wanted = class_of_interest(trial)
    if trial.classes is None or wanted is None or wanted not in trial.truth:
        return None
    thresholds, chances, has_it = np.arange(1, 100) / 100, trial.outputs[:, wanted], trial.truth == wanted
    predicted, found = (
        len(each) - np.sort(each).searchsorted(thresholds) for each in (chances, chances[has_it])
    )
    precision = found / np.where(predicted > 0, predicted, np.nan)
    return Thresholds(trial.classes.tolist()[wanted], thresholds, predicted, precision, found / has_it.sum())
