"""Where candidates live: a box of real numbers, or strings of bits."""

from typing import Any

import numpy as np

from ensemble_ga.evolution._base import Array
from ensemble_ga.utils.checks import check_count
from ensemble_ga.utils.errors import InputError

# Beyond this, squared distances between points overflow.
_LARGEST_BOUND = 1e150


def _start_rows(x0: Any, n_genes: int) -> Array:
    try:
        rows = np.array(x0, dtype=float, ndmin=2)
    except (TypeError, ValueError) as error:
        raise InputError(f"x0 must hold numbers: {error}") from error
    if rows.ndim != 2 or rows.shape[1] != n_genes:
        raise InputError(f"x0 must have the shape ({n_genes},) or (points, {n_genes}), got {np.shape(x0)}.")
    return rows


class Box:
    """Real vectors between finite bounds."""

    def __init__(self, bounds: Any) -> None:
        try:
            if hasattr(bounds, "lb"):
                bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
            pairs = np.array(bounds, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"bounds must be a (low, high) pair for each gene: {error}") from error
        if pairs.ndim != 2 or pairs.shape[1] != 2 or not len(pairs):
            raise InputError(f"bounds must be a (low, high) pair for each gene, got the shape {pairs.shape}.")
        self.low, self.high = pairs.T.copy()
        for wrong, rule in (
            (~(np.abs(pairs) <= _LARGEST_BOUND).all(axis=1), f"be finite and within ±{_LARGEST_BOUND:g}"),
            (self.low > self.high, "have low <= high"),
        ):
            if wrong.any():
                gene = int(wrong.argmax())
                raise InputError(f"bounds must {rule}; gene {gene} has {tuple(pairs[gene].tolist())}.")
        self.n_genes = len(pairs)
        # Clipping to two scalars is about three times as fast as clipping to two rows.
        self._limits = tuple(pairs[0]) if (pairs == pairs[0]).all() else (self.low, self.high)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        return self.low + rng.random((count, self.n_genes)) * (self.high - self.low)

    def start_points(self, x0: Any) -> Array:
        rows = _start_rows(x0, self.n_genes)
        outside = ~((rows >= self.low) & (rows <= self.high))
        if outside.any():
            row, gene = np.argwhere(outside)[0]
            raise InputError(
                f"x0 lies outside the bounds: gene {gene} is {rows[row, gene]}, "
                f"not in [{self.low[gene]}, {self.high[gene]}]."
            )
        return rows

    def repair(self, points: Array) -> None:
        """Clip in place. Unlike `np.clip`, this also sends a NaN gene to a bound."""
        np.fmax(points, self._limits[0], out=points)
        np.fmin(points, self._limits[1], out=points)


class Bits:
    """Boolean vectors, perhaps with a fixed count of ones, followed by the crossover's hidden bits."""

    def __init__(self, n_bits: int, n_ones: int | None, hidden: int) -> None:
        if n_ones is not None:
            check_count("n_ones", n_ones, 0)
            if n_ones > n_bits:
                raise InputError(f"n_ones must not exceed n_bits ({n_bits}), got {n_ones}.")
            if hidden:  # the mutation would trade ones with them
                raise InputError("With n_ones, the crossover must have no hidden bits.")
        self.n_genes, self.n_ones = n_bits, n_ones
        self.low, self.high = np.zeros(n_bits + hidden), np.ones(n_bits + hidden)

    def sample(self, count: int, rng: np.random.Generator) -> Array:
        draws = rng.random((count, len(self.low)))
        return draws < 0.5 if self.n_ones is None else draws.argsort(axis=1) < self.n_ones

    def start_points(self, x0: Any) -> Array:
        rows = _start_rows(x0, self.n_genes)
        if not np.isin(rows, (0, 1)).all():
            raise InputError("x0 must hold only zeros and ones.")
        if self.n_ones is not None and (rows.sum(axis=1) != self.n_ones).any():
            raise InputError(f"Every row of x0 must have exactly n_ones = {self.n_ones} ones.")
        return rows.astype(bool)

    def repair(self, points: Array) -> None:
        if self.n_ones is not None and (points.sum(axis=1) != self.n_ones).any():
            raise InputError(f"With n_ones, the operators must keep exactly {self.n_ones} ones in a child.")
