"""Adam's step and the activations' backward passes, each in one call where torch has an operator for it.

Those operators are private: a release may rename or change them, and a device may lack them. So each has
a twin in public operations, and is used on a device only once it has matched that twin there.
"""

import math
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple, TypeVar

import torch
from torch import Tensor

ADAM_BETAS = (0.9, 0.99)
_ADAM_EPSILON = 1e-8

AdamStep = Callable[[Tensor, Tensor, Tensor, Tensor, int, float], None]
Backward = Callable[[Tensor, Tensor, Tensor], Tensor]
Kernel = TypeVar("Kernel")


class Activation(NamedTuple):
    """`backward` takes (gradient, input, output). Both may overwrite what they are given."""

    forward: Callable[[Tensor], Tensor]
    backward: Backward


def _silu_backward(g: Tensor, z: Tensor, h: Tensor) -> Tensor:
    gate = z.sigmoid()
    return g.mul_(gate).mul_(torch.ones_like(z).addcmul_(z, 1 - gate))


_ACTIVATIONS = {
    "relu": Activation(torch.relu_, lambda g, z, h: g.masked_fill_(h <= 0, 0)),
    "tanh": Activation(torch.tanh_, lambda g, z, h: g.mul_(torch.ones_like(h).addcmul_(h, h, value=-1))),
    "logistic": Activation(torch.sigmoid_, lambda g, z, h: g.mul_(1 - h).mul_(h)),
    "silu": Activation(torch.nn.functional.silu, _silu_backward),
    "sin": Activation(torch.sin, lambda g, z, h: g.mul_(z.cos())),
    "abs": Activation(torch.abs, lambda g, z, h: g.mul_(z.sign_())),
}
_PRIVATE_BACKWARDS: dict[str, Backward] = {
    "relu": lambda g, z, h: torch.ops.aten.threshold_backward.default(g, h, 0),
    "tanh": lambda g, z, h: torch.ops.aten.tanh_backward.default(g, h),
    "logistic": lambda g, z, h: torch.ops.aten.sigmoid_backward.default(g, h),
    "silu": lambda g, z, h: torch.ops.aten.silu_backward.default(g, z),
}


def _public_adam(
    values: Tensor, gradient: Tensor, momentum: Tensor, variance: Tensor, step: int, learning_rate: float
) -> None:
    first, second = ADAM_BETAS
    momentum.lerp_(gradient, 1 - first)
    variance.mul_(second).addcmul_(gradient, gradient, value=1 - second)
    # On a CPU, torch's float32 root can be off in the last bit, where that of the private operator is exact.
    root = variance.double().sqrt_().float() if variance.is_cpu else variance.sqrt()
    spread = root.div_(math.sqrt(1 - second**step)).add_(_ADAM_EPSILON)
    values.addcdiv_(momentum, spread, value=-learning_rate / (1 - first**step))


def _private_adam(
    values: Tensor, gradient: Tensor, momentum: Tensor, variance: Tensor, step: int, learning_rate: float
) -> None:
    """The operator behind torch.optim.Adam(fused=True), whose wrapper takes seconds to import."""
    torch._fused_adam_(
        [values],
        [gradient],
        [momentum],
        [variance],
        [],
        [torch.full((), step, dtype=torch.float32, device=values.device)],  # CUDA reads no other type
        lr=learning_rate,
        beta1=ADAM_BETAS[0],
        beta2=ADAM_BETAS[1],
        weight_decay=0.0,
        eps=_ADAM_EPSILON,
        amsgrad=False,
        maximize=False,
    )


@cache
def adam_on(device: torch.device) -> AdamStep:
    """A function that takes Adam's step number `step`, counted from 1, in place."""
    return _verified(_private_adam, _public_adam, partial(_try_adam, device))


@cache
def activation_on(device: torch.device, name: str) -> Activation:
    forward, backward = _ACTIVATIONS[name]
    if name in _PRIVATE_BACKWARDS:
        backward = _verified(_PRIVATE_BACKWARDS[name], backward, partial(_try_backward, device, forward))
    return Activation(forward, backward)


def _verified(private: Kernel, public: Kernel, check: Callable[[Kernel], list[Tensor]]) -> Kernel:
    """`private` if it comes out of the check with the same tensors as `public`, up to rounding."""
    try:
        agrees = all(
            ours.shape == theirs.shape and torch.allclose(ours, theirs, rtol=1e-4, atol=0)
            for ours, theirs in zip(check(public), check(private), strict=True)
        )
    except Exception:  # there is no telling what a changed operator raises
        return public
    return private if agrees else public


def _ramp(start: float, end: float, device: torch.device) -> Tensor:
    """An odd count of numbers, to reach both a vectorised loop and its remainder."""
    return torch.linspace(start, end, 105, dtype=torch.float32, device=device)


def _try_adam(device: torch.device, adam: AdamStep) -> list[Tensor]:
    """Every buffer after each of a few steps, early and late.

    The gradients run from far below epsilon to far above, and shrink, which AMSGrad would not follow.
    Each value moves away from zero by about its own size, so that a relative tolerance suits all.
    """
    signs = _ramp(0, 200, device).cos().sign()
    sizes = 10 ** _ramp(-10, 1, device)
    buffers = torch.zeros(4, len(signs) + 1, dtype=torch.float32, device=device)
    values, gradient, momentum, variance = buffers[:, 1:]  # views with an offset, as a stack's may be
    seen = []
    for step, learning_rate, scale in ((1, 0.1, 1.0), (2, 0.3, 0.01), (200, 0.2, 0.5)):
        gradient.copy_(signs * sizes * scale)
        adam(values, gradient, momentum, variance, step, learning_rate)
        seen.append(buffers.clone())
    return seen


def _try_backward(
    device: torch.device, forward: Callable[[Tensor], Tensor], backward: Backward
) -> list[Tensor]:
    """The gradient that comes back through inputs of either sign, zero among them."""
    summed = _ramp(-52, 52, device).round_().div_(16).view(3, 5, 7)
    return [backward(_ramp(0, 200, device).cos().view_as(summed), summed, forward(summed))]
