from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from sklearn.datasets import make_friedman1

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor
from ensemble_ga.members.networks import kernels
from ensemble_ga.members.networks.kernels import ADAM_BETAS, activation_on, adam_on

CPU = torch.device("cpu")
OPERATORS = {
    "relu": "threshold_backward",
    "tanh": "tanh_backward",
    "logistic": "sigmoid_backward",
    "silu": "silu_backward",
}
X, NUMBERS = make_friedman1(120, 6, random_state=0)
CLASSES = np.digitize(NUMBERS, [12, 17])
SMALL = {"n_networks": 3, "width": 8, "max_evals": 300, "random_state": 0}

needs_private_operators = pytest.mark.skipif(
    not hasattr(torch, "_fused_adam_"), reason="this torch has only the public path"
)


def forget_verdicts():
    adam_on.cache_clear()
    activation_on.cache_clear()


@pytest.fixture(autouse=True)
def fresh_verdicts():
    forget_verdicts()
    yield
    forget_verdicts()


def remove_private_operators(monkeypatch):
    monkeypatch.delattr(torch, "_fused_adam_", raising=False)
    for operator in OPERATORS.values():
        monkeypatch.setattr(torch.ops.aten, operator, None)
    forget_verdicts()


def is_private(name):
    return activation_on(CPU, name).backward is kernels._PRIVATE_BACKWARDS[name]


@needs_private_operators
def test_the_private_operators_are_used_where_they_work():
    """If a new torch fails this alone, training is still right, only slower."""
    assert adam_on(CPU) is kernels._private_adam
    assert all(map(is_private, OPERATORS))


def test_the_check_draws_no_random_numbers():
    before = torch.get_rng_state()
    adam_on(CPU), activation_on(CPU, "silu")
    assert torch.equal(torch.get_rng_state(), before)


def test_the_public_step_is_that_of_torchs_adam():
    rng = np.random.default_rng(0)
    ours, momentum, variance = torch.zeros(3, 50)
    theirs = torch.zeros(50)
    optimiser = torch.optim.Adam([theirs], 0.02, betas=ADAM_BETAS)
    for step in range(1, 40):
        theirs.grad = torch.tensor(rng.normal(size=50) * np.logspace(-10, 2, 50), dtype=torch.float32)
        optimiser.step()
        kernels._public_adam(ours, theirs.grad, momentum, variance, step, 0.02)
    np.testing.assert_allclose(ours, theirs, atol=1e-6)


@pytest.mark.parametrize("name", kernels._ACTIVATIONS)
def test_the_public_backward_pass_is_autograds(name):
    forward, backward = kernels._ACTIVATIONS[name]
    inputs, gradient = torch.arange(-20.0, 21.0).requires_grad_(), torch.linspace(1, -3, 41)
    forward(inputs.clone()).backward(gradient)
    summed = inputs.detach().clone()
    np.testing.assert_allclose(backward(gradient, summed, forward(summed)), inputs.grad, atol=1e-5)


def with_options(**changed):
    return lambda real, *lists, **options: real(*lists, **options | changed)


def with_amsgrad(real, values, gradients, momenta, variances, _, steps, **options):
    peaks = [each.clone() for each in variances]
    real(values, gradients, momenta, variances, peaks, steps, **options | {"amsgrad": True})


def without_kernel(*_, **__):
    raise NotImplementedError("Could not run the operator with arguments from this backend.")


CHANGED_ADAMS = {
    "another signature": lambda real, *lists, learning_rate, **options: None,
    "no kernel": without_kernel,
    "not in place": lambda real, values, *rest, **options: real([values[0].clone()], *rest, **options),
    "counts the step itself": lambda real, *lists, **options: real(*lists[:5], [lists[5][0] + 1], **options),
    "moments swapped": lambda real, v, g, m, s, *rest, **options: real(v, g, s, m, *rest, **options),
    "clears the gradient": lambda real, *lists, **options: (real(*lists, **options), lists[1][0].zero_()),
    "amsgrad": with_amsgrad,
    "climbs": with_options(maximize=True),
    "decays": with_options(weight_decay=0.01),
    "another epsilon": with_options(eps=1e-7),
    "another beta": with_options(beta2=0.999),
    "a fixed rate": with_options(lr=0.1),
}


@needs_private_operators
@pytest.mark.parametrize("change", CHANGED_ADAMS)
def test_a_changed_adam_is_not_used(change, monkeypatch):
    monkeypatch.setattr(torch, "_fused_adam_", partial(CHANGED_ADAMS[change], torch._fused_adam_))
    assert adam_on(CPU) is kernels._public_adam


