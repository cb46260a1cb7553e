"""The head of a regressor with quantiles: weighed by the pinball loss, and calibrated out of fold.

The calibration is distributional conformal prediction (Chernozhukov, Wüthrich and Zhu, 2021): a level's place
on the curves is that quantile of the places where the held-out rows' curves meet their targets.
"""

from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any, Self

import numpy as np
from scipy.special import ndtri

from ensemble_ga.ensemble.fitted import Mixture
from ensemble_ga.ensemble.intervals import ConformityScores
from ensemble_ga.ensemble.numbers import NumberHead
from ensemble_ga.ensemble.weighing_data import WeighingData
from ensemble_ga.features.rows import EncodedRows
from ensemble_ga.members.protocol import Member, TrainedMember
from ensemble_ga.quantiles import curves
from ensemble_ga.quantiles.curves import KNOT_LEVELS, MIDDLE
from ensemble_ga.task.task import Task
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.privacy import pooled
from ensemble_ga.utils.sampling import sample_rows
from ensemble_ga.utils.workers import WorkerPool
from ensemble_ga.weighting import fitting
from ensemble_ga.weighting.regression_metrics import resolve_regression_metric

_WEIGHED_LEVELS = (0.1, 0.5, 0.9)  # every knot takes the weights of the nearest
_MAX_ROWS, _MAX_EVALS = 5_000, 4_000  # for each of those
_PLACE_STEPS = 256  # to which places are rounded, so that none is a row's own


@dataclass(frozen=True)
class QuantileHead(NumberHead, stored_as="quantiles"):
    """Its members are the residuals' quantiles times a row's difficulty, around the prediction; and each
    network's knots, both as they are and moved to have the prediction as their mean.
    """

    levels: np.ndarray = field(default_factory=lambda: np.empty(0))
    networks: list[Member] = field(default_factory=list)
    residuals: np.ndarray = field(default_factory=lambda: np.empty(0))  # (knots,), over the difficulty
    weights: np.ndarray = field(default_factory=lambda: np.empty(0))  # (members, knots)
    slope: float = 0.0
    places: np.ndarray = field(default_factory=lambda: np.empty(0))  # of the levels
    centre: float = 0.0  # the place of the median
    distances: ConformityScores | None = None  # of the held-out rows' places from it

    @classmethod
    def around(
        cls,
        head: NumberHead,
        levels: np.ndarray,
        networks: list[TrainedMember],
        task: Task,
        data: WeighingData,
    ) -> tuple[Self, WeighingData]:
        """Still to be weighed. Also `data` with the networks' outputs."""
        plain = {known.name: getattr(head, known.name) for known in fields(head)}
        outputs = np.reshape([found.outputs for found in networks], (-1, len(data.y), len(KNOT_LEVELS)))
        data = replace(data, quantile_outputs=task.in_true_units(outputs))
        return cls(**plain, levels=levels, networks=[found.member for found in networks]), data

    def weighed(
        self, mixture: Mixture, data: WeighingData, options: fitting.WeightingOptions, pool: WorkerPool
    ) -> Self:
        assert data.difficulty is not None and data.quantile_outputs is not None
        predicted, rows = data.held_out_predictions(mixture.weights)
        predicted, difficulty = self.transform.bounded(predicted[rows]), data.difficulty[rows]
        y, row_weights = data.y[rows], data.row_weights[rows]
        if not rows.any():  # every bootstrap sample had every row
            predicted, y, row_weights, difficulty = np.zeros(1), np.zeros(1), np.ones(1), np.ones(1)
        scaled = (y - predicted) / difficulty
        residuals = _quantiles(pooled(scaled), KNOT_LEVELS, row_weights[scaled.argsort()])
        outputs = _member_knots(
            predicted, difficulty[:, None] * residuals, list(data.quantile_outputs[:, rows])
        )
        weights = _pinball_weights(outputs, y, row_weights, options, data.seed, pool)
        knots = (outputs * weights[:, None]).sum(axis=0)
        slope = curves.usual_slope(knots) or float(np.abs(scaled).mean())
        places = curves.places_of(curves.curves(knots, slope), y)
        found = np.round(_quantiles(places, [0.5, *self.levels], row_weights) * _PLACE_STEPS) / _PLACE_STEPS
        distances = np.abs(places - found[0]) * data.optimism(weights[:, MIDDLE])
        return replace(
            self,
            residuals=residuals,
            weights=weights,
            slope=slope,
            places=found[1:],
            centre=float(found[0]),
            distances=ConformityScores.of(
                distances, row_weights, None if data.groups is None else data.groups[rows]
            ),
        )

    def attributes(self) -> dict[str, Any]:
        return super().attributes() | {"quantiles_": self.levels, "quantile_weights_": self.weights}

    def output_columns(self, coverage: float | None) -> dict[str, int | slice]:
        columns = super().output_columns(coverage)
        return columns | {"quantiles": slice(len(columns), len(columns) + len(self.levels))}

    def outputs(self, rows: Any, predicted: Array, coverage: float | None) -> Array:
        return self._for_encoded(partial(self._outputs, coverage=coverage), rows, predicted)

    def _outputs(self, rows: EncodedRows | None, predicted: Array, coverage: float | None) -> Array:
        places, scores = np.r_[self.centre, self.places], np.r_[0, ndtri(self.levels)]
        if coverage is not None:
            assert self.distances
            self.scores.quantile(coverage)  # it refuses one that the rows cannot support
            sides = np.array([-1, 1])
            places = np.r_[places, self.centre + sides * self.distances.quantile(coverage)]
            scores = np.r_[scores, sides * ndtri((1 + coverage) / 2)]
        networks = [self._numbers([network], rows)[0] for network in self.networks]
        offsets = self._difficulty_of(rows, predicted)[:, None] * self.residuals
        members = _member_knots(predicted, offsets, networks)
        knots = (members * self.weights[:, None]).sum(axis=0)
        values = curves.values_at(curves.curves(knots, self.slope), places)
        median, point, count = values[:, :1], predicted[:, None], len(self.levels)
        values = self.transform.possible(median + self._widened(values - median, scores, rows, predicted))
        bounds = []
        if coverage is not None:  # the mean of a very skewed row may lie outside
            low, high = values[:, count + 1 : count + 2], values[:, count + 2 :]
            bounds = [np.minimum(low, point), np.maximum(high, point)]
        return np.concatenate([point, *bounds, values[:, 1 : count + 1]], axis=1)


