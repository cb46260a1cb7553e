"""A column's mean gain over the whole background, from walks to only a few of its rows.

Most of a gain's spread is the background row's own Shapley value, which is the same for every row to explain.
So that is found once, and added back as a control variate. What is left comes of interactions, and is alike
for background rows whose own values are alike. It is averaged by Bayesian quadrature (O'Hagan, 1991) over
rows that kernel herding (Chen, Welling and Smola, 2010) picks to stand for them all.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial.distance import cdist

from ensemble_ga.explain.game import Game

MAX_WALKS = 1_000
N_ROUTES = 8  # with one, all rows would share its luck, and their errors would not average out
_PARTNERS = 4  # to which each background row walks, to find its own values

# The parts of a gain's variance: the level, which is unknown; the donor's own value in the column; its
# likeness to other donors, alone and times that value; what is peculiar to it; and the walk's order.
_LEVEL, _OWN, _LIKENESS, _PECULIAR, _ORDER = 1e5, 0.5, 2.0, 0.7, 0.3
_PRIOR_WALKS, _PRIOR_SHARE = 6, 0.45  # so that a few walks that happen to agree do not pass for certainty


class Estimate(NamedTuple):
    values: np.ndarray
    variances: np.ndarray


@dataclass(frozen=True)
class Survey:
    """The background rows' own values, from walks between them; and the orders of all later walks."""

    values: np.ndarray  # (background, columns, outputs)
    variances: np.ndarray  # (columns, outputs) of the gains that those leave unexplained
    orders: np.ndarray  # (walks, columns)
    starts: np.ndarray  # each route's first donor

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
        return cls(
            values.reshape(n_rows, *shape),
            variances.reshape(shape),
            orders[:MAX_WALKS],
            np.resize(rows, N_ROUTES),
        )


class Quadrature:
    """For one output. A row takes the walks of one of a few routes, as far as it needs."""

    def __init__(self, survey: Survey, output: int) -> None:
        self._own, self._prior = survey.values[:, :, output].T, _PRIOR_SHARE * survey.variances[:, output]
        spreads = self._own.std(axis=1, keepdims=True)
        self.usual_square = float((spreads**2).sum())  # of the length of a row's values
        self._standard = standard = self._own / np.where(spreads > 0, spreads, 1)
        scaled = self._own.T / (np.sqrt(self.usual_square) or 1)
        self._likeness = likeness = _LIKENESS * np.exp(-cdist(scaled, scaled, "sqeuclidean") / 2)
        totals = likeness.sum(axis=1) + standard * (standard @ likeness) + _PECULIAR
        self._with_mean = _LEVEL + totals / len(likeness)  # each donor's covariance with the mean of all

        products = scaled @ scaled.T
        kernel = likeness * (1 + products) + _OWN * products
        self.donors = np.array([np.resize(_herded(kernel, first), MAX_WALKS) for first in survey.starts])
        self.orders = survey.orders

    def estimate(self, route: int, columns: np.ndarray, gains: np.ndarray) -> Estimate:
        """(rows, columns), from those columns' (columns, walks, rows) gains in the route's first walks."""
        n_walks = gains.shape[1]
        donors, with_mean = self.donors[route, :n_walks], self._with_mean[columns]
        own, likeness = self._standard[np.ix_(columns, donors)], self._likeness[np.ix_(donors, donors)]
        covariance = own[:, :, None] * own[:, None] * (_OWN + likeness)
        covariance += _LEVEL + likeness + _PECULIAR * (donors[:, None] == donors) + _ORDER * np.eye(n_walks)

        controlled = gains + self._own[np.ix_(columns, donors)][:, :, None]
        level = controlled.mean(axis=1, keepdims=True)
        sides = np.concatenate([with_mean[:, donors, None], controlled - level], axis=2)
        solved = np.linalg.solve(covariance, sides)
        weighted, squares = (solved[:, :, :1] * sides).sum(axis=1), (solved * sides).sum(axis=1)
        scales = (squares[:, 1:].T + _PRIOR_WALKS * self._prior[columns]) / (n_walks - 1 + _PRIOR_WALKS)
        unexplained = with_mean.mean(axis=1) - squares[:, 0]
        return Estimate((level[:, 0] + weighted[:, 1:]).T, (scales * unexplained).clip(min=0))


def _herded(kernel: np.ndarray, first: int) -> list[int]:
    """All the rows, in a sequence of which every beginning has nearly the mean of the whole."""
    centred = kernel - kernel.mean(axis=0) - kernel.mean(axis=1, keepdims=True)
    sequence, discrepancy = [first], centred.diagonal().copy()
    for _ in range(len(kernel) - 1):
        discrepancy += 2 * centred[sequence[-1]]
        discrepancy[sequence[-1]] = np.inf
        sequence.append(int(discrepancy.argmin()))
    return sequence
