"""A test score beside the baseline's, with 95% limits for it and for its gain.

The spread comes from the jackknife (Tukey, 1958) over rows or groups, or from the bootstrap for a callable,
which may not be smooth. Units that the test set may lack are in unseen.py, the limits in intervals.py.
"""

import math
from dataclasses import dataclass

import numpy as np

from ensemble_ga.assessment.baseline import best_baseline
from ensemble_ga.assessment.holdout import NOT_MEANS, Holdout
from ensemble_ga.assessment.intervals import Interval, Spread, effective_count, too_few, wilson
from ensemble_ga.assessment.paired_scores import PairedScores
from ensemble_ga.assessment.unseen import unseen_classes, unseen_errors

_MOST_DELETIONS = 100  # of the jackknife; more units are deleted in random batches
_RESAMPLES = 200
_MOST_RARE_CLASSES = 0.2  # as a share of the classes that a metric averages over
_RANGES = {"mcc": (-1, 1), "brier": (0, 2), "callable": (-math.inf, math.inf)}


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


def estimate(holdout: Holdout, rng: np.random.Generator) -> Estimate:
    metric, baseline = holdout.metric, best_baseline(holdout)
    pair = PairedScores(holdout, baseline)
    value, guess_value = pair.scores.tolist()
    interval, least_gain = limits(pair, rng)
    gain = value - guess_value if metric.higher_is_better else guess_value - value
    return Estimate(
        metric=metric.name,
        value=value,
        guess=baseline.description,
        guess_value=guess_value,
        beats_guess=bool(gain > 1e-12 * abs(value) and not least_gain <= 0),
        higher_is_better=metric.higher_is_better,
        class_weighted=holdout.class_weights is not None,
        **interval._asdict(),
    )


def limits(pair: PairedScores, rng: np.random.Generator) -> tuple[Interval, float]:
    """The interval of the model's score, and the lower limit of its gain in `row_losses`."""
    holdout = pair.holdout
    reason = why_no_interval(holdout)
    interval, least_gain = _withheld(reason) if reason else _limits_by_resampling(pair, rng)
    # Where groups are too few, accuracy still has an interval that takes each for a single row.
    if holdout.is_plain_accuracy and (reason or holdout.unit_name == "row"):
        interval = wilson(float(pair.scores[0]), effective_count(holdout.groups, holdout.sample_weights))
    return interval, least_gain


def why_no_interval(holdout: Holdout) -> str | None:
    return too_few(holdout.groups, holdout.unit_name, holdout.sample_weights) or _too_rare(holdout)


def resampled(pair: PairedScores, rng: np.random.Generator) -> tuple[np.ndarray, list[Spread]]:
    """The (units or resamples, 2) changes in the pair's two figures, and the spread of each, if defined."""
    is_callable = pair.holdout.metric.name == "callable"
    changes = _bootstrap(pair, rng) if is_callable else -_jackknife(pair, rng)
    if not len(changes) or not np.isfinite(changes).all():
        return changes, []
    return changes, list(map(_spread_of_resamples if is_callable else Spread.of, changes.T))


def _withheld(reason: str) -> tuple[Interval, float]:
    return Interval(withheld=reason), math.nan


def _too_rare(holdout: Holdout) -> str | None:
    """The reason, if the metric depends on classes that the test rows all but lack."""
    if holdout.classes is None or holdout.metric.name not in NOT_MEANS:
        return None
    in_units = np.unique(holdout.y_true * holdout.n_groups + holdout.groups) // holdout.n_groups
    is_rare = np.bincount(in_units, minlength=len(holdout.classes))[: len(holdout.classes)] < 2
    is_macro = holdout.metric.name != "mcc"
    if (~is_rare).sum() >= 2 and not (is_macro and is_rare.mean() > _MOST_RARE_CLASSES):
        return None
    which = "a class has" if is_rare.sum() == 1 else f"{is_rare.sum():,} classes have"
    return f"{which} fewer than 2 test {holdout.unit_name}s"


def _limits_by_resampling(pair: PairedScores, rng: np.random.Generator) -> tuple[Interval, float]:
    holdout, metric, score = pair.holdout, pair.holdout.metric, pair.scores[0]
    is_callable, n_units = metric.name == "callable", effective_count(holdout.groups, holdout.sample_weights)
    changes, spreads = resampled(pair, rng)
    if not spreads:
        return _withheld(f"the score is undefined without some of the test {holdout.unit_name}s")
    unseen = []
    if pair.is_mean or (holdout.unit_name != "row" and not is_callable):  # one more like the extremes
        unseen += [changes.max(axis=0), changes.min(axis=0)]
    if holdout.classes is not None:
        unseen += unseen_classes(pair)
    elif changes[:, 0].max() > 1e-12 * score / len(changes):
        unseen += unseen_errors(pair)
    else:
        return _withheld("no other choice of test rows would score worse")

    rises, falls = np.nanmax(unseen, axis=0), -np.nanmin(unseen, axis=0)
    worse, excess = (spread.above(rise, n_units) for spread, rise in zip(spreads, rises, strict=True))
    better = spreads[0].below(falls[0], n_units)
    if is_callable:  # the percentile interval is the better one for a median and its like
        (least, _), most = np.quantile(changes, [0.025, 0.975], axis=0)
        better, (worse, excess) = max(better, -least), np.maximum(most, [worse, excess])
    margins = [-worse, better] if metric.higher_is_better else [-better, worse]
    possible = _RANGES.get(metric.name, (0, 1 if metric.higher_is_better else math.inf))
    if metric.name == "cost":
        possible = holdout.costs.min(), holdout.costs.max()
    low, high = np.clip(score + np.array(margins), *possible).tolist()
    return Interval(low, high), float(pair.losses[1] - pair.losses[0] - excess)


def _jackknife(pair: PairedScores, rng: np.random.Generator) -> np.ndarray:
    """(units, 2): the change when each unit is deleted."""
    holdout, count = pair.holdout, pair.holdout.n_groups
    rows, units = holdout.rows, holdout.groups
    if pair.is_mean:
        return pair.with_copies(np.arange(count), np.full(count, -1))
    are_alike = holdout.unit_name == "row" and holdout.sample_weights is None  # if they are of one cell
    if holdout.metric.reads == "decisions" and are_alike:
        cells = holdout.y_true * holdout.outputs.shape[1] + holdout.predicted
        _, first, cell = np.unique(cells, return_index=True, return_inverse=True)
        if len(first) <= _MOST_DELETIONS:
            return np.array([pair.on_rows(rows[rows != row]) for row in first])[cell]
    batches = (rng.permutation(count) % _MOST_DELETIONS)[units]
    return np.array([pair.on_rows(rows[batches != batch]) for batch in range(batches.max() + 1)])


def _bootstrap(pair: PairedScores, rng: np.random.Generator) -> np.ndarray:
    """(resamples, 2): the change on each resample of whole units that can be scored."""
    holdout, count = pair.holdout, pair.holdout.n_groups
    times_drawn = (np.bincount(rng.integers(count, size=count), minlength=count) for _ in range(_RESAMPLES))
    changes = np.array([pair.on_rows(holdout.rows.repeat(times[holdout.groups])) for times in times_drawn])
    return np.asarray(changes[~np.isnan(changes).any(axis=1)])


def _spread_of_resamples(changes: np.ndarray) -> Spread:
    (error, skewness), root = Spread.of(changes), math.sqrt(len(changes))
    return Spread(error / root, float(np.clip(skewness * root, -2, 2)))
