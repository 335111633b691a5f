"""Reads an ONNX graph that is one chain of dense layers. docs/networks.md defines the forms."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from google.protobuf.message import DecodeError  # type: ignore[import-untyped,unused-ignore]
from numpy.typing import NDArray
from onnx import AttributeProto, GraphProto, ModelProto, NodeProto, TensorProto, helper

from formal_cas.errors import InputError
from formal_cas.networks.builder import NetworkBuilder, UnsupportedError
from formal_cas.networks.limits import MAX_NODES, too_wide
from formal_cas.networks.network import InputMap, Network
from formal_cas.networks.onnx_node import Node, reshaped
from formal_cas.networks.onnx_operators import OPERATORS, Shape
from formal_cas.networks.onnx_tensors import MAX_RANK, TensorReader, type_name

_CONSTANT_ATTRIBUTES: dict[str, int] = {
    "value": AttributeProto.TENSOR,
    "value_float": AttributeProto.FLOAT,
    "value_floats": AttributeProto.FLOATS,
    "value_int": AttributeProto.INT,
    "value_ints": AttributeProto.INTS,
}


def parse_onnx(content: bytes, path: Path) -> tuple[Network, dict[str, bytes]]:
    """The network in an ONNX file's bytes, and the external files that were read beside `path`."""
    try:
        model = ModelProto.FromString(content)
    except DecodeError:
        raise InputError(f"{path}: this is not an ONNX model, or it is truncated") from None
    graph, tensors = model.graph, TensorReader(path, len(content))
    place = ""
    try:
        if not graph.node:
            raise UnsupportedError("this is not an ONNX model, or its graph is empty")
        if len(graph.node) > MAX_NODES:
            raise UnsupportedError(f"it has {len(graph.node)} nodes; the limit is {MAX_NODES}")
        # An operator that we lack is the most useful thing to name, so it is looked for first.
        for number, node in enumerate(graph.node, 1):
            place = _place(number, node)
            _check_operator(node)
        place = ""
        chain = _Chain(graph, tensors)
        for number, node in enumerate(graph.node, 1):
            place = _place(number, node)
            chain.follow(node)
        place = ""
        return chain.finish([output.name for output in graph.output]), tensors.files
    except UnsupportedError as error:
        raise InputError(f"{path}{place}: {error}") from None


def _place(number: int, node: NodeProto) -> str:
    operator = node.op_type if node.op_type in OPERATORS else ""
    label = f"{operator} {node.name!r}" if node.name else operator
    return f", node {number}" + (f" ({label.strip()})" if label else "")


def _check_operator(node: NodeProto) -> None:
    is_standard = node.domain in ("", "ai.onnx")
    if is_standard and (node.op_type in OPERATORS or node.op_type == "Constant"):
        return
    name = node.op_type if is_standard else f"{node.domain}.{node.op_type}"
    advice = f"the supported ones are {', '.join(sorted([*OPERATORS, 'Constant']))}"
    if name in ("Softmax", "LogSoftmax"):
        advice = "export the network without it, which does not change the winner"
    raise UnsupportedError(f"the operator {name!r} is not supported; {advice}")


