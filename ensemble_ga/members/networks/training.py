"""Train a stack of networks to one recipe, each on its own sample of the rows."""

import math
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ensemble_ga.features.encoding import Encoder
from ensemble_ga.features.views import TEXT_VIEW
from ensemble_ga.members.networks.network import NetworkMember, TextMember
from ensemble_ga.members.networks.recipes import Plan
from ensemble_ga.members.networks.stack import NetworkStack
from ensemble_ga.task.losses import LogLoss, Loss, QuantilesLoss, TweedieLoss
from ensemble_ga.utils.errors import InputError
from ensemble_ga.utils.workers import WorkerPool

_STEPS_AT_ONCE = 64
_SPARE_RANDOM_VALUES = 1 << 13

_thread_setting = threading.Lock()
_users_threads: list[int] = []  # the user's setting, once for each training under way
_mps_lock = threading.RLock()


class TrainingRows(NamedTuple):
    """What a stack learns from."""

    inputs: np.ndarray  # (rows, inputs), that all the networks share
    y: np.ndarray  # (rows,); or for each network, (networks, rows) numbers or (networks, rows, outputs)
    loss: Loss
    row_weights: np.ndarray
    samples: Sequence[np.ndarray]  # the row indices of each network
    own_inputs: np.ndarray | None = None  # (networks, rows, inputs): further ones, such as target encodings


def train(
    plan: Plan,
    data: TrainingRows,
    seeds: Sequence[int],
    *,
    encoder: Encoder | None = None,
    noise_seed: int = 0,
    device: str = "cpu",
    with_soap: bool = False,
    pool: WorkerPool | None = None,
    on_progress: Callable[[int], None] = lambda steps: None,
) -> NetworkMember:
    """Train one network for each sample. Its seed sets its start and its order of rows.

    If the pool's deadline comes first, the schedule of the learning rate runs by the clock instead.
    The networks keep any monotone constraints of the `encoder`.
    """
    torch_device, pool = resolve_device(device), pool or WorkerPool()
    rngs = [np.random.default_rng(seed) for seed in seeds]
    with isolated_torch(torch_device):
        loader = BatchLoader(plan, data, rngs, np.random.default_rng(noise_seed), torch_device)
        stack = new_stack(plan, loader.n_inputs, data.loss.n_outputs, rngs, torch_device, encoder)
        if with_soap:
            stack.use_soap(plan.recipe.rotates_inputs)
        started, seconds = time.monotonic(), max(pool.seconds_left, 1e-9)
        for step in range(plan.steps):
            loader.backpropagate(stack)
            by_clock = min((time.monotonic() - started) / seconds, 1) * plan.steps - 1
            stack.step(plan.learning_rate_at(max(step, by_clock)))
            if (step + 1) % _STEPS_AT_ONCE == 0 or step + 1 == plan.steps or pool.timed_out:
                stack.check_for_divergence(plan.learning_rate)
                on_progress(step % _STEPS_AT_ONCE + 1)
                if pool.timed_out:
                    break
        return member_of(plan, data.loss, *stack.arrays(stack.values))


def member_of(plan: Plan, loss: Loss, weights: list[np.ndarray], biases: list[np.ndarray]) -> NetworkMember:
    kind = TextMember if plan.recipe.view == TEXT_VIEW else NetworkMember
    outputs = isinstance(loss, TweedieLoss), isinstance(loss, QuantilesLoss)
    return kind(plan.recipe.view, plan.recipe.activation, weights, biases, *outputs)


def new_stack(
    plan: Plan,
    n_inputs: int,
    n_outputs: int,
    rngs: Sequence[np.random.Generator],
    device: torch.device,
    encoder: Encoder | None = None,
) -> NetworkStack:
    recipe = plan.recipe
    stack = NetworkStack(
        [n_inputs, *[plan.width] * recipe.depth, n_outputs],
        recipe.activation,
        rngs,
        input_gain=recipe.input_gain,
        feature_scale=recipe.feature_scale,
        sparsity=recipe.sparsity,
        device=device,
    )
    if encoder and encoder.is_constrained:
        stack.keep_monotone(encoder.input_signs(recipe.view, n_inputs))
    return stack


