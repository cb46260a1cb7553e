"""Permutation importance (Breiman, 2001), within a budget of predictions.

A column's importance is the fall in the skill score, 1 - loss / loss of the baseline, when it is shuffled.
The loss is a mean over rows, so a sample of them gives an estimate and its uncertainty. To save predictions:

- a row that the shuffle leaves unchanged is not predicted again;
- a screening pass, which reads no targets, measures the prediction's sensitivity to each column, and the
  rows are allocated in proportion to it (Neyman allocation);
- on a wide table, screening starts with whole blocks of columns, and keeps the most sensitive.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ensemble_ga.assessment.holdout import Holdout
from ensemble_ga.assessment.skill import SkillScore
from ensemble_ga.assessment.swapping import ColumnSwapper, Swap

_MOST_SHUFFLES = 10
_SCREENING_SHARE = 0.2, 0.6  # of the budget, at least and at most; the wider the table, the more
_ROWS_TO_SCREEN = 24  # for a block of columns
_ROWS_TO_MEASURE = 120  # at least, on average, for a column
_FEWEST_COLUMNS = 10  # to measure, whatever the budget
_SHARE_KEPT = 1 / 3  # of the columns, in each round of screening
_EVEN_SHARE = 1 / 3  # of the rows to measure on, since screening can be wrong


@dataclass(frozen=True)
class Importance:
    """The skill lost by shuffling a column, and its 95% interval, which is NaN if it is `withheld`."""

    column: str
    mean: float
    low: float
    high: float
    withheld: str | None = None  # the reason

    @property
    def is_visible(self) -> bool:
        """Whether it shows as more than 0.0 out of 100."""
        return self.mean >= 0.0005


def column_importance(
    swapper: ColumnSwapper, holdout: Holdout, skill: SkillScore, budget: int, rng: np.random.Generator
) -> dict[int, Importance]:
    """By position, the most important first. Columns that screening dropped are absent."""
    if math.isnan(skill.value):
        return {}
    shuffler, columns = _Shuffler(swapper, holdout, rng), np.arange(len(swapper.names))
    shares = np.full(len(columns), 1 / len(columns))
    if len(columns) * shuffler.n_pairs > budget:
        to_screen = int(np.clip(_ROWS_TO_SCREEN * len(columns), *np.multiply(_SCREENING_SHARE, budget)))
        budget -= to_screen
        n_kept = max(budget // _ROWS_TO_MEASURE, _FEWEST_COLUMNS)
        columns, sensitivity = _screen(shuffler, columns, n_kept, to_screen)
        shares = sensitivity / (sensitivity.sum() or 1) * (1 - _EVEN_SHARE) + _EVEN_SHARE / len(columns)

    found = {}
    shuffles = shuffler.shuffle(columns[:, None], np.ceil(shares * budget).astype(int))
    for column, (pairs, outputs, n_pairs) in zip(columns.tolist(), shuffles, strict=True):
        rows, donors, increases = shuffler.rows[:n_pairs], shuffler.donors[:n_pairs], np.zeros(n_pairs)
        changed = rows[pairs]
        increases[pairs] = skill.losses(outputs, changed) - skill.losses(holdout.outputs[changed], changed)
        interval = skill.interval_of_fall(increases, rows, donors)
        found[column] = Importance(swapper.names[column], float(increases.mean()), *interval)
    return dict(sorted(found.items(), key=lambda item: (-item[1].mean, item[0])))


class _Shuffler:
    """A fixed random sequence of (row, donor) pairs. Each column is shuffled by a prefix of it."""

    def __init__(self, swapper: ColumnSwapper, holdout: Holdout, rng: np.random.Generator) -> None:
        self._swapper, self._holdout, size = swapper, holdout, len(swapper.sample)
        self._pairs = np.reshape([rng.permutation(size) for _ in range(2 * _MOST_SHUFFLES)], (2, -1))
        self.rows, self.donors = swapper.sample[self._pairs]  # among all the test rows
        self.n_pairs = len(self.rows)

    def shuffle(
        self, blocks: Sequence[np.ndarray] | np.ndarray, counts: Sequence[int] | np.ndarray
    ) -> list[tuple[np.ndarray, np.ndarray, int]]:
        """For each block of columns: `count` pairs that change it, their outputs, and the pairs tried."""
        changing = [self._changing(block, count) for block, count in zip(blocks, counts, strict=True)]
        swaps = [
            Swap(block, *self._pairs[:, pairs]) for block, (pairs, _) in zip(blocks, changing, strict=True)
        ]
        width = self._holdout.outputs.shape[1]
        outputs = (part.reshape(len(part), width) for part in self._swapper.outputs(swaps))
        return [(pairs, part, n_pairs) for (pairs, n_pairs), part in zip(changing, outputs, strict=True)]

    def sensitivity(self, blocks: list[np.ndarray], budget: int) -> np.ndarray:
        """The root mean square by which shuffling each block moves the outputs, up to a common factor."""
        size = np.abs(self._holdout.outputs).max() or 1.0
        counts = [max(budget // len(blocks), _ROWS_TO_SCREEN // 3)] * len(blocks)
        norms = [
            np.linalg.norm((outputs - self._holdout.outputs[self.rows[pairs]]) / size) / math.sqrt(n_pairs)
            for pairs, outputs, n_pairs in self.shuffle(blocks, counts)
        ]
        return np.array(norms)

    def _changing(self, block: np.ndarray, count: int) -> tuple[np.ndarray, int]:
        (rows, donors), codes = self._pairs[:, : 200 * count], self._swapper.codes[block]
        pairs = np.flatnonzero((codes[:, rows] != codes[:, donors]).any(axis=0))
        return pairs[:count], int(pairs[count]) if len(pairs) > count else len(rows)


def _screen(shuffler: _Shuffler, columns: np.ndarray, most: int, budget: int) -> tuple[np.ndarray, ...]:
    """The `most` columns to which the prediction is most sensitive, and the sensitivity to each."""
    narrowings = max(math.ceil(math.log(most / len(columns), _SHARE_KEPT)) - 1, 0)
    budget //= narrowings + 1
    for _ in range(narrowings):
        blocks = np.array_split(columns, min(len(columns), max(budget // _ROWS_TO_SCREEN, most)))
        order = np.argsort(-shuffler.sensitivity(blocks, budget), kind="stable")
        kept = np.concatenate([blocks[index] for index in order[: math.ceil(_SHARE_KEPT * len(blocks))]])
        columns = np.sort(kept)
    sensitivity = shuffler.sensitivity(list(columns[:, None]), budget)
    best = np.argsort(-sensitivity, kind="stable")[:most]
    return columns[best], sensitivity[best]
