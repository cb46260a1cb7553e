"""An ONNX graph under construction. It holds no step twice, and in the end none that no output needs."""

from collections.abc import Hashable, Iterator, Sequence
from itertools import count, islice
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from ensemble_ga import __version__

_ML, _MICROSOFT = "ai.onnx.ml", "com.microsoft"
_OPSETS = {"": 21, _ML: 5, _MICROSOFT: 1}
_IR_VERSION = 10  # the oldest that has these
_DOMAINS = {"LabelEncoder": _ML, "TreeEnsemble": _ML, "Tokenizer": _MICROSOFT}


def element_type(dtype: Any) -> int:
    is_text = np.dtype(dtype).kind in "OU"
    return onnx.TensorProto.STRING if is_text else helper.np_dtype_to_tensor_dtype(np.dtype(dtype))


class Graph:
    """Values are known by their names. `taken` are those of the inputs and the outputs."""

    def __init__(self, taken: Sequence[str], length: str | None = "rows") -> None:
        reserved, self._length = set(taken), length
        self._names: Iterator[str] = (f"_{number}" for number in count() if f"_{number}" not in reserved)
        self._domains = {"", _ML}  # that this graph or any of its subgraphs uses
        self._known: dict[Hashable, list[str]] = {}
        self._nodes: list[onnx.NodeProto] = []
        self._constants: list[onnx.TensorProto] = []
        self._inputs: list[onnx.ValueInfoProto] = []
        self._outputs: list[onnx.ValueInfoProto] = []

    def subgraph(self) -> "Graph":
        """The body of a loop. Its values' names differ from all of this graph's."""
        body = Graph([], None)
        body._names, body._domains = self._names, self._domains
        return body

    def new_name(self) -> str:
        return next(self._names)

    def add_input(self, name: str, dtype: Any, shape: Sequence[int] = (), description: str = "") -> None:
        self._inputs.append(self._described(name, dtype, shape, description))

    def add_output(self, name: str, value: str, dtype: Any, shape: Sequence[int]) -> None:
        """`shape` is that of one row's."""
        self._nodes.append(helper.make_node("Identity", [value], [name]))
        self._outputs.append(self._described(name, dtype, shape))

    def _described(self, name: str, dtype: Any, shape: Sequence[int], text: str = "") -> onnx.ValueInfoProto:
        return helper.make_tensor_value_info(name, element_type(dtype), [self._length, *shape], text)

    def constant(self, array: np.ndarray) -> str:
        tensor = numpy_helper.from_array(array.astype(object) if array.dtype.kind == "U" else array)
        if (key := tensor.SerializeToString()) not in self._known:
            tensor.name = next(self._names)
            self._known[key] = [tensor.name]
            self._constants.append(tensor)
        return self._known[key][0]

    def node(
        self, operator: str, inputs: Sequence[str], n_outputs: int = 1, output: int = 0, **attributes: Any
    ) -> str:
        """The name of one of the operator's outputs."""
        attributes = {
            name: numpy_helper.from_array(value) if isinstance(value, np.ndarray) else value
            for name, value in attributes.items()
        }
        node = helper.make_node(operator, inputs, [], domain=_DOMAINS.get(operator, ""), **attributes)
        if (key := (operator, node.SerializeToString())) not in self._known:
            node.output.extend(islice(self._names, n_outputs))
            self._known[key] = list(node.output)
            self._nodes.append(node)
            self._domains.add(node.domain)
        return self._known[key][output]

    def proto(self, name: str) -> onnx.GraphProto:
        needed, nodes = {output.name for output in self._outputs}, []
        for node in reversed(self._nodes):
            if needed.intersection(node.output):
                needed.update(node.input)
                nodes.append(node)
        constants = [tensor for tensor in self._constants if tensor.name in needed]
        # onnx cannot infer this type, and without it the checker of its older versions crashes.
        tokens = [
            helper.make_tensor_value_info(node.output[0], onnx.TensorProto.STRING, None)
            for node in nodes
            if node.op_type == "Tokenizer"
        ]
        return helper.make_graph(nodes[::-1], name, self._inputs, self._outputs, constants, value_info=tokens)

    def model(self, properties: dict[str, str]) -> onnx.ModelProto:
        model = helper.make_model(
            self.proto("ensemble-ga"),
            opset_imports=[helper.make_opsetid(name, _OPSETS[name]) for name in sorted(self._domains)],
            ir_version=_IR_VERSION,
            producer_name="ensemble-ga",
            producer_version=__version__,
        )
        helper.set_model_props(model, properties)
        return model
