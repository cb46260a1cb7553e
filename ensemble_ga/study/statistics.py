"""Tests for comparing methods over several data sets (Demšar 2006). Higher scores are better."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from ensemble_ga.utils.errors import InputError

ALPHA = 0.05  # the significance level of every test in a report

# Means of the same accuracies, summed in another order, differ by about 1e-16. One test row in a million,
# in one run of a thousand, still moves a mean by 1e-9.
_TOLERANCE = 1e-12
_MOST_ENUMERATED = 13


class SignTest(NamedTuple):
    wins: int
    draws: int
    losses: int
    p_value: float


class WilcoxonTest(NamedTuple):
    statistic: float
    p_value: float


class FriedmanTest(NamedTuple):
    mean_ranks: NDArray[np.float64]
    statistic: float
    p_value: float


class Difference(NamedTuple):
    mean: float
    low: float
    high: float
    p_value: float


def sign_test(a: ArrayLike, b: ArrayLike) -> SignTest:
    """Count the sets where `a` is above, level with and below `b`, with the exact two-tailed sign test.

    Scores within 1e-12 of each other draw, and draws are left out of the test.
    """
    differences = _differences(a, b)
    wins, losses = int((differences > 0).sum()), int((differences < 0).sum())
    p_value = float(stats.binomtest(wins, wins + losses).pvalue) if wins + losses else 1.0
    return SignTest(wins, len(differences) - wins - losses, losses, p_value)


def wilcoxon_test(a: ArrayLike, b: ArrayLike) -> WilcoxonTest:
    """Wilcoxon's two-tailed signed-rank test, with draws left out. The statistic is the smaller rank sum."""
    differences = _differences(a, b)
    differences = differences[differences != 0]
    if not len(differences):
        return WilcoxonTest(0.0, 1.0)
    ranks = np.sign(differences) * stats.rankdata(_merge_near_ties(np.abs(differences)))
    if 1 < len(ranks) <= _MOST_ENUMERATED:
        # With ties, `wilcoxon` tries the same sign patterns one at a time, which takes up to a second.
        test = stats.permutation_test((ranks,), np.sum, permutation_type="samples", n_resamples=np.inf)
        return WilcoxonTest(float(np.abs(ranks).sum() - abs(ranks.sum())) / 2, float(test.pvalue))
    result = stats.wilcoxon(ranks)
    return WilcoxonTest(float(result.statistic), float(result.pvalue))


def friedman_test(scores: ArrayLike) -> FriedmanTest:
    """Friedman's test, corrected for ties, on scores of shape (sets, methods). Rank 1 is the best."""
    table = np.asarray(scores, dtype=float)
    if table.ndim != 2 or table.shape[0] < 1 or table.shape[1] < 3 or not np.isfinite(table).all():
        raise InputError(f"Friedman's test needs finite scores of three or more methods; got {table.shape}")
    ranks = np.array([stats.rankdata(-_merge_near_ties(row)) for row in table])
    if np.ptp(ranks) == 0:
        return FriedmanTest(ranks.mean(axis=0), 0.0, 1.0)
    result = stats.friedmanchisquare(*ranks.T)
    return FriedmanTest(ranks.mean(axis=0), float(result.statistic), float(result.pvalue))


def critical_difference(n_methods: int, n_sets: int, *, alpha: float = ALPHA) -> float:
    """The least difference between two mean ranks that Nemenyi's test finds significant."""
    quantile = stats.studentized_range.ppf(1 - alpha, n_methods, np.inf) / np.sqrt(2)
    return float(quantile * np.sqrt(n_methods * (n_methods + 1) / (6 * n_sets)))


def holm(p_values: ArrayLike) -> NDArray[np.float64]:
    """Adjust a family of p-values by Holm's step-down method, keeping their order."""
    values = np.asarray(p_values, dtype=float)
    order = values.argsort()
    adjusted = np.maximum.accumulate(values[order] * np.arange(len(values), 0, -1))
    return np.minimum(adjusted, 1)[order.argsort()]


def mean_difference(a: ArrayLike, b: ArrayLike, *, test_to_train: float = 0.0) -> Difference:
    """The mean of ``a - b``, with its 95% interval and two-tailed p-value from Student's t.

    For repeated splits of one set, give the ratio of test rows to training rows as `test_to_train`. The
    splits share rows, and the variance is widened to allow for that (Nadeau and Bengio 2003). With one
    pair, or equal differences, t is undefined: the ends are NaN and the p-value is the sign test's.
    """
    differences = _differences(a, b)
    count, mean = len(differences), float(differences.mean())
    if count > 1 and not differences.any():
        return Difference(0.0, 0.0, 0.0, 1.0)
    if np.ptp(differences) <= _TOLERANCE:
        return Difference(mean, np.nan, np.nan, sign_test(a, b).p_value)
    error = float(np.sqrt(differences.var(ddof=1) * (1 / count + test_to_train)))
    margin = float(stats.t.ppf(0.975, count - 1)) * error
    return Difference(mean, mean - margin, mean + margin, float(2 * stats.t.sf(abs(mean) / error, count - 1)))


def json_rows(frame: pd.DataFrame) -> list[dict[str, Any]]:
    """An object for each row, with None for what JSON cannot hold."""
    is_held = frame.notna() & ~frame.isin([np.inf, -np.inf])
    return frame.astype(object).where(is_held, None).to_dict("records")


def _differences(a: ArrayLike, b: ArrayLike) -> NDArray[np.float64]:
    first, second = np.asarray(a, dtype=float), np.asarray(b, dtype=float)
    if first.ndim != 1 or first.shape != second.shape or not first.size:
        raise InputError(f"need two score lists of one length; got shapes {first.shape} and {second.shape}")
    if not np.isfinite([first, second]).all():
        raise InputError("scores must be finite; leave out the sets that either method lacks")
    differences = first - second
    return np.where(np.abs(differences) <= _TOLERANCE, 0.0, differences)


def _merge_near_ties(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Make values that differ only by rounding equal, so that they share a rank."""
    ordered = np.sort(values)
    leaders = ordered[np.diff(ordered, prepend=-np.inf) > _TOLERANCE]
    return leaders[np.searchsorted(leaders, values, side="right") - 1]
