"""Whether `6.5` means 6.5% or 650%, where only training or only the new rows have the sign."""

import numpy as np

from ensemble_ga.columns.spelling import Spelling
from ensemble_ga.utils.privacy import MIN_ROWS


def find_sizes(values: np.ndarray) -> tuple[int, ...]:
    """`Spelling.sizes`, from the mean of a few rows at each end."""
    sizes = _sizes(values)
    if len(sizes) < MIN_ROWS:
        return ()
    sizes.partition([MIN_ROWS - 1, -MIN_ROWS])
    low, high = np.log2([(end / MIN_ROWS).sum() + 1e-300 for end in (sizes[:MIN_ROWS], sizes[-MIN_ROWS:])])
    return int(np.floor(low)), int(np.ceil(high))


def in_training_scale(values: np.ndarray, spelling: Spelling) -> tuple[np.ndarray, bool]:
    """Bare numbers for a column of percentages, or the reverse, in the reading that is nearer to training.

    Also whether that is in doubt, in which case they are left as they are.
    """
    if not spelling.sizes or not len(powers := np.log2(_sizes(values))):
        return values, False
    factor = 0.01 if spelling.percent else 100
    as_written, rescaled = (
        np.abs(reading - reading.clip(*spelling.sizes)).mean()
        for reading in (powers, powers + np.log2(factor))
    )
    gain = as_written - rescaled
    # Where both fit, training numbers that went past 1 were hardly fractions.
    if gain > 1 or (gain > -1 and not spelling.percent and spelling.sizes[1] > 1):
        return (values / 100 if spelling.percent else values * 100), False
    return values, bool(gain >= 0)


def _sizes(values: np.ndarray) -> np.ndarray:
    sizes = np.abs(values, dtype=np.float64)
    return np.asarray(sizes[sizes > 0])
