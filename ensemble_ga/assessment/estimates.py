"""A metric on the test rows, with its 95% interval and beside the trivial guess."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import stats

from ensemble_ga.assessment.baseline import trivial_guess
from ensemble_ga.assessment.holdout import Trial, row_weights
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
    guess: str  # in words
    guess_value: float
    beats_guess: bool  # by more than chance; where there are too few rows to tell, at all
    higher_is_better: bool
    class_weighted: bool


def fitted_metric(model: Any, trial: Trial) -> Metric | None:
    """The metric that the model's weights optimise, unless it cannot be taken on these test rows."""
    is_own = model.metric_ in ("cost", "callable")
    spec = model.metric if is_own else model.metric_
    if spec is None or (is_own and trial.has_new_class):  # a model file keeps no callable
        return None
    if trial.classes is not None:
        is_undefined = model.metric_ == "roc_auc" and not np.ptp(trial.truth)
        return None if is_undefined else resolve_metric(spec, len(trial.classes))
    metric = resolve_regression_metric(spec)
    try:
        check_targets(metric, trial.truth)
    except InputError:
        return None
    return metric


def scorer(
    trial: Trial, metric: Metric, candidates: np.ndarray, class_weights: np.ndarray | None = None
) -> Callable[[Any], np.ndarray]:
    """A function from some test rows to the score on them of each of (candidates, rows, outputs)."""
    candidates, weights = trial.padded(candidates), row_weights(trial.truth, class_weights)
    count, _, width = candidates.shape
    if metric.reads == "decisions":  # each row's cell among the candidates' confusion matrices
        values = (np.arange(count)[:, None] * width + trial.truth) * width + candidates.argmax(axis=2)
    else:
        values = candidates[:, :, 0] if metric.reads == "values" else candidates.transpose(0, 2, 1).copy()

    def score(rows: np.ndarray) -> np.ndarray:
        truth, some, total = trial.truth[rows], values.take(rows, axis=-1), weights[rows].sum()
        shares = weights[rows] / (total or 1)
        if not total or (metric.name == "roc_auc" and not np.ptp(truth[shares > 0])):
            return np.full(count, np.nan)
        if metric.reads != "decisions":
            return metric.score(some, truth, shares)
        confusions = np.bincount(some.ravel(), np.tile(shares, count), count * width**2)
        return metric.score(confusions.reshape(count, width, width))

    return score


def estimate(
    trial: Trial, metric: Metric, rng: np.random.Generator, class_weights: np.ndarray | None = None
) -> Estimate:
    """The model and the guess are scored on the same resamples of whole groups."""
    guess = trivial_guess(trial, metric, class_weights)
    pair = np.array([trial.outputs, np.broadcast_to(guess.output, trial.outputs.shape)])
    score, rows = scorer(trial, metric, pair, class_weights), trial.rows
    value, guess_value = score(rows).tolist()
    sign = 1 if metric.higher_is_better else -1

    low, high, gain = np.nan, np.nan, sign * (value - guess_value)
    if trial.n_groups >= FEWEST_GROUPS:
        count = np.clip(_CELLS_TO_RESAMPLE // trial.outputs.size, _FEWEST_RESAMPLES, _MOST_RESAMPLES)
        drawn = np.array([score(rows.repeat(_times_drawn(trial, rng))) for _ in range(count)])
        low, high = _percentiles(drawn[:, 0], trial.n_groups)
        gain = _percentiles(sign * (drawn[:, 0] - drawn[:, 1]), trial.n_groups)[0]
    if not high - low > 1e-9 * abs(value):  # resamples that all agree say nothing of the uncertainty
        low = high = np.nan
    is_share_of_rows = class_weights is None and trial.n_groups == len(rows)
    if metric.name == "accuracy" and (is_share_of_rows or np.isnan(low)):
        low, high = _wilson(value, trial.n_groups)
    beats_guess = bool(gain > 1e-12 * abs(value))
    is_weighted = class_weights is not None
    return Estimate(
        metric.name, value, low, high, guess.words, guess_value, beats_guess, sign > 0, is_weighted
    )


def _times_drawn(trial: Trial, rng: np.random.Generator) -> np.ndarray:
    """How often each row is in a resample of the groups."""
    count = trial.n_groups
    return np.bincount(rng.integers(count, size=count), minlength=count)[trial.groups]


def _percentiles(drawn: np.ndarray, n_groups: int) -> list[float]:
    """The middle 95%, widened as Student's t widens the normal, since few groups make it too narrow."""
    tail = stats.norm.cdf(np.sqrt(n_groups / (n_groups - 1)) * stats.t.ppf(0.025, n_groups - 1))
    drawn = drawn[~np.isnan(drawn)]
    return np.quantile(drawn, [tail, 1 - tail]).tolist() if len(drawn) else [np.nan, np.nan]


def _wilson(share: float, count: int) -> tuple[float, float]:
    """SciPy's takes only whole numbers of hits, which groups do not give."""
    pull = stats.norm.ppf(0.975) ** 2 / count
    reach = np.sqrt(pull * max(share * (1 - share), 0) + pull**2 / 4)
    low, high = ((share + pull / 2 + np.array([-reach, reach])) / (1 + pull)).clip(0, 1).tolist()
    return low, high
