"""Learning a Gaussian network's structure by hill climbing on the BGe score.

The score is the marginal likelihood under a normal-Wishart prior (Geiger and Heckerman, 1994), on
standardised data with the weakest usual prior: one imaginary row for the mean, genes + 2 degrees of
freedom, and the scale matrix I / 2. Equivalent graphs score the same.
"""

import numpy as np
from scipy.special import gammaln

from ensemble_ga.evolution._base import Array

_PRIOR_SCALE = 0.5
_LEAST_GAIN = 1e-6  # above rounding, so that reversals between equivalent graphs do not cycle


class BGe:
    """Scores of one node's parent sets, for `n_rows` standardised rows with this correlation matrix."""

    def __init__(self, correlation: Array, n_rows: int) -> None:
        self._posterior = n_rows * correlation + _PRIOR_SCALE * np.eye(len(correlation))
        self._diagonal = self._posterior.diagonal()
        n_parents = np.arange(len(correlation) + 1)
        self._power = (n_rows + n_parents + 3) / 2
        self._constant = (
            gammaln(self._power)
            - gammaln((n_parents + 3) / 2)
            + (n_parents + 1.5) * np.log(_PRIOR_SCALE)
            - (np.log(n_rows + 1) + n_rows * np.log(np.pi)) / 2
        )

    def gains(self, node: int, parents: Array) -> Array:
        """For every other node, the change in log score if it joins or leaves `parents` (indices)."""
        rows = self._posterior[parents]
        inverse = np.linalg.inv(rows[:, parents])
        slopes = inverse @ rows
        # With the parents swept out of the matrix, one formula covers joining and leaving.
        pivot = self._diagonal - np.einsum("ij,ij->j", rows, slopes)
        link = self._posterior[node] - rows[:, node] @ slopes
        residual = pivot[node]
        pivot[parents], link[parents], link[node] = -inverse.diagonal(), slopes[:, node], 0
        size = np.full(len(pivot), len(parents) + 1)
        size[parents] -= 2
        after = self._constant[size] - self._power[size] * np.log(residual - link**2 / pivot)
        before = self._constant[len(parents)] - self._power[len(parents)] * np.log(residual)
        gains = after - before - np.log(np.abs(pivot)) / 2
        gains[node] = -np.inf
        return gains


def _paths(arcs: Array) -> Array:
    """Whether a directed path leads from each node to each other."""
    paths = arcs
    while True:
        steps = paths.astype(np.float32)
        longer = paths | (steps @ steps > 0)
        if (longer == paths).all():
            return longer
        paths = longer


def learn_structure(correlation: Array, n_rows: int) -> Array:
    """Return ``arcs[parent, child]``: from no arcs, add, drop or reverse the best one while that gains."""
    size, score = len(correlation), BGe(correlation, n_rows)
    arcs, paths = np.zeros((2, size, size), dtype=bool)
    gains = np.column_stack([score.gains(node, np.empty(0, dtype=np.intp)) for node in range(size)])
    while True:
        toggles = np.where(paths.T, -np.inf, gains)  # an arc against a path would close a cycle
        detour = arcs.astype(np.float32) @ paths.astype(np.float32) > 0
        reversals = np.where(arcs & ~detour, gains + gains.T, -np.inf)
        reverse = reversals.max() > toggles.max()
        moves = reversals if reverse else toggles
        parent, child = divmod(int(moves.argmax()), size)
        if not moves[parent, child] > _LEAST_GAIN:
            return arcs
        arcs[parent, child] ^= True
        if reverse:
            arcs[child, parent] = True
            gains[:, parent] = score.gains(parent, arcs[:, parent].nonzero()[0])
        gains[:, child] = score.gains(child, arcs[:, child].nonzero()[0])
        if arcs[parent, child]:
            sources, sinks = paths[:, parent].copy(), paths[child].copy()
            sources[parent] = sinks[child] = True
            paths[sources] |= sinks
        else:
            paths = _paths(arcs)


def sampling_matrix(correlation: Array, arcs: Array) -> Array:
    """Fit the network by maximum likelihood; standard normal rows times the result are draws from it."""
    size = len(correlation)
    slopes = np.zeros((size, size))
    ridged = correlation + 1e-12 * np.eye(size)  # collinear parents stay solvable
    for child in np.flatnonzero(arcs.any(axis=0)):
        parents = arcs[:, child].nonzero()[0]
        slopes[parents, child] = np.linalg.solve(ridged[parents][:, parents], correlation[parents, child])
    noise = np.sqrt(np.maximum(correlation.diagonal() - (slopes * correlation).sum(axis=0), 0))
    return noise[:, None] * np.linalg.inv(np.eye(size) - slopes)
