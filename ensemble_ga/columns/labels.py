"""A file's target: whether it holds classes or a quantity, and which rows have it."""

import re
import warnings
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ensemble_ga.columns.amounts import split_amount
from ensemble_ga.columns.cells import Column
from ensemble_ga.columns.kinds import FEW, PADDED, ColumnType, as_numbers, infer_kind, mixes_currencies
from ensemble_ga.columns.levels import level_key, loose_key
from ensemble_ga.columns.messages import counted, flag, listing, quote, warn
from ensemble_ga.columns.missing import are_missing
from ensemble_ga.columns.notations import DATE, NUMERIC
from ensemble_ga.columns.numbers import is_number
from ensemble_ga.utils.errors import InputError

CLASSIFICATION, REGRESSION = TASKS = ("classification", "regression")
MAX_CLASSES = 1_000


def is_regression_target(column: Column) -> bool:
    """Whether a target is numbers, and too many different ones to be classes."""
    is_label = ~are_missing(column.distinct)
    counts = column.counts[is_label]
    if len(counts) <= MAX_CLASSES and not _why_not_classes(column.texts_where(is_label), counts):
        return False
    return infer_target_type(column).kind == NUMERIC


def infer_target_type(column: Column) -> ColumnType:
    """As for any column, but amounts in several currencies stay numbers, since they are no classes.

    The warnings of a numeric target are left for its conversion to give.
    """
    with warnings.catch_warnings(record=True, action="always") as caught:
        inferred = infer_kind(column)
        numbers = inferred if inferred.kind == DATE else as_numbers(column)
    if inferred.kind == NUMERIC or mixes_currencies(column, numbers):
        return numbers
    for each in caught or ():
        warnings.warn(each.message, stacklevel=2)
    return inferred


def may_be_quantity(labels: pd.Series) -> bool:
    """Whether classes could as well be read as a quantity, as marks out of ten could."""
    keys = [level_key(label) for label in labels.unique() if is_number(label)]
    is_padded = any(re.fullmatch(PADDED, label) for label in labels.unique())
    return len(keys) == labels.nunique() and not is_padded and (len(keys) >= 5 or _has_fractions(keys))


def _has_fractions(keys: list[Any]) -> bool:
    return any(isinstance(key, float) and key % 1 for key in keys)


def _why_not_classes(labels: list[str], counts: np.ndarray) -> str | None:
    rows = counts.sum()
    many, most_differ = len(labels) > 2 * FEW, len(labels) > rows / 2
    if len(labels) < 2 or sum(map(is_number, labels)) < 0.9 * len(labels):
        return "like an identifier or free text" if many and most_differ else None
    fractional = _has_fractions(list(map(level_key, labels)))
    sparse = len(labels) > rows / 5 or (counts == 1).mean() >= 0.1
    is_continuous = (many and (fractional or sparse)) or (most_differ and (fractional or len(labels) > FEW))
    return "continuous" if is_continuous else None


def labelled_rows(column: Column, is_missing: np.ndarray, *, may_be_class: bool = False) -> np.ndarray:
    """Which rows have a target, given which of its distinct texts are missing values."""
    labelled = column.to_rows(~is_missing, False)
    if not labelled.any():
        raise InputError(f"{column.source}: the target {quote(column.name)} has no values.")
    if not labelled.all():
        words = [text for text in column.texts_where(is_missing) if text != "?" and may_be_class]
        hint = f" If {listing(words)} is a class, use {column.how_to_keep_text}." if words else ""
        warn(
            f"{column.source}: skipped {counted((~labelled).sum(), 'row')} with no value for "
            f"{quote(column.name)}, starting with row {column.rows[labelled.argmin()]}.{hint}"
        )
    return labelled


def read_labels(column: Column, *, literal: bool) -> tuple[pd.Series, np.ndarray]:
    """The labels as categories, and which rows have one. With `literal`, words such as NA are classes."""
    is_missing = np.asarray(pc.equal(column.distinct, "?")) if literal else are_missing(column.distinct)
    labelled = labelled_rows(column, is_missing, may_be_class=True)
    codes = column.to_rows(np.cumsum(~is_missing) - 1, -1)[labelled]
    labels = pd.Categorical.from_codes(codes, pd.Index(column.distinct.filter(~is_missing).to_pandas()))
    return pd.Series(labels, name=column.name), labelled


def labels_as_text(labels: pd.Series) -> pd.Series:
    return pd.Series(
        labels.cat.categories.astype(str).array.take(labels.cat.codes.to_numpy()), name=labels.name
    )


def check_class_labels(y: pd.Series, source: str, *, trusted: bool) -> None:
    """Refuse a target that cannot be classified. `trusted` says that its values are known to be classes."""
    counts, name = y.value_counts(), quote(str(y.name))
    labels = [str(label) for label in counts.index]
    if len(labels) == 1:
        raise InputError(
            f"{source}: the target {name} has only one class, {quote(labels[0])}; two are needed."
        )
    if trusted:
        return
    if why := _why_not_classes(labels, counts.to_numpy()):
        raise InputError(
            f"{source}: the target {name} looks {why}: {len(labels):,} different values in {len(y):,} rows, "
            f"such as {listing(labels[:3])}. If they really are classes, "
            f"use {flag('--categorical', str(y.name))}."
        )
    alike = defaultdict(list)
    for label in labels:
        alike[level_key(loose_key(label))].append(label)
    if variants := next((group for group in alike.values() if len(group) > 1), None):
        warn(f"{source}: the labels {listing(variants)} differ in spelling, so they are different classes.")
    if (singletons := [str(label) for label in counts.index[counts == 1]]) and len(y) >= 2 * FEW:
        warn(
            f"{source}: only one row has the class {listing(singletons)}, too few to learn and to test. "
            + _advice_on_singletons(singletons, labels)
        )


def _advice_on_singletons(singletons: list[str], labels: list[str]) -> str:
    """The highest counts are rare by nature, and skipping their rows would bias the model."""
    numbers = {label for label in labels if split_amount(label) and not re.fullmatch(PADDED, label)}
    others = [label for label in singletons if label not in numbers or len(numbers) == 1]
    if not others:
        return "If the target is a count or another quantity, use --task regression."
    return f"If {quote(others[0])} is no class, use {flag('--missing', others[0])} to skip its row."
