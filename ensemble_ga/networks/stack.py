"""Many multilayer perceptrons of one shape as one tensor program.

Signals are (networks, units, rows). With the rows last, the narrow output layer and its softmax run
several times as fast as with the classes last. Backpropagation is written out, since at this size
autograd's bookkeeping costs as much as the arithmetic; the tests hold it to autograd's results.
"""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

_aten = torch.ops.aten

# Each activation, then its backward pass from (gradient, input, output). Some overwrite their input.
_ACTIVATIONS: dict[str, tuple[Callable[[Tensor], Tensor], Callable[[Tensor, Tensor, Tensor], Tensor]]] = {
    "relu": (torch.relu_, lambda g, z, h: _aten.threshold_backward.default(g, h, 0)),
    "tanh": (torch.tanh_, lambda g, z, h: _aten.tanh_backward.default(g, h)),
    "logistic": (torch.sigmoid_, lambda g, z, h: _aten.sigmoid_backward.default(g, h)),
    "silu": (torch.nn.functional.silu, lambda g, z, h: _aten.silu_backward.default(g, z)),
    "sin": (torch.sin, lambda g, z, h: g.mul_(z.cos())),
    "abs": (torch.abs, lambda g, z, h: g.mul_(z.sign_())),
}

ADAM_BETAS = (0.9, 0.99)
# Adam's steps are bounded, so a run that has gone wrong reaches huge weights long before infinite ones.
_WILD_WEIGHT = 1e3


class Stack:
    """The parameters, gradients and Adam state of the networks. No network's values reach another's."""

    def __init__(
        self,
        sizes: Sequence[int],
        activation: str,
        rngs: Sequence[np.random.Generator],
        *,
        input_gain: float = 1.0,
        feature_scale: float = 0.0,
        sparsity: float = 1.0,
        device: torch.device | str = "cpu",
    ) -> None:
        self._activate, self._activation_gradient = _ACTIVATIONS[activation]
        self._feature_scale, self._sparsity = feature_scale, sparsity
        drawn = [_initial_parameters(sizes, activation, input_gain, rng) for rng in rngs]
        arrays = [np.stack(parameter) for parameter in zip(*drawn, strict=True)]

        # One flat buffer lets Adam update every layer of every network in a single call.
        flat = np.concatenate([array.ravel() for array in arrays])
        self._values = torch.tensor(flat, dtype=torch.float32, device=device)
        self._gradient, self._momentum, self._variance = (torch.zeros_like(self._values) for _ in range(3))
        self._steps = torch.zeros((), dtype=torch.float32, device=device)

        def layers(buffer: Tensor) -> tuple[list[Tensor], list[Tensor], Tensor]:
            parts = [
                p.view(a.shape) for p, a in zip(buffer.split([a.size for a in arrays]), arrays, strict=True)
            ]
            return parts[0:-1:2], parts[1:-1:2], parts[-1]

        self.weights, self.biases, self._relevance = layers(self._values)
        self._weight_gradients, self._bias_gradients, self._relevance_gradient = layers(self._gradient)

    def backpropagate(
        self,
        inputs: Tensor,
        targets: Tensor,
        row_weights: Tensor | None,
        penalty: float,
        masks: Sequence[Tensor],
    ) -> None:
        """Take the gradient of mean cross-entropy plus penalty / 2 times the squared weights.

        inputs are (networks, features, rows), targets (networks, classes, rows), row_weights
        (networks, 1, rows). masks holds a dropout mask for each hidden layer, or is empty.
        """
        weights = self.effective_weights()
        signals, hidden = [inputs], []
        for layer in range(len(weights) - 1):
            summed = torch.baddbmm(self.biases[layer], weights[layer], signals[-1])
            active = self._activate(summed)
            hidden.append((summed, active))
            signals.append(active * masks[layer] if masks else active)
        error = torch.baddbmm(self.biases[-1], weights[-1], signals[-1]).softmax(dim=1).sub_(targets)
        error.div_(inputs.shape[2])
        if row_weights is not None:
            error.mul_(row_weights)

        for layer in reversed(range(len(weights))):
            torch.sum(error, dim=2, keepdim=True, out=self._bias_gradients[layer])
            if layer == 0 and self._feature_scale:
                self._split_input_gradient(torch.bmm(error, inputs.mT), penalty)
            else:
                out = self._weight_gradients[layer]
                torch.baddbmm(weights[layer], error, signals[layer].mT, beta=penalty, out=out)
            if layer:
                error = torch.bmm(weights[layer].mT, error)
                if masks:
                    error.mul_(masks[layer - 1])
                error = self._activation_gradient(error, *hidden[layer - 1])

    def adam_step(self, learning_rate: float) -> None:
        # The operator behind torch.optim.Adam(fused=True), whose wrapper takes seconds to import.
        self._steps += 1
        torch._fused_adam_(
            [self._values],
            [self._gradient],
            [self._momentum],
            [self._variance],
            [],
            [self._steps],
            lr=learning_rate,
            beta1=ADAM_BETAS[0],
            beta2=ADAM_BETAS[1],
            weight_decay=0.0,
            eps=1e-8,
            amsgrad=False,
            maximize=False,
        )

    def effective_weights(self) -> list[Tensor]:
        """The weights, with the learnt scale of each input folded into the first layer."""
        if not self._feature_scale:
            return self.weights
        return [self.weights[0] * self._input_scale(), *self.weights[1:]]

    def has_diverged(self) -> bool:
        return not (self._values.abs().max() < _WILD_WEIGHT and self._variance.isfinite().all())

    def _input_scale(self) -> Tensor:
        return self._relevance.mul(self._feature_scale).add_(1)

    def _split_input_gradient(self, effective: Tensor, penalty: float) -> None:
        """Share the first layer's gradient between its weights and the input scales.

        Penalising both factors acts as a group lasso, which switches useless inputs off. The gradient by
        the scale stands in for that by the relevance: they differ by a constant, which Adam cancels.
        """
        scale = self._input_scale()
        torch.sum(effective * self.weights[0], dim=1, keepdim=True, out=self._relevance_gradient)
        self._relevance_gradient.add_(scale, alpha=penalty * self._sparsity)
        torch.mul(effective, scale, out=self._weight_gradients[0]).add_(self.weights[0], alpha=penalty)


def _initial_parameters(
    sizes: Sequence[int], activation: str, input_gain: float, rng: np.random.Generator
) -> list[np.ndarray]:
    """One network's weight and bias for each layer, then the relevance of its inputs."""
    gains = [input_gain, *[1.0] * (len(sizes) - 3), 0.5]
    first_bias = math.pi / 2 if activation == "sin" else 0.3 * input_gain
    parameters = []
    for layer, (fan_in, fan_out) in enumerate(pairwise(sizes)):
        parameters.append(rng.uniform(-1, 1, (fan_out, fan_in)) * gains[layer] * math.sqrt(3 / fan_in))
        parameters.append(rng.uniform(-1, 1, (fan_out, 1)) * (0 if layer else first_bias))
    return [*parameters, np.zeros((1, sizes[0]))]
