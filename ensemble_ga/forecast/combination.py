"""The members' weights for the point forecast and for the quantiles, and the quantiles' calibration."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from ensemble_ga.forecast.backtests import Backtests
from ensemble_ga.forecast.members import Forecasts
from ensemble_ga.quantiles import curves
from ensemble_ga.quantiles.curves import KNOT_LEVELS, KNOT_PLACES, MIDDLE
from ensemble_ga.utils.sampling import sample_rows
from ensemble_ga.utils.stored import Stored
from ensemble_ga.weighting import fit_weights

# Chosen by experiments/forecast/defaults.py. The backtests move the weights from these.
PRIOR = {"trees": 1, "network": 1, "pretrained": 2}
PRIOR_FOR_MEANS = {"ets": 1, "network": 1, "pretrained": 2}  # the trees learn the median
TRUST = 0.6  # the GA's share of the weights, given many origins
ORIGINS_FOR_HALF_TRUST = 30
CALIBRATION_TRUST = 0.5

_MOST_CELLS, _MAX_EVALS = 6_000, 3_000
_ABSOLUTE_TO_DEVIATION = 1.25


class Weighing(NamedTuple):
    names: list[str]
    method: str
    metric: str
    seed: int


@dataclass(frozen=True)
class Combination(Stored):
    """The quantiles' members are the backtests' errors times a forecast's spread, and members' own knots,
    all moved to the weighted forecast.
    """

    weights: np.ndarray  # (members,)
    errors: np.ndarray  # (knots,), over the spread
    knot_weights: np.ndarray  # (1 + members with knots, knots)
    places: np.ndarray  # (knots,): where each knot's level lies on the curves

    @classmethod
    def learn(cls, backtests: Backtests, how: Weighing) -> Self:
        usual = PRIOR if how.metric == "mase" else PRIOR_FOR_MEANS
        prior, n_curves = (
            np.array([usual.get(name, 0) for name in how.names], float),
            1 + backtests.forecasts.knots.shape[2],
        )
        prior = prior / prior.sum() if how.method == "ga" else np.full(len(prior), 1 / len(prior))
        found = cls(
            prior,
            _ABSOLUTE_TO_DEVIATION * KNOT_PLACES,
            np.full((n_curves, len(KNOT_PLACES)), 1 / n_curves),
            KNOT_PLACES,
        )
        cells, forecasts = backtests.is_scored, backtests.forecasts
        if not cells.any():
            return found
        n_origins = cells.sum() / cells.shape[1]
        evidence = n_origins / (n_origins + ORIGINS_FOR_HALF_TRUST)
        trust, y = TRUST * evidence if how.method == "ga" else 1.0, backtests.truth[cells]
        # A series that had hardly moved before must not decide for all.
        units = np.broadcast_to(forecasts.naive_errors[:, None], cells.shape)[cells]
        units = np.maximum(units, np.abs(y - np.median(forecasts.points[cells], axis=1)) / 20)

        def weigh(outputs: np.ndarray, metric: str, start: np.ndarray) -> np.ndarray:
            some = sample_rows(len(y), _MOST_CELLS)
            misses = ((outputs - y[:, None]) / units[:, None])[some].T
            options: dict[str, Any] = {"metric": metric, "max_evals": _MAX_EVALS, "random_state": how.seed}
            best = fit_weights(misses, np.zeros(len(some)), method=how.method, **options)
            return np.asarray(trust * best + (1 - trust) * start)

        found = replace(
            found, weights=weigh(forecasts.points[cells], "mae" if how.metric == "mase" else "rmse", prior)
        )
        scaled = (y - found.points(forecasts)[cells]) / forecasts.spread[cells]
        found = replace(
            found, errors=evidence * np.quantile(scaled, KNOT_LEVELS) + (1 - evidence) * found.errors
        )
        members, start = found.knots_by_member(forecasts)[cells], found.knot_weights[:, 0]
        low, high = (
            weigh(members[..., KNOT_LEVELS.index(level)], f"pinball:{level}", start) for level in (0.1, 0.9)
        )
        found = replace(
            found, knot_weights=np.where(np.arange(len(KNOT_PLACES)) < MIDDLE, low[:, None], high[:, None])
        )
        places = np.quantile(curves.places_of(found.curves_of(forecasts)[cells.ravel()], y), KNOT_LEVELS)
        # A shift of the backtests is mostly their period's, so only the width is calibrated.
        widths = (places - places[::-1]) / 2
        return replace(found, places=KNOT_PLACES + CALIBRATION_TRUST * evidence * (widths - KNOT_PLACES))

    def points(self, forecasts: Forecasts) -> np.ndarray:
        return np.asarray(np.maximum(forecasts.points @ self.weights, forecasts.floors[:, None]))

    def quantiles(self, forecasts: Forecasts, levels: np.ndarray) -> np.ndarray:
        """(origins, horizon, levels)."""
        scores = ndtri(levels)
        places = (
            np.interp(scores, KNOT_PLACES, self.places)
            + scores
            - scores.clip(KNOT_PLACES[0], KNOT_PLACES[-1])
        )
        found = curves.values_at(self.curves_of(forecasts), places).reshape(
            *forecasts.spread.shape, len(levels)
        )
        return np.asarray(np.maximum(found, forecasts.floors[:, None, None]))

    def knots_by_member(self, forecasts: Forecasts) -> np.ndarray:
        """(origins, horizon, members, knots)."""
        centre, own = (
            self.points(forecasts)[..., None, None],
            forecasts.points[..., -forecasts.knots.shape[2] :, None],
        )
        errors = self.errors - self.errors[MIDDLE]
        return np.concatenate(
            [centre + forecasts.spread[..., None, None] * errors, centre + forecasts.knots - own], axis=2
        )

    def curves_of(self, forecasts: Forecasts) -> np.ndarray:
        knots = (
            (self.knots_by_member(forecasts) * self.knot_weights).sum(axis=2).reshape(-1, len(KNOT_PLACES))
        )
        return np.asarray(curves.curves(knots, forecasts.spread.reshape(-1, 1)))
