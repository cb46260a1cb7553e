"""Whether a table is a record in time order, so that a test on shuffled rows flatters the model."""

import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from ensemble_ga.columns.date_codes import as_days, find_date_code
from ensemble_ga.columns.notations import DATE
from ensemble_ga.columns.schema import Schema
from ensemble_ga.features.derived import CYCLES
from ensemble_ga.features.encoding import Encoder
from ensemble_ga.features.views import TREE_VIEW
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.periods import period_starts
from ensemble_ga.utils.sampling import sample_rows

# Such a date describes the row's subject, and new rows will have earlier ones as well as later.
_ATTRIBUTE = re.compile(
    r"birth|born|(?<![a-z])d\W?o\W?b(?![a-z])|bday|geburt|naissance|nacimiento|nascita|nascimento|geboorte|出生|生年"
    r"|hire|built|founded|since|expir",
    re.IGNORECASE,
)
_LONGEST_RECORD = 15 * CYCLES["year"]  # unless the rows are sorted by it, or it is evenly spaced
_FEWEST_ROWS, _MOST_ROWS = 100, 6_000
_MOST_DATES, _MOST_CLASSES, _MOST_INPUTS = 3, 20, 20  # the last, to try at a split
_MIN_RATIO, _MIN_Z = 1.1, 3.0


class Flattery(NamedTuple):
    column: str
    ratio: float  # of a small forest's errors on the latest rows: without their neighbours, and with them


def find_flattery(
    train: pd.DataFrame, y: np.ndarray, test: pd.DataFrame, has_classes: bool
) -> Flattery | None:
    """The date column by which later rows are hardest to predict, if they are clearly harder at all."""
    if len(y) < _FEWEST_ROWS:
        return None
    rows = np.sort(sample_rows(len(y), _MOST_ROWS))
    with warnings.catch_warnings(action="ignore"), suppress(InputError):
        schema = Schema.learn(train.iloc[rows], text_columns=[])
        typed = schema.read(train.iloc[rows])
        tested = schema.read(test.iloc[sample_rows(len(test), _MOST_ROWS)]).numbers
        if dates := list(islice(_record_dates(schema, typed.numbers, tested), _MOST_DATES)):
            encoder = Encoder.of_numbers(schema, typed, extended=True)
            inputs, targets = encoder.encode(typed).training_matrix(TREE_VIEW), _targets(y[rows], has_classes)
            found = (Flattery(name, _error_ratio(inputs, targets, days)) for name, days in dates)
            worst = max(found, key=lambda flattery: flattery.ratio)
            return worst if worst.ratio >= _MIN_RATIO else None
    return None


def _record_dates(
    schema: Schema, numbers: np.ndarray, tested: np.ndarray
) -> Iterator[tuple[str, np.ndarray]]:
    """The columns that may say when a row was recorded, and in which the test rows are not the latest."""
    for field, values, of_test in zip(schema.measured, numbers.T, tested.T, strict=True):
        present = values[~np.isnan(values)]
        if len(present) < 0.9 * len(values) or _ATTRIBUTE.search(field.name):
            continue
        code = None if field.kind == DATE else find_date_code(present)
        is_sorted = min(np.mean(np.diff(present) < 0), np.mean(np.diff(present) > 0)) < 0.05
        is_date_code = code and (is_sorted or not code.startswith("epoch") or _is_even(present))
        if field.kind != DATE and not is_date_code:
            continue
        is_record = is_sorted or _is_even(present) or np.ptp(as_days(present, code)) < _LONGEST_RECORD
        if is_record and np.nanmedian(of_test) < present.max():
            yield field.name, np.where(np.isnan(values), present.min(), values)


def _is_even(times: np.ndarray) -> bool:
    """Whether the moments come at a steady pace, with about as many rows each."""
    moments, counts = np.unique(times, return_counts=True)
    steps = np.diff(moments)
    is_steady = np.mean(np.abs(steps / np.median(steps) - 1) < 0.15) > 0.6
    return bool(is_steady and counts.std() < 0.4 * counts.mean())


def _targets(y: np.ndarray, has_classes: bool) -> np.ndarray:
    """(rows, targets), whose squared error is the Brier score for classes."""
    if not has_classes:
        return y[:, None] / (np.abs(y).max() or 1)
    codes = pd.factorize(y)[0]
    return (codes[:, None] == np.argsort(-np.bincount(codes))[:_MOST_CLASSES]).astype(float)


def _error_ratio(inputs: np.ndarray, targets: np.ndarray, times: np.ndarray) -> float:
    """Some of the latest rows are predicted from the earlier ones, and from as many of all the others."""
    from sklearn.ensemble import ExtraTreesRegressor

    rng, starts = np.random.default_rng(0), period_starts(times, np.array([0.75]))
    if not len(starts):
        return 1.0
    is_held = (times >= starts[0]) & (rng.random(len(times)) < 1 / 3)
    if not is_held.any():
        return 1.0
    earlier = np.flatnonzero(times < starts[0])
    tried = min(max(inputs.shape[1] * 2 // 3, 1), _MOST_INPUTS)
    forest = ExtraTreesRegressor(24, min_samples_leaf=3, max_features=tried, random_state=0)
    losses = []
    for rows in (earlier, rng.permutation(np.flatnonzero(~is_held))[: len(earlier)]):
        predicted = forest.fit(inputs[rows], targets[rows]).predict(inputs[is_held])
        losses.append(((predicted.reshape(is_held.sum(), -1) - targets[is_held]) ** 2).sum(axis=1))
    rises = losses[0] - losses[1]
    is_clear = rises.mean() * np.sqrt(len(rises)) > _MIN_Z * rises.std()
    return float(np.sqrt(losses[0].mean() / max(losses[1].mean(), 1e-12))) if is_clear else 1.0
