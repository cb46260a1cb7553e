"""Members of a table in time order. Each makes one assumption about the future, and the weights choose."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from ensemble_ga.features import derived
from ensemble_ga.features.encoded_task import EncodedTask
from ensemble_ga.features.rows import EncodedRows
from ensemble_ga.members.protocol import MakeTrainer, TrainedMember, Wrapper
from ensemble_ga.task.losses import TweedieLoss
from ensemble_ga.time_order.elapsed import ahead
from ensemble_ga.time_order.trend import Trend
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.sampling import sample_rows
from ensemble_ga.utils.workers import WorkerPool

_MAX_TREND_ROWS = 20_000
# In days. With nearly a year, later rows soon come round to the season that training began in.
WHOLE_YEAR, NEARLY_A_YEAR = 355, 320
_TITLES = {
    "latest": "latest level",
    "latest_no_season": "latest level, no season",
    "average": "average level",
}


@dataclass(frozen=True)
class TimeTreatment:
    name: str
    sees_time: bool = False  # and its proxies
    sees_season: bool = True  # the cycle of the year
    extrapolates: bool = False  # by a trend that is taken out of a numeric target
    sees_future: bool = False  # if not, a time past the last training row counts as that row's
    multiplies: bool = False  # the trend, where the target is never negative

    def around(self, make: MakeTrainer) -> MakeTrainer:
        return partial(TimedTrainer, make, self)


LATEST = TimeTreatment("latest", sees_time=True)
LATEST_NO_SEASON = TimeTreatment("latest_no_season", sees_time=True, sees_season=False)
AVERAGE = TimeTreatment("average")
TIMELESS = TimeTreatment("timeless", sees_season=False)
TREND = TimeTreatment("trend", extrapolates=True)
GROWTH = TimeTreatment("growth", extrapolates=True, multiplies=True)
TREATMENTS = (LATEST, TREND, LATEST_NO_SEASON, GROWTH, AVERAGE)  # the members take these by turns


@dataclass
class TimedMember(Wrapper, stored_as="timed"):
    treatment: str
    bounds: np.ndarray  # (2, numbers), to which the inputs are clipped; two that are equal hide a number
    trend: Trend | None = None

    @property
    def title(self) -> str:
        return f"{self.member.title}, {_TITLES.get(self.treatment, self.treatment)}"

    @property
    def inputs_key(self) -> bytes:
        return self.bounds.tobytes()

    def predict(self, rows: EncodedRows) -> Array:
        outputs = self.member.predict(rows.clipped(self.bounds))
        if self.trend is None:
            return outputs
        shift, factor = self.trend.terms(ahead(rows)[:, None])
        return shift + factor * outputs


class TimedTrainer:
    """Wraps the trainer of any family. Each fold learns its own trend, and stops at its own last time."""

    def __init__(self, make: MakeTrainer, treatment: TimeTreatment, task: EncodedTask) -> None:
        assert task.folds is not None
        if treatment.extrapolates and task.classes is not None:  # a network carries the time on by itself
            treatment = replace(treatment, sees_time=True, sees_future=True)
        elif treatment.multiplies and _trend(task, treatment, 0).compounds:  # it grows from the last level
            treatment = replace(treatment, sees_time=True)
        self._treatment, self._bounds = treatment.name, input_bounds(task.rows, treatment)
        by_fold = [
            _fold_bounds(task.rows, treatment, train).clip(*self._bounds) for train, _ in task.scored_folds
        ]
        inner = replace(task, rows=task.rows.clipped(self._bounds), fold_bounds=by_fold)
        self._trend: Trend | None = None
        self._terms = np.array([[0.0, 1.0]])  # the shift and the factor of each scored row
        if task.classes is None:
            inner = self._by_fold(inner, task, treatment)
        self._inner = make(inner)
        self.name, self.curve = f"{self._inner.name}-{treatment.name}", self._inner.curve

    def train_round(self, pool: WorkerPool) -> None:
        self._inner.train_round(pool)

    def held_out_outputs(self) -> np.ndarray:
        return self._with_trend(self._inner.held_out_outputs())

    def finish(self, pool: WorkerPool, weight: float) -> list[TrainedMember]:
        (inner,) = self._inner.finish(pool, weight)
        member = TimedMember(inner.member, self._treatment, self._bounds, self._trend)
        return [TrainedMember(self.name, member, self._with_trend(inner.outputs))]

    def _with_trend(self, outputs: np.ndarray) -> np.ndarray:
        return np.asarray(self._terms[:, :1] + self._terms[:, 1:] * outputs)

    def _by_fold(self, inner: EncodedTask, task: EncodedTask, treatment: TimeTreatment) -> EncodedTask:
        """Each fold's target without its trend, and for a scored fold on the scale of its own rows."""
        assert task.folds is not None
        times, n_scored, terms = ahead(task.rows), len(task.scored_folds), []
        for fold, (train, _) in enumerate(task.folds[: n_scored + 1]):
            weights, trend = task.row_weights[train], Trend(0.0)
            if treatment.extrapolates:
                self._trend = trend = _trend(task, treatment, fold)
            shift, factor = trend.terms(times)
            if fold < n_scored:
                centre, spread = _centre_and_spread(((task.y - shift) / factor)[train], weights, task)
                shift, factor = shift + factor * centre, factor * spread
            terms.append(np.array([shift, factor]))
        held = [of_fold[:, rows].T for of_fold, (_, rows) in zip(terms, task.scored_folds, strict=False)]
        self._terms = task.out_of_fold(held)
        by_fold = np.array([(task.y - shift) / factor for shift, factor in terms])
        y = by_fold[-1].copy()
        y[task.scored] = (task.y[task.scored] - self._terms[:, 0]) / self._terms[:, 1]
        return replace(inner, y=y, fold_targets=by_fold[np.arange(len(task.folds)).clip(max=n_scored)])


