"""An ONNX graph under construction. It holds no step twice, and in the end none that no output needs."""

from collections.abc import Hashable, Iterator, Sequence
from itertools import count
from typing import Any

import numpy as np
import onnx
from onnx import helper, numpy_helper

from ensemble_ga import __version__

_ML = "ai.onnx.ml"
_OPSETS = {"": 21, _ML: 5}
_IR_VERSION = 10  # the oldest that has these
_IN_ML = ("LabelEncoder", "TreeEnsemble")


def element_type(dtype: Any) -> int:
    is_text = np.dtype(dtype).kind in "OU"
    return onnx.TensorProto.STRING if is_text else helper.np_dtype_to_tensor_dtype(np.dtype(dtype))


class Graph:
    """Values are known by their names. `taken` are those of the inputs and the outputs."""

    def __init__(self, taken: Sequence[str], length: str | None = "rows") -> None:
        reserved, self._length = set(taken), length
        self._names: Iterator[str] = (f"_{number}" for number in count() if f"_{number}" not in reserved)
        self._known: dict[Hashable, str] = {}
        self._nodes: list[onnx.NodeProto] = []
        self._constants: list[onnx.TensorProto] = []
        self._inputs: list[onnx.ValueInfoProto] = []
        self._outputs: list[onnx.ValueInfoProto] = []

    def subgraph(self) -> "Graph":
        """The body of a loop. Its values' names differ from all of this graph's."""
        body = Graph([], None)
        body._names = self._names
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
            tensor.name = self._known[key] = next(self._names)
            self._constants.append(tensor)
        return self._known[key]

    def node(self, operator: str, inputs: Sequence[str], **attributes: Any) -> str:
        attributes = {
            name: numpy_helper.from_array(value) if isinstance(value, np.ndarray) else value
            for name, value in attributes.items()
        }
        node = helper.make_node(operator, inputs, [], domain=_ML * (operator in _IN_ML), **attributes)
        if (key := (operator, node.SerializeToString())) not in self._known:
            self._known[key] = next(self._names)
            node.output.append(self._known[key])
            self._nodes.append(node)
        return self._known[key]

    def proto(self, name: str) -> onnx.GraphProto:
        needed, nodes = {each.name for each in self._outputs}, []
        for node in reversed(self._nodes):
            if node.output[0] in needed:
                needed.update(node.input)
                nodes.append(node)
        constants = [each for each in self._constants if each.name in needed]
        return helper.make_graph(nodes[::-1], name, self._inputs, self._outputs, constants)

    def model(self, properties: dict[str, str]) -> onnx.ModelProto:
        model = helper.make_model(
            self.proto("ensemble-ga"),
            opset_imports=[helper.make_opsetid(*each) for each in _OPSETS.items()],
            ir_version=_IR_VERSION,
            producer_name="ensemble-ga",
            producer_version=__version__,
        )
        helper.set_model_props(model, properties)
        return model
