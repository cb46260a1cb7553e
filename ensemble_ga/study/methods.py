"""Score every way of weighting on the very same trained members."""

import time
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
from sklearn.utils import _safe_indexing

from ensemble_ga.assessment.holdout import class_positions
from ensemble_ga.assessment.scores import number_scores
from ensemble_ga.utils.checks import check_row_weights
from ensemble_ga.utils.sampling import sample_rows
from ensemble_ga.weighting.fitting import METHODS, REGRESSION_METHODS, SIGNED_METHODS
from ensemble_ga.weighting.metrics import METRICS
from ensemble_ga.weighting.objective import score_probabilities

METHOD_TITLES = {name: method.title for name, method in METHODS.items()}

_MOST_TRAINING_ROWS = 50_000  # that the training score is taken on


class _Part(NamedTuple):
    outputs: np.ndarray
    y: np.ndarray
    weights: np.ndarray


def leading_methods(chosen: str, among: Collection[str] = METHODS) -> list[str]:
    """Those that are always shown: the model's own, and the three that the paper compares."""
    return [name for name in dict.fromkeys([chosen, "ga", "bem", "gem"]) if name in among]


def evaluate_methods(
    model: Any,
    X_train: Any,
    y_train: Any,
    X_test: Any,
    y_test: Any,
    *,
    only: Collection[str] = METHODS,
    test_outputs: np.ndarray | None = None,
    train_weights: Any = None,
    test_weights: Any = None,
) -> dict[str, dict[str, Any]]:
    """Reweight a fitted ensemble by each method, and score it on both parts.

    The baselines stay as published: they weigh all members, and each as a whole. `test_outputs` saves
    calling `predict_members` on the test rows again.
    """
    has_classes = hasattr(model, "classes_")
    some = sample_rows(len(y_train), _MOST_TRAINING_ROWS)
    weights = (
        check_row_weights(train_weights, len(y_train))[some],
        check_row_weights(test_weights, len(y_test)),
    )
    X_train, y_train = _safe_indexing(X_train, some), _safe_indexing(y_train, some)
    test = model.predict_members(X_test) if test_outputs is None else test_outputs
    own = whole = model.predict_members(X_train), test
    if model.max_cost is not None:  # its members are cut, and the other methods weigh them whole
        uncut = model.reweight(method="bem", **_plain_options(model, "bem"))
        whole = uncut.predict_members(X_train), uncut.predict_members(X_test)
    if has_classes:
        y_train, y_test = (class_positions(model.classes_, y, len(y)) for y in (y_train, y_test))
    else:
        y_train, y_test = (np.asarray(y, dtype=float) for y in (y_train, y_test))
    results, is_monotone = {}, getattr(model.ensemble_.members.preprocessor, "is_constrained", False)
    for name in METHODS if has_classes else REGRESSION_METHODS:
        if name not in only or (name == "gem" and is_monotone):  # its weights may be negative
            continue
        start = time.perf_counter()
        weighed = model.reweight(method=name, **_plain_options(model, name))
        seconds = time.perf_counter() - start
        train, test = own if name == model.method else whole
        if name == model.method:
            weighed = model  # the same, unless a time limit or a cost cut it short
        parts = map(_Part, (weighed.combine(train), weighed.combine(test)), (y_train, y_test), weights)
        scores = _class_scores(weighed.ensemble_.head, *parts) if has_classes else _number_scores(*parts)
        results[name] = scores | {"seconds": seconds, "weights": weighed.weights_.tolist()}
    return results


def _plain_options(model: Any, method: str) -> dict[str, Any]:
    """What must be undone of the model's options, for another method to be as published."""
    options: dict[str, Any] = {"max_cost": None} | ({} if method in SIGNED_METHODS else {"signed": None})
    if getattr(model, "threshold", None) is not None:  # the rule itself may be beyond this method's reach
        options["threshold"] = model.threshold_ if 0 < model.threshold_ < 1 else None
    if METHODS[method].genetic or method == model.method:
        return options
    return options | {"max_members": None} | ({"per_class": False} if hasattr(model, "classes_") else {})


def _class_scores(head: Any, train: _Part, test: _Part) -> dict[str, float]:
    # One more column, always zero, stands for labels that training never saw.
    probabilities = np.pad(test.outputs, ((0, 0), (0, 1)))
    predicted = head.decide(test.outputs)
    scores = {
        "train_accuracy": float(np.average(head.decide(train.outputs) == train.y, weights=train.weights)),
        "test_accuracy": float(np.average(predicted == test.y, weights=test.weights)),
    }
    for name, outputs in (
        ("balanced_accuracy", np.eye(probabilities.shape[1])[predicted]),
        ("log_loss", probabilities),
    ):
        scores[f"test_{name}"] = score_probabilities(outputs, test.y, test.weights, METRICS[name])
    return scores


def _number_scores(train: _Part, test: _Part) -> dict[str, float]:
    on_train, on_test = number_scores(*train), number_scores(*test)
    return {"train_rmse": on_train["rmse"]} | {f"test_{name}": value for name, value in on_test.items()}


def interval_coverage(
    model: Any, X: Any, y: Any, coverage: float, weights: Any = None
) -> dict[str, float] | None:
    """The share of rows that a regressor's intervals hold, and their mean width; None if unsupported."""
    if coverage > model.max_coverage_:
        return None
    (low, high), truth = model.predict_interval(X, coverage).T, np.asarray(y, dtype=float)
    covered, width = np.average([(low <= truth) & (truth <= high), high - low], 1, weights).tolist()
    return {"coverage": coverage, "test_coverage": covered, "mean_width": width}
