"""A straight line in time that is taken out of a target before training, and put back into predictions."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.stored import Stored

MAX_AHEAD = 1.0  # lengths of the training period, beyond which a trend is held level
_MIN_FACTOR, _LARGEST_LOG = 0.2, 20.0
_PENALTY = 3.0  # on the other inputs
_GAIN_TO_COMPOUND = 0.7  # of the squared error that linear growth leaves


@dataclass(frozen=True)
class Trend(Stored):
    """y = shift + factor * z. A rate makes the distance from `zero` grow, as the sales of all shops may."""

    centre: float  # of the training times, at which z is y
    slope: float = 0.0
    rate: float = 0.0
    zero: float = 0.0
    compounds: bool = False  # the factor grows exponentially, and not in a straight line

    @classmethod
    def learn(
        cls,
        ahead: np.ndarray,
        inputs: np.ndarray,
        y: np.ndarray,
        weights: np.ndarray,
        zero: float | None,
        may_cross: bool = True,
    ) -> Self:
        """The slope is that of a ridge regression on the time and the other inputs, so no season counts.

        With a `zero`, the trend multiplies. It compounds if that leaves clearly less error. A line that
        is bound for zero goes through it, if it `may_cross`.
        """
        from sklearn.linear_model import Ridge

        centre, weights = float(np.average(ahead, weights=weights)), weights / weights.mean()
        scale = 100 / (np.ptp(ahead) or np.inf)  # so large that the penalty leaves the time alone
        model = Ridge(_PENALTY, solver="lsqr" if inputs.shape[1] > 500 else "cholesky")

        def slope_of(target: np.ndarray) -> float:
            model.fit(np.c_[inputs, (ahead - centre) * scale], target, weights)
            return float(model.coef_[-1] * scale)

        def error(trend: Trend) -> float:
            shift, factor = trend.terms(ahead)
            fitted = model.fit(inputs, (y - shift) / factor, weights).predict(inputs)
            return float((y - shift - factor * fitted) ** 2 @ weights)

        if zero is None:
            return cls(centre, slope_of(y))
        level = max(np.average(y, weights=weights) - zero, 1e-9)
        linear = cls(centre, rate=slope_of(y) / level, zero=zero)
        logs = np.log((y - zero).clip(0.01 * level))
        compound = cls(centre, rate=slope_of(logs), zero=zero, compounds=True)
        if may_cross and 1 + linear.rate * (MAX_AHEAD - centre) < _MIN_FACTOR:
            linear = cls(centre, linear.rate * level)
        return compound if error(compound) < _GAIN_TO_COMPOUND * error(linear) else linear

    def terms(self, ahead: Array) -> tuple[Array, Array]:
        """The shift and the factor of each row."""
        elapsed = ahead.clip(-1.0, MAX_AHEAD) - self.centre
        if self.compounds:
            factor = np.exp((self.rate * elapsed).clip(-_LARGEST_LOG, _LARGEST_LOG))
        else:
            factor = (1 + self.rate * elapsed).clip(_MIN_FACTOR, np.inf)
        return self.slope * elapsed + self.zero * (1 - factor), factor
