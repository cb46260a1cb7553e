"""NumPy's masked arrays, whose masks `np.asarray` and scikit-learn drop."""

from typing import Any

import numpy as np


def unmasked(values: Any) -> Any:
    """A masked array with NaN for what is masked. Anything else stays as it is."""
    if not np.ma.is_masked(values):
        return values
    return np.where(values.mask, np.nan, values.data.astype(float if values.dtype.kind in "biuf" else object))
