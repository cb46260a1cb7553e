"""Trained networks as plain arrays. Predicting needs neither torch nor the device that trained them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from ensemble_ga.features.encoded_task import EncodedTask
from ensemble_ga.features.rows import EncodedRows
from ensemble_ga.features.views import VIEWS
from ensemble_ga.members.protocol import Family, Member
from ensemble_ga.task.losses import inverse_log_link
from ensemble_ga.utils.arrays import Array, by_blocks, softmax

# Some overwrite their input.
ACTIVATIONS: dict[str, Callable[[Array], Array]] = {
    "relu": lambda z: z.clip(0, np.inf, out=z),  # three times as fast as np.maximum
    "tanh": np.tanh,
    "logistic": expit,
    "silu": lambda z: (half := z * 0.5) * np.tanh(half) + half,  # NumPy's tanh is far quicker than expit
    "sin": np.sin,
    "abs": lambda z: np.abs(z, out=z),
}
# experiments/ensemble/cost_model.py fits these, and the like for trees and views.
_WEIGHT_COST, _OUTPUT_COST, _SMOOTH_UNIT_COST, _UNIT_COSTS = 0.028, 16.0, 0.85, {"relu": 0.3, "abs": 0.3}


@dataclass
class NetworkMember(Member, stored_as="networks"):
    """One member: a network for each fold, all of one shape and on one view. Their outputs are averaged."""

    view: str
    activation: str
    weights: list[np.ndarray]  # for each layer, (networks, out, in)
    biases: list[np.ndarray]  # (networks, out, 1)
    log_link: bool = False  # the score is the logarithm of the number
    for_quantiles: bool = False  # several outputs are otherwise classes

    def __post_init__(self) -> None:
        if self.view not in VIEWS or self.activation not in ACTIVATIONS:
            raise ValueError("it names an unknown view or activation")

    def __getitem__(self, part: slice | np.ndarray) -> "NetworkMember":
        return replace(self, weights=[w[part] for w in self.weights], biases=[b[part] for b in self.biases])

    @property
    def n_models(self) -> int:
        return len(self.weights[0])

    @property
    def title(self) -> str:
        return f"{'Neural network' if len(self.weights) > 1 else 'Linear model'} on {VIEWS[self.view]}"

    @property
    def cost(self) -> float:
        units = sum(layer.size for layer in self.biases[:-1])
        per_unit = _UNIT_COSTS.get(self.activation, _SMOOTH_UNIT_COST)
        products = sum(layer.size for layer in self.weights)
        return float(_WEIGHT_COST * products + per_unit * units + _OUTPUT_COST * self.biases[-1].size)

    def part(self, models: np.ndarray, share: float = 1.0) -> "NetworkMember":
        return self[models]

    @classmethod
    def joined(cls, parts: list["NetworkMember"]) -> "NetworkMember":
        weights = [np.concatenate(layer) for layer in zip(*(part.weights for part in parts), strict=True)]
        biases = [np.concatenate(layer) for layer in zip(*(part.biases for part in parts), strict=True)]
        return replace(parts[0], weights=weights, biases=biases)

    def scaled(self, factor: float) -> "NetworkMember":
        """Networks whose scores are these ones' times `factor`."""
        weights, biases = ([*layers[:-1], layers[-1] * factor] for layers in (self.weights, self.biases))
        return replace(self, weights=weights, biases=biases)

    def out_of_fold(self, task: EncodedTask) -> np.ndarray:
        """Each scored row's output from the networks that did not train on it."""
        held = [task.fold_rows(fold, rows) for fold, (_, rows) in enumerate(task.scored_folds)]
        networks = [self[fold : fold + 1].unpadded(rows) for fold, rows in enumerate(held)]
        return task.out_of_fold(list(map(Member.predict_in_batches, networks, held)))

    def final(self, task: EncodedTask) -> "NetworkMember":
        """Of the networks of all folds, those that are to predict."""
        return self[task.final_folds].unpadded(task.rows)

    def unpadded(self, rows: EncodedRows) -> "NetworkMember":
        """Without the weights of the inputs that only other folds have."""
        first = np.ascontiguousarray(self.weights[0][..., : rows[:1].view(self.view).shape[1]])
        return replace(self, weights=[first, *self.weights[1:]])

    def predict(self, rows: EncodedRows) -> Array:
        inputs = rows.view(self.view)
        if rows.encoder.is_constrained and isinstance(inputs, np.ndarray):
            inputs = inputs.astype(
                np.float64
            )  # in single precision, a row's place in a batch could turn an order
        return self.forward(inputs)

    def forward(self, inputs: Array) -> Array:
        """Mean class probabilities, (rows, classes); or the means of the numbers."""
        scores = by_blocks(inputs.T, self._scores).astype(np.float64)
        scores = inverse_log_link(scores) if self.log_link else scores
        for_classes = scores.shape[1] > 1 and not self.for_quantiles
        return (softmax(scores, axis=1) if for_classes else scores).mean(axis=0).T

    def _scores(self, signal: Array) -> Array:
        """(networks, outputs, rows) from (inputs, rows)."""
        for layer, (weights, biases) in enumerate(zip(self.weights, self.biases, strict=True)):
            signal = weights @ (ACTIVATIONS[self.activation](signal) if layer else signal)
            signal += biases
        return signal


class TextMember(NetworkMember, stored_as="text"):
    """It has no hidden layer and sees only the text, so it is one linear model of the n-grams."""


FAMILY = Family()  # each preset lists its own networks, in recipes.py
