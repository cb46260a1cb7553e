"""Conformal prediction intervals, from the errors out of fold, each measured against its row's difficulty."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ensemble_ga.trees.randomised import Forest, grow_tree
from ensemble_ga.utils.checks import check_number
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.workers import WorkerPool

_TREES = 48
_FEWEST_ROWS = 100  # to learn difficulty from
_MOST_ROWS = 10_000  # for one tree
_FLOORS = (0.05, 0.2, 0.5, 1.5)  # in mean errors


@dataclass
class DifficultyEstimator:
    """The size of error to expect of a row, in mean errors, from its inputs and its prediction."""

    forest: Forest | None
    floor: float = 1.0  # added, so that no row is taken for certain

    def of(self, inputs: np.ndarray) -> np.ndarray:
        return self.floor + (self.forest.forward(inputs)[:, 0] if self.forest else np.zeros(len(inputs)))

    @classmethod
    def learn(
        cls, inputs: np.ndarray, errors: np.ndarray, groups: np.ndarray | None, seed: int, pool: WorkerPool
    ) -> tuple[DifficultyEstimator, np.ndarray]:
        """Also each row's difficulty by the trees that saw neither it nor its group."""
        n_rows = len(errors)
        if n_rows < _FEWEST_ROWS or not errors.any():
            return cls(None), np.ones(n_rows)
        sizes = np.abs(errors) / np.abs(errors).max()
        sizes = sizes.clip(max=np.quantile(sizes, 0.99) or 1)
        sizes /= sizes.mean()
        groups = np.arange(n_rows) if groups is None else groups
        share = min(0.5, _MOST_ROWS / n_rows)

        def grow_pair(number: int) -> list[Any]:
            """Two trees on rows that do not overlap, so that one of them is always a stranger to a row."""
            if number and pool.timed_out:
                return []
            rng = np.random.default_rng([seed, number])
            draws = rng.random(groups.max() + 1)[groups]
            halves = [np.flatnonzero(each) for each in (draws < share, draws >= 1 - share)]
            if not all(map(len, halves)):
                return []
            leaf = round(max(8, math.sqrt(share * n_rows) / 4))
            return [
                (rows, grow_tree(inputs[rows], sizes[rows], None, leaf, 0.7, int(rng.integers(2**31))))
                for rows in halves
            ]

        grown = [each for pair in pool.map(grow_pair, range(_TREES // 2)) for each in pair]
        if not grown:
            return cls(None), np.ones(n_rows)
        forest = Forest.from_trees([tree for _, tree in grown])
        is_out_of_bag = np.ones((n_rows, len(grown)), dtype=bool)
        for tree, (rows, _) in enumerate(grown):
            is_out_of_bag[rows, tree] = False
        by_tree = forest.leaf_outputs[forest.values[forest.nodes.leaves(inputs).T], 0]
        expected = (by_tree * is_out_of_bag).sum(axis=1) / is_out_of_bag.sum(axis=1)
        floor = min(
            _FLOORS, key=lambda each: np.quantile(sizes / (expected + each), 0.9) * (expected + each).mean()
        )
        return cls(forest, floor), expected + floor

    def to_dict(self) -> dict[str, Any]:
        return {"forest": self.forest and self.forest.to_dict(), "floor": self.floor}

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> DifficultyEstimator:
        return cls(stored["forest"] and Forest.from_dict(stored["forest"]), stored["floor"])


@dataclass
class ConformityScores:
    """The errors over their rows' difficulty, in order, and the coverage that reaching each one gives."""

    values: np.ndarray
    coverages: np.ndarray

    @classmethod
    def of(cls, errors: np.ndarray, difficulty: np.ndarray, row_weights: np.ndarray) -> ConformityScores:
        scores = np.abs(errors) / difficulty
        order, weights = scores.argsort(), row_weights / row_weights.max(initial=1e-300)
        # The new row counts as one more, of the weight that a row drawn by weight has on average.
        coverages = weights[order].cumsum() / (weights.sum() + weights @ weights / max(weights.sum(), 1e-300))
        # The highest are all kept, and enough others that a coverage is overshot by under 0.1%.
        kept = np.unique(
            np.r_[np.searchsorted(coverages, np.arange(1, 2000) / 2000), np.arange(len(order))[-1000:]]
        )
        kept = kept[kept < len(order)]
        return cls(scores[order][kept], coverages[kept])

    @property
    def max_coverage(self) -> float:
        """The highest coverage that the rows support."""
        return math.floor(self.coverages.max(initial=0) * 1e6 + 1e-6) / 1e6

    def at(self, coverage: float) -> float:
        check_number("coverage", coverage, 0, 1, strict=True)
        position = np.searchsorted(self.coverages, coverage - 1e-12)
        if position == len(self.values):
            raise InputError(
                f"A coverage of {coverage:g} needs at least {math.ceil(coverage / (1 - coverage) - 1e-9):,} "
                f"held-out training rows; those of this model support {self.max_coverage:g} at most."
            )
        return float(self.values[position])
