"""Score every way of weighting on the very same trained members."""

import time
from typing import Any

import numpy as np

from ensemble_ga.weighting.errors import mae, rmse
from ensemble_ga.weighting.fitting import METHODS, VALUE_METHODS
from ensemble_ga.weighting.metrics import METRICS
from ensemble_ga.weighting.mixing import mix
from ensemble_ga.weighting.objective import score_probabilities

METHOD_TITLES = {name: method.title for name, method in METHODS.items()}

_MOST_TRAINING_ROWS = 50_000  # that the training score is taken on


def evaluate_methods(
    model: Any, X_train: Any, y_train: Any, X_test: Any, y_test: Any
) -> dict[str, dict[str, Any]]:
    """Reweight a fitted ensemble by each method, and score it on both parts.

    The baselines stay as published: they weigh all members, and each as a whole.
    """
    has_classes = hasattr(model, "classes_")
    some = slice(None, None, (len(y_train) - 1) // _MOST_TRAINING_ROWS + 1)
    X_train, y_train = X_train[some], np.asarray(y_train)[some]
    train, test = model.predict_members(X_train), model.predict_members(X_test)
    results = {}
    for name, method in (METHODS if has_classes else VALUE_METHODS).items():
        plain = {"max_members": None} | ({"per_class": False} if has_classes else {})
        start = time.perf_counter()
        weighed = model.reweight(method=name, **({} if method.genetic or name == model.method else plain))
        seconds = time.perf_counter() - start
        if name == model.method:
            weighed = model  # the same, unless a time limit cut its search short
        scores = (_class_scores if has_classes else _number_scores)(weighed, train, y_train, test, y_test)
        results[name] = scores | {"seconds": seconds, "weights": weighed.weights_.tolist()}
    return results


def _class_scores(
    model: Any, train: np.ndarray, y_train: Any, test: np.ndarray, y_test: Any
) -> dict[str, float]:
    scores = {}
    for part, outputs, labels in (("train", train, y_train), ("test", test, y_test)):
        y = _indices(model.classes_, labels)
        mixed = mix(outputs, model.weights_, METHODS[model.method].rule, model.temperature_)
        # One more column, always zero, stands for labels that training never saw.
        probabilities = np.pad(mixed, ((0, 0), (0, 1)))
        scores[f"{part}_accuracy"] = float(np.mean(probabilities.argmax(axis=1) == y))
    for metric in ("balanced_accuracy", "log_loss"):
        scores[f"test_{metric}"] = score_probabilities(probabilities, y, np.ones(len(y)), METRICS[metric])
    return scores


def _number_scores(
    model: Any, train: np.ndarray, y_train: Any, test: np.ndarray, y_test: Any
) -> dict[str, float]:
    def error(metric: Any, predicted: np.ndarray, y: Any) -> float:
        return float(metric(predicted[None], np.asarray(y, dtype=float), np.full(len(y), 1 / len(y)))[0])

    predicted = model.weights_ @ test
    ours, spread = error(rmse, predicted, y_test), error(rmse, np.full(len(y_test), np.mean(y_test)), y_test)
    return {
        "train_rmse": error(rmse, model.weights_ @ train, y_train),
        "test_rmse": ours,
        "test_mae": error(mae, predicted, y_test),
        "test_r2": 1 - (ours / spread) ** 2 if spread else float(not ours),  # as in scikit-learn
    }


def interval_coverage(model: Any, X: Any, y: Any, coverage: float) -> dict[str, float] | None:
    """The share of rows that a regressor's intervals hold, and their mean width; None if unsupported."""
    if coverage > model.max_coverage_:
        return None
    (low, high), truth = model.predict_interval(X, coverage).T, np.asarray(y, dtype=float)
    covered = float(np.mean((low <= truth) & (truth <= high)))
    return {"coverage": coverage, "test_coverage": covered, "mean_width": float(np.mean(high - low))}


def _indices(classes: np.ndarray, labels: Any) -> np.ndarray:
    position = {label: index for index, label in enumerate(classes.tolist())}
    return np.array([position.get(label, len(classes)) for label in np.asarray(labels).tolist()])
