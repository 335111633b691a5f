"""The operators of a statically quantised graph, in ONNX's QDQ and QOperator forms."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from formal_cas.problem.controllers.building.integers import QUANTISE_ALL, quantised
from formal_cas.problem.controllers.building.vector import UnsupportedError
from formal_cas.problem.controllers.onnx.constants import COMPUTED_CONSTANTS
from formal_cas.problem.controllers.onnx.linear import LINEAR
from formal_cas.problem.controllers.onnx.node import Array, Node, Tensor
from formal_cas.problem.controllers.onnx.nonlinear import NONLINEAR
from formal_cas.problem.controllers.onnx.tensors import element_type

_TYPES = (np.int8, np.uint8, np.int16, np.uint16)
# Scales in this range keep float32 far from its subnormals and from overflow.
_LEAST_SCALE, _GREATEST_SCALE = 2.0**-40, 2.0**40


def _parameters(node: Node, at: int, values: Tensor | Array, axis: int) -> tuple[Array, Array]:
    """The scale at this place and the zero point after it, shaped to broadcast over the values."""
    scale = node.floats(at)
    zero = node.constant(at + 1).astype(np.int64) if node.has(at + 1) else np.zeros(1, np.int64)
    if node.attributes.get("block_size") or max(scale.ndim, zero.ndim) > 1:
        raise UnsupportedError("it has a scale for each block", "use one for each channel")
    if isinstance(values, Tensor):
        if scale.size != 1 or zero.size != 1:
            raise UnsupportedError("activations have several scales", "use one for each tensor")
        if not _LEAST_SCALE <= scale.item() <= _GREATEST_SCALE:
            raise UnsupportedError(f"its scale, {scale.item():g}, is not between 2^-40 and 2^40")

    def along(numbers: Array) -> Array:
        if numbers.size == 1:
            return numbers.reshape(())
        if numbers.size != values.shape[axis]:
            raise ValueError(numbers.shape)
        return numbers.reshape(-1, *[1] * (len(values.shape) - 1 - axis % len(values.shape)))

    return along(scale), along(zero)


def _dequantised(node: Node, at: int, axis: int) -> Tensor | Array:
    """The operand at this place, with the scale and zero point that follow it."""
    values = node.operand(at)
    scale, zero = _parameters(node, at + 1, values, axis)
    if "int" not in values.dtype.name:
        raise UnsupportedError(f"it takes {values.dtype}, not integers", "quantise to int8")
    if not isinstance(values, Tensor):
        return np.asarray((values.astype(np.int64) - zero).astype(np.float32) * np.float32(scale))
    if zero != values.zero_point:
        raise UnsupportedError("its zero point is not the one that its operand was quantised with")
    return Tensor(values.vector.times(scale.item()), values.shape, np.dtype(np.float32))


def _quantised(node: Node, values: Tensor | Array, at: int) -> Tensor | Array:
    """The values, rounded with the scale at this place and the zero point after it."""
    scale, zero = _parameters(node, at, values, node.attributes.get("axis", 1))
    named = element_type(node.attributes.get("output_dtype") or 2)  # ONNX's default is uint8.
    dtype: Any = node.constant(at + 1).dtype if node.has(at + 1) else named
    if dtype not in _TYPES or values.dtype.kind != "f":
        raise UnsupportedError(f"it quantises {values.dtype} to {dtype}", "use 8 or 16 bits")
    low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
    if not isinstance(values, Tensor):
        node.notes[COMPUTED_CONSTANTS] = None
        steps = np.rint(node.floats(0).astype(np.float32) / np.float32(scale))
        return np.asarray(np.clip(steps + zero, low, high).astype(dtype))
    vector = quantised(values.vector, scale.item(), (low - int(zero), high - int(zero)))
    return Tensor(vector, values.shape, dtype, int(zero))


def _fused(node: Node) -> Tensor | Array:
    """A QOperator: its operands are dequantised, and the float operator's result is quantised."""
    operator = node.operator.rpartition(".")[2].removeprefix("QLinear").removeprefix("Q")
    if operator in NONLINEAR:
        alone = replace(node, operator=operator, operands=[_dequantised(node, 0, 0)])
        return _quantised(node, NONLINEAR[operator](alone), 3)
    # Weights may have a scale for each output.
    axis = 0 if operator == "Conv" or node.attributes.get("transB") else -1
    operands = [_dequantised(node, 0, 0), _dequantised(node, 3, axis)]
    bias_at, scale_at = (6, 7) if operator == "Gemm" else (8, 6)
    if node.has(bias_at):
        unit = node.number("alpha", 1) * node.floats(1).item() * node.floats(4)
        operands.append(node.constant(bias_at) * unit)
    if not node.has(scale_at):
        raise UnsupportedError("its result is not quantised", QUANTISE_ALL)
    result = LINEAR[operator](replace(node, operator=operator, operands=operands))
    return _quantised(node, result, scale_at)


QUANTISING: dict[str, Callable[[Node], Tensor | Array]] = {
    **dict.fromkeys(
        ("QuantizeLinear", "com.microsoft.QuantizeLinear"),
        lambda node: _quantised(node, node.operand(0), 1),
    ),
    **dict.fromkeys(
        ("DequantizeLinear", "com.microsoft.DequantizeLinear"),
        lambda node: _dequantised(node, 0, node.attributes.get("axis", 1)),
    ),
    **dict.fromkeys(("QLinearMatMul", "QLinearConv", "com.microsoft.QGemm"), _fused),
    **{f"com.microsoft.QLinear{name}": _fused for name in ("Add", "Mul", "Sigmoid", "LeakyRelu")},
}
