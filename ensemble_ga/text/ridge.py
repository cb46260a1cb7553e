"""Many ridge regressions on one large matrix at once, by conjugate gradients on the dual problem.

Each step costs two passes over the matrix, so the time grows only as the rows do.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ensemble_ga.utils.privacy import MIN_ROWS
from ensemble_ga.utils.workers import WorkerPool

_MAX_STEPS = 24
_TOLERANCE = 0.03  # of the residual's length at the start
_PROBLEMS_AT_ONCE = 32


class CentredMatrix:
    """A matrix less the mean of each column, held in sparse or dense chunks of rows."""

    def __init__(self, chunks: Sequence[Any]) -> None:
        self.chunks = chunks
        self._ends = np.cumsum([chunk.shape[0] for chunk in chunks])
        totals = sum(np.asarray(chunk.sum(axis=0), dtype=float) for chunk in chunks)
        self.means = np.asarray(totals / self._ends[-1], dtype=np.float32)

    def times(self, right: np.ndarray, pool: WorkerPool) -> np.ndarray:
        return np.concatenate(pool.map(lambda chunk: chunk @ right, self.chunks)) - self.means @ right

    def transposed_times(self, right: np.ndarray, pool: WorkerPool) -> np.ndarray:
        pairs = list(zip(self.chunks, np.split(right, self._ends[:-1]), strict=True))
        total = -np.outer(self.means, right.sum(axis=0))
        for start in range(0, len(pairs), 8):  # a few at a time, since each product is as large as the total
            for product in pool.map(lambda pair: pair[0].T @ pair[1], pairs[start : start + 8]):
                total += product
        return total

    def t_statistics(self, centred: np.ndarray, pool: WorkerPool) -> np.ndarray:
        """(features, targets): by how many standard errors each feature goes with each centred target."""
        pairs = zip(self.chunks, np.split(centred, self._ends[:-1]), strict=True)
        variances = sum((chunk**2).T @ part**2 for chunk, part in pairs)
        return np.asarray(self.transposed_times(centred, pool) / np.sqrt(variances + 1e-12))

    def is_shared(self) -> np.ndarray:
        """Which features enough of these rows have, for what is learnt of them to be stored."""
        return np.asarray(sum((chunk != 0).sum(axis=0) for chunk in self.chunks) >= MIN_ROWS)


def solve(
    matrix: CentredMatrix, targets: np.ndarray, weights: np.ndarray, penalties: np.ndarray, pool: WorkerPool
) -> np.ndarray:
    """(features, models, targets) coefficients for (rows, targets) targets, each less its weighted mean.

    Each model has its own column of (rows, models) `weights`, and its own penalty.
    """
    n_models, n_targets = weights.shape[1], targets.shape[1]
    means = weights.T @ targets / weights.sum(axis=0).clip(min=1e-30)[:, None]
    parts, penalties = [], penalties.astype(np.float32)
    for start in range(0, n_models * n_targets, _PROBLEMS_AT_ONCE):
        left = n_models * n_targets - start
        model, target = np.divmod(start + np.arange(min(left, _PROBLEMS_AT_ONCE)), n_targets)
        roots = np.sqrt(weights.take(model, axis=1), dtype=np.float32)
        centred = (targets.take(target, axis=1) - means[model, target]).astype(np.float32)
        own_time = pool.limited_to(pool.seconds_left * len(model) / left)
        duals = _conjugate_gradients(matrix, roots, roots * centred, penalties[model], own_time)
        parts.append(matrix.transposed_times(roots * duals, pool))
    return np.hstack(parts).reshape(-1, n_models, n_targets)


def _conjugate_gradients(
    matrix: CentredMatrix, roots: np.ndarray, residual: np.ndarray, penalties: np.ndarray, pool: WorkerPool
) -> np.ndarray:
    """For each column, solves (R X X' R + penalty) v = residual, where R has the roots of the row weights."""
    solution, direction = np.zeros_like(residual), residual.copy()
    squares = at_start = (residual**2).sum(axis=0)
    for _ in range(_MAX_STEPS):
        image = roots * matrix.times(matrix.transposed_times(roots * direction, pool), pool)
        image += penalties * direction
        # A problem that has converged rests, so that no model's steps depend on another's targets.
        is_open = squares > _TOLERANCE**2 * at_start
        step = is_open * squares / (direction * image).sum(axis=0).clip(min=1e-30)
        solution += step * direction
        residual -= step * image
        before, squares = squares, (residual**2).sum(axis=0)
        if (squares <= _TOLERANCE**2 * at_start).all() or pool.timed_out:
            break
        direction = residual + is_open * squares / before.clip(min=1e-30) * direction
    return solution
