"""A straight line in time that is taken out of a target before training, and put back into predictions."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.stored import Stored, field_keys

MAX_AHEAD = 1.0  # lengths of the training period, beyond which a trend is held level
_MIN_FACTOR = 0.2
_PENALTY = 3.0  # on the other inputs


@dataclass(frozen=True)
class Trend(Stored):
    """y = shift + factor * z. A rate makes the distance from `zero` grow, as the sales of all shops may."""

    centre: float  # of the training times, at which z is y
    slope: float = 0.0
    rate: float = 0.0
    zero: float = 0.0
    stored_keys = field_keys("centre slope rate zero")

    @classmethod
    def learn(
        cls, ahead: np.ndarray, inputs: np.ndarray, y: np.ndarray, weights: np.ndarray, zero: float | None
    ) -> Self:
        """The slope is that of a ridge regression on the time and the other inputs, so no season counts.

        With a `zero`, the trend multiplies.
        """
        from sklearn.linear_model import Ridge

        centre, weights = float(np.average(ahead, weights=weights)), weights / weights.mean()
        scale = 100 / (np.ptp(ahead) or np.inf)  # so large that the penalty leaves the time alone
        model = Ridge(_PENALTY, solver="lsqr" if inputs.shape[1] > 500 else "cholesky")
        slope = float(model.fit(np.c_[inputs, (ahead - centre) * scale], y, weights).coef_[-1] * scale)
        if zero is None:
            return cls(centre, slope)
        return cls(centre, rate=slope / max(np.average(y, weights=weights) - zero, 1e-9), zero=zero)

    def terms(self, ahead: Array) -> tuple[Array, Array]:
        """The shift and the factor of each row."""
        elapsed = ahead.clip(-1.0, MAX_AHEAD) - self.centre
        factor = (1 + self.rate * elapsed).clip(_MIN_FACTOR, np.inf)
        return self.slope * elapsed + self.zero * (1 - factor), factor
