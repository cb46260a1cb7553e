"""A file's target: its labels, and whether they can be classes."""

from collections import defaultdict

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ensemble_ga._errors import InputError
from ensemble_ga.columns.cells import Column
from ensemble_ga.columns.gaps import are_gaps
from ensemble_ga.columns.kinds import FEW
from ensemble_ga.columns.levels import level_key, loose_key
from ensemble_ga.columns.messages import counted, flag, listing, quote, warn
from ensemble_ga.columns.numbers import is_number


def read_labels(column: Column, *, literal: bool) -> tuple[pd.Series, np.ndarray]:
    """The labels as categories, and which rows have one. With `literal`, words such as NA are classes."""
    is_gap = (
        pc.equal(column.distinct, "?").to_numpy(zero_copy_only=False)
        if literal
        else are_gaps(column.distinct)
    )
    codes = column.spread(np.where(is_gap, -1, np.cumsum(~is_gap) - 1), -1)
    labelled = codes >= 0
    if not labelled.any():
        raise InputError(f"{column.place}: the target {quote(column.name)} has no values.")
    if not labelled.all():
        words = [text for text in column.texts_where(is_gap) if text != "?"]
        hint = f" If {listing(words)} is a class, use {column.how_to_keep_text}." if words else ""
        warn(
            f"{column.place}: skipped {counted((~labelled).sum(), 'row')} with no value for "
            f"{quote(column.name)}, starting with row {column.rows[labelled.argmin()]}.{hint}"
        )
    labels = pd.Categorical.from_codes(codes[labelled], pd.Index(column.distinct.filter(~is_gap).to_pandas()))
    return pd.Series(labels, name=column.name), labelled


def as_text(labels: pd.Series) -> pd.Series:
    return pd.Series(
        labels.cat.categories.astype(str).array.take(labels.cat.codes.to_numpy()), name=labels.name
    )


def check_labels(y: pd.Series, place: str, *, trusted: bool) -> None:
    """Refuse a target that cannot be classified. `trusted` says that its values are known to be classes."""
    counts, name = y.value_counts(), quote(str(y.name))
    labels = [str(label) for label in counts.index]
    if len(labels) == 1:
        raise InputError(
            f"{place}: the target {name} has only one class, {quote(labels[0])}; two are needed."
        )
    if trusted:
        return
    many, mostly_distinct = len(labels) > 2 * FEW, len(labels) > len(y) / 2
    found = f"{len(labels):,} different values in {len(y):,} rows, such as {listing(labels[:3])}"
    override = f"If they really are classes, use {flag('--categorical', str(y.name))}."
    if sum(map(is_number, labels)) >= 0.9 * len(labels):
        fractional = any(isinstance(key, float) and key % 1 for key in map(level_key, labels))
        thin = len(labels) > len(y) / 5 or (counts == 1).mean() >= 0.1
        if (many and (fractional or thin)) or (mostly_distinct and (fractional or len(labels) > FEW)):
            raise InputError(
                f"{place}: the target {name} looks continuous: {found}. This is a classifier, so group the "
                f"values into classes first. {override}"
            )
    elif many and mostly_distinct:
        raise InputError(
            f"{place}: the target {name} looks like an identifier or free text: {found}. {override}"
        )
    alike = defaultdict(list)
    for label in labels:
        alike[level_key(loose_key(label))].append(label)
    if twins := next((group for group in alike.values() if len(group) > 1), None):
        warn(f"{place}: the labels {listing(twins)} are written differently, so they are different classes.")
    _point_out_lone_classes(counts, place)


def _point_out_lone_classes(counts: pd.Series, place: str) -> None:
    lone = [str(label) for label in counts.index[counts == 1]]
    if lone and counts.sum() >= 2 * FEW:
        warn(
            f"{place}: only one row has the class {listing(lone)}, which is too few to learn and to test. "
            f"If that is no class, use {flag('--missing', lone[0])} to skip its row."
        )
