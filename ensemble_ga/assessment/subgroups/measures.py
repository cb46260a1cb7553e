"""What is measured on the rows of a level, each with its 95% interval."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ensemble_ga.assessment.baseline import Baseline
from ensemble_ga.assessment.classes import class_of_interest
from ensemble_ga.assessment.estimates import limits
from ensemble_ga.assessment.holdout import Holdout
from ensemble_ga.assessment.intervals import Spread, effective_count, too_few, wilson
from ensemble_ga.assessment.paired_scores import PairedScores
from ensemble_ga.utils.errors import InputError

_MOST_CLASSES = 10  # that get rates of their own


class Measure(NamedTuple):
    value: float = math.nan
    low: float = math.nan
    high: float = math.nan


def score(holdout: Holdout, baseline: Baseline, rng: np.random.Generator) -> tuple[Measure, float]:
    """The model's, and the baseline's value."""
    try:
        pair = PairedScores(holdout, baseline)
    except InputError:  # a callable may refuse a level, as one that lacks a class
        return Measure(), math.nan
    value, of_baseline = pair.scores.tolist()
    return Measure() if math.isnan(value) else Measure(value, *limits(pair, rng)[0][:2]), of_baseline


def rated_classes(holdout: Holdout) -> dict[str, int]:
    """The classes that get rates, by what follows a rate's name: nothing, if there are only two."""
    if holdout.classes is None:
        return {}
    if (positive := class_of_interest(holdout)) is not None:
        return {"": positive}
    commonest = np.argsort(-holdout.training_shares, kind="stable")[:_MOST_CLASSES]
    return {f"[{holdout.classes[position]}]": position for position in sorted(commonest.tolist())}


def of_classes(holdout: Holdout, rated: dict[str, int]) -> Iterator[tuple[str, Measure]]:
    is_right = holdout.predicted == holdout.y_true
    yield "accuracy", _share(holdout, is_right)
    if "" in rated:
        stated, happened = holdout.outputs[:, rated[""]], holdout.y_true == rated[""]
    else:
        stated, happened = holdout.outputs[holdout.rows, holdout.predicted], is_right
    yield "calibration", _mean(holdout, stated - happened, largest=1)
    for suffix, position in rated.items():
        is_actual, is_selected = holdout.y_true == position, holdout.predicted == position
        yield f"actual_rate{suffix}", _share(holdout, is_actual)
        yield f"selection_rate{suffix}", _share(holdout, is_selected)
        yield f"false_negative_rate{suffix}", _share(holdout, ~is_selected, is_actual)
        yield f"false_positive_rate{suffix}", _share(holdout, is_selected, ~is_actual)
        yield f"precision{suffix}", _share(holdout, is_actual, is_selected)


def of_numbers(holdout: Holdout, is_covered: np.ndarray | None) -> Iterator[tuple[str, Measure]]:
    errors = holdout.outputs[:, 0] - holdout.y_true
    yield "bias", _mean(holdout, errors, largest=float(np.abs(errors - errors.mean()).max()))
    yield "coverage", Measure() if is_covered is None else _share(holdout, is_covered)


def _share(holdout: Holdout, is_so: np.ndarray, among: np.ndarray | None = None) -> Measure:
    """Wilson's interval, at Korn and Graubard's (1998) effective count where rows come in groups."""
    rows = holdout.rows if among is None else np.flatnonzero(among)
    if not len(rows):
        return Measure()
    weights, units = holdout.weights[rows], holdout.groups[rows]
    share, count = float(np.average(is_so[rows], weights=weights)), effective_count(units, weights)
    if holdout.unit_name != "row" and count > 2:
        influences = np.bincount(units, weights * (is_so[rows] - share)) / weights.sum()
        variance = influences @ influences * count / (count - 1)
        by_spread = share * (1 - share) / variance if variance > 0 else 0
        student = (special.ndtri(0.975) / special.stdtrit(count - 1, 0.975)) ** 2
        count = max(count, student * min(by_spread, effective_count(rows, weights)))
    return Measure(share, *wilson(share, count)[:2])


def _mean(holdout: Holdout, values: np.ndarray, largest: float) -> Measure:
    """It allows for one more row that lies `largest` away, since a small level may lack its rare ones."""
    weights, units = holdout.weights / holdout.weights.sum(), holdout.groups
    mean = float(values @ weights)
    if too_few(units, holdout.unit_name, weights):
        return Measure(mean)
    spread = Spread.of(np.bincount(units, weights * (values - mean)) / (1 - np.bincount(units, weights)))
    allowance = largest / effective_count(holdout.rows, weights), effective_count(units, weights)
    return Measure(mean, mean - spread.below(*allowance), mean + spread.above(*allowance))
