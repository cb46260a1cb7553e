"""Temperature scaling (Guo and others, 2017) of the weighted sum, which tends to be underconfident."""

import numpy as np

from ensemble_ga.utils.sampling import sample_rows
from ensemble_ga.weighting.mixing import tempered

_PENALTY = 5.0  # rows' worth, towards leaving the probabilities alone
_MAX_CELLS = 500_000


def fit_temperature(probabilities: np.ndarray, y: np.ndarray, row_weights: np.ndarray) -> float:
    """The temperature with the lowest log loss on these rows. Below 1, it sharpens."""
    from scipy.optimize import minimize_scalar

    some = sample_rows(len(y), _MAX_CELLS // probabilities.shape[1])
    probabilities, y, weights = probabilities[some], y[some], row_weights[some] / row_weights[some].mean()

    def loss(logarithm: float) -> float:
        of_truth = tempered(probabilities, np.exp(logarithm))[np.arange(len(y)), y]
        return float(-np.log(of_truth + 1e-12) @ weights + _PENALTY * logarithm**2)

    return float(np.exp(minimize_scalar(loss, bounds=(-1.5, 1.5), options={"xatol": 3e-3}).x))
