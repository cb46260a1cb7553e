"""Train a stack of networks to one recipe, each on its own sample of the rows."""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import ClassVar

import numpy as np
import torch

from ensemble_ga._errors import InputError
from ensemble_ga.networks.network import Networks
from ensemble_ga.networks.recipes import Plan
from ensemble_ga.networks.stack import Stack

_STEPS_AT_ONCE = 64
_SPARE_RANDOM_VALUES = 1 << 13


def train(
    plan: Plan,
    inputs: np.ndarray,
    y: np.ndarray,
    n_classes: int,
    row_weights: np.ndarray,
    samples: Sequence[np.ndarray],
    seeds: Sequence[int],
    *,
    noise_seed: int = 0,
    device: str = "cpu",
    on_progress: Callable[[int], None] = lambda steps: None,
) -> Networks:
    """Train one network for each sample of row indices. Its seed sets its start and its order of rows."""
    recipe, batch, place = plan.recipe, plan.batch_size, _device(device)
    count, n_inputs = len(samples), inputs.shape[1]
    rngs = [np.random.default_rng(seed) for seed in seeds]
    noise_rng = np.random.default_rng(noise_seed)

    with _OneThread.held(), torch.no_grad(), torch.autocast(place.type, enabled=False):
        sizes = [n_inputs, *[plan.width] * recipe.depth, n_classes]
        stack = Stack(
            sizes,
            recipe.activation,
            rngs,
            input_gain=recipe.input_gain,
            feature_scale=recipe.feature_scale,
            sparsity=recipe.sparsity,
            device=place,
        )
        features = torch.from_numpy(inputs).to(place)
        labels = torch.tensor(y, device=place)
        targets = torch.eye(n_classes, dtype=torch.float32, device=place)
        targets = targets * (1 - recipe.smoothing) + recipe.smoothing / n_classes
        targets = targets[labels]
        importance = torch.tensor(row_weights / row_weights.mean(), dtype=torch.float32, device=place)
        weighted = bool(np.ptp(row_weights))
        noises = _random_blocks(
            lambda n: noise_rng.normal(0, plan.noise, n), (batch, n_inputs), noise_rng, place
        )
        masks = _dropout_masks(recipe.dropout, (plan.width, batch), noise_rng, place)
        input_masks = _dropout_masks(recipe.input_dropout, (batch, n_inputs), noise_rng, place)
        streams = [batches(sample, batch, rng) for sample, rng in zip(samples, rngs, strict=True)]

        for start in range(0, plan.steps, _STEPS_AT_ONCE):
            steps = range(start, min(start + _STEPS_AT_ONCE, plan.steps))
            drawn = torch.from_numpy(np.concatenate([next(stream) for stream in streams], axis=1)).to(place)
            for step, rows in zip(steps, drawn, strict=False):
                x = features.index_select(0, rows).view(count, batch, n_inputs)
                if recipe.input_dropout:
                    x.mul_(next(input_masks))
                if plan.noise:
                    x.add_(next(noises))
                stack.backpropagate(
                    x.mT,
                    targets.index_select(0, rows).view(count, batch, n_classes).mT,
                    importance.index_select(0, rows).view(count, 1, batch) if weighted else None,
                    plan.penalty,
                    [next(masks) for _ in range(recipe.depth)] if recipe.dropout else (),
                )
                stack.adam_step(plan.learning_rate_at(step))
            if stack.has_diverged():
                raise InputError(
                    f"Training diverged at a learning rate of {plan.learning_rate:g}. Lower learning_rate."
                )
            on_progress(len(steps))

        weights, biases = (
            [t.cpu().numpy().copy() for t in part] for part in (stack.effective_weights(), stack.biases)
        )
    return Networks(recipe.view, recipe.activation, weights, biases)


def batches(sample: np.ndarray, batch_size: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Endless (steps, batch) blocks of row indices: one shuffled pass over the sample after another."""
    needed = _STEPS_AT_ONCE * batch_size
    waiting = np.empty(0, dtype=np.int64)
    while True:
        if len(waiting) < needed:
            passes = np.tile(sample, (math.ceil(needed / len(sample)), 1))
            waiting = np.concatenate([waiting, rng.permuted(passes, axis=1).ravel()])
        yield waiting[:needed].reshape(-1, batch_size)
        waiting = waiting[needed:]


def _random_blocks(
    draw: Callable[[int], np.ndarray], shape: tuple[int, int], rng: np.random.Generator, device: torch.device
) -> Iterator[torch.Tensor]:
    """Windows at random places in one pool of values. Fresh draws would cost more than a whole step."""
    size = math.prod(shape)
    pool = torch.tensor(draw(size + _SPARE_RANDOM_VALUES), dtype=torch.float32, device=device)
    while True:
        for start in rng.integers(_SPARE_RANDOM_VALUES, size=_STEPS_AT_ONCE).tolist():
            yield pool[start : start + size].view(shape)


def _dropout_masks(
    rate: float, shape: tuple[int, int], rng: np.random.Generator, device: torch.device
) -> Iterator[torch.Tensor]:
    return _random_blocks(lambda n: (rng.random(n) >= rate) / (1 - rate), shape, rng, device)


def _device(name: str) -> torch.device:
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    try:
        return torch.zeros(1, device=name).device
    except (AssertionError, ImportError, RuntimeError, TypeError) as error:
        raise InputError(f"device {name!r} cannot be used here: {str(error).splitlines()[0]}") from error


class _OneThread:
    """Holds torch to one thread, then restores the user's setting, even when fits overlap in threads.

    These tensors are too small to gain from more, and results then never depend on the count of cores.
    """

    _lock: ClassVar = threading.Lock()
    _holders: ClassVar[int] = 0
    _original: ClassVar[int] = 1

    @classmethod
    @contextmanager
    def held(cls) -> Iterator[None]:
        with cls._lock:
            current = torch.get_num_threads()  # also sets this thread up, which would undo a later change
            if not cls._holders:
                cls._original = current
            cls._holders += 1
            torch.set_num_threads(1)
        try:
            yield
        finally:
            with cls._lock:
                cls._holders -= 1
                torch.set_num_threads(cls._original)
