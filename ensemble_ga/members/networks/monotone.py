"""Networks that are monotone in some inputs by the signs of their weights, and otherwise like any other.

Each hidden unit rises with those inputs, falls with them, or never sees them. A falling ReLU that is then
subtracted is concave, so the network need not be convex (as in Runje and Shankaranarayana, 2023).
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ensemble_ga.features.encoded_task import EncodedTask
from ensemble_ga.members.networks.recipes import NetworkRecipe

RISING_ACTIVATIONS = ("relu", "tanh", "logistic")
UNIT_SIGNS = (1, -1, 0)  # by turns, so that a unit keeps its sign when its layer is widened


def suited(recipe: NetworkRecipe, task: EncodedTask) -> NetworkRecipe:
    """The recipe; or under constraints, the nearest one whose view and activation never turn back."""
    encoder = task.rows.encoder
    if not encoder.is_constrained:
        return recipe
    activation = recipe.activation if recipe.activation in RISING_ACTIVATIONS else "relu"
    return replace(recipe, view=encoder.usable_view(recipe.view), activation=activation)


def parameter_bounds(sizes: Sequence[int], input_signs: np.ndarray, feature_scale: float) -> list[np.ndarray]:
    """The lowest and highest values, as (2, ...): of the weights, the biases, and the inputs' relevance."""
    of_outputs = np.array([-1, 1])[-sizes[-1] :]  # the number, or the second of two classes, rises
    signs = [input_signs, *(np.resize(UNIT_SIGNS, size) for size in sizes[1:-1]), of_outputs]
    weights = [
        np.where(sources == 0, [[[-np.inf]], [[np.inf]]], _of_sign(np.outer(targets, sources)))
        for sources, targets in pairwise(signs)
    ]
    biases = [np.multiply.outer([-np.inf, np.inf], np.ones((size, 1))) for size in sizes[1:]]
    least = np.where(input_signs == 0, -np.inf, -0.999 / (feature_scale or 1))  # no scale turns an input over
    return [*weights, *biases, np.array([[least], [np.full(len(least), np.inf)]])]


def _of_sign(signs: np.ndarray) -> np.ndarray:
    return np.array([np.where(signs < 0, -np.inf, 0), np.where(signs > 0, np.inf, 0)])
