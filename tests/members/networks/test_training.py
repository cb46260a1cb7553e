import threading
from dataclasses import replace
from functools import partial
from itertools import pairwise

import numpy as np
import pytest
import torch
from torch import nn

from ensemble_ga import GAWeightedEnsemble, GAWeightedRegressor
from ensemble_ga.members.networks.network import ACTIVATIONS
from ensemble_ga.members.networks.recipes import ROBUST, NetworkOptions, NetworkRecipe, Plan
from ensemble_ga.members.networks.stack import ADAM_BETAS, NetworkStack
from ensemble_ga.members.networks.training import TrainingRows, batches, isolated_torch, train
from ensemble_ga.task.losses import LogLoss

RNG = np.random.default_rng(0)
X = RNG.normal(size=(60, 5)).astype(np.float32)
Y = (X[:, 0] > 0) + (X[:, 1] > 0).astype(np.int64)
ROW_WEIGHTS = RNG.uniform(0.5, 2, 60)
TORCH_ACTIVATIONS = {
    "relu": torch.relu,
    "tanh": torch.tanh,
    "logistic": torch.sigmoid,
    "silu": nn.functional.silu,
    "sin": torch.sin,
    "abs": torch.abs,
}


def plan_for(recipe):
    return Plan.of(recipe, 60, NetworkOptions(width=8, epochs=10, batch_size=20))


def rows_of(samples, inputs=X):
    return TrainingRows(inputs, Y, LogLoss(3), ROW_WEIGHTS, samples)


def autograd_reference(plan, sample, seed):
    """One network, from the same start and batches, by nn.Linear, autograd and torch.optim.Adam."""
    recipe, rng = plan.recipe, np.random.default_rng(seed)
    sizes = [5, *[plan.width] * recipe.depth, 3]
    start = NetworkStack(sizes, recipe.activation, [rng], input_gain=recipe.input_gain)
    layers = nn.ModuleList(nn.Linear(*pair) for pair in pairwise(sizes))
    for layer, weight, bias in zip(layers, start.weights, start.biases, strict=True):
        layer.weight.data, layer.bias.data = weight[0].clone(), bias[0, :, 0].clone()
    relevance = torch.zeros(5, requires_grad=True)
    optimiser = torch.optim.Adam([*layers.parameters(), relevance], betas=ADAM_BETAS)

    def forward(signal):
        signal = signal * (1 + recipe.feature_scale * relevance)
        for layer in layers[:-1]:
            signal = TORCH_ACTIVATIONS[recipe.activation](layer(signal))
        return layers[-1](signal)

    for step, rows in zip(range(plan.steps), next(batches(sample, plan.batch_size, rng)), strict=False):
        losses = nn.functional.cross_entropy(
            forward(torch.tensor(X[rows])),
            torch.tensor(Y[rows]),
            reduction="none",
            label_smoothing=recipe.smoothing,
        )
        squares = (
            sum((layer.weight**2).sum() for layer in layers)
            + recipe.sparsity * ((1 + recipe.feature_scale * relevance) ** 2).sum()
        )
        loss = (
            losses * torch.tensor(ROW_WEIGHTS[rows] / ROW_WEIGHTS.mean())
        ).mean() + plan.penalty / 2 * squares
        optimiser.param_groups[0]["lr"] = plan.learning_rate_at(step)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
    return forward(torch.tensor(X)).softmax(dim=1).detach().numpy()


@pytest.mark.parametrize("activation", ACTIVATIONS)
@pytest.mark.parametrize(
    "extras", [{}, {"depth": 2, "smoothing": 0.1, "feature_scale": 2, "sparsity": 3, "input_gain": 2}]
)
def test_the_stack_learns_as_autograd_does(activation, extras):
    plan = plan_for(NetworkRecipe(activation=activation, **extras))
    samples = [np.arange(60), np.arange(10, 50)]
    stack = train(plan, rows_of(samples), [1, 2])
    for index, seed in enumerate([1, 2]):
        expected = autograd_reference(plan, samples[index], seed)
        np.testing.assert_allclose(stack[index : index + 1].forward(X), expected, atol=2e-4)


def test_dropout_gradients_match_autograd():
    stack = NetworkStack([5, 8, 8, 3], "tanh", [np.random.default_rng(0)])
    masks = [torch.tensor(2.0 * (RNG.random((8, 60)) < 0.5), dtype=torch.float32) for _ in range(2)]
    weights = [w[0].clone().requires_grad_() for w in stack.weights]
    signal = torch.tensor(X.T)
    for weight, bias, mask in zip(weights, stack.biases, masks, strict=False):
        signal = torch.tanh(weight @ signal + bias[0]) * mask
    nn.functional.cross_entropy((weights[2] @ signal + stack.biases[2][0]).T, torch.tensor(Y)).backward()

    stack.backpropagate(
        torch.tensor(X.T)[None],
        partial(LogLoss(3).gradient, targets=torch.eye(3)[Y].T[None]),
        None,
        0.0,
        masks,
    )
    for ours, theirs in zip(stack.weight_gradients, weights, strict=True):
        np.testing.assert_allclose(ours[0], theirs.grad, atol=1e-6)


