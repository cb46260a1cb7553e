"""How far each column, and the target, have moved from the training rows."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from ensemble_ga.assessment.holdout import Holdout
from ensemble_ga.assessment.scores import show_number
from ensemble_ga.columns.messages import TableWarning, listing, quote
from ensemble_ga.columns.names import in_training_order
from ensemble_ga.columns.schema import Field
from ensemble_ga.features import derived
from ensemble_ga.features.summaries import MISSING, N_BINS, histograms
from ensemble_ga.task.inputs import check_table, dense
from ensemble_ga.utils.sampling import sample_rows

_MOST_ROWS, _MOST_CELLS = 20_000, 5_000_000
_LEAST_SHIFT = 0.1  # less is of little consequence, however sure
_CHANCE = 0.01  # that any column of an unchanged table is called drifted
_TARGET_BINS = 5


@dataclass(frozen=True)
class Shift:
    column: str
    distance: float  # total variation: the share of rows that would have to change bins to match training
    has_drifted: bool  # by enough to matter, and beyond chance
    change: str  # the main one, in words


@dataclass(frozen=True)
class Drift:
    """Either part is None if the model holds nothing to compare with."""

    columns: list[Shift] | None  # the largest shift first
    target: Shift | None

    @property
    def sentences(self) -> list[str]:
        if self.columns is None:
            sentences = ["This model holds no summary of its training columns, so their drift is unknown."]
        elif drifted := [shift.column for shift in self.columns if shift.has_drifted]:
            sentences = [f"Drifted since training: {listing(drifted, 4)}."]
        else:
            sentences = ["No column has clearly drifted since training."]
        if self.target and self.target.has_drifted:
            sentences.append(f"The target has moved: {self.target.change}.")
        return sentences


def measure_drift(model: Any, X: Any, holdout: Holdout, target: str | None) -> Drift:
    """Rows count once each, whatever their weights, as they did in the summaries of training."""
    of_target = _target_shift(holdout, target or "target") if holdout.knows_training else None
    encoder = model.ensemble_.members.preprocessor
    if not (summaries := getattr(encoder, "summaries", None)):
        return Drift(None, of_target)
    schema = encoder.schema
    rows = sample_rows(len(holdout.rows), min(_MOST_ROWS, _MOST_CELLS // len(schema.fields)))
    with warnings.catch_warnings(action="ignore", category=TableWarning):  # predicting has given them
        table = in_training_order(check_table(X), schema.labels)
        typed = schema.read(dense(getattr(table, "iloc", table)[rows]))
    fields = [*schema.measured, *schema.categorical]
    # One more bin holds the unknown levels, which histograms leave out.
    then, now = (
        np.c_[counts, total - counts.sum(axis=1)]
        for counts, total in [
            (summaries.counts.astype(float), _n_summarised(summaries.counts, fields, model.n_samples_fit_)),
            (histograms(summaries.edges, typed.numbers, typed.codes), len(rows)),
        ]
    )
    rows_a_unit = len(rows) / min(holdout.n_groups, len(rows)) if holdout.unit_name == "group" else 1
    shifts, clocks = (
        [],
        np.flatnonzero(np.isin(derived.starts(schema), encoder.time.proxies if encoder.time else [])),
    )
    for position, (field, before, after) in enumerate(zip(fields, then, now, strict=True)):
        if field.is_date or position in clocks:
            continue  # these are bound to move on
        distance, p_value = _compare(before / rows_a_unit, after / rows_a_unit)
        has_drifted = distance >= _LEAST_SHIFT and p_value < _CHANCE / len(fields)
        change = _describe(field, before / (before.sum() or 1), after / after.sum())
        shifts.append(Shift(field.name, distance, has_drifted, change))
    return Drift(sorted(shifts, key=lambda shift: (not shift.has_drifted, -shift.distance)), of_target)


def _n_summarised(counts: np.ndarray, fields: list[Field], n_rows: int) -> float:
    """A number's histogram has all the rows that were summarised, and a category's lacks the rare levels."""
    if fields and fields[0].is_measured:
        return float(counts[0].sum())
    return float(max(min(n_rows, _MOST_ROWS), counts.sum(axis=1).max(initial=0)))


def _compare(before: np.ndarray, after: np.ndarray) -> tuple[float, float]:
    """The distance between two histograms, and the p-value of the G-test that they have one source."""
    counts = np.array([before, after])[:, before + after > 0]
    shares, totals = counts / counts.sum(axis=1, keepdims=True), counts.sum(axis=1, keepdims=True)
    statistic = 2 * special.rel_entr(counts, totals * counts.sum(axis=0) / counts.sum()).sum()
    p_value = special.chdtrc(max(counts.shape[1] - 1, 1), max(statistic, 0))
    return float(np.abs(shares[0] - shares[1]).sum() / 2), float(p_value)


def _describe(field: Field, before: np.ndarray, after: np.ndarray) -> str:
    changes = after - before

    def of_bin(index: int, words: str) -> str:
        return f"{words} in {after[index]:.0%} of rows, from {before[index]:.0%}"

    if not field.is_measured:
        if (index := int(np.abs(changes).argmax())) >= min(N_BINS - 1, len(field.levels)):
            return of_bin(index, "a new or rare level" if index == N_BINS else "a less common level")
        return of_bin(index, "missing" if (level := field.levels[index]) is None else quote(level))
    if abs(changes[MISSING]) >= np.abs(changes).sum() / 4 > 0:
        return of_bin(MISSING, "missing")
    present = [shares[:MISSING] / (shares[:MISSING].sum() or 1) for shares in (before, after)]
    below = np.cumsum(present[1] - present[0])
    if abs(below.sum()) <= np.abs(below).sum() / 2:
        return "spread differently" if below.any() else "unchanged"
    return "lower values" if below.sum() > 0 else "higher values"


def _target_shift(holdout: Holdout, name: str) -> Shift:
    sides = holdout.y_train, holdout.y_true
    if holdout.classes is None:
        # The record's targets are means of blocks, so an edge must lie between two of them.
        values = np.unique(holdout.y_train)
        positions = values.searchsorted(np.quantile(sides[0], np.arange(1, _TARGET_BINS) / _TARGET_BINS))
        inner = np.unique(positions[positions > 0])
        edges = (values[inner - 1] + values[inner]) / 2
        counts = [np.bincount(edges.searchsorted(y), minlength=len(edges) + 1) for y in sides]
        means = [show_number(float((y / holdout.scale).mean() * holdout.scale)) for y in sides]
        change = f"its mean is {means[1]}, from {means[0]}"
    else:
        counts = [np.bincount(y, minlength=len(holdout.classes) + 1) for y in sides]
        before, after = (side / side.sum() for side in counts)
        index = int(np.argmax(np.abs(after - before).round(12) - 1e-13 * before))  # of two, the rarer
        label = quote(str(holdout.classes[index])) if index < len(holdout.classes) else "a new class"
        change = f"{label} is {after[index]:.1%} of the rows, from {before[index]:.1%}"
    rows_a_unit = len(holdout.rows) / holdout.n_groups if holdout.unit_name == "group" else 1
    distance, p_value = _compare(counts[0] / rows_a_unit, counts[1] / rows_a_unit)
    # A rare class that doubles matters, though few rows have changed.
    least = _LEAST_SHIFT * min(1, 2 * float(1 - counts[0].max() / counts[0].sum()))
    return Shift(name, distance, distance >= least and p_value < _CHANCE, change)
