"""The operators that only move elements about, such as Reshape and Gather.

One function serves for a constant and for the network's values: for those it moves their indices.
"""

import math
from dataclasses import replace

import numpy as np

from formal_cas.problem.controllers.building.affine import joined
from formal_cas.problem.controllers.building.vector import UnsupportedError
from formal_cas.problem.controllers.limits import MAX_CONSTANT_SIZE, MAX_RANK
from formal_cas.problem.controllers.onnx.node import Array, Node, Shape, Tensor

MOVING = (
    *("Identity", "Flatten", "Reshape", "Squeeze", "Unsqueeze", "Transpose"),
    *("Gather", "Slice", "Expand", "Split"),
)


def check_size(shape: Shape) -> None:
    if len(shape) > MAX_RANK or math.prod(shape) > MAX_CONSTANT_SIZE:
        raise UnsupportedError(
            f"its result has the shape {list(shape[: MAX_RANK + 1])}; "
            f"the limits are {MAX_RANK} axes and {MAX_CONSTANT_SIZE} values"
        )


def moved(node: Node, values: Array) -> list[Array]:
    """The results of an operator in MOVING, with `values` as its first operand."""
    try:
        results = _split(node, values) if node.operator == "Split" else [_moved(node, values)]
    except (ValueError, IndexError, OverflowError, ZeroDivisionError):
        raise UnsupportedError(f"it does not fit the shape {list(values.shape)}") from None
    for result in results:
        check_size(result.shape)
    return [np.asarray(result) for result in results]


def concatenated(node: Node) -> Tensor | Array:
    places, axis = range(len(node.operands)), node.attribute("axis")
    check_size((sum(math.prod(node.operand(at).shape) for at in places),))
    if not any(map(node.varies, places)):
        return np.concatenate(node.operands, axis)
    parts, numbers, count = [], [], 0
    for at in places:
        shape = node.operand(at).shape
        parts.append(node.tensor(at).vector if node.varies(at) else node.floats(at).ravel())
        numbers.append(count + np.arange(math.prod(shape)).reshape(shape))
        count += math.prod(shape)
    first = node.tensor(next(filter(node.varies, places)))
    vector = joined(parts) if len(parts) > 1 else first.vector
    return replace(first, vector=vector, shape=(count,)).picked(np.concatenate(numbers, axis))


def _moved(node: Node, values: Array) -> Array:
    match node.operator:
        case "Flatten":
            axis = node.attributes.get("axis", 1)
            if abs(axis) > values.ndim:
                raise IndexError(axis)
            return values.reshape(math.prod(values.shape[:axis]), -1)
        case "Reshape":
            shape = node.integers(1)
            if min(shape, default=0) < -1:
                raise ValueError(shape)
            if not node.attributes.get("allowzero", 0):
                shape = [size or values.shape[axis] for axis, size in enumerate(shape)]
            return values.reshape(shape)
        case "Squeeze":
            return np.squeeze(values, tuple(node.axes() or ()) or None)
        case "Unsqueeze":
            axes = node.axes()
            return np.expand_dims(values, tuple(node.integers(1) if axes is None else axes))
        case "Transpose":
            return np.transpose(values, node.attributes.get("perm"))
        case "Gather":
            axis = node.attributes.get("axis", 0)
            check_size((values.size // max(values.shape[axis], 1), len(node.integers(1))))
            return np.asarray(np.take(values, node.constant(1), axis))
        case "Expand":
            return np.broadcast_to(values, np.broadcast_shapes(values.shape, node.integers(1)))
        case "Slice":
            return _slice(node, values)
    return values


def _slice(node: Node, values: Array) -> Array:
    if node.opset < 10:
        starts, ends = node.attribute("starts"), node.attribute("ends")
    else:
        starts, ends = node.integers(1), node.integers(2)
    axes = node.integers(3) if node.has(3) else node.attributes.get("axes", range(len(starts)))
    steps = node.integers(4) if node.has(4) else [1] * len(starts)
    slices: list[slice | None] = [None] * values.ndim
    for axis, start, end, step in zip(axes, starts, ends, steps, strict=True):
        if slices[axis] is not None:
            raise ValueError(axis)
        # Going backwards from before the first element, ONNX takes that element and Python none.
        slices[axis] = slice(max(start, -values.shape[axis]), end, step)
    return values[tuple(one or slice(None) for one in slices)]


def _split(node: Node, values: Array) -> list[Array]:
    axis, count = node.attributes.get("axis", 0), node.result_count
    sizes, length = (
        node.integers(1) if node.has(1) else node.attributes.get("split"),
        values.shape[axis],
    )
    if not sizes:
        size = -(-length // count)
        sizes = [size] * (count - 1) + [length - size * (count - 1)]
    if len(sizes) != count or sum(sizes) != length or min(sizes) < 0:
        raise ValueError(sizes)
    return np.split(values, np.cumsum(sizes)[:-1], axis)
