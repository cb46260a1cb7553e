"""Permutation importance within a budget: the skill that a model loses when a column is shuffled.

Skill is one less the ratio of the model's loss to the trivial guess's, as R² is. The loss is a mean over
rows, so a sample of them gives both an estimate and its uncertainty. Three things save predictions:

- a row that the shuffle leaves as it was needs none;
- a first look, which reads no targets, finds how far each column moves the prediction, and those that move
  it most get the most rows;
- on a wide table, that look starts with whole blocks of columns, and keeps those that move it most.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import stats

from ensemble_ga.assessment.baseline import trivial_guess
from ensemble_ga.assessment.estimates import FEWEST_GROUPS
from ensemble_ga.assessment.holdout import Trial, row_weights
from ensemble_ga.assessment.swapping import Probe, Swap
from ensemble_ga.weighting.metrics import METRICS, Metric
from ensemble_ga.weighting.regression_metrics import mape_weights

_MOST_SHUFFLES = 10
_LEAST_LOOK, _MOST_LOOK = 0.2, 0.6  # as shares of the budget; the wider the table, the more
_ROWS_TO_LOOK = 24  # for a block of columns
_ROWS_TO_MEASURE = 120  # at least, on average, for a column
_FEWEST_COLUMNS = 10  # to measure, whatever the budget
_SHARE_KEPT = 1 / 3  # of the columns, in each round of looking
_SHARE_DEALT_EVENLY = 1 / 3  # of the rows to measure on, since the look can be wrong


@dataclass(frozen=True)
class Importance:
    """The skill lost by shuffling a column, and its 95% interval, which is NaN with too few rows."""

    column: str
    mean: float
    low: float
    high: float

    @property
    def is_visible(self) -> bool:
        """Whether it shows as more than 0.0 out of 100."""
        return self.mean >= 0.0005


class Skill:
    """The loss of each test row, in units of the trivial guess's mean loss.

    It is the Brier score for classes, since counting hits would need many times the rows.
    """

    def __init__(self, trial: Trial, metric: Metric, class_weights: np.ndarray | None) -> None:
        self._trial, self._metric = trial, metric if trial.classes is None else METRICS["brier"]
        self._size = np.abs(trial.truth).max() or 1.0  # divided out, so that squares cannot overflow
        self._weights = row_weights(trial.truth, class_weights)
        if metric.name == "mape":
            self._weights = mape_weights(trial.truth, self._weights)
        guess, rows = trivial_guess(trial, self._metric, class_weights).output, trial.rows
        self._weights = self._weights / (self.losses(np.tile(guess, (len(rows), 1)), rows).mean() or np.nan)
        self.value = float(1 - self.losses(trial.outputs, rows).mean())  # NaN if the guess is never wrong

    def losses(self, outputs: np.ndarray, rows: np.ndarray) -> np.ndarray:
        truth, quantile = self._trial.truth[rows], self._metric.quantile
        if self._trial.classes is not None:
            outputs = self._trial.padded(outputs)
            losses = ((outputs - (truth[:, None] == np.arange(outputs.shape[1]))) ** 2).sum(axis=1)
        elif self._metric.name == "rmsle":
            losses = (np.log1p(outputs[:, 0].clip(min=0)) - np.log1p(truth)) ** 2
        else:
            misses = (truth - outputs[:, 0]) / self._size
            losses = misses**2 if quantile is None else quantile * misses - misses.clip(max=0)
        return np.asarray(losses * self._weights[rows])


def column_importance(
    probe: Probe, trial: Trial, skill: Skill, budget: int, rng: np.random.Generator
) -> dict[int, Importance]:
    """By position, the most important first. Columns that a wide table's first look dropped are absent."""
    if math.isnan(skill.value):
        return {}
    shuffler, columns = _Shuffler(probe, trial, rng), np.arange(len(probe.names))
    shares = np.full(len(columns), 1 / len(columns))
    if len(columns) * shuffler.n_pairs > budget:
        to_look = int(np.clip(_ROWS_TO_LOOK * len(columns), _LEAST_LOOK * budget, _MOST_LOOK * budget))
        budget -= to_look
        columns, moves = _look(shuffler, columns, max(budget // _ROWS_TO_MEASURE, _FEWEST_COLUMNS), to_look)
        # In proportion to the spread, which makes the sum of the variances least.
        shares = moves / (moves.sum() or 1) * (1 - _SHARE_DEALT_EVENLY) + _SHARE_DEALT_EVENLY / len(columns)

    found = {}
    shuffles = shuffler.shuffle(columns[:, None], np.ceil(shares * budget).astype(int))
    for column, (pairs, outputs, n_pairs) in zip(columns.tolist(), shuffles, strict=True):
        rows, donors, rises = shuffler.rows[:n_pairs], shuffler.donors[:n_pairs], np.zeros(n_pairs)
        changed = rows[pairs]
        rises[pairs] = skill.losses(outputs, changed) - skill.losses(trial.outputs[changed], changed)
        mean, reach = float(rises.mean()), _reach(rises, trial.groups[rows], trial.groups[donors])
        found[column] = Importance(probe.names[column], mean, mean - reach, mean + reach)
    return dict(sorted(found.items(), key=lambda item: (-item[1].mean, item[0])))


class _Shuffler:
    """One long run of test rows, each paired with a donor. Every column is shuffled by its first pairs."""

    def __init__(self, probe: Probe, trial: Trial, rng: np.random.Generator) -> None:
        self._probe, self._trial, size = probe, trial, len(probe.sample)
        self._pairs = np.array(
            [np.concatenate([rng.permutation(size) for _ in range(_MOST_SHUFFLES)]) for _ in range(2)]
        )
        self.rows, self.donors = probe.sample[self._pairs]  # among all the test rows
        self.n_pairs = len(self.rows)

    def shuffle(
        self, blocks: Sequence[np.ndarray] | np.ndarray, counts: Sequence[int] | np.ndarray
    ) -> list[tuple[np.ndarray, np.ndarray, int]]:
        """For each block of columns: so many pairs that change it, their outputs, and the pairs tried."""
        changing = [self._changing(block, count) for block, count in zip(blocks, counts, strict=True)]
        swaps = [
            Swap(block, *self._pairs[:, pairs]) for block, (pairs, _) in zip(blocks, changing, strict=True)
        ]
        outputs = (
            each.reshape(len(each), self._trial.outputs.shape[1]) for each in self._probe.outputs(swaps)
        )
        return [(pairs, each, n_pairs) for (pairs, n_pairs), each in zip(changing, outputs, strict=True)]

    def moves(self, blocks: list[np.ndarray], budget: int) -> np.ndarray:
        """The root mean square by which shuffling each block moves the outputs, up to a common factor."""
        size = np.abs(self._trial.outputs).max() or 1.0
        counts = [max(budget // len(blocks), _ROWS_TO_LOOK // 3)] * len(blocks)
        return np.array(
            [
                np.linalg.norm((outputs - self._trial.outputs[self.rows[pairs]]) / size) / math.sqrt(n_pairs)
                for pairs, outputs, n_pairs in self.shuffle(blocks, counts)
            ]
        )

    def _changing(self, block: np.ndarray, count: int) -> tuple[np.ndarray, int]:
        (rows, donors), codes = self._pairs[:, : 200 * count], self._probe.codes[block]
        pairs = np.flatnonzero((codes[:, rows] != codes[:, donors]).any(axis=0))
        return pairs[:count], int(pairs[count]) if len(pairs) > count else len(rows)


def _look(shuffler: _Shuffler, columns: np.ndarray, most: int, budget: int) -> tuple[np.ndarray, np.ndarray]:
    """At most so many columns that move the prediction most, and how far each does."""
    narrowings = max(math.ceil(math.log(most / len(columns), _SHARE_KEPT)) - 1, 0)
    budget //= narrowings + 1
    for _ in range(narrowings):
        blocks = np.array_split(columns, min(len(columns), max(budget // _ROWS_TO_LOOK, most)))
        order = np.argsort(-shuffler.moves(blocks, budget), kind="stable")
        kept = np.concatenate([blocks[index] for index in order[: math.ceil(_SHARE_KEPT * len(blocks))]])
        columns = np.sort(kept)
    moves = shuffler.moves(list(columns[:, None]), budget)
    best = np.argsort(-moves, kind="stable")[:most]
    return columns[best], moves[best]


def _reach(rises: np.ndarray, own: np.ndarray, given: np.ndarray) -> float:
    """Half the 95% interval of a mean over pairs, from the groups of each pair's row and of its donor.

    Two pairs are dependent if they share a group in either role, so both roles count in the variance.
    """
    n_groups = len(np.unique(own))
    if n_groups < FEWEST_GROUPS:
        return math.nan
    centred, size = rises - rises.mean(), max(own.max(), given.max()) + 1
    by_row, by_donor = np.bincount(own, centred, size), np.bincount(given, centred * (own != given), size)
    # Pairs that join the same two groups would be counted under each.
    couples = np.unique(np.minimum(own, given) * size + np.maximum(own, given), return_inverse=True)[1]
    twice = np.bincount(couples, centred * (own != given))
    total = max(((by_row + by_donor) ** 2).sum() - (twice**2).sum(), (by_row**2).sum())
    return float(stats.t.ppf(0.975, n_groups - 1) * math.sqrt(total * n_groups / (n_groups - 1)) / len(rises))