@pytest.mark.parametrize(
    "recipe", [NetworkRecipe(), NetworkRecipe(depth=2, noise=0.3, dropout=0.2, feature_scale=2)]
)
def test_a_member_of_the_stack_learns_exactly_as_it_would_alone(recipe):
    samples = [np.random.default_rng(seed).choice(60, 60) for seed in range(4)]
    together = train(plan_for(recipe), rows_of(samples), range(4))
    for index in range(4):
        alone = train(plan_for(recipe), rows_of([samples[index]]), [index])
        for ours, theirs in zip(together[index : index + 1].weights, alone.weights, strict=True):
            np.testing.assert_allclose(ours, theirs, atol=1e-5)
    assert np.abs(together.weights[0][0] - together.weights[0][1]).max() > 0.1


def test_a_network_sees_only_its_own_sample():
    spoilt = X.copy()
    spoilt[30:] = 99
    one, other = (train(plan_for(NetworkRecipe()), rows_of([np.arange(30)], x), [0]) for x in (X, spoilt))
    np.testing.assert_array_equal(one.weights[0], other.weights[0])


@pytest.mark.parametrize("option", ["noise", "dropout", "input_dropout"])
def test_noise_and_dropout_take_effect(option):
    plain, noisy = (
        train(plan_for(replace(NetworkRecipe(), **{option: size})), rows_of([np.arange(60)]), [0])
        for size in (0, 0.3)
    )
    assert np.abs(plain.weights[0] - noisy.weights[0]).max() > 0.01


def test_each_pass_visits_every_row_once():
    stream = batches(np.arange(100, 137), 10, np.random.default_rng(0))
    rows = np.concatenate([next(stream).ravel() for _ in range(3)])
    passes = rows[: 37 * 50].reshape(50, 37)
    assert (np.sort(passes, axis=1) == np.arange(100, 137)).all()
    assert (passes[0] != passes[1]).any()


def test_epochs_are_passes_over_the_rows():
    plan = Plan.of(NetworkRecipe(), 450, NetworkOptions(epochs=7, batch_size=200))
    assert (plan.steps, plan.batch_size) == (21, 150)


@pytest.mark.parametrize("recipe", ROBUST)
def test_training_grows_with_the_rows_but_no_faster(recipe):
    small, medium, large = (Plan.of(recipe, rows, NetworkOptions()) for rows in (32, 8_000, 80_000))
    assert small.batch_size <= 32
    assert small.steps < medium.steps < large.steps <= 10 * medium.steps


def test_overlapping_fits_restore_the_thread_count():
    before = torch.get_num_threads()
    torch.set_num_threads(3)
    seen = []
    arguments = (plan_for(NetworkRecipe()), rows_of([np.arange(60)]), [0])
    try:
        watch = {"on_progress": lambda _: seen.append(torch.get_num_threads())}
        threads = [threading.Thread(target=train, args=arguments, kwargs=watch) for _ in range(3)]
        for thread in threads:
            thread.start()
        train(*arguments, **watch)
        for thread in threads:
            thread.join()
        assert (seen, torch.get_num_threads()) == ([1] * 4, 3)
    finally:
        torch.set_num_threads(before)


@pytest.mark.parametrize(("device", "overlaps"), [("mps", False), ("cpu", True)])
def test_threads_take_turns_on_mps(device, overlaps):
    entered = threading.Event()

    def enter():
        with isolated_torch(torch.device(device)):
            entered.set()

    other = threading.Thread(target=enter)
    with isolated_torch(torch.device(device)):
        other.start()
        assert entered.wait(30 if overlaps else 0.1) == overlaps
    other.join()
    assert entered.is_set()


@pytest.mark.parametrize(
    ("estimator", "preset"),
    [(GAWeightedEnsemble, "paper"), (GAWeightedEnsemble, "hybrid"), (GAWeightedRegressor, "robust")],
)
def test_a_default_dtype_of_float64_changes_no_fit(estimator, preset):
    inputs, cv = np.tile(X, (2, 1)) + RNG.normal(0, 0.1, (120, 5)), None if preset == "paper" else 2
    model = estimator(preset=preset, n_networks=2, width=8, cv=cv, max_evals=300, random_state=0)

    def outputs():
        return model.fit(inputs, np.tile(Y, 2), sample_weight=np.tile(ROW_WEIGHTS, 2)).predict_members(X)

    expected = outputs()
    torch.set_default_dtype(torch.float64)
    try:
        np.testing.assert_array_equal(outputs(), expected)
        assert torch.get_default_dtype() == torch.float64
    finally:
        torch.set_default_dtype(torch.float32)
