"""Computes the nodes that one output of an ONNX graph depends on, each from its operands."""

import math
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from typing import Any

import numpy as np
from onnx import ModelProto, NodeProto, TensorProto, ValueInfoProto, defs, helper, numpy_helper

from formal_cas.problem.controllers.building.affine import Inputs
from formal_cas.problem.controllers.building.vector import Context, UnsupportedError
from formal_cas.problem.controllers.limits import MAX_COMPUTED_VALUES, MAX_RANK, too_wide
from formal_cas.problem.controllers.network import InputMap
from formal_cas.problem.controllers.onnx import constants, endings, formulas, linear, shapes
from formal_cas.problem.controllers.onnx.node import WIDEN_IT, Node, Shape, Tensor
from formal_cas.problem.controllers.onnx.nonlinear import NONLINEAR
from formal_cas.problem.controllers.onnx.quantisation import QUANTISING
from formal_cas.problem.controllers.onnx.schema import domain_of, opset
from formal_cas.problem.controllers.onnx.signatures import (
    ATTRIBUTES,
    operator_of,
    read_attributes,
    unsupported,
)
from formal_cas.problem.controllers.onnx.tensors import TensorReader, element_type

_FLOATS = (np.float32, np.float64)
# What an activation may be spelled out with. Each acts on one element at a time.
_SPELLING = (*formulas.COMPARISONS, *formulas.FUNCTIONS, "Not", "Where", "Pow", "Cast", "Identity")
_SPELLING += ("Add", "Sub", "Mul", "Div", "Neg")


class NodeError(UnsupportedError):
    def __init__(self, place: str, error: UnsupportedError) -> None:
        super().__init__(error.cause, error.advice)
        self.place = place


@dataclass(frozen=True)
class _Unread:
    """A result that means nothing to us alone, but may be a part of a spelled-out activation."""

    error: NodeError
    shape: Shape
    dtype: np.dtype[Any]


class Walk:
    """`values` has a constant, a `Tensor` or an `Ending` for each name that has been computed."""

    def __init__(
        self, model: ModelProto, tensors: TensorReader, best: endings.Best, context: Context
    ) -> None:
        self._model, self._tensors = model, tensors
        self._best: endings.Best = best
        self._nodes: dict[str, Node] = {}
        self._values_left = MAX_COMPUTED_VALUES
        self.notes: dict[str, None] = {}
        graph = model.graph
        # A stored constant is decoded when it is used, so an unused one may be anything.
        self.values: dict[str, Any] = {tensor.name: tensor for tensor in graph.initializer}
        names = [tensor.name for tensor in graph.initializer]
        names += [value.name for value in graph.input if value.name not in self.values]
        names += [name for node in graph.node for name in node.output if name]
        if len({*names} - {""}) < len(names) or len({v.name for v in graph.input}) < len(
            graph.input
        ):
            raise UnsupportedError("a name is empty or is defined twice")
        count, start = context.input_count, 0
        inputs = Inputs(context, tuple(range(count)), (InputMap(),) * count)
        for name, (shape, dtype) in graph_inputs(model).items():
            numbers = start + np.arange(math.prod(shape)).reshape(shape)
            self.values[name] = Tensor(inputs, (count,), dtype).picked(np.asarray(numbers))
            start += numbers.size

    def result(self, output: str) -> Tensor | endings.Ending:
        graph = self._model.graph
        makers = {name: at for at, node in enumerate(graph.node) for name in node.output if name}
        needs, found = {}, [makers[output]] if output in makers else []
        for at in found:
            if at not in needs:
                needs[at] = [makers[name] for name in graph.node[at].input if name in makers]
                found += needs[at]
        try:
            order = list(TopologicalSorter(needs).static_order())
        except CycleError:
            raise UnsupportedError("its nodes form a cycle", "use a feed-forward network") from None
        for at in order:
            self._follow(graph.node[at], at + 1)
        # A runtime may answer a Shape node from a declaration, so each must then be true.
        if any(graph.node[at].op_type in ("Shape", "Size") for at in order):
            used = {name for node in graph.node for name in node.input}
            for declared in [*graph.value_info, *(v for v in graph.output if v.name in used)]:
                self._check_declared(declared)
        value = self._operand(output)
        if isinstance(value, _Unread):
            raise value.error
        if not isinstance(value, Tensor | endings.Ending):
            raise UnsupportedError(f"the output {output!r} does not depend on the inputs")
        return value

    def _follow(self, proto: NodeProto, number: int) -> None:
        label = f"{proto.op_type} {proto.name!r}" if proto.name else proto.op_type
        place, node = f", node {number} ({label})", None
        try:
            node = self._node(proto)
            self._nodes[proto.output[0]] = node
            results = self._results(node, proto.output[0])
        except (UnsupportedError, ValueError, IndexError, TypeError) as error:
            if not isinstance(error, UnsupportedError):  # numpy raises these on shapes and axes.
                error = UnsupportedError("its operands and attributes do not fit one another")
            failure = error if isinstance(error, NodeError) else NodeError(place, error)
            results = [_unread(node, failure)]
        for name, value in zip(proto.output, results, strict=False):
            self.values[name] = value
            self._values_left -= value.size if isinstance(value, np.ndarray) else 0
        if self._values_left < 0:
            raise UnsupportedError("it computes too many constants", constants.FOLD_IT)

    def _node(self, proto: NodeProto) -> Node:
        operator, names = operator_of(proto), list(proto.input)
        while names and not names[-1]:
            names.pop()
        operands = [self._operand(name) if name else None for name in names]
        varies = any(one is not None and not isinstance(one, np.ndarray) for one in operands)
        if operator not in ATTRIBUTES and (varies or not defs.has(operator)):
            raise unsupported(operator)
        version = opset(self._model, domain_of(proto.domain))
        attributes = read_attributes(proto, version)
        if operator == "CastLike" and len(names) == 2 and all(names):
            attributes["to"] = helper.np_dtype_to_tensor_dtype(operands[1].dtype)  # type: ignore[union-attr]
            operator, names, operands = "Cast", names[:1], operands[:1]
        if operator != "Constant":  # Nothing but this reader may open external data.
            for name, value in attributes.items():
                if isinstance(value, TensorProto):
                    attributes[name] = numpy_helper.from_array(self._tensors.read(value))
        count = len(proto.output) if operator == "Split" else len([*filter(None, proto.output)])
        return Node(operator, version, names, operands, attributes, count, self.notes)

    def _results(self, node: Node, name: str) -> list[Any]:
        operator = node.operator
        if operator == "Constant":
            return [constants.stored(node.attributes)]
        if operator in ("Shape", "Size"):
            sizes = node.operand(0).shape[node.attributes.get("start") : node.attributes.get("end")]
            return [np.array(sizes if operator == "Shape" else math.prod(sizes), np.int64)]
        varying = [one for at, one in enumerate(node.operands) if node.has(at) and node.varies(at)]
        may_spell = varying and operator in ("Mul", "Where")
        if may_spell and (spelled := formulas.recognised(name, self._nodes, self.values)):
            return [spelled]
        for one in varying:
            if isinstance(one, _Unread):
                raise one.error
        if varying and (
            operator in endings.OPENING or any(isinstance(one, endings.Ending) for one in varying)
        ):
            return [endings.follow(node, self._best)]
        if operator in shapes.MOVING:
            if not isinstance(values := node.operand(0), Tensor):
                return shapes.moved(node, values)
            return [values.picked(part) for part in shapes.moved(node, values.numbered)]
        if operator == "Concat":
            return [shapes.concatenated(node)]
        if operator in QUANTISING:
            return [QUANTISING[operator](node)]
        if not varying:
            return constants.computed(node)
        if operator in ("Cast", "Dropout"):
            return [_unchanged(node)]
        if operator not in linear.LINEAR | NONLINEAR:
            raise unsupported(operator)
        return [(linear.LINEAR | NONLINEAR)[operator](node)]

    def _operand(self, name: str) -> Any:
        if name not in self.values:
            raise UnsupportedError(
                f"{name!r} is not defined, or is a mask or statistic for training"
            )
        if isinstance(self.values[name], TensorProto):
            self.values[name] = self._tensors.read(self.values[name])
        return self.values[name]

    def _check_declared(self, value: ValueInfoProto) -> None:
        known = self.values.get(value.name)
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


