"""The papers' tests on independent runs of several optimisers. Lower values are better."""

import warnings
from collections.abc import Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from ensemble_ga.study.statistics import ALPHA


class Anova(NamedTuple):
    """One-way ANOVA, Levene's test, and the test of each pair that Levene's outcome calls for."""

    f: float
    p_value: float
    r_squared: float
    levene_p: float
    post_hoc: str
    pairs: dict[tuple[int, int], float]  # adjusted p-values


def compare_groups(samples: Sequence[ArrayLike]) -> Anova:
    """Test two or more groups of two or more runs, as Ortiz-Boyer and others (2005) do.

    Pairs get Bonferroni's test if Levene's accepts equal variances, and Tamhane's T2 if not.
    """
    groups = _rescaled(samples)
    f, p_value, r_squared = _one_way(groups)
    levene_p = _one_way([np.abs(group - group.mean()) for group in groups])[1]
    # Two runs are always equally far from their mean, so Levene's test cannot vouch for them.
    equal_variances = levene_p >= ALPHA and min(map(len, groups)) > 2
    post_hoc, pairs = ("Bonferroni", bonferroni(groups)) if equal_variances else ("Tamhane", tamhane(groups))
    return Anova(f, p_value, r_squared, levene_p, post_hoc, pairs)


def bonferroni(samples: Sequence[ArrayLike]) -> dict[tuple[int, int], float]:
    """Student's t for each pair on the variance pooled over all groups, times the number of pairs."""
    groups = _rescaled(samples)
    dof = sum(len(group) - 1 for group in groups)
    pooled = sum(group.var() * len(group) for group in groups) / dof
    raw = {}
    for (i, a), (j, b) in combinations(enumerate(groups), 2):
        difference, error = abs(a.mean() - b.mean()), np.sqrt(pooled * (1 / len(a) + 1 / len(b)))
        raw[i, j] = 2 * stats.t.sf(difference / error, dof) if error else float(difference == 0)
    return {pair: min(1.0, float(p) * len(raw)) for pair, p in raw.items()}


def tamhane(samples: Sequence[ArrayLike]) -> dict[tuple[int, int], float]:
    """Tamhane's T2: Welch's t for each pair, with Šidák's correction."""
    raw = {(i, j): t_test(a, b, equal_var=False) for (i, a), (j, b) in combinations(enumerate(samples), 2)}
    return {pair: float(stats.binom.sf(0, len(raw), p)) for pair, p in raw.items()}


def t_test(first: ArrayLike, second: ArrayLike, *, equal_var: bool = True) -> float:
    """A two-tailed p-value. Two constant samples give 1 if they are equal, and 0 if not."""
    a, b = _rescaled([first, second])
    if np.ptp(a) == np.ptp(b) == 0:
        return float(a[0] == b[0])
    summaries = [part for group in (a, b) for part in (group.mean(), group.std(ddof=1), len(group))]
    return float(stats.ttest_ind_from_stats(*summaries, equal_var=equal_var).pvalue)


def best_or_similar(samples: Sequence[ArrayLike]) -> list[bool]:
    """Whether each group has the lowest mean, or one that a t-test cannot tell from it.

    Its share over a set of functions is the TB/St measure of Sánchez and others (2008).
    """
    groups = [np.asarray(sample, dtype=float) for sample in samples]
    best = min(groups, key=np.mean)
    return [
        bool(group.mean() == best.mean() or (min(len(group), len(best)) > 1 and t_test(group, best) >= ALPHA))
        for group in groups
    ]


def _rescaled(samples: Sequence[ArrayLike]) -> list[NDArray[Any]]:
    """Shift and scale into [0, 1], which changes no test; the variance of values near 1e-200 is zero."""
    groups = [np.asarray(sample, dtype=float) for sample in samples]
    everything = np.concatenate(groups)
    return [(group - everything.min()) / (np.ptp(everything) or 1) for group in groups]


def _one_way(groups: Sequence[NDArray[Any]]) -> tuple[float, float, float]:
    """F, its p-value, and the share of the variance that the groups explain."""
    everything = np.concatenate(groups)
    if np.ptp(everything) == 0:
        return 0.0, 1.0, 0.0
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", stats.ConstantInputWarning)
        result = stats.f_oneway(*groups)
    within = sum(group.var() * len(group) for group in groups) / (everything.var() * len(everything))
    if not 0 <= result.statistic < np.inf:  # rounding in a sum of squares that is really zero
        return (np.inf, 0.0, 1.0) if within < 0.5 else (0.0, 1.0, 0.0)
    return float(result.statistic), float(result.pvalue), float(1 - within)
