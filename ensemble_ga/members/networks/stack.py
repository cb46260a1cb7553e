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
from torch.optim.adam import adam  # the function, since the class takes seconds to import the compiler

from ensemble_ga.members.networks.monotone import parameter_bounds
from ensemble_ga.members.networks.soap import Soap
from ensemble_ga.utils.errors import DivergenceError

ADAM_BETAS = (0.9, 0.99)
_FUSING_DEVICES = ("cpu", "cuda", "mps", "xpu")
# Adam's steps are bounded, so a run that has gone wrong reaches huge weights long before infinite ones.
_DIVERGED_WEIGHT = 1e3
# Torch's fused Adam rounds the last few values of a buffer otherwise than the rest, so those are idle.
_SPARE_VALUES = 16

# Each function, and its backward pass from (gradient, input, output). Both may overwrite what they are given.
# The ATen operators are those that autograd calls, and quicker than the same in several calls.
_ACTIVATIONS: dict[str, tuple[Callable[..., Tensor], Callable[..., Tensor]]] = {
    "relu": (torch.relu_, lambda g, z, h: torch.ops.aten.threshold_backward.default(g, h, 0)),
    "tanh": (torch.tanh_, lambda g, z, h: torch.ops.aten.tanh_backward.default(g, h)),
    "logistic": (torch.sigmoid_, lambda g, z, h: torch.ops.aten.sigmoid_backward.default(g, h)),
    "silu": (torch.nn.functional.silu, lambda g, z, h: torch.ops.aten.silu_backward.default(g, z)),
    "sin": (torch.sin, lambda g, z, h: g.mul_(z.cos())),
    "abs": (torch.abs, lambda g, z, h: g.mul_(z.sign_())),
}


