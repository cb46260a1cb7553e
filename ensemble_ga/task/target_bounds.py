"""Values that a numeric target never passes, such as 100 for a percentage or zero for a price."""

import numpy as np

from ensemble_ga.utils.privacy import MIN_ROWS
from ensemble_ga.utils.sampling import sample_rows

_SHARE_AT_A_BOUND = 0.01  # of the rows
_NEIGHBOURS = 5  # values beside the extreme one, with whose counts a pile-up is compared
_SHARE_NEAR_ZERO = 0.05
_OUTER, _CONFINED = 0.25, 0.8
_MAX_ROWS = 20_000


def target_bounds(y: np.ndarray, numbers: np.ndarray) -> tuple[float, float]:
    """The floor and the ceiling, each infinite without evidence. `numbers` are the rows' numeric inputs."""
    return _floor(y, numbers), -_floor(-y, numbers)


def _floor(y: np.ndarray, numbers: np.ndarray) -> float:
    values, counts = np.unique(y, return_counts=True)
    if counts[0] >= max(MIN_ROWS, _SHARE_AT_A_BOUND * len(y)):
        usual = counts[1 : 1 + _NEIGHBOURS].max(initial=0)
        piles_up = counts[0] > 1.5 * usual + 3 * np.sqrt(usual)
        if piles_up or not _lie_at_an_edge(y == values[0], numbers):
            return float(values[0])
    if values[0] < 0:
        return -np.inf
    low, median, high = np.quantile(y, [_SHARE_NEAR_ZERO, 0.5, 1 - _SHARE_NEAR_ZERO])
    crowds_at_zero = high - median > 1.5 * median  # were it symmetric, many rows would be negative
    return 0.0 if crowds_at_zero or not _lie_at_an_edge(y <= low, numbers) else -np.inf


def _lie_at_an_edge(is_extreme: np.ndarray, numbers: np.ndarray) -> bool:
    """Whether these rows are at one end of an input, such as the time. The target then ends as that does."""
    some = sample_rows(len(numbers), _MAX_ROWS)
    is_extreme, numbers = is_extreme[some], numbers[some]
    outer = min(max(_OUTER, 1.2 * is_extreme.mean()), 0.5)
    for values in (numbers, -numbers):
        edges = np.sort(values, axis=0)[int(outer * (len(values) - 1))]
        is_outer = values <= edges
        is_confined = is_outer[is_extreme].sum(axis=0) >= _CONFINED * is_extreme.sum()
        if (is_confined & (is_outer.mean(axis=0) < 0.6)).any():
            return True
    return False
