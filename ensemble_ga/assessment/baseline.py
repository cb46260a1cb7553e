"""The baseline that a model must beat: a constant prediction, as of scikit-learn's `DummyClassifier`."""

from typing import NamedTuple

import numpy as np

from ensemble_ga.assessment.holdout import Holdout, row_weights
from ensemble_ga.assessment.scores import show_number
from ensemble_ga.columns.messages import quote
from ensemble_ga.weighting.metrics import Metric
from ensemble_ga.weighting.regression_metrics import mape_weights


class Baseline(NamedTuple):
    output: np.ndarray  # (outputs,)
    description: str


def constant_baseline(holdout: Holdout, metric: Metric, class_weights: np.ndarray | None) -> Baseline:
    """The constant that scores best on the training targets, since beating a poor one proves nothing."""
    if holdout.classes is None:
        value, name = _best_constant(holdout.y_train, metric)
        return Baseline(np.array([value]), f"always answering {show_number(value)}, the training {name}")
    n_classes = len(holdout.classes)
    totals = np.bincount(holdout.y_train, row_weights(holdout.y_train, class_weights), n_classes)
    shares = totals / totals.sum()
    if metric.reads != "decisions":
        return Baseline(shares, "giving every row the same probabilities")
    answers = np.eye(n_classes)
    losses = shares @ holdout.costs if metric.name == "cost" else -shares
    counts = np.bincount(holdout.y_train, minlength=n_classes)
    best = np.where(np.isclose(losses, losses.min(), rtol=1e-9, atol=0), counts, -1).argmax()
    return Baseline(answers[best], f"always answering {quote(str(holdout.classes[best]))}")


def _best_constant(targets: np.ndarray, metric: Metric) -> tuple[float, str]:
    if metric.name == "rmsle":
        return float(np.expm1(np.log1p(targets).mean())), "mean on a log scale"
    if metric.quantile is None:
        return float(targets.mean()), "mean"
    if metric.name == "mape":
        weights = mape_weights(targets, np.ones(len(targets)))
        return float(np.quantile(targets, 0.5, weights=weights, method="inverted_cdf")), "rows' best constant"
    name = "median" if metric.quantile == 0.5 else f"{metric.quantile:g} quantile"
    return float(np.quantile(targets, metric.quantile, method="averaged_inverted_cdf")), name
