"""95% confidence limits from the influences of independent units: rows, or groups of rows.

The limits are quantiles of a gamma distribution with the first three cumulants of the Bayesian bootstrap
(Rubin, 1981), so they follow the skew of the losses. No resampling can show an extreme unit that the test
set happens to lack, so each limit also allows for one, as Fay and Feuer's (1997) gamma interval does. That
unit has half a unit's weight, as in Jeffreys' prior. experiments/ensemble/interval_coverage.py checks it.
"""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy import special

_Z = float(special.ndtri(0.975))
FEWEST_UNITS, _FEWEST_EFFECTIVE_UNITS = 5, 3


class Interval(NamedTuple):
    low: float = math.nan
    high: float = math.nan
    withheld: str | None = None  # the reason, if there are no limits


class Spread(NamedTuple):
    """Of an estimate, over test sets."""

    standard_error: float
    skewness: float

    @classmethod
    def of(cls, influences: np.ndarray) -> Self:
        """From how much each unit adds to the estimate."""
        size = float(np.abs(influences).max())  # divided out, so that cubes cannot overflow
        if not size:
            return cls(0.0, 0.0)
        scaled = influences / size
        variance = float(scaled @ scaled)
        return cls(size * math.sqrt(variance), 2 * float(scaled**2 @ scaled) / variance**1.5)

    def above(self, unseen: float, n_units: float) -> float:
        """The distance to the upper limit, if an unseen unit could raise the estimate by `unseen`."""
        size = max(self.standard_error, unseen)
        if not size:
            return 0.0
        error, unseen = self.standard_error / size, max(unseen, 0) / size
        variance = error**2 + unseen**2 / 2
        skewness = (self.skewness * error**3 + unseen**3) / variance**1.5
        student = float(special.stdtrit(n_units - 1, 0.975)) / _Z
        return size * (unseen / 2 + math.sqrt(variance) * _gamma_quantile(skewness) * student)

    def below(self, unseen: float, n_units: float) -> float:
        """The distance to the lower limit, if an unseen unit could lower the estimate by `unseen`."""
        return self._replace(skewness=-self.skewness).above(unseen, n_units)


def _gamma_quantile(skewness: float) -> float:
    """The 97.5% point of Pearson's type III distribution with mean 0 and variance 1."""
    if abs(skewness) < 1e-4:
        return _Z
    shape = 4 / skewness**2
    return float(special.gammaincinv(shape, 0.975 if skewness > 0 else 0.025) - shape) * skewness / 2


def tail_index(values: np.ndarray) -> float:
    """Hill's (1975) estimate from the largest absolute values: 1 / a for a Pareto tail of exponent a."""
    top = np.sort(np.abs(values))[-(math.isqrt(len(values)) + 4) :]
    return float(np.mean(np.log(top[1:]) - np.log(top[0]))) if len(top) > 1 and top[0] else math.inf


def effective_count(units: np.ndarray, weights: np.ndarray | None = None) -> float:
    """Kish's (1965) effective number of units, given each row's. It is lower if their sizes differ."""
    sizes = np.bincount(units, weights)
    return float(sizes.sum() ** 2 / (sizes @ sizes))


def too_few(units: np.ndarray, unit_name: str, weights: np.ndarray | None = None) -> str | None:
    """The reason, if these units can support no interval."""
    if np.count_nonzero(np.bincount(units)) < FEWEST_UNITS:
        return f"there are fewer than {FEWEST_UNITS} test {unit_name}s"
    if effective_count(units) < _FEWEST_EFFECTIVE_UNITS:
        return f"one or two {unit_name}s hold most of the test rows"
    if effective_count(units, weights) < _FEWEST_EFFECTIVE_UNITS:
        return f"one or two {unit_name}s have most of the weight"
    return None


def wilson(share: float, count: float) -> Interval:
    """Wilson's (1927) score interval. SciPy's takes only whole counts, which groups do not give.

    Within 2 or 3 of all or none, the near limit is Poisson's, as Brown, Cai and DasGupta (2001) advise.
    """

    def lower(share: float) -> float:
        if (hits := round(share * count, 6)) <= (2 if count <= 50 else 3):
            return float(special.gammaincinv(hits, 0.05)) / count if hits else 0.0
        margin = _Z * math.sqrt(max(share * (1 - share), 0) / count + (_Z / count) ** 2 / 4)
        return (share + _Z**2 / count / 2 - margin) / (1 + _Z**2 / count)

    return Interval(lower(share), 1 - lower(1 - share))