def _member_knots(predicted: Array, offsets: Array, networks: list[Array]) -> Array:
    """(members, rows, knots)."""
    point = predicted[:, None]
    moved = [knots + (point - curves.mean_of(knots)) for knots in networks]
    return np.stack([point + offsets, *networks, *moved])


def _quantiles(values: np.ndarray, levels: Any, row_weights: np.ndarray) -> np.ndarray:
    """Weibull's, below which a new row falls as often as the level says, on average."""
    order = values.argsort(kind="stable")
    weights = row_weights[order] / row_weights.mean()
    return np.interp(levels, (weights.cumsum() + (1 - weights) / 2) / (len(values) + 1), values[order])


def _pinball_weights(
    outputs: np.ndarray,
    y: np.ndarray,
    row_weights: np.ndarray,
    options: fitting.WeightingOptions,
    seed: int,
    pool: WorkerPool,
) -> np.ndarray:
    """(members, knots), by the estimator's own method."""
    if len(outputs) == 1:
        return np.ones((1, len(KNOT_LEVELS)))
    some, ga_options = sample_rows(len(y), _MAX_ROWS), options.ga_options
    ga_options = ga_options if "population_size" in ga_options else {"max_evals": _MAX_EVALS} | ga_options
    options = replace(options, signed=False, max_members=None, ga_options=ga_options)

    def weigh(level: float) -> np.ndarray:
        own = replace(options, metric=resolve_regression_metric(f"pinball:{level}"))
        knot, rng = outputs[:, some, KNOT_LEVELS.index(level), None], np.random.default_rng(seed)
        return fitting.weigh(knot, y[some], row_weights[some], own, rng, lambda _: pool.timed_out)[0]

    nearest = np.abs(np.subtract.outer(KNOT_LEVELS, _WEIGHED_LEVELS)).argmin(axis=1)
    return np.array(pool.map(weigh, _WEIGHED_LEVELS)).T[:, nearest]