CHANGED_BACKWARDS = {
    "another signature": lambda real, g: g,
    "no kernel": without_kernel,
    "arguments swapped": lambda real, g, other, *rest: real(other, g, *rest),
    "returns nothing": lambda real, *arguments: None,
    "returns a tuple": lambda real, *arguments: (real(*arguments),),
    "another shape": lambda real, *arguments: real(*arguments)[None],
    "another type": lambda real, *arguments: real(*arguments).double(),
    "less precise": lambda real, *arguments: real(*arguments).bfloat16().float(),
}


@pytest.mark.parametrize("change", CHANGED_BACKWARDS)
@pytest.mark.parametrize("name", OPERATORS)
def test_a_changed_backward_operator_is_not_used(name, change, monkeypatch):
    changed = partial(CHANGED_BACKWARDS[change], getattr(torch.ops.aten, OPERATORS[name]))
    monkeypatch.setattr(torch.ops.aten, OPERATORS[name], SimpleNamespace(default=changed))
    assert not is_private(name)


@needs_private_operators
def test_each_device_has_its_own_verdict(monkeypatch):
    real, tried = torch._fused_adam_, set()

    def on_cpu_only(values, *rest, **options):
        tried.add(values[0].device.type)
        (real if values[0].is_cpu else without_kernel)(values, *rest, **options)

    monkeypatch.setattr(torch, "_fused_adam_", on_cpu_only)
    assert adam_on(torch.device("meta")) is kernels._public_adam
    assert adam_on(CPU) is kernels._private_adam
    assert tried == {"meta", "cpu"}


@pytest.mark.parametrize(
    "options", [*({"activation": name} for name in OPERATORS), {"preset": "robust"}], ids=str
)
def test_without_the_private_operators_the_model_is_the_same(options, monkeypatch):
    model = GAWeightedEnsemble(**{"preset": "paper", **SMALL, **options})
    expected = model.fit(X, CLASSES).predict_proba(X)
    remove_private_operators(monkeypatch)
    np.testing.assert_allclose(model.fit(X, CLASSES).predict_proba(X), expected, atol=1e-4)
    assert adam_on(CPU) is kernels._public_adam and not any(map(is_private, OPERATORS))


def test_without_them_networks_that_stop_by_themselves_are_the_same_too(monkeypatch):
    """SOAP's eigenbases magnify a difference in the last bit, so this holds only if there is none."""
    model = GAWeightedRegressor(preset="robust", **SMALL | {"n_networks": 10, "cv": 2})
    expected = model.fit(X, NUMBERS).predict_members(X)
    remove_private_operators(monkeypatch)
    np.testing.assert_allclose(model.fit(X, NUMBERS).predict_members(X), expected, atol=1e-4)


@pytest.fixture
def doubles_by_default():
    def switch():
        torch.set_default_dtype(torch.float64)
        forget_verdicts()

    yield switch
    torch.set_default_dtype(torch.float32)


@pytest.mark.parametrize("preset", ["paper", "robust", "hybrid"])
@pytest.mark.parametrize(
    ("estimator", "y"),
    [(GAWeightedEnsemble, CLASSES), (GAWeightedRegressor, NUMBERS)],
    ids=["classes", "numbers"],
)
def test_a_default_dtype_of_float64_changes_no_fit(estimator, y, preset, doubles_by_default):
    model = estimator(preset=preset, **SMALL | {"n_networks": 2, "cv": None if preset == "paper" else 2})

    def outputs():
        model.fit(X, y, sample_weight=1 + np.arange(len(y)) % 3)
        return model.predict_proba(X) if y is CLASSES else model.predict(X)

    expected = outputs()
    doubles_by_default()
    np.testing.assert_array_equal(outputs(), expected)
    assert torch.get_default_dtype() == torch.float64


@needs_private_operators
def test_the_step_count_is_float32_whatever_the_default(monkeypatch, doubles_by_default):
    """CUDA's kernel reads it as float32 without looking. The CPU's looks, so a fit cannot show this."""
    real, types = torch._fused_adam_, set()

    def watched(*lists, **options):
        types.add(lists[5][0].dtype)
        real(*lists, **options)

    monkeypatch.setattr(torch, "_fused_adam_", watched)
    doubles_by_default()
    assert adam_on(CPU) is kernels._private_adam and types == {torch.float32}
