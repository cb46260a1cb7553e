"""The three ways of combining members: a weighted sum, a weighted vote, and winner takes all."""

import numpy as np

# Scores closer than this are tied, whatever order their terms were added in.
TIE_DECIMALS = 12


def votes(outputs: np.ndarray) -> np.ndarray:
    """Replace each member's output with a one for its favourite class."""
    return (outputs.argmax(axis=-1)[..., None] == np.arange(outputs.shape[-1])).astype(np.float64)


def normalised(scores: np.ndarray, axis: int = -1) -> np.ndarray:
    """Scale non-negative scores to sum to one along `axis`; all zeros become equal shares."""
    total = scores.sum(axis=axis, keepdims=True)
    return np.divide(scores, total, out=np.full(scores.shape, 1 / scores.shape[axis]), where=total > 0)


def tempered(probabilities: np.ndarray, temperature: float) -> np.ndarray:
    return probabilities if temperature == 1 else normalised(probabilities ** (1 / temperature))


def mix(outputs: np.ndarray, weights: np.ndarray, rule: str = "sum", temperature: float = 1.0) -> np.ndarray:
    """Combine (members, rows, classes) outputs into (rows, classes) probabilities."""
    if rule == "max":
        return normalised(outputs[weights > 0].max(axis=0))
    by_class = weights.reshape(len(outputs), 1, -1)
    if rule == "vote":
        return normalised((votes(outputs) * by_class).sum(axis=0).round(TIE_DECIMALS))
    # GEM's negative weights can push a score below zero.
    return tempered(normalised((outputs * by_class).sum(axis=0).clip(min=0)), temperature)