class BatchLoader:
    """Gives each network of a stack batches from its own sample, with the recipe's noise and dropout."""

    def __init__(
        self,
        plan: Plan,
        data: TrainingRows,
        rngs: Sequence[np.random.Generator],
        noise_rng: np.random.Generator,
        device: torch.device,
    ) -> None:
        inputs, y, loss, row_weights, samples, own_inputs = data
        recipe, batch = plan.recipe, plan.batch_size
        self._plan, self._count, self._loss = plan, len(samples), loss
        self._has_own_targets = y.ndim > 1
        self._features = torch.from_numpy(inputs).to(device)
        self._own_inputs, self.n_inputs = None, inputs.shape[1]
        if own_inputs is not None and own_inputs.shape[2]:
            self._own_inputs = torch.from_numpy(own_inputs).to(device, torch.float32).flatten(0, 1)
            self.n_inputs += own_inputs.shape[2]
        self._offsets = torch.arange(self._count, device=device)[:, None] * len(inputs)
        if isinstance(loss, LogLoss) and y.ndim == 1:
            targets = torch.eye(loss.n_outputs, dtype=torch.float32, device=device)
            targets = targets * (1 - recipe.smoothing) + recipe.smoothing / loss.n_outputs
            self._targets = targets[torch.tensor(y, device=device)]
        else:
            by_row = y.reshape(-1, loss.n_outputs if isinstance(loss, LogLoss) else 1)
            self._targets = torch.tensor(by_row, dtype=torch.float32, device=device)
        importance = torch.tensor(row_weights / row_weights.mean(), dtype=torch.float32, device=device)
        self._importance = importance if np.ptp(row_weights) else None
        shape = (batch, self.n_inputs)
        self._noises = _random_blocks(lambda n: noise_rng.normal(0, plan.noise, n), shape, noise_rng, device)
        self._masks = _dropout_masks(recipe.dropout, (plan.width, batch), noise_rng, device)
        self._input_masks = _dropout_masks(recipe.input_dropout, shape, noise_rng, device)
        streams = [batches(sample, batch, rng) for sample, rng in zip(samples, rngs, strict=True)]
        blocks = (np.concatenate(by_network, axis=1) for by_network in zip(*streams, strict=True))
        self._rows = chain.from_iterable(torch.from_numpy(block).to(device) for block in blocks)

    def _gather(self, rows: Tensor) -> Tensor:
        """(networks, rows, inputs), from as many row indices for each network, one after another."""
        x = self._features.index_select(0, rows)
        if self._own_inputs is not None:
            x = torch.cat([x, self._own_inputs.index_select(0, self._own(rows))], dim=1)
        return x.view(self._count, -1, self.n_inputs)

    def _own(self, rows: Tensor) -> Tensor:
        """The positions of these rows in an array that has all the rows once for each network."""
        return (rows.view(self._count, -1) + self._offsets).ravel()

    def backpropagate(self, stack: NetworkStack) -> None:
        """Have the stack take its gradient on the next batch."""
        plan, recipe, rows = self._plan, self._plan.recipe, next(self._rows)
        x = self._gather(rows)
        if recipe.input_dropout:
            x.mul_(next(self._input_masks))
        if plan.noise:
            x.add_(next(self._noises))
        shape = (self._count, plan.batch_size, -1)
        targets = self._targets.index_select(0, self._own(rows) if self._has_own_targets else rows)
        stack.backpropagate(
            x.mT,
            partial(self._loss.gradient, targets=targets.view(shape).mT),
            None if self._importance is None else self._importance.index_select(0, rows).view(shape).mT,
            plan.penalty,
            [next(self._masks) for _ in range(recipe.depth)] if recipe.dropout else (),
        )


@contextmanager
def isolated_torch(device: torch.device) -> Iterator[None]:
    """Keep the caller's torch settings out of the training, and restore them even if fits overlap.

    These tensors are too small to gain from a second thread, and results then never depend on the cores.
    """
    with _thread_setting:
        current = torch.get_num_threads()  # also sets this thread up, which would undo a later change
        _users_threads.append(_users_threads[0] if _users_threads else current)
        torch.set_num_threads(1)
    try:
        with _turn_on(device), torch.inference_mode(), torch.autocast(device.type, enabled=False):
            yield
    finally:
        with _thread_setting:
            torch.set_num_threads(_users_threads.pop())


def _turn_on(device: torch.device) -> AbstractContextManager[object]:
    """torch's MPS backend takes calls from only one thread at a time."""
    return _mps_lock if device.type == "mps" else nullcontext()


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


def resolve_device(name: str) -> torch.device:
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    try:
        with _turn_on(torch.device(name)):
            return torch.zeros(1, device=name).device
    except (AssertionError, ImportError, RuntimeError, TypeError) as error:
        raise InputError(f"device {name!r} cannot be used here: {str(error).splitlines()[0]}") from error