def _centre_and_spread(y: np.ndarray, weights: np.ndarray, task: EncodedTask) -> tuple[float, float]:
    if isinstance(task.loss, TweedieLoss):
        return 0.0, float(np.average(y, weights=weights)) or 1.0
    return float(y.mean()), float(y.std()) or 1.0


def _trend(task: EncodedTask, treatment: TimeTreatment, fold: int) -> Trend:
    """Of a fold's training rows."""
    assert task.folds is not None
    train, transform = task.folds[fold][0], task.target_transform
    some = train[sample_rows(len(train), _MAX_TREND_ROWS)]
    rows, has_log_link = task.fold_rows(fold, some), isinstance(task.loss, TweedieLoss)
    without_time = input_bounds(task.rows, replace(treatment, sees_time=False))
    inputs = rows.clipped(without_time).training_matrix("clipped")
    can_multiply = treatment.multiplies and task.true_y[train].min() >= 0 and not transform.asinh_scale
    zero = 0.0 if has_log_link else float(transform.apply(0.0)) if can_multiply else None
    return Trend.learn(ahead(rows), inputs, task.y[some], task.row_weights[some], zero, not has_log_link)


def input_bounds(rows: EncodedRows, treatment: TimeTreatment) -> np.ndarray:
    """For the member's inputs. Part of a year cannot be told from a change of level, or from a trend."""
    encoder = rows.encoder
    assert encoder.time is not None
    bounds = _training_range(rows, slice(None), [] if treatment.sees_future else encoder.time.proxies)
    hidden = [] if treatment.sees_time else list(encoder.time.proxies)
    needed = WHOLE_YEAR if treatment.extrapolates else 0 if treatment.sees_time else NEARLY_A_YEAR
    for season, days, _ in _seasons(rows, slice(None)):
        hidden += [] if treatment.sees_season and days >= needed else list(season)
    is_hidden = np.isin(encoder.varying, hidden)
    bounds[:, encoder.varying[is_hidden]] = encoder.mean[is_hidden]
    return bounds


def _fold_bounds(rows: EncodedRows, treatment: TimeTreatment, train: np.ndarray) -> np.ndarray:
    """For one fold's inputs. If it has not seen a whole year, the season stays that of its last row.

    Not for a member blind to time: it would be scored as if it kept the latest level, which it does not.
    """
    assert rows.encoder.time is not None
    bounds = _training_range(rows, train, [] if treatment.sees_future else rows.encoder.time.proxies)
    for season, days, last in _seasons(rows, train):
        if days < WHOLE_YEAR and (treatment.sees_time or treatment.extrapolates):
            bounds[:, season] = last
    return bounds


def _training_range(rows: EncodedRows, train: Any, positions: Any) -> np.ndarray:
    """(2, numbers), which are infinite but for these positions."""
    bounds, seen = rows.open_bounds(), rows.numbers[:, positions][train]
    bounds[:, positions] = np.fmin.reduce(seen, initial=np.inf), np.fmax.reduce(seen, initial=-np.inf)
    return np.sort(bounds, axis=0)  # a number that these rows all lack has no bounds


def _seasons(rows: EncodedRows, train: Any) -> Iterator[tuple[np.ndarray, float, np.ndarray]]:
    """For each date: the positions of its year's cycle, the days that the rows cover, and its last values."""
    schema = rows.encoder.schema
    seasons = derived.cycle_positions(schema, "year")
    for date, season in zip(derived.date_positions(schema), seasons, strict=True):
        days = rows.numbers[train, date]
        last = rows.numbers[:, season][train][np.nan_to_num(days, nan=-np.inf).argmax()]
        yield season, derived.days_covered(days), np.nan_to_num(last)
