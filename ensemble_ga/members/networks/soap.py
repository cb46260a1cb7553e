"""SOAP (Vyas and others, 2024): Adam, run in the eigenbasis of each layer's gradients.

On tables it reaches a given loss in several times fewer steps than Adam, since it undoes the correlation
between inputs. A step costs about twice as much.
"""

import torch
from torch import Tensor

_MOMENTUM, _VARIANCE_DECAY, _COVARIANCE_DECAY = 0.9, 0.97, 0.9
LARGEST_BASIS = 400  # beyond this, a side of the layer keeps its own axes
_EARLY_UPDATES = (1, 6, 20)
_UPDATE_EVERY = 48


class Soap:
    """Steps one layer of a stack: (networks, out, in) weights, from their gradient."""

    def __init__(self, weights: Tensor, gradient: Tensor, *, rotates_inputs: bool = True) -> None:
        self._weights, self._gradient, self._steps = weights, gradient, 0
        # The moments are held in the eigenbasis.
        self._momentum, self._variance = torch.zeros_like(weights), torch.zeros_like(weights)
        count, *sides = weights.shape
        sizes = {side: n for side, n in enumerate(sides[: 1 + rotates_inputs]) if n <= LARGEST_BASIS}
        self._covariances = {side: weights.new_zeros(count, n, n) for side, n in sizes.items()}
        self._bases: dict[int, Tensor] = {}

    def step(self, learning_rate: float) -> None:
        gradient = self._gradient
        self._steps += 1
        if self._steps % 3 == 0 or self._steps in _EARLY_UPDATES:
            for side, covariance in self._covariances.items():
                facing = gradient.mT if side else gradient
                covariance.baddbmm_(facing, facing.mT, beta=_COVARIANCE_DECAY)
        if self._steps in _EARLY_UPDATES or self._steps % _UPDATE_EVERY == 0:
            self._update_bases()
        rotated = self._into_basis(gradient)
        self._momentum.lerp_(rotated, 1 - _MOMENTUM)
        self._variance.mul_(_VARIANCE_DECAY).addcmul_(rotated, rotated, value=1 - _VARIANCE_DECAY)
        correction = (1 - _VARIANCE_DECAY**self._steps) ** 0.5 / (1 - _MOMENTUM**self._steps)
        direction = self._momentum / self._variance.sqrt().add_(1e-8)
        self._weights.add_(self._out_of_basis(direction), alpha=-learning_rate * correction)

    def _into_basis(self, matrix: Tensor) -> Tensor:
        matrix = torch.bmm(self._bases[0].mT, matrix) if 0 in self._bases else matrix
        return torch.bmm(matrix, self._bases[1]) if 1 in self._bases else matrix

    def _out_of_basis(self, matrix: Tensor) -> Tensor:
        matrix = torch.bmm(self._bases[0], matrix) if 0 in self._bases else matrix
        return torch.bmm(matrix, self._bases[1].mT) if 1 in self._bases else matrix

    def _update_bases(self) -> None:
        """Bring the bases up to date by one step of orthogonal iteration."""
        momentum = self._out_of_basis(self._momentum)
        for side, covariance in self._covariances.items():
            identity = torch.eye(covariance.shape[1], dtype=covariance.dtype, device=covariance.device)
            # At a size that keeps clear of denormal numbers, which are very slow.
            size = covariance.amax(dim=(1, 2), keepdim=True).clamp(min=1e-30)
            covariance = covariance.nan_to_num() / size + 1e-6 * identity
            iterated = covariance @ self._bases.get(side, _mixing(identity))
            # On the CPU: CUDA's first call into linalg is not thread-safe, and older MPS has no QR.
            self._bases[side] = torch.linalg.qr(iterated.cpu())[0].to(iterated.device)
        self._momentum = self._into_basis(momentum)


def _mixing(identity: Tensor) -> Tensor:
    """A fixed matrix with no zeros, from which the iteration finds the largest directions first."""
    positions = identity.sum(dim=0).cumsum(dim=0)
    return torch.cos(torch.pi * (positions[:, None] - 0.5) * (positions - 1) / len(positions))
