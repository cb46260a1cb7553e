"""Columns that would mislead a model: identifiers, free text, and target leakage."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ensemble_ga.columns.spelling import Spelling
from ensemble_ga.columns.text import is_text
from ensemble_ga.utils.sampling import sample_rows

IDENTIFIER, FREE_TEXT = "an identifier", "free text"

_ENOUGH_ROWS = 20  # with fewer, a column's values may all differ, or all agree with the target, by chance
_ID_NAME = re.compile(
    r"(?i:(^|[\W_])(id|uuid|guid|key|no|nr|number)\W*$|^id[\W_]"
    r"|^(index|idx|row|#|unnamed: \d+|row[\W_]?(names?|num|id|index)|s[lr]?\.?no\.?|serial|seq|obs|n°|№)$)"
    r"|[a-z](Id|ID|No|Number)$"
)
_SURELY_ID_NAME = re.compile(
    r"(\b|_)((uu)?id|guid|key|index|idx|row|line|unnamed|serial|seq(uence)?|obs(ervation)?|rank|record|entry|item"
    r"|case|sample|subject|patient|participant|respondent|student|roll|employee|customer|client|member|user"
    r"|account|invoice|order|ticket|policy|loan|claim|transaction|application|phone|card|ref(erence)?)"
    r"(s|names?|num|id|index)?(\b|_)|^(s[lr]?\.?no\.?|[nix]|n°|#|№)$"
)
_BARE_NUMBER_NAME = re.compile(r"(no|nr|num|number|nummer|numero)\W*")


def why_text_is_useless(name: str, sample: Sequence[str], distinct: int, present: int) -> str | None:
    """IDENTIFIER or FREE_TEXT if so many texts are distinct that a model could only memorise them."""
    if present < 3 or distinct <= present / 2:
        return None
    is_long = present >= _ENOUGH_ROWS and np.mean([len(text.split(maxsplit=100)) for text in sample]) >= 4
    is_id = distinct > 0.9 * present and (present >= _ENOUGH_ROWS or _ID_NAME.search(name))
    if not (is_long or is_id):
        return None
    return FREE_TEXT if is_text(sample, np.ones(distinct)) else IDENTIFIER


def why_numbers_are_useless(name: str, values: np.ndarray, spelling: Spelling | None) -> str | None:
    if (values[:100] % 1 > 0).any() or (spelling and (spelling.unit or spelling.measure or spelling.percent)):
        return None
    sample = values[sample_rows(len(values), 1000)]
    if len(values) > 1000 and not _ID_NAME.search(name) and len(pd.unique(sample)) < 500:
        return None
    present = values[~np.isnan(values)]
    if len(present) < 3:
        return None
    if _ID_NAME.search(name):
        is_id = len(pd.unique(present)) > 0.9 * len(present)
    else:
        is_id = len(present) >= _ENOUGH_ROWS and _is_row_counter(present)
    return IDENTIFIER if is_id and not (present % 1).any() else None


def is_measurement(name: str, values: np.ndarray, target: np.ndarray | pd.Series) -> bool:
    """Whether numbers that are like an identifier, as a swept temperature is, bear on the target.

    So does a true identifier in a file that is sorted by the target, and only its name tells it apart.
    """
    from scipy.stats import chi2_contingency

    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    if _SURELY_ID_NAME.search(words):
        return False
    if _BARE_NUMBER_NAME.fullmatch(words) and _is_row_counter(values[~np.isnan(values)]):
        return False
    pairs = pd.DataFrame({"x": values, "y": np.asarray(target)}).dropna()
    if len(pairs) < _ENOUGH_ROWS:
        return False
    ranges = pd.qcut(pairs["x"], min(int(len(pairs) ** 0.5), 30), labels=False, duplicates="drop")
    outcomes = pairs["y"].rank(pct=True) // 0.2501 if pairs["y"].dtype.kind == "f" else pairs["y"]
    return bool(chi2_contingency(pd.crosstab(ranges, outcomes)).pvalue < 0.01)


def _is_row_counter(numbers: np.ndarray) -> bool:
    """Whether whole numbers go up or down the rows with few left out, or are all of 1 to n in any order."""
    low, high = numbers.min(), numbers.max()
    density = len(numbers) / (high - low + 1)
    if not 0.3 < density <= 1 or low < 0 or 1500 <= low <= high <= 2200:  # the last are years
        return False
    steps = np.diff(numbers)
    if (steps > 0).all() or (steps < 0).all():
        return bool(np.abs(steps).min() == 1 and (low <= len(numbers) / 10 or density > 0.9))
    return bool(low <= 1 and density > 0.95 and len(pd.unique(numbers)) == len(numbers))


def copies_target(column: pd.Series, classes: np.ndarray) -> bool:
    """Whether a column is the target under other names, in all but one row in a hundred."""
    if len(classes) < _ENOUGH_ROWS:
        return False
    rows = sample_rows(len(classes), 500)
    few = pd.factorize(column.iloc[rows], use_na_sentinel=False)[0]
    if _one_rule_errors(few, classes[rows]) + _one_rule_errors(classes[rows], few) > 0.1 * len(few):
        return False  # without a look at every row
    codes = pd.factorize(column, use_na_sentinel=False)[0]
    return _predicts(codes, classes) and _predicts(classes, codes)


def gives_target_away(column: pd.Series, classes: np.ndarray) -> bool:
    """Whether a column alone predicts the class: by its level, by its size or by being missing."""
    if len(classes) < _ENOUGH_ROWS:
        return False
    if column.dtype.kind not in "fM":
        codes, values = pd.factorize(column, use_na_sentinel=False)
        return len(values) <= len(classes) / 5 and _predicts(codes, classes)
    is_missing = column.isna().to_numpy()
    ranges = column[~is_missing].groupby(classes[~is_missing]).agg(["min", "max"]).sort_values("min")
    are_apart = (ranges["max"].to_numpy()[:-1] < ranges["min"].to_numpy()[1:]).all()
    missing_classes = np.unique(classes[is_missing])
    return bool(are_apart and len(missing_classes) <= 1) or _predicts(is_missing.astype(int), classes)


def _predicts(codes: np.ndarray, classes: np.ndarray) -> bool:
    """Whether the codes nearly always give the class, where the commonest class alone would not."""
    baseline_errors = len(classes) - np.bincount(classes).max()
    return bool(_one_rule_errors(codes, classes) <= min(0.01 * len(classes), 0.05 * baseline_errors))


def _one_rule_errors(codes: np.ndarray, classes: np.ndarray) -> int:
    """The errors of predicting the commonest class of each code, as the 1R classifier does."""
    width = int(classes.max()) + 1
    pairs, counts = np.unique(codes.astype(np.int64) * width + classes, return_counts=True)
    starts = np.flatnonzero(np.diff(pairs // width, prepend=-1))
    return int(len(classes) - np.maximum.reduceat(counts, starts).sum())
