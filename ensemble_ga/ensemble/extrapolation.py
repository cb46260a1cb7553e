"""Beyond the training range of a number: the straight line that a target follows there, and its doubt."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ensemble_ga.features import derived
from ensemble_ga.features.rows import EncodedRows
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.privacy import pooled
from ensemble_ga.utils.sampling import sample_rows
from ensemble_ga.utils.stored import Stored

_MAX_RANGES = 5.0  # further out, a value is more likely a slip or a code, and counts as the edge
_DOUBT_OF_A_LINE = 0.2  # of what it adds
_SEGMENTS = 3
_MIN_T = 5.0  # standard errors, from which a slope is real
_MAX_ROWS, _MAX_COLUMNS, _MAX_OTHERS = 20_000, 100, 200


@dataclass(frozen=True)
class Extrapolation(Stored):
    """Members see each number within its training range, and the line adds the rest. Slopes are by range."""

    positions: np.ndarray  # among `derived.numbers`
    edges: np.ndarray  # (2, positions)
    slopes: np.ndarray  # (2, positions): the target's change over one range below, and over one above
    steepness: np.ndarray  # the most that it changes over one range, whether in a straight line or not

    @classmethod
    def learn(cls, rows: EncodedRows, y: np.ndarray, unit: float, *, follows: bool) -> Self:
        """From an additive model of `y`, which is in `unit`s, with a line for each third of each range.

        An outer line is followed if the middle one runs the same way, and both are beyond doubt.
        """
        encoder, time, some = rows.encoder, rows.encoder.time, sample_rows(len(rows), _MAX_ROWS)
        has_own_rule = [levels.position for levels in encoder.number_levels]
        has_own_rule += [*derived.date_positions(encoder.schema), *(time.proxies if time else ())]
        measured = np.intersect1d(derived.starts(encoder.schema), encoder.varying)
        positions = np.setdiff1d(measured, has_own_rule).astype(int)
        edges = np.reshape([pooled(rows.numbers[:, position])[[0, -1]] for position in positions], (-1, 2)).T
        rows, y = rows[some], y[some] - y[some].mean()
        with np.errstate(all="ignore"):
            shares = (rows.numbers[:, positions] - edges[0]) / (edges[1] - edges[0])
            shares = np.nan_to_num(shares - np.nanmean(shares.clip(-1, 2), axis=0)).clip(-2, 2)
        n_distinct = np.array([len(np.unique(column)) for column in shares.T])
        usable = np.flatnonzero((edges[0] < edges[1]) & (n_distinct > _SEGMENTS))
        kept = np.sort(usable[_strongest(shares[:, usable], y, min(_MAX_COLUMNS, len(y) // 20))])
        positions, edges = positions[kept], edges[:, kept]

        slopes, errors = _segment_slopes(rows, y, positions, edges)
        slopes = np.where(np.abs(slopes) > _MIN_T * errors, slopes, 0) * unit
        outer, middle = slopes[[0, -1]], slopes[1]
        lines = np.where(follows & (np.sign(outer) == np.sign(middle)), outer, 0) * [[-1], [1]]
        lines *= lines * [[-1], [1]] * _directions(rows, positions) >= 0  # none may break a constraint
        return cls(positions, edges, lines, np.abs(slopes).max(axis=0))

    def within_edges(self, rows: EncodedRows) -> EncodedRows:
        if not (self._distances(rows) > 0).any():
            return rows
        bounds = rows.open_bounds()
        bounds[:, self.positions] = self.edges
        return rows.clipped(bounds)

    def shift(self, rows: EncodedRows) -> Array:
        """What the lines add to each row's prediction. That of a constrained number ends level."""
        distances = self._distances(rows)
        furthest = _MAX_RANGES * np.tile(_directions(rows, self.positions) != 0, 2)
        return (np.where(distances < _MAX_RANGES, distances, furthest) * self.slopes.ravel()).sum(axis=1)

    def doubt(self, rows: EncodedRows) -> Array:
        """A standard deviation: a part of what the lines add, and all that a line not followed would."""
        distances = self._distances(rows)
        is_followed = (distances < _MAX_RANGES) & (self.slopes.ravel() != 0)
        shares = np.where(is_followed, _DOUBT_OF_A_LINE, 1.0)
        return (distances * shares * np.tile(self.steepness, 2)).sum(axis=1)

    def _distances(self, rows: EncodedRows) -> Array:
        """(rows, 2 x positions): the ranges by which each number lies below its edges, and then above."""
        (low, high), values = self.edges, rows.numbers[:, self.positions]
        with np.errstate(over="ignore"):
            beyond = np.concatenate([(low - values) / (high - low), (values - high) / (high - low)], axis=1)
        return np.where(beyond > 0, np.minimum(beyond, 1e9), 0.0)


def _directions(rows: EncodedRows, positions: np.ndarray) -> np.ndarray:
    return np.array([rows.encoder.direction(position) for position in positions])


def _strongest(centred: np.ndarray, y: np.ndarray, most: int) -> np.ndarray:
    """The columns that correlate most with `y`."""
    return (-np.abs(y @ centred) / np.linalg.norm(centred, axis=0).clip(1e-12)).argsort()[:most]


def _segment_slopes(
    rows: EncodedRows, y: np.ndarray, positions: np.ndarray, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """(segments, positions) slopes beside the other inputs, and their robust standard errors."""
    shares = (rows.numbers[:, positions] - edges[0]) / (edges[1] - edges[0])
    starts = np.arange(_SEGMENTS) / _SEGMENTS
    lows, highs = np.r_[-1, starts[1:]], np.r_[starts[1:], 2]
    ramps = np.hstack([shares.clip(low, high) for low, high in zip(lows, highs, strict=True)])
    is_other = np.ones((inputs := rows.training_matrix("clipped")).shape[1], dtype=bool)
    is_other[: len(rows.encoder.varying)] = ~np.isin(rows.encoder.varying, positions)
    others = inputs[:, is_other] - inputs[:, is_other].mean(axis=0)
    others = others[:, _strongest(others, y, min(_MAX_OTHERS, len(y) // 5))]
    is_known = ~np.isnan(ramps)
    means = np.nansum(ramps, axis=0) / is_known.sum(axis=0).clip(1)
    design = np.hstack([np.where(is_known, ramps - means, 0), others])
    penalty = np.r_[np.full(ramps.shape[1], 1e-6), np.full(others.shape[1], 0.1)]
    influence = np.linalg.solve(design.T @ design + np.diag(penalty), design.T)
    coefficients = influence @ y
    leverage = np.einsum("ij,ji->i", design, influence).clip(max=0.999)
    residuals = (y - design @ coefficients) / (1 - leverage)  # as if each row were left out
    errors = np.linalg.norm(influence[: ramps.shape[1]] * residuals, axis=1)
    return coefficients[: ramps.shape[1]].reshape(_SEGMENTS, -1), errors.reshape(_SEGMENTS, -1)
