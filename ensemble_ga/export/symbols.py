"""Stand-ins for NumPy's arrays, which add a node to a graph for each operation on them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from scipy import special

from ensemble_ga.export.graph import Graph, element_type


class Symbol(NDArrayOperatorsMixin):
    """`example` is what NumPy would give for one row. Only its type and its shape count."""

    def __init__(self, graph: Graph, name: str, example: np.ndarray) -> None:
        self.graph, self.name, self.example = graph, name, np.asarray(example)
        self.dtype, self.shape = self.example.dtype, self.example.shape
        self._transpose: Symbol | None = None

    def step(self, operator: str, *others: Any, like: Any = None, **attributes: Any) -> Symbol:
        """An operator on this and `others`. Its result is `like` an example, or else like this."""
        return node(operator, [self, *others], self.example if like is None else like, **attributes)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, out: Any = None) -> Symbol:
        with np.errstate(all="ignore"):
            example = ufunc(*map(_example, inputs))
        common = np.result_type(*map(_example, inputs))
        inputs = tuple(_as(value, common) for value in inputs)
        if ufunc in _FORMULAS:
            return _FORMULAS[ufunc](*inputs)
        if ufunc in _NEUTRAL and _changes_nothing(inputs[1], _NEUTRAL[ufunc]) and self.shape == example.shape:
            return inputs[0]
        return node(_OPERATORS[ufunc], inputs, example)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Symbol:
        return _FUNCTIONS[function](*args, **kwargs)

    def __getitem__(self, index: Any) -> Symbol:
        found, axis = self, 0
        for part in index if isinstance(index, tuple) else (index,):
            if part is Ellipsis:
                raise NotImplementedError("The export cannot trace an index with `...`.")
            if part is None:
                found = found.step("Unsqueeze", np.array([axis]), like=np.expand_dims(found.example, axis))
            elif not np.array_equal(chosen := (every := np.arange(found.shape[axis]))[part], every):
                found = found.step("Gather", chosen, like=found.example.take(chosen, axis), axis=axis)
            axis += not isinstance(part, int)
        return found

    @property
    def T(self) -> Symbol:
        if self._transpose is None:  # so that two cancel; some runtimes fail on them before a product
            self._transpose = self.step("Transpose", like=self.example.T)
            self._transpose._transpose = self
        return self._transpose

    def astype(self, dtype: Any) -> Symbol:
        if self.dtype == dtype:
            return self
        return self.step("Cast", like=np.zeros(self.shape, dtype), to=element_type(dtype))

    def clip(self, low: float, high: float, out: Any = None) -> Symbol:
        if (low, high) == (0, np.inf):
            return self.step("Relu")
        # Not by Clip, which need not keep a NaN.
        return self.step("Max", _as(low, self.dtype)).step("Min", _as(high, self.dtype))

    def round(self, decimals: int) -> Symbol:
        return (self * 10.0**decimals).step("Round") / 10.0**decimals

    def any(self) -> bool:
        """Some row to come may have it."""
        return True

    def sum(self, axis: int, keepdims: bool = False) -> Symbol:
        return self._reduced("ReduceSum", axis, keepdims)

    def mean(self, axis: int) -> Symbol:
        return self._reduced("ReduceMean", axis, False)

    def max(self, axis: int) -> Symbol:
        return self._reduced("ReduceMax", axis, False)

    def argmax(self, axis: int, keepdims: bool = False) -> Symbol:
        like = self.example.argmax(axis, keepdims=keepdims)
        return self.step("ArgMax", like=like, axis=axis % len(self.shape), keepdims=int(keepdims))

    def _reduced(self, operator: str, axis: int, keepdims: bool) -> Symbol:
        like = self.example.max(axis, keepdims=keepdims)
        return self.step(operator, np.array([axis % len(self.shape)]), like=like, keepdims=int(keepdims))


def node(operator: str, inputs: Sequence[Any], like: Any, **attributes: Any) -> Symbol:
    """An operator on symbols and constants."""
    graph = next(value.graph for value in inputs if isinstance(value, Symbol))
    names = [item.name if isinstance(item, Symbol) else graph.constant(np.asarray(item)) for item in inputs]
    return Symbol(graph, graph.node(operator, names, **attributes), like)


def _example(value: Any) -> Any:
    if isinstance(value, Symbol):
        return value.example
    return np.asarray(value) if isinstance(value, list) else value


def _as(value: Any, dtype: np.dtype) -> Any:
    return value.astype(dtype) if isinstance(value, Symbol) else np.asarray(value, dtype)


def _changes_nothing(operand: Any, neutral: float) -> bool:
    return not isinstance(operand, Symbol) and bool((operand == neutral).all())


def _where(condition: Any, chosen: Any, otherwise: Any) -> Symbol:
    example = np.where(*map(_example, (condition, chosen, otherwise)))
    chosen, otherwise = _as(chosen, example.dtype), _as(otherwise, example.dtype)
    if not isinstance(condition, Symbol) and condition.all() == condition.any():
        return chosen if condition.all() else otherwise
    return node("Where", [condition, chosen, otherwise], example)


def _concatenate(parts: Sequence[Symbol], axis: int = 0, dtype: Any = None) -> Symbol:
    example = np.concatenate([part.example for part in parts], axis=axis, dtype=dtype)
    parts = [part for part in parts if part.shape[axis]] or parts[:1]
    parts = [part.astype(example.dtype) for part in parts]
    return parts[0] if len(parts) == 1 else node("Concat", parts, example, axis=axis)


def _product(weights: Any, signal: Any) -> Symbol:
    """Rows times a constant matrix, or constant (networks, out, in) weights times (inputs, rows)."""
    if isinstance(weights, Symbol):
        return weights.step("MatMul", signal, like=np.zeros_like(weights.example) @ signal)
    if weights.ndim != 3:
        return _product(signal.T, weights.T).T
    example = np.zeros((*weights.shape[:2], 1), weights.dtype)
    if len(signal.shape) == 3:
        return node("MatMul", [weights, signal], example)
    joined = signal.T @ np.concatenate(weights).T  # runtimes are quickest with one matrix, on the right
    return joined.T.step("Reshape", np.array([*weights.shape[:2], -1]), like=example)


def _remainder(x: Any, divisor: np.ndarray) -> Any:
    return x.step("Mod", divisor) if x.dtype.kind == "i" else x - np.floor(x / divisor) * divisor


def _normal_quantile(shares: Symbol) -> Symbol:
    """By a polynomial, which is within 1e-7 for shares from 0.02 to 0.98."""

    def depth(share: Any) -> Any:
        return np.log(4 * share * (1 - share))

    some = np.linspace(0.02, 0.499, 200)
    first, *others = np.polyfit(depth(some), special.ndtri(some) / (some - 0.5), 7).tolist()
    gradient = first
    for coefficient in others:
        gradient = gradient * depth(shares) + coefficient
    return gradient * (shares - 0.5)


_OPERATORS: dict[Any, str] = {
    np.add: "Add",
    np.subtract: "Sub",
    np.multiply: "Mul",
    np.divide: "Div",
    np.power: "Pow",
    np.maximum: "Max",
    np.minimum: "Min",
    np.negative: "Neg",
    np.absolute: "Abs",
    np.sign: "Sign",
    np.floor: "Floor",
    np.sqrt: "Sqrt",
    np.exp: "Exp",
    np.log: "Log",
    np.sin: "Sin",
    np.tanh: "Tanh",
    np.isnan: "IsNaN",
    np.equal: "Equal",
    np.less: "Less",
    np.greater: "Greater",
    np.greater_equal: "GreaterOrEqual",
    np.bitwise_and: "And",
    np.invert: "Not",
}
# What ONNX lacks, or its runtimes do slowly or only in single precision.
_FORMULAS: dict[Any, Callable[..., Any]] = {
    np.matmul: _product,
    np.remainder: _remainder,
    np.not_equal: lambda x, other: ~(x == other),
    np.cos: lambda x: np.sin(x + np.pi / 2),
    np.arcsinh: lambda x: np.sign(x) * np.log(np.abs(x) + np.sqrt(x * x + 1)),
    np.sinh: lambda x: (np.exp(x) - np.exp(-x)) / 2,
    special.expit: lambda x: 1 / (1 + np.exp(-x)),
    special.ndtri: _normal_quantile,
}
_NEUTRAL: dict[Any, float] = {np.add: 0, np.subtract: 0, np.multiply: 1, np.divide: 1}
_FUNCTIONS: dict[Any, Callable[..., Symbol]] = {
    np.where: _where,
    np.cumsum: lambda x: x.step("CumSum", np.array(0)),
    np.concatenate: _concatenate,
    np.stack: lambda parts: _concatenate([part[None] for part in parts]),
}
