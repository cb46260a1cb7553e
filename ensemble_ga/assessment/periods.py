"""Test rows in time order: their scores period by period, and the periods that count as independent."""

from dataclasses import dataclass, replace

import numpy as np

from ensemble_ga.assessment.baseline import best_baseline
from ensemble_ga.assessment.holdout import Holdout
from ensemble_ga.assessment.intervals import Spread
from ensemble_ga.utils.periods import period_numbers

_SHOWN, _ROWS_TO_SHOW = 6, 10
_MOST_BATCHES, _FEWEST_BATCHES = 256, 8
_MAX_CORRELATION = 0.1  # between neighbouring batches


@dataclass(frozen=True)
class PeriodScore:
    period: str  # its first and last time
    n_rows: int
    value: float
    guess_value: float  # the baseline's


def period_scores(holdout: Holdout) -> list[PeriodScore]:
    """For a few periods of about as many rows each; none unless the rows are in time order."""
    if not (series := holdout.series):
        return []
    baseline = np.broadcast_to(best_baseline(holdout).output, holdout.outputs.shape)
    score = holdout.scorer(np.array([holdout.outputs, baseline]))
    periods = period_numbers(series.times, int(np.clip(len(series.times) // _ROWS_TO_SHOW, 1, _SHOWN)))
    by_period = (np.flatnonzero(periods == period) for period in range(periods.max() + 1))
    return [
        PeriodScore(series.axis.show_period(series.times[rows]), len(rows), *score(rows).tolist())
        for rows in by_period
    ]


def with_periods_as_units(holdout: Holdout) -> Holdout:
    """The method of batch means (Fishman, 1978): periods grow until neighbours' losses are all but unrelated.

    The user's groups stay the units if they vary more than such periods do.
    """
    if not holdout.series:
        return holdout
    times = holdout.series.times
    losses = holdout.scored_by_squared_error().row_losses(holdout.outputs, holdout.y_true)
    errors = holdout.y_true - holdout.outputs[:, 0] if holdout.classes is None else losses
    count = min(_MOST_BATCHES, len(np.unique(times)))
    while count > _FEWEST_BATCHES:
        periods, count = period_numbers(times, count), max(count // 2, _FEWEST_BATCHES)
        if max(_lag_correlation(losses, periods), _lag_correlation(errors, periods)) < _MAX_CORRELATION:
            break  # with periods twice as long as those that passed, since a short series passes by chance
    periods = period_numbers(times, count)
    by_groups, by_periods = (
        Spread.of(np.bincount(units, losses - losses.mean())).standard_error
        for units in (holdout.groups, periods)
    )
    if holdout.unit_name == "group" and by_groups > by_periods:
        return holdout
    return replace(holdout, groups=periods, group_noun="period")


def _lag_correlation(values: np.ndarray, periods: np.ndarray) -> float:
    means = np.bincount(periods, values / (np.abs(values).max() or 1)) / np.bincount(periods)
    means -= means.mean()
    return float(means[1:] @ means[:-1] / (means @ means or 1))
