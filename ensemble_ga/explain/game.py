"""The cooperative game: a set of a row's columns is worth the output with the rest from a background row."""

from dataclasses import dataclass
from functools import cached_property
from math import comb
from typing import Any

import numpy as np

from ensemble_ga.ensemble.fitted import FittedEnsemble
from ensemble_ga.explain.mixing import Mixer

_SMALLEST_PROBABILITY = 1e-12
_FEWEST_ROWS = 64  # networks round a few rows otherwise than many, and values must not depend on the batch
_CELLS_AT_ONCE = 1 << 23


@dataclass(frozen=True)
class Game:
    """Rows are positions among those that the mixer holds. Results have the outputs last."""

    ensemble: FittedEnsemble
    mixer: Mixer
    labels: np.ndarray | None  # the classes whose log odds are the outputs; None for a number

    @property
    def n_columns(self) -> int:
        return int(self.mixer.keys.shape[1])

    @cached_property
    def outputs(self) -> np.ndarray:
        """Of each row as it is."""
        rows = np.arange(len(self.mixer.keys))
        return self._mixed_outputs(rows, rows, np.ones((len(rows), self.n_columns), dtype=bool))

    def exact_values(self, rows: np.ndarray) -> np.ndarray:
        """(rows, columns, outputs) Shapley values, from every coalition with every background row."""
        n_columns, n_background = self.n_columns, self.mixer.n_background
        coalitions = (np.arange(2**n_columns)[:, None] >> np.arange(n_columns)) % 2 == 1
        by_size = np.array([1 / (n_columns * comb(n_columns - 1, size)) for size in range(n_columns)])
        row, coalition = np.indices((len(rows), len(coalitions))).reshape(2, -1)
        parts = []
        for some in _slices(len(row), n_background * n_columns):
            own, is_own = (
                part.repeat(n_background, axis=0) for part in (rows[row[some]], coalitions[coalition[some]])
            )
            outputs = self._mixed_outputs(own, np.arange(len(own)) % n_background, is_own)
            parts.append(outputs.reshape(-1, n_background, outputs.shape[1]).mean(axis=1))
        worth = np.concatenate(parts).reshape(len(rows), len(coalitions), -1)
        values = []
        for is_in in coalitions.T:
            weights = by_size[coalitions[~is_in].sum(axis=1), None]
            values.append(((worth[:, is_in] - worth[:, ~is_in]) * weights).sum(axis=1))
        return np.stack(values, axis=1)

    def walk(
        self, rows: np.ndarray, donors: np.ndarray, orders: np.ndarray, is_wanted: np.ndarray
    ) -> np.ndarray:
        """(walks, columns, outputs): what each column adds on the way from a donor to a row.

        The columns change one at a time, in the walk's order and then in the reverse. The mean of the two is
        the Shapley value against that donor, unless three or more columns interact. A column that is not
        wanted gets zero, and costs nothing.
        """
        parts = _slices(len(rows), 2 * self.n_columns * (self.n_columns + self.outputs.shape[1]))
        return np.concatenate(
            [self._walk(rows[some], donors[some], orders[some], is_wanted[some]) for some in parts]
        )

    def _walk(
        self, rows: np.ndarray, donors: np.ndarray, orders: np.ndarray, is_wanted: np.ndarray
    ) -> np.ndarray:
        differs, walks = self.mixer.keys[rows] != self.mixer.keys[donors], np.arange(len(rows))
        steps = np.empty(
            differs.shape, dtype=np.int16
        )  # at which each column changes; equal values take none
        steps[walks[:, None], orders] = differs[walks[:, None], orders].cumsum(axis=1)
        last = differs.sum(axis=1)

        wanted, column = np.nonzero(differs & is_wanted)
        after = steps[wanted, column]
        is_needed = np.zeros((len(rows), self.n_columns + 1), dtype=bool)
        is_needed[wanted, after] = is_needed[wanted, after - 1] = True
        is_needed[:, 0] = is_needed[walks, last] = False
        walk, step = np.nonzero(is_needed)
        is_own = steps[walk] <= step[:, None]
        pairs = self._mixed_outputs(np.tile(rows[walk], 2), np.tile(donors[walk], 2), np.r_[is_own, ~is_own])

        held = self.outputs
        lead = np.zeros((*is_needed.shape, held.shape[1]))  # of a coalition over its complement
        lead[:, 0], lead[walks, last] = held[donors] - held[rows], held[rows] - held[donors]
        lead[walk, step] = pairs[: len(walk)] - pairs[len(walk) :]
        gains = np.zeros((*differs.shape, held.shape[1]))
        gains[wanted, column] = (lead[wanted, after] - lead[wanted, after - 1]) / 2
        return gains

    def _mixed_outputs(self, rows: np.ndarray, donors: np.ndarray, is_own: np.ndarray) -> np.ndarray:
        outputs = []
        for start in range(0, len(rows), self.mixer.batch_size):
            some = np.arange(start, min(start + self.mixer.batch_size, len(rows)))
            padded = np.resize(some, max(len(some), _FEWEST_ROWS))
            sources = np.where(is_own[padded], rows[padded, None], donors[padded, None])
            outputs.append(self._predicted(self.mixer.mixed(sources))[: len(some)])
        return np.concatenate([np.empty((0, 1 if self.labels is None else len(self.labels))), *outputs])

    def _predicted(self, batch: Any) -> np.ndarray:
        predicted = np.asarray(self.ensemble.predict_batch(batch), dtype=np.float64)
        if self.labels is None:
            return predicted[:, None]
        chances = predicted[:, self.labels]
        return np.log(chances.clip(min=_SMALLEST_PROBABILITY) / (1 - chances).clip(min=_SMALLEST_PROBABILITY))


def _slices(n_items: int, cells_of_one: int) -> list[slice]:
    size = _CELLS_AT_ONCE // cells_of_one + 1
    return [slice(start, start + size) for start in range(0, n_items, size)]