class _Chain:
    """Follows the running tensor from the graph's input, node by node."""

    def __init__(self, graph: GraphProto, tensors: TensorReader) -> None:
        self._tensors = tensors
        self._constants: dict[str, TensorProto | NDArray[Any]] = {}
        self._names: set[str] = set()
        for tensor in graph.initializer:
            self._constants[self._new(tensor.name)] = tensor
        name, self._shape = _graph_input(graph, self._names)
        self._running = self._new(name)
        self._network = NetworkBuilder([InputMap()] * math.prod(self._shape))

    def follow(self, proto: NodeProto) -> None:
        if len(proto.output) != 1:
            raise UnsupportedError(f"it has {len(proto.output)} results, not one")
        result = self._new(proto.output[0])
        if proto.op_type == "Constant":
            self._constants[result] = _constant(proto)
            return
        node, apply = self._look_up(proto), OPERATORS[proto.op_type].apply
        if node.running is not None:
            self._shape = reshaped(node).shape if apply is None else apply(node, self._network)
            self._running = result
            if len(self._shape) > MAX_RANK:
                raise UnsupportedError(f"its result has more than {MAX_RANK} axes")
        elif apply is None:
            self._constants[result] = reshaped(node)
        else:
            raise UnsupportedError("all its operands are constants; export with constant folding")

    def finish(self, outputs: list[str]) -> Network:
        if outputs != [self._running]:
            raise UnsupportedError(
                f"the graph's one output must be its last result, {self._running!r}, not {outputs}"
            )
        return self._network.finish()

    def _new(self, name: str) -> str:
        if not name or name in self._names:
            raise UnsupportedError(f"the name {name!r} is empty or is defined twice")
        self._names.add(name)
        return name

    def _look_up(self, proto: NodeProto) -> Node:
        operator, names = OPERATORS[proto.op_type], list(proto.input)
        if len(names) > operator.max_operands:
            raise UnsupportedError(f"it has {len(names)} operands, which is too many")
        if names.count(self._running) > 1:
            raise UnsupportedError("only one operand may depend on the network's input")
        running = names.index(self._running) if self._running in names else None
        operands = [self._operand(name) if name else None for name in names]
        return Node(
            proto.op_type, names, operands, running, _attributes(proto, operator.attributes)
        )

    def _operand(self, name: str) -> NDArray[Any]:
        if name == self._running:
            return np.arange(math.prod(self._shape)).reshape(self._shape)
        if name in self._constants:
            value = self._constants[name]
            return self._tensors.read(value) if isinstance(value, TensorProto) else value
        if name in self._names:
            raise UnsupportedError(
                f"it uses the earlier result {name!r}; branches and skip connections are not "
                "supported"
            )
        raise UnsupportedError(f"its operand {name!r} is not defined before it")


def _graph_input(graph: GraphProto, initializers: set[str]) -> tuple[str, Shape]:
    inputs = [value for value in graph.input if value.name not in initializers]
    if len(inputs) != 1:
        raise UnsupportedError(f"the graph has {len(inputs)} inputs; it must have one")
    name, tensor = inputs[0].name, inputs[0].type.tensor_type
    if tensor.elem_type not in (TensorProto.FLOAT, TensorProto.DOUBLE):
        raise UnsupportedError(
            f"the input {name!r} has the type {type_name(tensor.elem_type)}; use float32 or float64"
        )
    if not 0 < len(tensor.shape.dim) <= MAX_RANK:
        raise UnsupportedError(f"the input {name!r} must have a shape, of 1 to {MAX_RANK} axes")
    # Exporters write an open batch size as a name, as nothing, as 0 or as -1.
    shape = tuple(max(dimension.dim_value, 1) for dimension in tensor.shape.dim)
    if cause := too_wide(math.prod(shape)):
        raise UnsupportedError(f"the input {name!r} has the shape {list(shape)}: {cause}")
    return name, shape


def _attributes(node: NodeProto, known: dict[str, int]) -> dict[str, Any]:
    values = {}
    for attribute in node.attribute:
        if attribute.name not in known:
            raise UnsupportedError(f"the attribute {attribute.name!r} is not supported")
        is_plain = attribute.type == known[attribute.name] and not attribute.ref_attr_name
        if not is_plain or attribute.name in values:
            raise UnsupportedError(f"the attribute {attribute.name!r} is malformed")
        values[attribute.name] = helper.get_attribute_value(attribute)
    return values


def _constant(node: NodeProto) -> TensorProto | NDArray[Any]:
    values = list(_attributes(node, _CONSTANT_ATTRIBUTES).values())
    if len(values) != 1:
        raise UnsupportedError("a Constant must have exactly one value")
    return values[0] if isinstance(values[0], TensorProto) else np.array(values[0])
