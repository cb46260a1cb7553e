import numpy as np
import torch

from ensemble_ga.members.networks import soap
from ensemble_ga.members.networks.soap import Soap
from ensemble_ga.members.networks.stack import NetworkStack

RNG = np.random.default_rng(0)
# Least squares on strongly correlated inputs, where Adam is slow.
INPUTS = torch.tensor(RNG.normal(size=(12, 200)).cumsum(axis=0).cumsum(axis=0) / 20, dtype=torch.float32)
TRUTH = torch.tensor(RNG.normal(size=(1, 3, 12)), dtype=torch.float32)


def descend(make_step, steps=150):
    weights, gradient = torch.zeros(1, 3, 12), torch.zeros(1, 3, 12)
    step = make_step(weights, gradient)
    for _ in range(steps):
        gradient.copy_((weights - TRUTH) @ INPUTS @ INPUTS.T / 200)
        step()
    return weights


def by_soap(weights, gradient):
    optimiser = Soap(weights, gradient)
    return lambda: optimiser.step(0.05)


def by_adam(weights, gradient):
    weights.grad = gradient
    return torch.optim.Adam([weights], 0.05, betas=(0.9, 0.97)).step


def test_without_its_bases_it_is_adam(monkeypatch):
    monkeypatch.setattr(soap, "LARGEST_BASIS", 0)
    np.testing.assert_allclose(descend(by_soap, 30), descend(by_adam, 30), atol=1e-4)


def test_it_finds_what_correlated_inputs_hide_from_adam():
    ours, adams = ((descend(each) - TRUTH).norm() for each in (by_soap, by_adam))
    assert ours < adams / 3


def test_a_widened_stack_computes_what_it_did():
    narrow, wide = (
        NetworkStack([12, n, n, 3], "relu", [np.random.default_rng(n)], feature_scale=2) for n in (4, 8)
    )
    narrow.values.add_(0.1)
    wide.widen_from(narrow)
    np.testing.assert_allclose(
        *(each.forward(each.values, INPUTS[None]) for each in (narrow, wide)), atol=1e-5
    )


class OnAnotherDevice(torch.Tensor):
    """Stands for a GPU's tensor, on which a factorisation must not be called."""

    @classmethod
    def __torch_function__(cls, function, types, args=(), kwargs=None):
        assert "linalg" not in function.__name__
        result = super().__torch_function__(function, types, args, kwargs)
        return result.as_subclass(torch.Tensor) if function is torch.Tensor.cpu else result


def test_bases_are_factorised_on_the_cpu():
    elsewhere = descend(lambda *both: by_soap(*(each.as_subclass(OnAnotherDevice) for each in both)), 30)
    np.testing.assert_array_equal(elsewhere, descend(by_soap, 30))
