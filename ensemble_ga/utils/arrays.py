"""Steps of prediction that dispatch on their argument, so that the ONNX export can trace them.

The export runs the code that predicts on symbols, which record a graph. So that code keeps to NumPy's
operators and the functions that `export.symbols` lists, never asks how many rows there are, and takes any
other step through a function like these.
"""

from collections.abc import Callable
from functools import singledispatch
from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = Any  # a NumPy array, or a symbol for one

_BLOCK_ROWS = 256
_FEW_ROWS = 32  # are quicker in double precision than padded, and their order then changes nothing


def within(values: Array, low: Array, high: Array) -> Array:
    """`clip`, to bounds that are arrays."""
    return np.minimum(np.maximum(values, low), high)


@singledispatch
def side_by_side(*blocks: Array, dtype: type) -> Array:
    """(rows, inputs) blocks as one. An input's values lie together, as networks and trees read them."""
    joined = np.empty((len(blocks[0]), sum(block.shape[1] for block in blocks)), dtype, order="F")
    return np.concatenate(blocks, axis=1, out=joined)


@singledispatch
def look_up(indices: Array, table: np.ndarray) -> Array:
    return table.take(indices, axis=0)


@singledispatch
def positions(keys: Array, known: np.ndarray) -> Array:
    """Where each key is among the sorted `known`; -1 if it is not."""
    found = np.searchsorted(known, keys).clip(max=len(known) - 1)
    return np.where(known[found] == keys, found, -1)


@singledispatch
def softmax(scores: Array, axis: int) -> Array:
    powers = np.exp(scores - scores.max(axis=axis, keepdims=True))
    return powers / powers.sum(axis=axis, keepdims=True)


@singledispatch
def by_blocks(inputs: Array, work: Callable[[Array], Array]) -> Array:
    """`work` on (inputs, rows), whose result has the rows last too.

    In single precision it gets a fixed number of rows at a time. They then stay in the cache, and most
    of BLAS's kernels round a row's products alike however many rows there are.
    """
    if inputs.dtype != np.float32 or inputs.shape[1] <= _FEW_ROWS:
        return work(inputs.astype(np.float64, copy=False))
    inputs = np.ascontiguousarray(inputs)
    n_whole, n_left = divmod(inputs.shape[1], _BLOCK_ROWS)
    results = [work(inputs[:, _BLOCK_ROWS * at : _BLOCK_ROWS * (at + 1)]) for at in range(n_whole)]
    if n_left:
        padded = np.zeros((len(inputs), _BLOCK_ROWS), np.float32)
        padded[:, :n_left] = inputs[:, -n_left:]
        results.append(work(padded)[..., :n_left])
    return np.concatenate(results, axis=-1)


@singledispatch
def select(values: Array, is_kept: Array) -> Array:
    return values[is_kept]


@singledispatch
def shifted(values: Array, offset: int) -> Array:
    """At each position, the whole number that is `offset` further on; -1 beyond either end."""
    padding = np.full(abs(offset), -1)
    padded = np.concatenate([values, padding] if offset > 0 else [padding, values])
    return padded[max(offset, 0) :][: len(values)]
