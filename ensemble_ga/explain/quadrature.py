"""A column's mean gain over the whole background, from walks to only a few of its rows.

Most of a gain's spread is the background row's own Shapley value, which is the same for every row to explain.
So that is found once, and added back as a control variate. What is left comes of interactions, and is alike
for background rows whose own values are alike. It is averaged by Bayesian quadrature (O'Hagan, 1991) over
rows that kernel herding (Chen, Welling and Smola, 2010) picks to stand for them all.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial.distance import cdist

from ensemble_ga.explain.game import Game

MAX_WALKS = 1_000
_PARTNERS = 4  # to which each background row walks, to find its own values

# The parts of a gain's variance: the level, which is unknown; the donor's own value in the column; its
# likeness to other donors, alone and times that value; what is peculiar to it; and the walk's order.
_LEVEL, _OWN, _LIKENESS, _PECULIAR, _ORDER = 1e5, 0.5, 2.0, 0.7, 0.3
_PRIOR_WALKS, _PRIOR_SHARE = 2, 0.3  # so that a few walks that happen to agree do not pass for certainty


class Estimate(NamedTuple):
    values: np.ndarray
    variances: np.ndarray


@dataclass(frozen=True)
class Survey:
    """The background rows' own values, from walks between them; and the orders of all later walks."""

    values: np.ndarray  # (background, columns, outputs)
    variances: np.ndarray  # (columns, outputs) of the gains that those leave unexplained
    orders: np.ndarray  # (walks, columns)
    first: int  # the first donor

    @classmethod
    def of(cls, game: Game, rng: np.random.Generator) -> Self:
        n_rows, n_columns = game.mixer.n_background, game.n_columns
        rings = np.array([rng.permutation(n_rows) for _ in range(_PARTNERS)])
        rows, donors = rings.ravel(), np.roll(rings, 1, axis=1).ravel()
        orders = rng.random((len(rows) + MAX_WALKS, n_columns)).argsort(axis=1)
        gains = game.walk(rows, donors, orders[MAX_WALKS:], np.ones((len(rows), n_columns), dtype=bool))
        # A gain is nearly the row's own value less the donor's. Each row has walks of equal number.
        design, flat = np.eye(n_rows)[rows] - np.eye(n_rows)[donors], gains.reshape(len(rows), -1)
        values = np.linalg.solve(design.T @ design + 1, design.T @ flat)
        variances = ((flat - design @ values) ** 2).sum(axis=0) / (len(rows) - n_rows + 1)
        shape = gains.shape[1:]
        return cls(values.reshape(n_rows, *shape), variances.reshape(shape), orders[:MAX_WALKS], int(rows[0]))


class Quadrature:
    """For one output. Every row takes the same walks in the same sequence, as far as it needs."""

    def __init__(self, survey: Survey, output: int) -> None:
        self._own, self._prior = survey.values[:, :, output], _PRIOR_SHARE * survey.variances[:, output]
        spreads = self._own.std(axis=0)
        self.usual_square = float(spreads @ spreads)  # of the length of a row's values
        self._standard = self._own / np.where(spreads > 0, spreads, 1)
        scaled = self._own / (np.sqrt(self.usual_square) or 1)
        self._likeness = _LIKENESS * np.exp(-cdist(scaled, scaled, "sqeuclidean") / 2)
        products = scaled @ scaled.T
        herded = _herded(self._likeness * (1 + products) + _OWN * products, survey.first)
        self.donors, self.orders = np.resize(herded, MAX_WALKS), survey.orders

    def estimate(self, column: int, gains: np.ndarray) -> Estimate:
        """From the (walks, rows) gains of a column in the first walks."""
        donors, own, likeness = self.donors[: len(gains)], self._standard[:, column], self._likeness
        products, among = np.outer(own[donors], own[donors]), likeness[np.ix_(donors, donors)]
        covariance = _LEVEL + _OWN * products + among * (1 + products)
        covariance += _PECULIAR * (donors[:, None] == donors) + _ORDER * np.eye(len(donors))
        with_mean = _LEVEL + (likeness.sum(axis=1) + own * (likeness @ own) + _PECULIAR) / len(own)

        controlled = gains + self._own[donors, column, None]
        level = controlled.mean(axis=0)
        sides = np.c_[with_mean[donors], controlled - level]
        whitened = solve_triangular(cholesky(covariance, lower=True), sides, lower=True)
        weights, residuals = whitened[:, 0], whitened[:, 1:]
        squares = (residuals**2).sum(axis=0) + _PRIOR_WALKS * self._prior[column]
        scale = squares / (len(donors) - 1 + _PRIOR_WALKS)
        return Estimate(level + weights @ residuals, scale * max(with_mean.mean() - weights @ weights, 0))


def _herded(kernel: np.ndarray, first: int) -> list[int]:
    """All the rows, in a sequence of which every beginning has nearly the mean of the whole."""
    centred = kernel - kernel.mean(axis=0) - kernel.mean(axis=1, keepdims=True)
    sequence, discrepancy = [first], centred.diagonal().copy()
    for _ in range(len(kernel) - 1):
        discrepancy += 2 * centred[sequence[-1]]
        discrepancy[sequence[-1]] = np.inf
        sequence.append(int(discrepancy.argmin()))
    return sequence
