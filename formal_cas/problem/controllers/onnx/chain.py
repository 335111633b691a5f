"""Follows an ONNX graph from its input, node by node."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from onnx import GraphProto, NodeProto, TensorProto, ValueInfoProto, helper

from formal_cas.problem.controllers.builder import NetworkBuilder, UnsupportedError
from formal_cas.problem.controllers.limits import MAX_COMPUTED_VALUES, too_wide
from formal_cas.problem.controllers.network import InputMap
from formal_cas.problem.controllers.onnx.choice import OPENERS, Best, ClosingChoice
from formal_cas.problem.controllers.onnx.constants import computed
from formal_cas.problem.controllers.onnx.masks import Masks
from formal_cas.problem.controllers.onnx.node import Node, Shape, Variable
from formal_cas.problem.controllers.onnx.operators import apply, cast
from formal_cas.problem.controllers.onnx.signatures import read_attributes
from formal_cas.problem.controllers.onnx.tensors import MAX_RANK, TensorReader, type_name


class Chain:
    """Sorts each value into constants, running tensors, masks and the closing choice."""

    def __init__(self, graph: GraphProto, tensors: TensorReader, best: Best) -> None:
        self._tensors = tensors
        self._best: Best = best
        self._names: set[str] = set()
        # A stored constant is decoded when it is used, so an unused one may be anything.
        self._constants: dict[str, TensorProto | NDArray[Any]] = {}
        self._values_left = MAX_COMPUTED_VALUES
        for tensor in graph.initializer:
            self._constants[self._new(tensor.name)] = tensor
        name, source = _graph_input(graph, self._names)
        self._running = self._new(name)
        self._variables = {name: source}
        self._masks = Masks()
        self._choice: ClosingChoice | None = None
        self.network = NetworkBuilder([InputMap()] * math.prod(source.shape))

    def follow(self, proto: NodeProto, opset: int) -> None:
        attributes = read_attributes(proto, opset)
        operator, names = proto.op_type, list(proto.input)
        while names and not names[-1]:
            names.pop()
        if operator == "Constant":
            self._constants[self._new(proto.output[0])] = _constant(attributes)
            return
        if operator == "Shape":
            sizes = self._described(names, 0).shape[attributes.get("start") : attributes.get("end")]
            self._constants[self._new(proto.output[0])] = np.array(sizes, np.int64)
            return
        if operator == "CastLike":
            attributes["to"] = helper.np_dtype_to_tensor_dtype(self._described(names, 1).dtype)
            operator, names = "Cast", names[:1]
        if "value" in attributes:
            attributes["value"] = self._tensors.read(attributes["value"])
        if names.count(self._running) > 1:
            raise UnsupportedError("only one operand may depend on the network's input")
        operands = [self._operand(name) if name else None for name in names]
        variables = [at for at, name in enumerate(names) if name and name not in self._constants]
        running = names.index(self._running) if self._running in names else None
        node = Node(operator, opset, names, operands, variables, running, attributes)
        self._take(node, self._new(proto.output[0]))
        for name in filter(None, proto.output[1:]):
            self._new(name)

    def check_outputs(self, outputs: list[str]) -> None:
        if self._choice is not None and outputs:
            for name in outputs:
                self._choice.check_output(name)
        elif outputs != [self._running]:
            raise UnsupportedError(
                f"the graph's one output must be its last result, {self._running!r}, not {outputs}",
                "export a network that returns its scores alone",
            )

    def check_declared(self, value: ValueInfoProto) -> None:
        """Refuses a false shape, from which a runtime could answer a Shape node."""
        known = self._variables.get(value.name, self._constants.get(value.name))
        if known is None or not value.type.tensor_type.HasField("shape"):
            return
        shape = tuple(known.dims) if isinstance(known, TensorProto) else known.shape
        declared = [dimension.dim_value for dimension in value.type.tensor_type.shape.dim]
        if len(declared) != len(shape) or any(
            0 < said != size for said, size in zip(declared, shape, strict=True)
        ):
            raise UnsupportedError(
                f"{value.name!r} is declared with another shape than its own, {list(shape)}",
                "export with a batch size of 1, or delete the graph's value_info",
            )

    def _take(self, node: Node, result: str) -> None:
        if not node.variables:
            self._constants[result] = constant = computed(node)
            self._values_left -= constant.size
            if self._values_left < 0:
                raise UnsupportedError("it computes too many constants", "fold them on export")
            return
        if self._choice is None and node.operator in OPENERS:
            self._choice = ClosingChoice(self._running, self.network, self._best)
            self._masks = Masks()
        if self._choice is not None:
            operand = self._described(node.names, node.variables[0])
            self._define(result, self._choice.follow(node, result, operand))
            return
        before = self._variables[self._running]
        if not self._masks.concern(node):
            after = apply(node, before.dtype, self.network)
        elif (shape := self._masks.follow(node, result, self.network)) is not None:
            after = Variable(shape, before.dtype)
        else:
            is_bool = node.attributes.get("to", TensorProto.BOOL) == TensorProto.BOOL
            self._define(result, Variable(before.shape, np.dtype(bool) if is_bool else cast(node)))
            return
        self._define(result, after)
        self._running, self._masks = result, Masks()

    def _define(self, name: str, variable: Variable) -> None:
        if len(variable.shape) > MAX_RANK:
            raise UnsupportedError(f"its result has more than {MAX_RANK} axes")
        self._variables[name] = variable

    def _new(self, name: str) -> str:
        if not name or name in self._names:
            raise UnsupportedError(f"the name {name!r} is empty or is defined twice")
        self._names.add(name)
        return name

    def _described(self, names: list[str], position: int) -> Variable:
        """The shape and type of an operand whose values do not matter."""
        name = names[position] if position < len(names) else ""
        if name in self._variables:
            return self._variables[name]
        if name not in self._constants:
            raise UnsupportedError(f"its operand {name!r} is not a tensor that it may take")
        values = self._operand(name)
        return Variable(values.shape, values.dtype)

    def _operand(self, name: str) -> NDArray[Any]:
        if name in self._constants:
            value = self._constants[name]
            if isinstance(value, TensorProto):
                self._constants[name] = value = self._tensors.read(value)
            return value
        if name in self._masks:
            return _numbered(self._variables[self._running].shape)
        if name == self._running if self._choice is None else name in self._choice:
            return _numbered(self._variables[name].shape)
        if name in self._names:
            raise UnsupportedError(
                f"it uses the earlier result {name!r}; branches and skip connections are not "
                "supported",
                "use a network that is one chain of layers",
            )
        raise UnsupportedError(f"its operand {name!r} is not defined before it")


def _numbered(shape: Shape) -> NDArray[Any]:
    return np.arange(math.prod(shape)).reshape(shape)


def _graph_input(graph: GraphProto, initializers: set[str]) -> tuple[str, Variable]:
    if len({value.name for value in graph.input}) != len(graph.input):
        raise UnsupportedError("two of the graph's inputs share a name")
    inputs = [value for value in graph.input if value.name not in initializers]
    if len(inputs) != 1:
        names = [value.name for value in inputs[:4]]
        advice = "export a network that takes the state as one tensor, with its weights stored"
        if any("normalization" in str(name) for name in names[1:]):
            advice = (
                "tf2onnx left the numbers of a Keras Normalization layer out of the file. Use a "
                "Rescaling layer, or drop the layer and set networks.means and networks.ranges"
            )
        raise UnsupportedError(f"the graph has {len(inputs)} inputs, {names}, not one", advice)
    name, tensor = inputs[0].name, inputs[0].type.tensor_type
    if tensor.elem_type not in (TensorProto.FLOAT, TensorProto.DOUBLE):
        raise UnsupportedError(
            f"the input {name!r} has the type {type_name(tensor.elem_type)}",
            "use float32 or float64",
        )
    if not 0 < len(tensor.shape.dim) <= MAX_RANK:
        raise UnsupportedError(f"the input {name!r} must have a shape, of 1 to {MAX_RANK} axes")
    # Exporters write an open batch size as a name, as nothing, as 0 or as -1.
    shape = tuple(max(dimension.dim_value, 1) for dimension in tensor.shape.dim)
    if cause := too_wide(math.prod(shape)):
        raise UnsupportedError(
            f"the input {name!r} has the shape {list(shape)}: {cause}",
            "export with a batch size of 1, or a symbolic one",
        )
    return name, Variable(shape, helper.tensor_dtype_to_np_dtype(tensor.elem_type))


def _constant(attributes: dict[str, Any]) -> TensorProto | NDArray[Any]:
    if len(attributes) != 1:
        raise UnsupportedError("a Constant must have exactly one value")
    ((name, value),) = attributes.items()
    if isinstance(value, TensorProto):
        return value
    return np.array(value, np.float32 if "float" in name else np.int64)
