"""Score every way of weighting on the very same trained members."""

import time
from typing import Any

import numpy as np

from ensemble_ga.weighting.fitting import METHODS
from ensemble_ga.weighting.metrics import METRICS
from ensemble_ga.weighting.mixing import mix
from ensemble_ga.weighting.objective import score_probabilities

METHOD_TITLES = {name: method.title for name, method in METHODS.items()}


def evaluate_methods(
    model: Any, X_train: Any, y_train: Any, X_test: Any, y_test: Any
) -> dict[str, dict[str, Any]]:
    """Reweight a fitted `GAWeightedEnsemble` by each method, and score it on both parts.

    The baselines stay as published: they weigh all members, and each as a whole.
    """
    parts = {
        "train": (model.predict_members(X_train), _indices(model.classes_, y_train)),
        "test": (model.predict_members(X_test), _indices(model.classes_, y_test)),
    }
    results = {}
    for name, method in METHODS.items():
        plain = {} if method.genetic or name == model.method else {"per_class": False, "max_members": None}
        start = time.perf_counter()
        weighed = model.reweight(method=name, **plain)
        weights = weighed.weights_
        result = {"seconds": time.perf_counter() - start, "weights": weights.tolist()}
        scores = {}
        for part, (outputs, y) in parts.items():
            # One more column, always zero, stands for labels that training never saw.
            probabilities = np.pad(mix(outputs, weights, method.rule, weighed.temperature_), ((0, 0), (0, 1)))
            scores[f"{part}_accuracy"] = float(np.mean(probabilities.argmax(axis=1) == y))
            for metric in ("balanced_accuracy", "log_loss") if part == "test" else ():
                scores[f"test_{metric}"] = score_probabilities(
                    probabilities, y, np.ones(len(y)), METRICS[metric]
                )
        results[name] = scores | result
    return results


def _indices(classes: np.ndarray, labels: Any) -> np.ndarray:
    position = {label: index for index, label in enumerate(classes.tolist())}
    return np.array([position.get(label, len(classes)) for label in np.asarray(labels).tolist()])
