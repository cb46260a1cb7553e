"""Deciding what a training column holds, and whether a model can learn from it."""

import re
from collections import defaultdict

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ensemble_ga._errors import InputError
from ensemble_ga.columns.cells import DATES, NUMBER_GAPS, NUMBERS, TEXT_GAPS, Column, Notation, level_key
from ensemble_ga.columns.messages import listing, quote, warn
from ensemble_ga.columns.numbers import is_number
from ensemble_ga.data.files.formats.raw import CATEGORICAL, DATE, NUMERIC

_FEW = 10  # this many distinct values can still be a list of answers
_ENOUGH_ROWS = 20  # with fewer, a column's values may all differ by chance
_ID_NAME = re.compile(
    r"(?i:(^|[\W_])(id|uuid|guid|key|no|nr|number)\W*$|^id[\W_]|^(index|idx|row|#|unnamed: \d+)$)"
    r"|[a-z](Id|ID|No|Number)$"
)
_WITH_UNIT = re.compile(r"-?[0-9][0-9.,]* ?([^0-9 .,]{1,8})")


def infer_kind(column: Column) -> str:
    """Numbers or dates even if a few cells are not, so that those cells get reported."""
    if column.stores_numbers:
        return NUMERIC
    if _has_padded_codes(column):
        return CATEGORICAL
    if column.plain_numbers or _is_meant_as(column, NUMBERS):
        return NUMERIC
    if _is_meant_as(column, DATES):
        return DATE
    _warn_of_units(column)
    return CATEGORICAL


def _warn_of_units(column: Column) -> None:
    texts = [text for text in column.values[:100] if text.lower() not in NUMBER_GAPS]
    units = {match and match[1] for match in map(_WITH_UNIT.fullmatch, texts)}
    if len(texts) > _FEW and len(units) == 1 and None not in units:
        warn(f"{column.point_at(texts[0])} has a unit, so the column is text. Move the unit to the header.")


def _has_padded_codes(column: Column) -> bool:
    """Whether the column holds the likes of 007 or a postcode, which are names, not amounts."""
    text = column.text
    if not pc.any(pc.match_substring_regex(text.filter(pc.starts_with(text, "0")), r"^0[0-9]+$")).as_py():
        return False
    digits = {text: count for text, count in column.counts.items() if text.isdigit()}
    padded = sum(count for text, count in digits.items() if text.startswith("0") and text != "0")
    is_slip = padded <= 0.05 * len(text) and len(digits) > _FEW and len(set(map(len, digits))) > 1
    return not is_slip and not column.proofs(NUMBERS)


def _is_meant_as(column: Column, notation: Notation) -> bool:
    if all(notation.read(text) == (None, None) for text in column.values[:1000]):
        return False  # without parsing a million names
    readings = column.readings(notation)
    words = [column.counts[text] for text, pair in readings.items() if pair == (None, None)]
    fitting = len(readings) - len(words)
    word_share = sum(words) / sum(column.counts[text] for text in readings)
    if word_share < 0.1:
        return True
    if len(words) <= _FEW and (fitting > _FEW or (word_share <= 0.5 and min(words) < 3)):
        return True
    if word_share <= 0.5:  # such as 2, 3, 4, 5more
        word = next(text for text, pair in readings.items() if pair == (None, None))
        warn(
            f"{column.point_at(word)} is one of many words among {notation.noun}s, so the column was read as "
            "categories. If the words stand for gaps, use --missing."
        )
    return False


def is_empty(column: Column) -> bool:
    if column.plain_numbers:
        return bool(np.isnan(column.plain_numbers[0]).all())
    return all(text.lower() in NUMBER_GAPS for text in column.values)


def why_useless(name: str, values: np.ndarray | pd.Categorical) -> str | None:
    """Why the column would only help a model to learn its training rows by heart; None if it is sound."""
    present = values[~pd.isna(values)]
    if len(present) < 3 or present.dtype.kind == "M":
        return None
    named_as_id = bool(_ID_NAME.search(name))
    if isinstance(present, pd.Categorical):
        distinct_share = len(present.categories) / len(present)
        words = np.mean([len(text.split()) for text in present.categories[:1000]])
        if len(present) >= _ENOUGH_ROWS and distinct_share > 0.5 and words >= 4:
            return "free text"
        is_id = distinct_share > 0.9 and (named_as_id or len(present) >= _ENOUGH_ROWS)
    elif named_as_id:
        is_id = bool((present % 1 == 0).all()) and len(np.unique(present)) > 0.9 * len(present)
    else:
        is_id = len(present) >= _ENOUGH_ROWS and present[0] in (0, 1) and bool((np.diff(present) == 1).all())
    return "an identifier" if is_id else None


def infer_categories(column: Column) -> pd.Categorical:
    """Categories from text whose format does not say how gaps and truth values are written."""
    levels = {text.lower() for text in column.values} - TEXT_GAPS
    is_truth = levels <= {"true", "false"}
    return column.to_categories(
        lambda text: None if text.lower() in TEXT_GAPS else text.capitalize() if is_truth else text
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
    many, mostly_distinct = len(labels) > 2 * _FEW, len(labels) > len(y) / 2
    found = f"{len(labels):,} different values in {len(y):,} rows, such as {listing(labels[:3])}"
    override = f"If they really are classes, use --categorical {name}."
    if sum(map(is_number, labels)) >= 0.9 * len(labels):
        fractional = any(isinstance(key, float) and key % 1 for key in map(level_key, labels))
        thin = len(labels) > len(y) / 5 or (counts == 1).mean() >= 0.1
        if (many and (fractional or thin)) or (mostly_distinct and (fractional or len(labels) > _FEW)):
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
        alike[level_key(label.casefold())].append(label)
    if twins := next((group for group in alike.values() if len(group) > 1), None):
        warn(f"{place}: the labels {listing(twins)} are written differently, so they are different classes.")
