"""New rows that are like the training rows, after MUNGE (Buciluă and others, 2006)."""

from dataclasses import replace

import numpy as np

from ensemble_ga.features.rows import EncodedRows

_MAX_ROWS, _MAX_NEIGHBOURS = 20_000, 4_000  # that are started from, and that are searched
_NEAREST = 8
_SWAP_SHARE = 0.5
_ROWS_AT_ONCE = 1_000


def synthetic_rows(rows: EncodedRows, count: int, rng: np.random.Generator) -> tuple[EncodedRows, np.ndarray]:
    """Each takes some of its values from a near neighbour of a real row. Also those two, as (2, rows).

    What was learnt from the target, and the columns that it was learnt from, stay the real row's.
    """
    starts, others = (rng.permutation(len(rows))[:most] for most in (min(count, _MAX_ROWS), _MAX_NEIGHBOURS))
    nearest = others[_nearest(*(rows[some].training_matrix("clipped") for some in (starts, others)))]
    which = np.arange(count) % len(starts)
    parents = np.array([starts[which], nearest[which, rng.integers(nearest.shape[1], size=count)]])
    own, near = rows[parents[0]], rows[parents[1]]

    is_swapped = rng.random(own.numbers.shape) < _SWAP_SHARE
    low, high = (extreme.reduce(rows.numbers, axis=0) for extreme in (np.fmin, np.fmax))
    is_continuous = np.array([len(np.unique(column)) > 20 for column in rows.numbers[others].T], dtype=bool)
    share = np.where(is_continuous, rng.uniform(0, 1.25, own.numbers.shape), 1)
    with np.errstate(over="ignore", invalid="ignore"):
        between = ((1 - share) * own.numbers + share * near.numbers).clip(low, high)
    numbers = np.where(is_swapped, np.where(np.isnan(between), near.numbers, between), own.numbers)
    is_swapped = rng.random(own.codes.shape) < _SWAP_SHARE
    for encoding in rows.encoder.target_encodings:
        is_swapped[:, list(encoding.columns)] = False
    codes = np.where(is_swapped, near.codes, own.codes)
    return replace(own, numbers=numbers, codes=codes, known_quantiles=None), parents


def _nearest(points: np.ndarray, others: np.ndarray) -> np.ndarray:
    count, sizes = min(_NEAREST, len(others)), (others**2).sum(axis=1) / 2
    parts = np.split(points, range(_ROWS_AT_ONCE, len(points), _ROWS_AT_ONCE))
    return np.concatenate([(sizes - part @ others.T).argpartition(count - 1)[:, :count] for part in parts])
