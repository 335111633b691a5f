"""What each supported ONNX operator adds to the network. Each returns the shape of its result."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction

import numpy as np
from onnx import AttributeProto

from formal_cas._arrays import Floats
from formal_cas.networks.builder import NetworkBuilder, UnsupportedError, fractions
from formal_cas.networks.onnx_node import Node

Shape = tuple[int, ...]


def _gemm(node: Node, network: NetworkBuilder) -> Shape:
    if node.running not in (0, 1):
        raise UnsupportedError("operand C must be a constant")
    left, right = (
        node.operand(position) if position == node.running else node.floats(position)
        for position in (0, 1)
    )
    if left.ndim != 2 or right.ndim != 2:
        raise _misfit(left.shape, right.shape)
    left = left.T if node.attributes.get("transA", 0) else left
    right = right.T if node.attributes.get("transB", 0) else right
    shape = _product(left, right, node.running, network)
    alpha, beta = (node.attributes.get(name, 1.0) for name in ("alpha", "beta"))
    if not (math.isfinite(alpha) and math.isfinite(beta)):
        raise UnsupportedError("alpha or beta is NaN or infinite")
    if alpha != 1:
        network.scale([Fraction(alpha)] * network.width)
    if node.has(2):
        network.shift([Fraction(beta) * term for term in fractions(_spread(node.floats(2), shape))])
    return shape


def _matmul(node: Node, network: NetworkBuilder) -> Shape:
    if node.running == 0:
        return _product(node.operand(0), node.floats(1), 0, network)
    return _product(node.floats(0), node.operand(1), 1, network)


def _product(left: Floats, right: Floats, running: int | None, network: NetworkBuilder) -> Shape:
    values, weights = (left, right.T) if running == 0 else (right, left)
    axis = values.ndim - (1 if running == 0 or values.ndim == 1 else 2)
    if weights.ndim != 2 or axis < 0 or values.shape[axis] != weights.shape[1]:
        raise _misfit(left.shape, right.shape)
    if values.size != weights.shape[1]:
        raise _batch(values.shape)
    network.dense(weights)
    return (*values.shape[:axis], len(weights), *values.shape[axis + 1 :])


def _conv(node: Node, network: NetworkBuilder) -> Shape:
    shape, weights = node.operand(0).shape, node.floats(1)
    kernel, options = weights.shape[2:], node.attributes
    pads_itself = options.get("auto_pad", b"NOTSET") not in (b"NOTSET", b"VALID", b"")
    if (
        len(shape) < 3
        or weights.shape[1:] != shape[1:]
        or tuple(options.get("kernel_shape", kernel)) != kernel
        or options.get("group", 1) != 1
        or any(step != 1 for step in options.get("dilations", ()))
        or any(step < 1 for step in options.get("strides", ()))
        or any(options.get("pads", ()))
        or (pads_itself and math.prod(kernel) > 1)
    ):
        raise UnsupportedError(
            "Conv is supported only as a dense layer: one kernel over the whole input, with no "
            f"padding, dilation or groups (input {list(shape)}, weights {list(weights.shape)})"
        )
    if shape[0] != 1:
        raise _batch(shape)
    network.dense(weights.reshape(len(weights), -1))
    if node.has(2):
        network.shift(fractions(_spread(node.floats(2), (len(weights),))))
    return (1, len(weights), *[1] * len(kernel))


def _relu(node: Node, network: NetworkBuilder) -> Shape:
    network.relu()
    return node.operand(0).shape


def _arithmetic(node: Node, network: NetworkBuilder) -> Shape:
    spread = _other_operand(node)
    constants = fractions(spread)
    if node.operator == "Add":
        network.shift(constants)
    elif node.operator == "Mul":
        network.scale(constants)
    elif node.operator == "Sub" and node.running == 0:
        network.shift([-constant for constant in constants])
    elif node.operator == "Sub":
        network.scale([Fraction(-1)] * network.width)
        network.shift(constants)
    elif node.running != 0:
        raise UnsupportedError("the divisor must be a constant")
    elif 0 in constants:
        raise UnsupportedError("it divides by 0")
    else:
        network.scale([1 / constant for constant in constants])
    return spread.shape


def _clip(node: Node, network: NetworkBuilder) -> Shape:
    if node.running != 0:
        raise UnsupportedError("its limits must be constants")
    shape = node.operand(0).shape
    limits = []
    for position, name, unbounded in ((1, "min", -math.inf), (2, "max", math.inf)):
        limit = np.array(node.attributes.get(name, unbounded))
        if node.has(position):
            if name in node.attributes:
                raise UnsupportedError(f"{name} is both an attribute and an operand")
            limit = node.floats(position, allow=unbounded)
        elif not (math.isfinite(limit) or limit == unbounded):
            raise UnsupportedError(f"{name} is {limit}")
        limits.append(_limits(_spread(limit, shape)))
    network.clip(limits[0], limits[1])
    return shape


def _min_or_max(node: Node, network: NetworkBuilder) -> Shape:
    unclipped = [None] * network.width
    if node.operator == "Max":
        spread = _other_operand(node, allow=-math.inf)
        network.clip(_limits(spread), unclipped)
    else:
        spread = _other_operand(node, allow=math.inf)
        network.clip(unclipped, _limits(spread))
    return spread.shape


def _limits(values: Floats) -> list[Fraction | None]:
    return [None if math.isinf(value) else Fraction(value) for value in values.ravel().tolist()]


def _other_operand(node: Node, allow: float | None = None) -> Floats:
    """The constant of a binary operator, in the shape of the result."""
    running = 0 if node.running == 0 else 1
    return _spread(node.floats(1 - running, allow=allow), node.operand(running).shape)


def _spread(constant: Floats, shape: Shape) -> Floats:
    """Broadcasts a constant, which may add axes to the result but no elements."""
    try:
        return np.broadcast_to(constant, (*[1] * (constant.ndim - len(shape)), *shape))
    except ValueError:
        raise _misfit(shape, constant.shape) from None


def _misfit(first: Shape, second: Shape) -> UnsupportedError:
    return UnsupportedError(f"the shapes {list(first)} and {list(second)} do not fit")


def _batch(shape: Shape) -> UnsupportedError:
    return UnsupportedError(
        f"it gets a batch of shape {list(shape)}; export with a batch size of 1, or a symbolic one"
    )


@dataclass(frozen=True)
class Operator:
    """`apply` is None for an operator that only changes a shape."""

    apply: Callable[[Node, NetworkBuilder], Shape] | None
    max_operands: int
    attributes: dict[str, int] = field(default_factory=dict)


_FLOAT, _INT, _INTS = AttributeProto.FLOAT, AttributeProto.INT, AttributeProto.INTS
_CONV_LISTS: dict[str, int] = dict.fromkeys(("dilations", "kernel_shape", "pads", "strides"), _INTS)

OPERATORS = {
    "Gemm": Operator(
        _gemm,
        3,
        {"alpha": _FLOAT, "beta": _FLOAT, "transA": _INT, "transB": _INT, "broadcast": _INT},
    ),
    "MatMul": Operator(_matmul, 2),
    "Conv": Operator(_conv, 3, {"auto_pad": AttributeProto.STRING, "group": _INT, **_CONV_LISTS}),
    "Relu": Operator(_relu, 1),
    **dict.fromkeys(("Add", "Sub", "Mul", "Div"), Operator(_arithmetic, 2)),
    "Clip": Operator(_clip, 3, {"min": _FLOAT, "max": _FLOAT}),
    **dict.fromkeys(("Min", "Max"), Operator(_min_or_max, 2)),
    "Identity": Operator(None, 1),
    "Flatten": Operator(None, 1, {"axis": _INT}),
    "Reshape": Operator(None, 2, {"allowzero": _INT}),
    **dict.fromkeys(("Squeeze", "Unsqueeze"), Operator(None, 2, {"axes": _INTS})),
    "Transpose": Operator(None, 1, {"perm": _INTS}),
}
