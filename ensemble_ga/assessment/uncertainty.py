"""The 95% interval of a test score, and of its gain over the baseline.

The spread comes from the jackknife (Tukey, 1958) over rows or groups, or from the bootstrap for a callable,
which may not be smooth. Units that the test set may lack are in unseen.py, the limits in intervals.py.
"""

import math
from typing import NamedTuple

import numpy as np

from ensemble_ga.assessment.holdout import Holdout
from ensemble_ga.assessment.intervals import Interval, Spread, effective_count, too_few, wilson
from ensemble_ga.assessment.losses import NOT_MEANS
from ensemble_ga.assessment.paired_scores import PairedScores
from ensemble_ga.assessment.unseen import unseen_classes, unseen_errors
from ensemble_ga.weighting.metrics import Metric

_MOST_DELETIONS = 100  # of the jackknife; more units are deleted in random batches
_RESAMPLES = 200
_MOST_RARE_CLASSES = 0.2  # as a share of the classes that a metric averages over
_RANGES = {"mcc": (-1, 1), "brier": (0, 2), "callable": (-math.inf, math.inf)}


class Scores(NamedTuple):
    model: float
    baseline: float
    interval: Interval  # of the model's score
    least_gain: float = math.nan  # the lower limit; for RMSE and RMSLE, of the gain in `row_losses`


def score_with_interval(
    holdout: Holdout,
    metric: Metric,
    baseline: np.ndarray,
    class_weights: np.ndarray | None,
    rng: np.random.Generator,
) -> Scores:
    """`baseline` is as `Baseline.output`."""
    pair = PairedScores(holdout, metric, baseline, class_weights)
    value, baseline_value = pair.scores.tolist()
    scores, n_units = Scores(value, baseline_value, Interval()), effective_count(holdout.groups)
    reason = too_few(holdout.groups, holdout.unit_name) or _too_rare(holdout, metric)
    if reason:
        scores = scores._replace(interval=Interval(withheld=reason))
    else:
        scores = _with_limits(scores, pair, n_units, rng)
    # Where groups are too few, accuracy still has an interval that takes each for a single row.
    if metric.name == "accuracy" and class_weights is None and (reason or holdout.unit_name == "row"):
        return scores._replace(interval=wilson(value, n_units))
    return scores


def _too_rare(holdout: Holdout, metric: Metric) -> str | None:
    """The reason, if the metric depends on classes that the test rows all but lack."""
    if holdout.classes is None or metric.name not in NOT_MEANS:
        return None
    in_units = np.unique(holdout.y_true * holdout.n_groups + holdout.groups) // holdout.n_groups
    is_rare = np.bincount(in_units, minlength=len(holdout.classes))[: len(holdout.classes)] < 2
    is_macro = metric.name != "mcc"
    if (~is_rare).sum() >= 2 and not (is_macro and is_rare.mean() > _MOST_RARE_CLASSES):
        return None
    which = "a class has" if is_rare.sum() == 1 else f"{is_rare.sum():,} classes have"
    return f"{which} fewer than 2 test {holdout.unit_name}s"


def _with_limits(scores: Scores, pair: PairedScores, n_units: float, rng: np.random.Generator) -> Scores:
    holdout, metric = pair.holdout, pair.metric
    is_callable = metric.name == "callable"
    changes = _bootstrap(pair, rng) if is_callable else -_jackknife(pair, rng)
    if not len(changes) or not np.isfinite(changes).all():
        reason = f"the score is undefined without some of the test {holdout.unit_name}s"
        return scores._replace(interval=Interval(withheld=reason))
    spreads = [(_spread_of_resamples if is_callable else Spread.of)(each) for each in changes.T]
    unseen = []
    if pair.is_mean or (holdout.unit_name != "row" and not is_callable):  # one more like the extremes
        unseen += [changes.max(axis=0), changes.min(axis=0)]
    if holdout.classes is not None:
        unseen += unseen_classes(pair)
    elif changes[:, 0].max() > 1e-12 * scores.model / len(changes):
        unseen += unseen_errors(pair)
    else:
        return scores._replace(interval=Interval(withheld="no other choice of test rows would score worse"))

    rises, falls = np.nanmax(unseen, axis=0), -np.nanmin(unseen, axis=0)
    worse, excess = (spread.above(rise, n_units) for spread, rise in zip(spreads, rises, strict=True))
    better = spreads[0].below(falls[0], n_units)
    if is_callable:  # the percentile interval is the better one for a median and its like
        (least, _), most = np.quantile(changes, [0.025, 0.975], axis=0)
        better, (worse, excess) = max(better, -least), np.maximum(most, [worse, excess])
    margins = [-worse, better] if metric.higher_is_better else [-better, worse]
    low, high = np.clip(scores.model + np.array(margins), *_range(holdout, metric)).tolist()
    least_gain = float(pair.losses[1] - pair.losses[0] - excess)
    return scores._replace(interval=Interval(low, high), least_gain=least_gain)


def _range(holdout: Holdout, metric: Metric) -> tuple[float, float]:
    if metric.name == "cost":
        return holdout.costs.min(), holdout.costs.max()
    return _RANGES.get(metric.name, (0, 1 if metric.higher_is_better else math.inf))


def _jackknife(pair: PairedScores, rng: np.random.Generator) -> np.ndarray:
    """(units, 2): the change when each unit is deleted."""
    holdout, count = pair.holdout, pair.holdout.n_groups
    rows, units = holdout.rows, holdout.groups
    if pair.is_mean:
        return pair.with_copies(np.arange(count), np.full(count, -1))
    if pair.metric.reads == "decisions" and holdout.unit_name == "row":  # rows of one cell are alike
        cells = holdout.y_true * holdout.outputs.shape[1] + holdout.outputs.argmax(axis=1)
        _, first, cell = np.unique(cells, return_index=True, return_inverse=True)
        if len(first) <= _MOST_DELETIONS:
            return np.array([pair.on_rows(rows[rows != row]) for row in first])[cell]
    batches = (rng.permutation(count) % _MOST_DELETIONS)[units]
    return np.array([pair.on_rows(rows[batches != batch]) for batch in range(batches.max() + 1)])


def _bootstrap(pair: PairedScores, rng: np.random.Generator) -> np.ndarray:
    """(resamples, 2): the change on each resample of whole units that can be scored."""
    holdout, count = pair.holdout, pair.holdout.n_groups
    times_drawn = (np.bincount(rng.integers(count, size=count), minlength=count) for _ in range(_RESAMPLES))
    changes = np.array([pair.on_rows(holdout.rows.repeat(each[holdout.groups])) for each in times_drawn])
    return np.asarray(changes[~np.isnan(changes).any(axis=1)])


def _spread_of_resamples(changes: np.ndarray) -> Spread:
    (error, skewness), root = Spread.of(changes), math.sqrt(len(changes))
    return Spread(error / root, float(np.clip(skewness * root, -2, 2)))
