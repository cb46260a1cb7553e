"""The ways of combining members: a weighted sum, of logarithms too, a weighted vote, and winner takes all."""

import numpy as np

from ensemble_ga.utils.arrays import Array, softmax

# Scores closer than this are tied, whatever order their terms were added in.
TIE_DECIMALS = 12
PROBABILITY_FLOOR = 1e-4  # added before a logarithm, so that no member's certainty outweighs all the others


def votes(outputs: Array) -> Array:
    """Replace each member's output with a one for its favourite class."""
    return (outputs.argmax(axis=-1, keepdims=True) == np.arange(outputs.shape[-1])).astype(np.float64)


def normalised(scores: Array, axis: int = -1) -> Array:
    """Scale non-negative scores to sum to one along `axis`; all zeros become equal shares."""
    total = scores.sum(axis=axis, keepdims=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(total > 0, scores / total, 1 / scores.shape[axis])


def has_weight(weights: np.ndarray) -> np.ndarray:
    """For each member, from (members,) or (members, classes) weights."""
    return np.asarray(weights.reshape(len(weights), -1).any(axis=1))


def tempered(probabilities: Array, temperature: float) -> Array:
    return probabilities if temperature == 1 else normalised(probabilities ** (1 / temperature))


def logarithms(probabilities: Array) -> Array:
    return np.log(probabilities + PROBABILITY_FLOOR)


def exponents_and_offsets(by_class: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """In a pool of logarithms, a class's total weight multiplies its probability, as it does in a sum."""
    totals = by_class.sum(axis=-2, keepdims=True)
    return by_class / totals, np.log(totals)


def weighted_sum(terms: Array, weights: np.ndarray, margin: float | None = None) -> Array:
    """Of (members, rows, outputs) terms. With a `margin`, it leaves their range by no more than that."""
    total = (terms * weights.reshape(len(weights), 1, -1)).sum(axis=0)
    if margin is None:
        return total
    return np.minimum(np.maximum(total, -(-terms).max(axis=0) - margin), terms.max(axis=0) + margin)


def largest_excess(outputs: np.ndarray, weights: np.ndarray, rule: str) -> float:
    """The least margin that changes nothing for these rows."""
    terms, weights = _terms(outputs, weights)[:2] if rule == "log" else (outputs, weights)
    return float(np.abs(weighted_sum(terms, weights) - weighted_sum(terms, weights, 0.0)).max())


def _terms(outputs: Array, weights: np.ndarray) -> tuple[Array, np.ndarray, np.ndarray]:
    exponents, offsets = exponents_and_offsets(weights) if weights.ndim == 2 else (weights, np.zeros(1))
    return logarithms(outputs), exponents, offsets


def mix(
    outputs: Array,
    weights: np.ndarray,
    rule: str = "sum",
    temperature: float = 1.0,
    margin: float | None = None,
) -> Array:
    """Combine (members, rows, classes) outputs into (rows, classes) probabilities."""
    if rule == "log":
        terms, exponents, offsets = _terms(outputs, weights)
        return tempered(softmax(weighted_sum(terms, exponents, margin) + offsets, axis=1), temperature)
    if rule == "max":
        return normalised(outputs[weights > 0].max(axis=0))
    if rule == "vote":
        return normalised(weighted_sum(votes(outputs), weights).round(TIE_DECIMALS))
    # GEM's negative weights can push a score below zero.
    return tempered(normalised(weighted_sum(outputs, weights).clip(0, np.inf)), temperature)