def _unread(node: Node | None, error: NodeError) -> _Unread:
    """Puts off the error of a node that a later one may show to be part of an activation."""
    if node is None or node.operator not in _SPELLING or not node.names or not all(node.names):
        raise error
    try:
        shape = np.broadcast_shapes(*(one.shape for one in node.operands))
        dtype = node.operands[-1 if node.operator == "Where" else 0].dtype
        dtype = element_type(node.attributes["to"]) if "to" in node.attributes else dtype
    except (ValueError, UnsupportedError):
        raise error from None
    return _Unread(error, shape, np.dtype(bool) if node.operator in formulas.COMPARISONS else dtype)


def _unchanged(node: Node) -> Tensor:
    """The result of a Cast or a Dropout that changes nothing in real arithmetic."""
    if node.operator == "Dropout":
        if linear.is_training(node) or (node.has(2) and node.constant(2).any()):
            raise UnsupportedError("in training mode it is random", linear.IN_EVAL_MODE)
        return node.tensor(0)
    values: Tensor = node.operand(0)
    target = element_type(node.attribute("to"))
    if target != values.dtype and not (target in _FLOATS and values.dtype in _FLOATS):
        advice = WIDEN_IT if "float" in target.name and target not in _FLOATS else ""
        raise UnsupportedError(f"it casts the network's values to {target}", advice)
    return replace(values, dtype=target)


def graph_inputs(model: ModelProto) -> dict[str, tuple[Shape, np.dtype[Any]]]:
    """The shape and type of each input for one state, in the order in which they are filled."""
    stored = {tensor.name for tensor in model.graph.initializer}
    inputs: dict[str, tuple[Shape, np.dtype[Any]]] = {}
    for value in model.graph.input:
        name, tensor = value.name, value.type.tensor_type
        if name in stored:
            continue
        if inputs and "normalization" in str(name) and name.endswith(("/y:0", "/x:0")):
            raise UnsupportedError(
                "tf2onnx left the numbers of a Keras Normalization layer out of the file",
                "use a Rescaling layer, or drop it and set networks.means and networks.ranges",
            )
        if (dtype := element_type(tensor.elem_type)) not in _FLOATS:
            advice = WIDEN_IT if "float" in dtype.name else "use float32 or float64"
            raise UnsupportedError(f"the input {name!r} is {dtype}", advice)
        if not tensor.HasField("shape") or len(tensor.shape.dim) > MAX_RANK:
            raise UnsupportedError(
                f"the input {name!r} must have a shape, of at most {MAX_RANK} axes"
            )
        # Exporters write an open batch size as a name, as nothing, as 0 or as -1.
        inputs[name] = tuple(max(dimension.dim_value, 1) for dimension in tensor.shape.dim), dtype
    if cause := too_wide(sum(math.prod(shape) for shape, _ in inputs.values())):
        raise UnsupportedError(
            f"its inputs are too many: {cause}", "export with a batch size of 1, or a symbolic one"
        )
    return inputs
