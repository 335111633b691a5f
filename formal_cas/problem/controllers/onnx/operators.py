"""The steps of each operator on the running tensor. Each returns the shape of its result."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
from onnx import TensorProto

from formal_cas._arrays import Floats
from formal_cas.problem.controllers.builder import NetworkBuilder, UnsupportedError, fractions
from formal_cas.problem.controllers.onnx.node import (
    KEEP_WHOLE,
    SHAPING,
    Node,
    Shape,
    Variable,
    fitted,
    misfit,
    reshaped,
    spread,
)
from formal_cas.problem.controllers.onnx.signatures import ONLY_RELU
from formal_cas.problem.controllers.onnx.tensors import element_type, type_name

_DEFAULT_EPSILON = float(np.float32(1e-5))
_IN_EVAL_MODE = "export the network in eval mode"


def apply(node: Node, dtype: np.dtype[Any], network: NetworkBuilder) -> Variable:
    """Adds the steps of a node that takes the running tensor, whose type is `dtype`."""
    if node.operator == "Cast":
        return Variable(node.shape, cast(node))
    if node.operator in SHAPING:
        return Variable(reshaped(node).shape, dtype)
    if node.operator not in _OPERATORS:
        raise UnsupportedError(
            "it is supported on constants, but not on the network's values", KEEP_WHOLE
        )
    shape = _OPERATORS[node.operator](node, network)
    return Variable(shape, np.dtype(np.float32) if node.operator == "Scaler" else dtype)


def cast(node: Node) -> np.dtype[Any]:
    """The type of a Cast that changes nothing in real arithmetic."""
    target = node.attribute("to")
    if target not in (TensorProto.FLOAT, TensorProto.DOUBLE):
        raise UnsupportedError(
            f"it casts the network's values to {type_name(target)}", "use float32 or float64"
        )
    return element_type(target)


def _gemm(node: Node, network: NetworkBuilder) -> Shape:
    if node.running not in (0, 1):
        raise UnsupportedError("operand C must be a constant")
    left, right = (
        node.operand(position) if position == node.running else node.floats(position)
        for position in (0, 1)
    )
    transposes_left = node.attributes.get("transA", 0)
    keeps_axes = node.running == 0 and node.opset >= 29
    is_one_state = node.running == 0 and (left.ndim == 1 or left.shape[:1] == (1,))
    if is_one_state and not (keeps_axes or transposes_left):
        left = left.reshape(1, -1)  # Early exporters left out the Flatten.
    if (left.ndim != 2 and not keeps_axes) or right.ndim != 2:
        raise misfit(left.shape, right.shape)
    left = left.swapaxes(-1, -2) if transposes_left and left.ndim > 1 else left
    right = right.T if node.attributes.get("transB", 0) else right
    shape = _product(left, right, node.running, network)
    alpha, beta = (node.attributes.get(name, 1.0) for name in ("alpha", "beta"))
    if not (math.isfinite(alpha) and math.isfinite(beta)):
        raise UnsupportedError("alpha or beta is NaN or infinite")
    if alpha != 1 or (beta != 1 and node.has(2)):
        network.log.fold("a Gemm's alpha or beta")
    if alpha != 1:
        network.scale([Fraction(alpha)] * network.width)
    if node.has(2):
        network.shift([Fraction(beta) * term for term in fractions(fitted(node.floats(2), shape))])
    return shape


def _matmul(node: Node, network: NetworkBuilder) -> Shape:
    if node.running == 0:
        return _product(node.operand(0), node.floats(1), 0, network)
    return _product(node.floats(0), node.operand(1), 1, network)


def _product(left: Floats, right: Floats, running: int | None, network: NetworkBuilder) -> Shape:
    values, weights = (left, right.T) if running == 0 else (right, left)
    axis = values.ndim - (1 if running == 0 or values.ndim == 1 else 2)
    if weights.ndim != 2 or axis < 0 or values.shape[axis] != weights.shape[1]:
        raise misfit(left.shape, right.shape)
    if values.size != weights.shape[1]:
        raise _batch(values.shape)
    network.dense(weights)
    return (*values.shape[:axis], len(weights), *values.shape[axis + 1 :])


def _conv(node: Node, network: NetworkBuilder) -> Shape:
    shape, weights = node.shape, node.floats(1)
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
        if (bias := node.floats(2)).shape != weights.shape[:1]:
            raise misfit(weights.shape, bias.shape)
        network.shift(fractions(bias))
    return (1, len(weights), *[1] * len(kernel))


def _relu(node: Node, network: NetworkBuilder) -> Shape:
    if node.operator == "PRelu":
        is_relu = not fitted(node.floats(1), node.shape).any()
    else:
        is_relu = node.operator == "Relu" or node.attributes.get("alpha") == 0
    if not is_relu:
        raise UnsupportedError("it is a ReLU only with a slope or threshold of 0", ONLY_RELU)
    network.relu()
    return node.shape


def _dropout(node: Node, network: NetworkBuilder) -> Shape:
    if _is_training(node) or node.variables != [0] or (node.has(2) and node.operand(2).any()):
        raise UnsupportedError("in training mode it is random", _IN_EVAL_MODE)
    return node.shape


def _is_training(node: Node) -> bool:
    is_test = node.attributes.get("is_test", node.opset >= 7)
    return bool(is_test != 1 or node.attributes.get("training_mode", 0))


def _batch_normalization(node: Node, network: NetworkBuilder) -> Shape:
    shape, constants = node.shape, [node.floats(position) for position in range(1, 5)]
    if _is_training(node):
        raise UnsupportedError("in training mode it depends on the batch", _IN_EVAL_MODE)
    for constant in constants:
        if len(shape) < 2 or constant.shape != shape[1:2]:
            raise misfit(shape, constant.shape)
    if shape[0] != 1:
        raise _batch(shape)
    per_channel = math.prod(shape[2:])
    if node.attributes.get("spatial", 1) != 1 and per_channel > 1:
        raise UnsupportedError("with spatial = 0, it must have one value in each channel")
    gains, biases, means, variances = (fractions(one.repeat(per_channel)) for one in constants)
    epsilon = node.attributes.get("epsilon", _DEFAULT_EPSILON)
    if not math.isfinite(epsilon) or min(variances) + Fraction(epsilon) <= 0:
        raise UnsupportedError("each variance plus epsilon must be finite and above 0")
    network.log.fold("a BatchNormalization")
    network.shift([-mean for mean in means])
    network.scale_by_roots(gains, [variance + Fraction(epsilon) for variance in variances])
    network.shift(biases)
    return shape


def _scaler(node: Node, network: NetworkBuilder) -> Shape:
    shape = node.shape
    if len(shape) not in (1, 2) or shape[-1] != network.width:
        raise _batch(shape)
    offsets, factors = (np.array(node.attribute(name), float) for name in ("offset", "scale"))
    if not (np.isfinite(offsets).all() and np.isfinite(factors).all()):
        raise UnsupportedError("its offset or scale is NaN or infinite")
    if offsets.shape != factors.shape:
        raise misfit(offsets.shape, factors.shape)
    network.shift(fractions(spread(-offsets, shape)))
    network.scale(fractions(spread(factors, shape)))
    return shape


def _neg(node: Node, network: NetworkBuilder) -> Shape:
    network.scale([Fraction(-1)] * network.width)
    return node.shape


def _arithmetic(node: Node, network: NetworkBuilder) -> Shape:
    other = _other_operand(node)
    constants = fractions(other)
    if node.operator == "Add":
        network.shift(constants)
    elif node.operator == "Mul":
        network.scale(constants)
    elif node.operator == "Sub" and node.running == 0:
        network.shift([-constant for constant in constants])
    elif node.operator == "Sub":
        network.subtract_from(constants)
    elif node.running != 0:
        raise UnsupportedError("the divisor must be a constant")
    elif 0 in constants:
        raise UnsupportedError("it divides by 0")
    else:
        network.scale([1 / constant for constant in constants])
    return other.shape


def _clip(node: Node, network: NetworkBuilder) -> Shape:
    shape = node.shape
    limits = []
    for position, name, unbounded in ((1, "min", -math.inf), (2, "max", math.inf)):
        limit = np.array(node.attributes.get(name, unbounded))
        if node.has(position):
            limit = node.floats(position, allow=unbounded)
        elif not (math.isfinite(limit) or limit == unbounded):
            raise UnsupportedError(f"{name} is {limit}")
        limits.append(_limits(fitted(limit, shape)))
    network.clip(limits[0], limits[1])
    return shape


def _min_or_max(node: Node, network: NetworkBuilder) -> Shape:
    unclipped = [None] * network.width
    if node.operator == "Max":
        other = _other_operand(node, allow=-math.inf)
        network.clip(_limits(other), unclipped)
    else:
        other = _other_operand(node, allow=math.inf)
        network.clip(unclipped, _limits(other))
    return other.shape


def _limits(values: Floats) -> list[Fraction | None]:
    return [None if math.isinf(value) else Fraction(value) for value in values.ravel().tolist()]


def _other_operand(node: Node, allow: float | None = None) -> Floats:
    """The constant of a binary operator, in the shape of the result."""
    running = 0 if node.running == 0 else 1
    constant, shape = node.floats(1 - running, allow=allow), node.operand(running).shape
    if "axis" in node.attributes:  # At opset 6, it says where the constant's axes start.
        axis = node.attributes["axis"]
        if running != 0 or node.attributes.get("broadcast") != 1:
            raise UnsupportedError("the attribute 'axis' needs broadcast = 1 and a constant second")
        if not 0 <= axis <= len(shape) - constant.ndim:
            raise misfit(shape, constant.shape)
        constant = constant.reshape(constant.shape + (1,) * (len(shape) - axis - constant.ndim))
    return spread(constant, shape)


def _batch(shape: Shape) -> UnsupportedError:
    return UnsupportedError(
        f"it gets a batch of shape {list(shape)}",
        "export with a batch size of 1, or a symbolic one",
    )


_OPERATORS: dict[str, Callable[[Node, NetworkBuilder], Shape]] = {
    "Gemm": _gemm,
    "MatMul": _matmul,
    "Conv": _conv,
    **dict.fromkeys(("Relu", "LeakyRelu", "ThresholdedRelu", "PRelu"), _relu),
    **dict.fromkeys(("Add", "Sub", "Mul", "Div"), _arithmetic),
    **dict.fromkeys(("Min", "Max"), _min_or_max),
    "Clip": _clip,
    "Neg": _neg,
    "Scaler": _scaler,
    "BatchNormalization": _batch_normalization,
    "Dropout": _dropout,
}
