"""Normalised conformal prediction intervals (Papadopoulos and others, 2008), from out-of-fold residuals."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ensemble_ga.members.trees.randomised import Forest, grow_tree
from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.checks import check_number
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.stored import Stored, field_keys
from ensemble_ga.utils.workers import WorkerPool

_TREES = 48
_MIN_ROWS = 100  # to learn difficulty from
_MAX_ROWS = 10_000  # for one tree
_FLOORS = (0.05, 0.2, 0.5, 1.5)  # in mean residuals
_STEPS = 128  # of the grid to which conformity scores are rounded up, in each doubling


@dataclass
class DifficultyEstimator(Stored):
    """A forest that predicts the size of a row's residual, as a multiple of the mean size."""

    forest: Forest | None
    floor: float = 1.0  # added, so that no row is taken for certain

    def predict(self, inputs: Array) -> Array:
        return self.floor + (self.forest.forward(inputs) if self.forest else 0 * inputs.astype(float))[:, 0]

    @classmethod
    def learn(
        cls, inputs: np.ndarray, residuals: np.ndarray, groups: np.ndarray | None, seed: int, pool: WorkerPool
    ) -> tuple[DifficultyEstimator, np.ndarray]:
        """Also each row's out-of-bag difficulty, by the trees that saw neither it nor its group."""
        n_rows = len(residuals)
        if n_rows < _MIN_ROWS or not residuals.any():
            return cls(None), np.ones(n_rows)
        sizes = np.abs(residuals) / np.abs(residuals).max()
        sizes = sizes.clip(max=np.quantile(sizes, 0.99) or 1)
        sizes /= sizes.mean()
        groups = np.arange(n_rows) if groups is None else groups
        share = min(0.5, _MAX_ROWS / n_rows)

        def grow_pair(number: int) -> list[Any]:
            """Two trees on rows that do not overlap, so that each row is out of bag for one of them."""
            if number and pool.timed_out:
                return []
            rng = np.random.default_rng([seed, number])
            draws = rng.random(groups.max() + 1)[groups]
            halves = [np.flatnonzero(is_in) for is_in in (draws < share, draws >= 1 - share)]
            if not all(map(len, halves)):
                return []
            leaf = round(max(8, math.sqrt(share * n_rows) / 4))
            return [
                (rows, grow_tree(inputs[rows], sizes[rows], None, leaf, 0.7, int(rng.integers(2**31))))
                for rows in halves
            ]

        grown = [half for pair in pool.map(grow_pair, range(_TREES // 2)) for half in pair]
        if not grown:
            return cls(None), np.ones(n_rows)
        forest = Forest.from_trees([tree for _, tree in grown])
        is_out_of_bag = np.ones((n_rows, len(grown)), dtype=bool)
        for tree, (rows, _) in enumerate(grown):
            is_out_of_bag[rows, tree] = False
        by_tree = forest.leaf_outputs[forest.values[forest.nodes.leaves(inputs).T], 0]
        expected = (by_tree * is_out_of_bag).sum(axis=1) / is_out_of_bag.sum(axis=1)
        widths = [np.quantile(sizes / (expected + low), 0.9) * (expected + low).mean() for low in _FLOORS]
        floor = _FLOORS[np.argmin(widths)]
        return cls(forest, floor), expected + floor


@dataclass
class ConformityScores(Stored):
    """The residuals over their rows' difficulty, in order, and the coverage that each one gives."""

    values: np.ndarray
    coverages: np.ndarray
    is_grouped: bool = False
    stored_keys = field_keys(grouped="is_grouped")

    @classmethod
    def of(cls, scores: np.ndarray, row_weights: np.ndarray, groups: np.ndarray | None = None) -> Self:
        order, weights = scores.argsort(), row_weights / row_weights.max(initial=1e-300)
        # The new row's group counts as one more, of the weight that a random row's group has on average. With
        # equal groups this is hierarchical conformal prediction (Lee, Barber and Willett, 2023).
        units = weights if groups is None else np.bincount(groups, weights)
        coverages = weights[order].cumsum() / (weights.sum() + units @ units / max(weights.sum(), 1e-300))
        # Rounded up, so that none is a row's own. Of those that are then equal, the last covers most.
        fractions, exponents = np.frexp(scores[order])
        values = np.ldexp(np.ceil(fractions * 2 * _STEPS) / (2 * _STEPS), exponents)
        kept = np.flatnonzero(np.diff(values, append=np.inf))
        return cls(values[kept], coverages[kept], groups is not None)

    @property
    def max_coverage(self) -> float:
        """The highest coverage that the rows support."""
        return math.floor(self.coverages.max(initial=0) * 1e6 + 1e-6) / 1e6

    def quantile(self, coverage: float) -> float:
        check_number("coverage", coverage, 0, 1, strict=True)
        position = np.searchsorted(self.coverages, coverage - 1e-12)
        if position == len(self.values):
            raise InputError(
                f"A coverage of {coverage:g} needs at least {math.ceil(coverage / (1 - coverage) - 1e-9):,} "
                f"held-out training {'groups of like size' if self.is_grouped else 'rows'}; "
                f"those of this model support {self.max_coverage:g} at most."
            )
        return float(self.values[position])
