"""Held-out probabilities of an ensemble that had no folds, as under the paper's method."""

from collections.abc import Callable

import numpy as np
from scipy import special

from ensemble_ga.decisions.curve import log_odds_of


def out_of_bag_probabilities(
    outputs: np.ndarray,
    out_of_bag: np.ndarray,
    y: np.ndarray,
    combine: Callable[[np.ndarray], np.ndarray],
    weights: np.ndarray | None,
) -> np.ndarray:
    """Of class 1, for rows that each lie outside some member's sample. `weights` are those of an average.

    Only a third of the members missed a row, so their average is noisier than the ensemble is on new rows.
    How each class's scores move from one such member to all of them shows how they would move on to the
    whole ensemble. This is simulation extrapolation (Cook and Stefanski, 1994).
    """
    rows, stand_ins = np.arange(len(y)), _stand_ins(out_of_bag)
    probabilities = combine(outputs[stand_ins, rows])[:, 1]
    if weights is None:
        return probabilities
    shares = weights.reshape(len(weights), -1).sum(axis=1) / weights.sum()
    # The noise of an average, as a share of one member's, is the sum of its squared weights.
    noise = np.mean(sum((shares @ (stand_ins == member)) ** 2 for member in range(len(shares))))
    if not shares @ shares < noise < 1 - 1e-6:
        return probabilities
    step = min((noise - shares @ shares) / (1 - noise), 1)
    alone = np.broadcast_to(outputs[stand_ins[rows % len(shares), rows], rows], outputs.shape)
    scores, of_one = log_odds_of(probabilities), log_odds_of(combine(alone)[:, 1])
    for some in (np.flatnonzero(y == label) for label in (0, 1)):
        ranked = some[scores[some].argsort(kind="stable")]
        scores[ranked] = np.sort(scores[ranked] + step * (scores[ranked] - np.sort(of_one[some])))
    return np.asarray(special.expit(scores))


def _stand_ins(out_of_bag: np.ndarray) -> np.ndarray:
    """(members, rows): each member itself if it missed the row, and otherwise by turns one that did."""
    rows, candidates = np.arange(out_of_bag.shape[1]), np.argsort(~out_of_bag, axis=0, kind="stable")
    turns = (np.cumsum(~out_of_bag, axis=0) + rows) % out_of_bag.sum(axis=0)
    return np.where(out_of_bag, np.arange(len(out_of_bag))[:, None], candidates[turns, rows])
