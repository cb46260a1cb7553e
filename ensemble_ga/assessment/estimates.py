"""A metric on the test rows, with its 95% interval and beside the baseline's score."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from ensemble_ga.assessment.baseline import constant_baseline
from ensemble_ga.assessment.holdout import Holdout, row_weights
from ensemble_ga.utils.errors import InputError
from ensemble_ga.weighting.metrics import Metric, resolve_metric
from ensemble_ga.weighting.regression_metrics import check_targets, resolve_regression_metric

FEWEST_GROUPS = 5  # or rows, to resample

_FEWEST_RESAMPLES, _MOST_RESAMPLES = 200, 500
_CELLS_TO_RESAMPLE = 1_000_000  # over all resamples, unless that makes them too few


@dataclass(frozen=True)
class Estimate:
    """`low` and `high` are NaN where the test rows cannot give an interval."""

    metric: str
    value: float
    low: float
    high: float
    guess: str  # the baseline, in words
    guess_value: float
    beats_guess: bool  # by more than chance; where there are too few rows to tell, at all
    higher_is_better: bool
    class_weighted: bool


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


def scorer(
    holdout: Holdout, metric: Metric, candidates: np.ndarray, class_weights: np.ndarray | None = None
) -> Callable[[Any], np.ndarray]:
    """A function from some test rows to the score on them of each of (candidates, rows, outputs)."""
    candidates, weights = holdout.padded(candidates), row_weights(holdout.y_true, class_weights)
    count, _, width = candidates.shape
    if metric.reads == "decisions":  # each row's cell among the candidates' confusion matrices
        values = (np.arange(count)[:, None] * width + holdout.y_true) * width + candidates.argmax(axis=2)
    else:
        values = candidates[:, :, 0] if metric.reads == "values" else candidates.transpose(0, 2, 1).copy()

    def score(rows: np.ndarray) -> np.ndarray:
        y_true, some, total = holdout.y_true[rows], values.take(rows, axis=-1), weights[rows].sum()
        shares = weights[rows] / (total or 1)
        if not total or (metric.name == "roc_auc" and not np.ptp(y_true[shares > 0])):
            return np.full(count, np.nan)
        if metric.reads != "decisions":
            return metric.score(some, y_true, shares)
        confusions = np.bincount(some.ravel(), np.tile(shares, count), count * width**2)
        return metric.score(confusions.reshape(count, width, width))

    return score


def estimate(
    holdout: Holdout, metric: Metric, rng: np.random.Generator, class_weights: np.ndarray | None = None
) -> Estimate:
    """Percentile bootstrap (Efron, 1979) of whole groups; model and baseline share the resamples."""
    baseline = constant_baseline(holdout, metric, class_weights)
    pair = np.array([holdout.outputs, np.broadcast_to(baseline.output, holdout.outputs.shape)])
    score, rows = scorer(holdout, metric, pair, class_weights), holdout.rows
    value, guess_value = score(rows).tolist()
    sign = 1 if metric.higher_is_better else -1

    low, high, gain = np.nan, np.nan, sign * (value - guess_value)
    if holdout.n_groups >= FEWEST_GROUPS:
        count = np.clip(_CELLS_TO_RESAMPLE // holdout.outputs.size, _FEWEST_RESAMPLES, _MOST_RESAMPLES)
        drawn = np.array([score(rows.repeat(_times_drawn(holdout, rng))) for _ in range(count)])
        low, high = _percentiles(drawn[:, 0], holdout.n_groups)
        gain = _percentiles(sign * (drawn[:, 0] - drawn[:, 1]), holdout.n_groups)[0]
    if not high - low > 1e-9 * abs(value):  # resamples that all agree say nothing of the uncertainty
        low = high = np.nan
    is_share_of_rows = class_weights is None and holdout.n_groups == len(rows)
    if metric.name == "accuracy" and (is_share_of_rows or np.isnan(low)):
        low, high = _wilson(value, holdout.n_groups)
    beats_guess = bool(gain > 1e-12 * abs(value))
    words, weighted = baseline.description, class_weights is not None
    return Estimate(metric.name, value, low, high, words, guess_value, beats_guess, sign > 0, weighted)


def _times_drawn(holdout: Holdout, rng: np.random.Generator) -> np.ndarray:
    """How often each row is in a resample of the groups."""
    count = holdout.n_groups
    return np.bincount(rng.integers(count, size=count), minlength=count)[holdout.groups]


def _percentiles(drawn: np.ndarray, n_groups: int) -> list[float]:
    """The middle 95%, widened as Student's t widens the normal, since few groups make it too narrow."""
    tail = stats.norm.cdf(np.sqrt(n_groups / (n_groups - 1)) * stats.t.ppf(0.025, n_groups - 1))
    drawn = drawn[~np.isnan(drawn)]
    return np.quantile(drawn, [tail, 1 - tail]).tolist() if len(drawn) else [np.nan, np.nan]


def _wilson(share: float, count: int) -> tuple[float, float]:
    """Wilson's (1927) score interval. SciPy's takes only whole counts, which groups do not give."""
    z2_n = stats.norm.ppf(0.975) ** 2 / count
    margin = np.sqrt(z2_n * max(share * (1 - share), 0) + z2_n**2 / 4)
    low, high = ((share + z2_n / 2 + np.array([-margin, margin])) / (1 + z2_n)).clip(0, 1).tolist()
    return low, high
