"""A loop over batches of rows, so that the graph's memory does not grow with their number."""

from collections.abc import Callable, Sequence

import numpy as np

from ensemble_ga.export.symbols import Symbol, node
from ensemble_ga.utils.arrays import Array

BATCH_ROWS = 512
_ONE = np.array([1])


def common_length(columns: Sequence[Symbol]) -> Symbol:
    """Their length, as an array of one. If they differ, an index is out of range in the node named here."""
    lengths: Array = np.concatenate([column.step("Shape", like=_ONE) for column in columns])
    longest, shortest = (lengths.step(extreme, like=_ONE) for extreme in ("ReduceMax", "ReduceMin"))
    return longest.step("Gather", longest - shortest, name="all_columns_must_have_the_same_length")


def in_batches(work: Callable[..., Symbol], arrays: Sequence[Symbol], n_rows: Array) -> Symbol:
    """`work`, from these arrays to one of (rows, outputs). The last row fills up the last batch."""
    n_batches = np.maximum(_divided_up(n_rows, BATCH_ROWS), 1)
    size = _divided_up(n_rows, n_batches)
    rows = np.minimum(_range(n_batches)[:, None] * size + _range(size), n_rows - 1)

    body, inputs, scanned = n_rows.graph.subgraph(), [], []
    for array in arrays:
        inputs.append(Symbol(body, body.new_name(), array.example))
        if array.example.size:  # one without columns is never read
            body.add_input(inputs[-1].name, array.dtype, array.shape[1:])
            scanned.append(array.step("Gather", rows, like=array.example[None]))
    result = work(*inputs)
    body.add_output(body.new_name(), result.name, result.dtype, result.shape[1:])
    stacked = node(
        "Scan", scanned, result.example[None], body=body.proto("batch"), num_scan_inputs=len(scanned)
    )
    return stacked.step("Flatten", like=result.example, axis=2).step("Slice", np.array([0]), n_rows)


def _divided_up(count: Symbol, divisor: Symbol | int) -> Array:
    return (count + divisor - 1).step("Div", divisor if isinstance(divisor, Symbol) else np.array([divisor]))


def _range(count: Symbol) -> Array:
    return node("Range", [np.array(0), count.step("Squeeze", like=0), np.array(1)], _ONE)
