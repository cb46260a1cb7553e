"""Seeded random samples of rows. Every k-th row would miss whatever repeats with a period."""

import numpy as np


def sample_rows(n_rows: int, most: int, seed: int = 0) -> np.ndarray:
    """The sorted indices of `most` rows, or of all if there are no more."""
    if n_rows <= most:
        return np.arange(n_rows)
    return np.sort(np.random.default_rng(seed).choice(n_rows, most, replace=False))