class NetworkStack:
    """The parameters, gradients and optimisers of the networks. No network's values reach another's."""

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
        self._feature_scale, self._sparsity = feature_scale, sparsity
        drawn = [_initial_parameters(sizes, activation, input_gain, rng) for rng in rngs]
        arrays = [np.stack(parameter) for parameter in zip(*drawn, strict=True)]
        arrays = [*arrays[0:-1:2], *arrays[1:-1:2], arrays[-1]]  # weights, then biases, then relevance

        # One flat buffer lets Adam update every layer of every network in a single call.
        flat = np.concatenate([*(array.ravel() for array in arrays), np.zeros(_SPARE_VALUES)])
        self._shapes = [array.shape for array in arrays]
        self.values = torch.tensor(flat, dtype=torch.float32, device=device)
        self._gradient, self._momentum, self._variance = (torch.zeros_like(self.values) for _ in range(3))
        self._activate, self._activation_gradient = _ACTIVATIONS[activation]
        self._steps = self.values.new_zeros(())
        self.weights, self.biases, self.relevance = self._layers(self.values)
        self.weight_gradients, self._bias_gradients, self._relevance_gradient = self._layers(self._gradient)
        self._soaps: list[Soap] = []
        self._bounds: Tensor | None = None

    def keep_monotone(self, input_signs: np.ndarray) -> None:
        """From now on, hold each weight to the sign that these inputs need (projected gradient descent)."""
        sizes = [len(input_signs), *(bias.shape[1] for bias in self.biases)]
        bounds = parameter_bounds(sizes, input_signs, self._feature_scale)
        tiled = [np.tile(ends.reshape(2, -1), len(self.relevance)) for ends in bounds]
        self._bounds = self.values.new_tensor(np.hstack([*tiled, np.zeros((2, _SPARE_VALUES))]))
        self.values.clamp_(*self._bounds)

    def _layers(self, buffer: Tensor) -> tuple[list[Tensor], list[Tensor], Tensor]:
        sizes = [math.prod(shape) for shape in self._shapes]
        pieces = buffer[:-_SPARE_VALUES].split(sizes)
        batches = [part.view(shape) for part, shape in zip(pieces, self._shapes, strict=True)]
        return batches[: len(batches) // 2], batches[len(batches) // 2 : -1], batches[-1]

    def parameters(self, buffer: Tensor) -> list[Tensor]:
        """Views of `values`, or of a copy of them, each with the networks first."""
        weights, biases, relevance = self._layers(buffer)
        return [*weights, *biases, relevance]

    def start_from(self, output: Tensor) -> None:
        """Have the networks give about these scores, whatever the input, until they learn better."""
        self.biases[-1].copy_(output[..., None])
        self.weights[-1].mul_(0.5 if len(self.weights) > 1 else 0)

    def widen_from(self, narrower: "NetworkStack") -> None:
        """Compute what a narrower stack does. The further units start with outgoing weights of zero."""
        for ours, theirs in zip(self.weights + self.biases, narrower.weights + narrower.biases, strict=True):
            ours[:, : theirs.shape[1]] = 0
            ours[:, : theirs.shape[1], : theirs.shape[2]] = theirs
        self.relevance.copy_(narrower.relevance)

    def backpropagate(
        self,
        inputs: Tensor,
        gradient: Callable[[Tensor], Tensor],
        row_weights: Tensor | None,
        penalty: float,
        masks: Sequence[Tensor],
    ) -> None:
        """Take the gradient of the mean loss plus penalty / 2 times the squared weights.

        inputs are (networks, features, rows), and row_weights (networks, 1, rows). gradient gives the loss's
        gradient by (networks, outputs, rows) scores. masks has a dropout mask for each hidden layer, or none.
        """
        weights = self._effective(self.weights, self.relevance)
        signals, hidden = [inputs], []
        for layer in range(len(weights) - 1):
            summed = torch.baddbmm(self.biases[layer], weights[layer], signals[-1])
            active = self._activate(summed)
            hidden.append((summed, active))
            signals.append(active * masks[layer] if masks else active)
        error = gradient(torch.baddbmm(self.biases[-1], weights[-1], signals[-1]))
        error.div_(inputs.shape[2])
        if row_weights is not None:
            error.mul_(row_weights)

        for layer in reversed(range(len(weights))):
            torch.sum(error, dim=2, keepdim=True, out=self._bias_gradients[layer])
            if layer == 0 and self._feature_scale:
                self._split_input_gradient(torch.bmm(error, inputs.mT), penalty)
            else:
                out = self.weight_gradients[layer]
                torch.baddbmm(weights[layer], error, signals[layer].mT, beta=penalty, out=out)
            if layer:
                error = torch.bmm(weights[layer].mT, error)
                if masks:
                    error.mul_(masks[layer - 1])
                error = self._activation_gradient(error, *hidden[layer - 1])

    def use_soap(self, rotates_inputs: bool) -> None:
        """For the weights of every layer but the last."""
        layers = zip(self.weights[:-1], self.weight_gradients[:-1], strict=True)
        self._soaps = [Soap(*layer, rotates_inputs=rotates_inputs) for layer in layers]

    def step(self, learning_rate: float, adam_share: float = 1.0) -> None:
        """Follow the last gradient. Adam takes all that SOAP does not, at a share of the learning rate."""
        if self._bounds is not None:  # or SOAP would pass a blocked weight's gradient on to the others
            self._gradient.mul_((self.values - self._gradient).clamp_(*self._bounds) != self.values)
        for soap in self._soaps:
            soap.step(learning_rate)
        start = sum(weights.numel() for weights in self.weights[: len(self._soaps)])
        buffers = (self.values, self._gradient, self._momentum, self._variance)
        values, gradients, momenta, variances = ([buffer[start:] if start else buffer] for buffer in buffers)
        adam(
            *(values, gradients, momenta, variances, [], [self._steps]),
            fused=self.values.device.type in _FUSING_DEVICES,
            lr=learning_rate * adam_share,
            beta1=ADAM_BETAS[0],
            beta2=ADAM_BETAS[1],
            eps=1e-8,
            weight_decay=0.0,
            amsgrad=False,
            maximize=False,
        )
        if self._bounds is not None:
            self.values.clamp_(*self._bounds)

    def forward(self, values: Tensor, inputs: Tensor) -> Tensor:
        """(networks, classes, rows) scores, with `values` for the parameters."""
        weights, biases, relevance = self._layers(values)
        for layer, (weight, bias) in enumerate(zip(self._effective(weights, relevance), biases, strict=True)):
            inputs = torch.baddbmm(bias, weight, self._activate(inputs) if layer else inputs)
        return inputs

    def arrays(self, values: Tensor) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """The weights and the biases that `values` hold."""
        weights, biases, relevance = self._layers(values)
        weights = self._effective(weights, relevance)
        return [w.cpu().numpy().copy() for w in weights], [b.cpu().numpy().copy() for b in biases]

    def check_for_divergence(self, learning_rate: float) -> None:
        if not (self.values.abs().max() < _DIVERGED_WEIGHT and self._variance.max().isfinite()):
            raise DivergenceError(
                f"Training diverged at a learning rate of {learning_rate:g}. Lower learning_rate."
            )

    def _effective(self, weights: list[Tensor], relevance: Tensor) -> list[Tensor]:
        """The weights, with the learnt scale of each input folded into the first layer."""
        return [weights[0] * self._input_scale(relevance), *weights[1:]] if self._feature_scale else weights

    def _input_scale(self, relevance: Tensor) -> Tensor:
        return relevance.mul(self._feature_scale).add_(1)

    def _split_input_gradient(self, effective: Tensor, penalty: float) -> None:
        """Share the first layer's gradient between its weights and the input scales.

        Penalising both factors acts as a group lasso, which switches useless inputs off. The gradient by
        the scale stands in for that by the relevance: they differ by a constant, which Adam cancels.
        """
        scale = self._input_scale(self.relevance)
        torch.sum(effective * self.weights[0], dim=1, keepdim=True, out=self._relevance_gradient)
        self._relevance_gradient.add_(scale, alpha=penalty * self._sparsity)
        torch.mul(effective, scale, out=self.weight_gradients[0]).add_(self.weights[0], alpha=penalty)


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
