"""The three ways of combining members: a weighted sum, a weighted vote, and winner takes all."""

import numpy as np

from ensemble_ga.utils.arrays import Array

# Scores closer than this are tied, whatever order their terms were added in.
TIE_DECIMALS = 12


def votes(outputs: Array) -> Array:
    """Replace each member's output with a one for its favourite class."""
    return (outputs.argmax(axis=-1, keepdims=True) == np.arange(outputs.shape[-1])).astype(np.float64)


def normalised(scores: Array, axis: int = -1) -> Array:
    """Scale non-negative scores to sum to one along `axis`; all zeros become equal shares."""
    total = scores.sum(axis=axis, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(total > 0, scores / total, 1 / scores.shape[axis])


def tempered(probabilities: Array, temperature: float) -> Array:
    return probabilities if temperature == 1 else normalised(probabilities ** (1 / temperature))


def mix(outputs: Array, weights: np.ndarray, rule: str = "sum", temperature: float = 1.0) -> Array:
    """Combine (members, rows, classes) outputs into (rows, classes) probabilities."""
    if rule == "max":
        return normalised(outputs[weights > 0].max(axis=0))
    by_class = weights.reshape(len(weights), 1, -1)
    if rule == "vote":
        return normalised((votes(outputs) * by_class).sum(axis=0).round(TIE_DECIMALS))
    # GEM's negative weights can push a score below zero.
    return tempered(normalised((outputs * by_class).sum(axis=0).clip(0, np.inf)), temperature)
