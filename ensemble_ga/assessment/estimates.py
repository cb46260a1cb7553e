"""A metric on the test rows, with its 95% interval and beside the baseline's score."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ensemble_ga.assessment.baseline import best_baseline
from ensemble_ga.assessment.holdout import Holdout
from ensemble_ga.assessment.uncertainty import score_with_interval
from ensemble_ga.utils.errors import InputError
from ensemble_ga.weighting.metrics import Metric, resolve_metric
from ensemble_ga.weighting.regression_metrics import check_targets, resolve_regression_metric


@dataclass(frozen=True)
class Estimate:
    """`low` and `high` are NaN where the test rows cannot give an interval; `withheld` says why."""

    metric: str
    value: float
    low: float
    high: float
    guess: str  # the baseline, in words
    guess_value: float
    beats_guess: bool  # by more than chance; where the interval is withheld, at all
    higher_is_better: bool
    class_weighted: bool
    withheld: str | None = None


def fitted_metric(model: Any, holdout: Holdout) -> Metric | None:
    """The metric that the model's weights optimise, unless it cannot be taken on these test rows."""
    is_own = model.metric_ in ("cost", "callable")
    spec = model.metric if is_own else model.metric_
    if spec is None or (is_own and holdout.has_new_class):  # a model file keeps no callable
        return None
    if holdout.classes is not None:
        is_undefined = model.metric_ == "roc_auc" and not np.ptp(holdout.y_true)
        return None if is_undefined else resolve_metric(spec, len(holdout.classes))
    metric = resolve_regression_metric(spec)
    try:
        check_targets(metric, holdout.y_true)
    except InputError:
        return None
    return metric


def estimate(
    holdout: Holdout, metric: Metric, rng: np.random.Generator, class_weights: np.ndarray | None = None
) -> Estimate:
    baseline = best_baseline(holdout, metric, class_weights)
    scores = score_with_interval(holdout, metric, baseline.output, class_weights, rng)
    gain = (scores.model - scores.baseline) * (1 if metric.higher_is_better else -1)
    return Estimate(
        metric=metric.name,
        value=scores.model,
        low=scores.interval.low,
        high=scores.interval.high,
        guess=baseline.description,
        guess_value=scores.baseline,
        beats_guess=bool(gain > 1e-12 * abs(scores.model) and not scores.least_gain <= 0),
        higher_is_better=metric.higher_is_better,
        class_weighted=class_weights is not None,
        withheld=scores.interval.withheld,
    )
