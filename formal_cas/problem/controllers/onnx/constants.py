"""Operators whose operands are all constants. None of them does arithmetic on weights."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from formal_cas.problem.controllers.builder import UnsupportedError
from formal_cas.problem.controllers.limits import MAX_WIDTH
from formal_cas.problem.controllers.onnx.node import SHAPING, Node, check_size, reshaped
from formal_cas.problem.controllers.onnx.signatures import FOLD_IT
from formal_cas.problem.controllers.onnx.tensors import MAX_RANK, element_type


def computed(node: Node) -> NDArray[Any]:
    if node.operator not in _OPERATORS:
        raise UnsupportedError("all its operands are constants", FOLD_IT)
    try:
        result = np.asarray(_OPERATORS[node.operator](node))
    except (ValueError, IndexError, OverflowError):
        raise UnsupportedError("its operands do not fit") from None
    check_size(result.size)
    if result.ndim > MAX_RANK:
        raise UnsupportedError(f"its result has more than {MAX_RANK} axes")
    return result


def _concat(node: Node) -> NDArray[Any]:
    parts = [node.operand(position) for position in range(len(node.operands))]
    check_size(sum(part.size for part in parts))
    if len({part.dtype for part in parts}) != 1:
        raise UnsupportedError("its operands must have one type")
    return np.concatenate(parts, node.attribute("axis"))


def _expand(node: Node) -> NDArray[Any]:
    values = node.operand(0)
    return np.broadcast_to(values, np.broadcast_shapes(values.shape, _sizes(node, 1)))


def _constant_of_shape(node: Node) -> NDArray[Any]:
    value = node.attributes.get("value", np.zeros(1, np.float32))
    return np.broadcast_to(value.reshape(()), _sizes(node, 0))


def _sizes(node: Node, position: int) -> tuple[int, ...]:
    sizes = tuple(node.integers(position))
    if len(sizes) > MAX_RANK:
        raise UnsupportedError(f"its result has more than {MAX_RANK} axes")
    return sizes


def _slice(node: Node) -> NDArray[Any]:
    values = node.operand(0)
    if node.opset < 10:
        starts, ends = node.attribute("starts"), node.attribute("ends")
    else:
        starts, ends = node.integers(1), node.integers(2)
    axes = node.integers(3) if node.has(3) else node.attributes.get("axes", range(len(starts)))
    steps = node.integers(4) if node.has(4) else [1] * len(starts)
    slices: list[slice | None] = [None] * values.ndim
    for axis, start, end, step in zip(axes, starts, ends, steps, strict=True):
        if step < 1 or slices[axis] is not None:
            raise UnsupportedError("it must take each axis once, with a positive step", FOLD_IT)
        slices[axis] = slice(start, end, step)
    return values[tuple(one or slice(None) for one in slices)]


def _cast(node: Node) -> NDArray[Any]:
    values, target = node.operand(0), element_type(node.attribute("to"))
    with np.errstate(over="ignore", invalid="ignore"):  # An infinity is refused where it is used.
        result = values.astype(target)
    # Python compares an integer with a float exactly, and numpy does not.
    keeps_integers = target.kind == "i" and result.tolist() == values.tolist()
    if not (target.kind == "f" or target == values.dtype or keeps_integers):
        raise UnsupportedError(f"it may change the values that it casts to {target}", FOLD_IT)
    return result


def _arithmetic(node: Node) -> NDArray[Any]:
    left, right = _small_integers(node.operand(0)), _small_integers(node.operand(1))
    check_size(math.prod(np.broadcast_shapes(left.shape, right.shape)))
    if "axis" in node.attributes:
        raise UnsupportedError("the attribute 'axis' is not supported on constants", FOLD_IT)
    if node.operator == "Div" and ((left < 0).any() or (right <= 0).any()):
        raise UnsupportedError("it divides a negative number, or by one below 1", FOLD_IT)
    operation = {"Add": np.add, "Sub": np.subtract, "Mul": np.multiply, "Div": np.floor_divide}
    result = np.asarray(operation[node.operator](left, right))
    return _small_integers(result).astype(node.operand(0).dtype)


def _reduce_prod(node: Node) -> NDArray[Any]:
    values = _small_integers(node.operand(0))
    axes = node.integers(1) if node.has(1) else node.attributes.get("axes", [0])
    if values.ndim != 1 or values.size > MAX_WIDTH or axes != [0]:
        raise UnsupportedError("it is supported only on a list of sizes", FOLD_IT)
    product = _small_integers(np.array(math.prod(values.tolist()), np.int64))
    shape = (1,) if node.attributes.get("keepdims", 1) else ()
    return product.astype(node.operand(0).dtype).reshape(shape)


def _small_integers(values: NDArray[Any]) -> NDArray[np.int64]:
    """So small that a product of two is exact, and that any type holds them."""
    if values.dtype.kind != "i":
        raise UnsupportedError("it does arithmetic on weights alone", FOLD_IT)
    wide = values.astype(np.int64)
    if ((wide <= -(2**31)) | (wide >= 2**31)).any():
        raise UnsupportedError("it computes with integers that may overflow", FOLD_IT)
    return wide


_OPERATORS: dict[str, Callable[[Node], NDArray[Any]]] = {
    **dict.fromkeys(SHAPING, reshaped),
    **dict.fromkeys(("Add", "Sub", "Mul", "Div"), _arithmetic),
    "Concat": _concat,
    "Expand": _expand,
    "ConstantOfShape": _constant_of_shape,
    "Slice": _slice,
    "Cast": _cast,
    "ReduceProd": _reduce_prod,
}
