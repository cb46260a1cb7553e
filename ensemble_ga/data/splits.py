"""Which rows to test on. The same seed gives the same rows on every machine."""

import math

import numpy as np
import pandas as pd

from ensemble_ga.columns.messages import counted
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.periods import period_starts, split_in_time

_MIN_TRAINING_GROUPS = 2  # so that one can be held out as a fold


def draw_test_rows(strata: pd.Series, groups: pd.Series | None, share: float, seed: int | None) -> np.ndarray:
    """A mask with about this share of each stratum, and no group in part. Each stratum keeps a row."""
    rng, codes = _checked(share, seed), pd.factorize(strata)[0]
    if groups is None:
        return _single_rows(codes, share, rng)
    return _whole_groups(codes, pd.factorize(groups, use_na_sentinel=False)[0], share, rng)


def latest_test_rows(
    times: np.ndarray, groups: pd.Series | None, share: float, seed: int | None
) -> tuple[np.ndarray, np.ndarray]:
    """The training rows, and after them about this share to test on. The seed matters only to groups."""
    draws, starts = (
        _checked(share, seed).random_sample(len(times)),
        period_starts(times, np.array([1 - share])),
    )
    codes = None if groups is None else pd.factorize(groups, use_na_sentinel=False)[0]
    train, test = split_in_time(times, codes, starts.min(initial=np.inf), np.inf, share, draws)
    if not len(test) or len(np.unique(times[train])) < 2:
        raise InputError(
            "A test on the latest rows needs two earlier times to train on"
            f"{'' if groups is None else ', in other groups'}. "
            f"The table has {counted(len(np.unique(times)), 'time')}."
        )
    return train, test


def _checked(share: float, seed: int | None) -> np.random.RandomState:
    if not 0 < share < 1:
        raise InputError(f"The test size must be a share between 0 and 1, such as 0.25; got {share}.")
    if seed is not None and seed < 0:
        raise InputError(f"The seed must not be negative; got {seed}.")
    # RandomState, unlike Generator, promises the same stream in every NumPy release.
    return np.random.RandomState(np.random.MT19937(seed))


def _single_rows(codes: np.ndarray, share: float, rng: np.random.RandomState) -> np.ndarray:
    counts, n_rows = np.bincount(codes), len(codes)
    wanted = min(math.floor(n_rows * share + 1e-9), n_rows - len(counts))
    if wanted == 0:
        classes = f" in {len(counts)} classes" if len(counts) > 1 else ""
        raise InputError(f"{n_rows} rows{classes} leave none to test on at a test size of {share}.")

    # The largest remainder method, with ties broken at random.
    ideal = counts * wanted / n_rows
    quota = np.floor(ideal).astype(int)
    jitter = rng.random_sample(len(counts)) * 1e-9
    while quota.sum() < wanted:
        quota[np.argmax(np.where(quota < counts - 1, ideal - quota + jitter, -np.inf))] += 1

    is_test = np.zeros(n_rows, dtype=bool)
    for code, size in enumerate(quota):
        is_test[rng.permutation(np.flatnonzero(codes == code))[:size]] = True
    return is_test


def _whole_groups(
    codes: np.ndarray, groups: np.ndarray, share: float, rng: np.random.RandomState
) -> np.ndarray:
    """A greedy split: a group counts in its rarest stratum, and is taken if it brings the share nearer."""
    groups = rng.permutation(groups.max() + 1)[groups]  # from here on, their order is a random one
    sizes = np.bincount(groups)
    rarity = np.bincount(codes).argsort(kind="stable").argsort()[codes]
    group_stratum = pd.Series(rarity).groupby(groups).min().to_numpy()

    is_eligible = np.arange(len(sizes)) < len(sizes) - _MIN_TRAINING_GROUPS
    is_eligible[pd.Series(groups).groupby(codes).max()] = False
    if not is_eligible.any():
        raise InputError(
            f"{counted(len(sizes), 'group')} cannot be split: training needs at least "
            f"{_MIN_TRAINING_GROUPS} of them and every class, and one more is needed to test on."
        )

    is_test, shortfall = np.zeros(len(sizes), dtype=bool), 0.0
    for stratum in np.unique(group_stratum):
        shortfall += share * sizes[group_stratum == stratum].sum()
        candidates = np.flatnonzero(is_eligible & (group_stratum == stratum))
        for group, size in zip(candidates.tolist(), sizes[candidates].tolist(), strict=True):
            if size < 2 * shortfall:
                is_test[group], shortfall = True, shortfall - size
    if not is_test.any():
        is_test[np.where(is_eligible, sizes, np.inf).argmin()] = True
    return np.asarray(is_test[groups])
