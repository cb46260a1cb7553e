"""Decisions that suit costs or a metric of rare classes, from probabilities (Elkan, 2001).

A search of all the weights for such a metric learns from the few rows that lie near the threshold. It is
better to find good probabilities first, and then to multiply each class's by one factor.
"""

import numpy as np

from ensemble_ga.utils.arrays import Array
from ensemble_ga.utils.sampling import sample_rows
from ensemble_ga.weighting.metrics import Metric
from ensemble_ga.weighting.mixing import normalised, votes
from ensemble_ga.weighting.objective import Objective

# The power of a class's rarity that suits exact probabilities; for F1 and MCC, only roughly.
_RARITY_POWERS = {"balanced_accuracy": 1.0, "f1_macro": 0.5, "mcc": 0.5}
THRESHOLD_METRICS = (*_RARITY_POWERS, "cost")

_POWERS = np.linspace(0, 2, 17)  # of those factors, for probabilities that are not exact
_PARTS = 10
_STANDARD_ERRORS = 3  # by which another power must be better than 1
_MAX_CELLS = 500_000


def class_factors(
    probabilities: np.ndarray, y: np.ndarray, row_weights: np.ndarray, metric: Metric, *, out_of_fold: bool
) -> np.ndarray:
    """What to multiply each class's probability by. Rows that the members trained on cannot correct it."""
    totals = np.bincount(y, row_weights, probabilities.shape[1])
    rarity = totals.sum() / np.where(totals > 0, totals, totals[totals > 0].min())
    factors = rarity ** _RARITY_POWERS[metric.name] if metric.miss_costs is None else metric.miss_costs
    rows = np.flatnonzero(row_weights)
    rows = rows[sample_rows(len(rows), _MAX_CELLS // len(totals))]
    if not out_of_fold or len(rows) < 2 * _PARTS:
        return np.asarray(factors)
    rows = rows[y[rows].argsort(kind="stable")]  # so that each part has its share of every class

    def losses(part: np.ndarray) -> np.ndarray:
        tried = [decided(probabilities[part] * factors**power, metric.relative_costs) for power in _POWERS]
        return Objective(np.array(tried), y[part], row_weights[part], metric).loss(np.eye(len(_POWERS)))

    by_part = np.array([losses(rows[start::_PARTS]) for start in range(_PARTS)])
    gains = by_part[:, _POWERS == 1] - by_part
    least_gains = gains.mean(axis=0) - _STANDARD_ERRORS * gains.std(axis=0, ddof=1) / np.sqrt(_PARTS)
    return np.asarray(factors ** (_POWERS[least_gains.argmax()] if least_gains.max() > 0 else 1))


def with_factors(
    weights: np.ndarray, temperature: float, factors: np.ndarray, rule: str
) -> tuple[np.ndarray, float]:
    """The (members, classes) weights and the temperature with which `mix` also multiplies by `factors`."""
    if rule == "log":  # weights by class are scaled to sum to one, so the temperature takes over their sum
        temperature /= weights.sum()
    return np.outer(weights / weights.sum(), normalised(factors**temperature)), float(temperature)


def decided(scores: Array, relative_costs: np.ndarray | None) -> Array:
    """The scores, with the class of least expected cost raised to the top if it is not there already."""
    if relative_costs is None:
        return scores
    shortfall = scores.max(axis=1)[:, None] - scores
    return normalised(scores + 1.01 * shortfall * votes(-(scores @ relative_costs)))
