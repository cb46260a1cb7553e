"""A file's target: whether it holds classes or a quantity, and which rows have it."""

import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd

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

_CODE_NAME = re.compile(r"(?i:(^|[\W_])(id|code|class|category|sku|zip|postcode))$|[a-z](Id|ID|Code)$")
_COUNT_NAME = re.compile(r"(^|[\W_])(of|per|in|n|num|lines)[\W_]", re.IGNORECASE)  # as in `lines_of_code`
_ANSWERS = {"yes", "no", "y", "n", "true", "false", "t", "f", "m", "ok"}


def is_regression_target(column: Column) -> bool:
    """Whether a target is numbers, and too many different ones to be classes."""
    is_label = ~are_missing(column.distinct)
    counts = column.counts[is_label]
    labels = column.distinct.filter(is_label)[:MAX_CLASSES].to_pylist()
    if len(counts) <= MAX_CLASSES and not _why_not_classes(column.name, labels, counts):
        return False
    if _are_named_as_codes(column.name, labels) or _are_spread_as_codes(labels, counts):
        raise InputError(
            f"{column.source}: the target {quote(column.name)} has {len(counts):,} different whole numbers, "
            "which may be codes. Use --task classification if so, or --task regression for a quantity."
        )
    return infer_target_type(column).kind == NUMERIC


def _are_named_as_codes(name: str, labels: list[str]) -> bool:
    is_named = _CODE_NAME.search(name) and not _COUNT_NAME.search(name)
    return bool(is_named) and all(label.removesuffix(".0").isdecimal() for label in labels)


def _are_spread_as_codes(labels: list[str], counts: np.ndarray) -> bool:
    """Whether long numbers of one length recur, though they are far apart and not round as prices are."""
    are_alike = all(label.isdecimal() and 4 <= len(label) == len(labels[0]) < 19 for label in labels)
    if not are_alike or len(counts) > MAX_CLASSES:
        return False
    numbers = np.array(list(map(int, labels)))
    spacing = np.ptp(numbers) / max(np.gcd.reduce(np.diff(numbers)), 1) / len(numbers)
    is_round = np.average(np.isin(numbers % 10, (0, 5, 9)), weights=counts) > 0.6
    return bool(counts.mean() >= 3 and spacing > 5 and not is_round)


def infer_target_type(column: Column) -> ColumnType:
    """As for any column, but amounts in several currencies stay numbers, since they are no classes.

    The warnings of a numeric target are left for its conversion to give.
    """
    with warnings.catch_warnings(record=True, action="always") as caught:
        inferred = infer_kind(column)
        numbers = inferred if inferred.kind == DATE else as_numbers(column)
    if inferred.kind == NUMERIC or mixes_currencies(column, numbers):
        return numbers
    for warning in caught or ():
        warnings.warn(warning.message, stacklevel=2)
    return inferred


def may_be_quantity(labels: pd.Series) -> bool:
    """Whether classes could as well be read as a quantity, as marks out of ten could."""
    keys = [level_key(label) for label in labels.unique() if is_number(label)]
    is_padded = any(re.fullmatch(PADDED, label) for label in labels.unique())
    return len(keys) == labels.nunique() and not is_padded and (len(keys) >= 5 or _has_fractions(keys))


def _has_fractions(keys: list[Any]) -> bool:
    return any(isinstance(key, float) and key % 1 for key in keys)


def _why_not_classes(name: str, labels: list[str], counts: np.ndarray) -> str | None:
    rows = counts.sum()
    many, most_differ = len(labels) > 2 * FEW, len(labels) > rows / 2
    if len(labels) < 2 or sum(map(is_number, labels)) < 0.9 * len(labels):
        return "like an identifier or free text" if many and most_differ else None
    if _are_named_as_codes(name, labels) and not most_differ:
        return None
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


def read_labels(column: Column, classes: Mapping[str, str | None]) -> tuple[pd.Series, np.ndarray]:
    """The labels as categories, and which rows have one. `classes` has each text's, unless it is missing."""
    codes, names = pd.factorize(pd.Series(map(classes.get, column.values), dtype=object))
    labelled = labelled_rows(column, codes < 0, may_be_class=True)
    labels = pd.Categorical.from_codes(column.to_rows(codes, -1)[labelled], names)
    return pd.Series(labels, name=column.name), labelled


def find_classes(column: Column, *, literal: bool) -> dict[str, str]:
    """The class of each text that is no missing value. With `literal`, any text but `?` is its own."""
    if literal:
        return {text: text for text in column.values if text != "?"}
    counts = Counter(dict(zip(column.values, column.counts.tolist(), strict=True)))
    labels = column.texts_where(~are_missing(column.distinct))
    labels += [text for text in ("NA", "Na") if text in counts and _is_class(text, labels, counts, column)]
    spellings = defaultdict(list)
    for label in sorted(labels, key=lambda label: (-counts[label], label)):
        spellings[_spelling_key(label)].append(label)
    for key, variants in spellings.items():
        is_short = isinstance(key, str) and len(key) <= 2 and key not in _ANSWERS  # as genotypes are
        if is_short and sum(counts[label] for label in variants[1:]) > counts[variants[0]] / 20:
            raise InputError(
                f"{column.source}: the labels {listing(variants)} differ only in letter case. If they are "
                f"different classes, use {column.how_to_keep_text}; if not, write them alike."
            )
    if merged := [variants for variants in spellings.values() if len(variants) > 1]:
        warn(f"{column.source}: labels that differ only in spelling are one class: {listing(merged[0])}.")
    return {label: variants[0] for variants in spellings.values() for label in variants}


def _spelling_key(label: str) -> Hashable:
    """The same for `yes` and `Yes`, or `1` and `1.0`; but zeros in front, or the I of `hId`, are meant."""
    is_plain = label in (label.lower(), label.upper(), label.title(), label.capitalize())
    if re.fullmatch(PADDED, label) or not (is_plain or " " in label or label.lower() in _ANSWERS):
        return (label,)
    return level_key(loose_key(label))


def _is_class(marker: str, labels: list[str], counts: Counter[str], column: Column) -> bool:
    """Whether NA is a code like the other labels, such as EU, and not the mark of a missing one."""
    words = [label for label in labels if not is_number(label) and label.lower() not in _ANSWERS]
    alike = [word for word in words if (word.isupper() if marker.isupper() else word.istitle())]
    if not words:
        return False
    if len(alike) > len(labels) / 2 and any(len(word) == 2 for word in alike):
        return True
    if counts[marker] > 2 and (counts[marker] >= counts.total() / 10 or len(alike) == len(labels)):
        raise InputError(
            f"{column.locate(marker)} is in {counts[marker]:,} rows. If it is a class, use "
            f"{column.how_to_keep_text}; if those rows have no label, use {flag('--missing', marker)}."
        )
    return False


def labels_as_text(labels: pd.Series) -> pd.Series:
    return labels.cat.rename_categories(str).astype(str)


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
    if why := _why_not_classes(str(y.name), labels, counts.to_numpy()):
        raise InputError(
            f"{source}: the target {name} looks {why}: {len(labels):,} different values in {len(y):,} rows, "
            f"such as {listing(labels[:3])}. If they really are classes, "
            f"use {flag('--categorical', str(y.name))}."
        )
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
