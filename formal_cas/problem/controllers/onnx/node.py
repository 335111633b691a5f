"""One ONNX node with its operands looked up, and the operators that only change a shape."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from formal_cas._arrays import Floats
from formal_cas.problem.controllers.builder import UnsupportedError
from formal_cas.problem.controllers.limits import MAX_WIDTH

Shape = tuple[int, ...]
SHAPING = ("Identity", "Flatten", "Reshape", "Squeeze", "Unsqueeze", "Transpose", "Gather")
KEEP_WHOLE = "give the network its inputs in order, as one tensor, and return all its scores"


@dataclass(frozen=True)
class Variable:
    """A tensor that depends on the network's input."""

    shape: Shape
    dtype: np.dtype[Any]


@dataclass(frozen=True)
class Node:
    """`variables` are the positions of the operands that are not constants.

    Each holds the numbers 0, 1, 2, … in its shape, so that a change of order shows. `running` is
    the position of the running tensor, if it is among them.
    """

    operator: str
    opset: int
    names: list[str]
    operands: list[NDArray[Any] | None]
    variables: list[int]
    running: int | None
    attributes: dict[str, Any]

    @property
    def shape(self) -> Shape:
        """Of the running tensor, for an operator that must have it first."""
        if self.running != 0:
            raise UnsupportedError("only its first operand may depend on the network's input")
        return self.operand(0).shape

    def attribute(self, name: str) -> Any:
        if name not in self.attributes:
            raise UnsupportedError(f"the attribute {name!r} is missing")
        return self.attributes[name]

    def has(self, position: int) -> bool:
        return position < len(self.operands) and self.operands[position] is not None

    def operand(self, position: int) -> NDArray[Any]:
        value = self.operands[position] if position < len(self.operands) else None
        if value is None:
            raise UnsupportedError(f"operand {position + 1} is missing")
        return value

    def floats(self, position: int, *, allow: float | None = None) -> Floats:
        """A constant operand that is finite, but for the infinity `allow`."""
        values = self._constant(position, "f", "float32 or float64")
        if np.isnan(values).any() or (values[np.isinf(values)] != allow).any():
            raise UnsupportedError(f"{self.names[position]!r} holds NaN or infinity")
        return values.astype(np.float64)

    def integers(self, position: int) -> list[int]:
        return [int(value) for value in self._constant(position, "i", "integers").ravel()]

    def _constant(self, position: int, kind: str, kind_name: str) -> NDArray[Any]:
        values = self.operand(position)
        if position in self.variables:
            raise UnsupportedError(f"operand {position + 1} must be a constant")
        if values.dtype.kind != kind:
            raise UnsupportedError(f"{self.names[position]!r} must hold {kind_name}")
        return values


def reshaped(node: Node) -> NDArray[Any]:
    """The result of an operator in SHAPING."""
    values = node.operand(0)
    try:
        result = _rearrange(node, values)
    except (ValueError, IndexError, OverflowError):
        raise UnsupportedError(f"it does not fit the shape {list(values.shape)}") from None
    if node.variables and not np.array_equal(result.ravel(), values.ravel()):
        raise UnsupportedError("it changes the order of the values, or picks some", KEEP_WHOLE)
    return result


def check_size(count: int) -> None:
    if count > MAX_WIDTH**2:
        raise UnsupportedError(f"its result has {count} values; the limit is {MAX_WIDTH**2}")


def _rearrange(node: Node, values: NDArray[Any]) -> NDArray[Any]:
    axes = node.integers(1) if node.has(1) else node.attributes.get("axes")
    match node.operator:
        case "Flatten":
            axis = node.attributes.get("axis", 1)
            if abs(axis) > values.ndim:
                raise IndexError(axis)
            return values.reshape(int(np.prod(values.shape[:axis])), -1)
        case "Reshape":
            shape = node.integers(1)
            if min(shape, default=0) < -1:
                raise ValueError(shape)
            if not node.attributes.get("allowzero", 0):
                shape = [size or values.shape[axis] for axis, size in enumerate(shape)]
            return values.reshape(shape)
        case "Squeeze":
            return np.squeeze(values, tuple(axes) if axes else None)
        case "Unsqueeze":
            return np.expand_dims(values, tuple(node.integers(1) if axes is None else axes))
        case "Transpose":
            return np.transpose(values, node.attributes.get("perm"))
        case "Gather":
            indices, axis = node.integers(1), node.attributes.get("axis", 0)
            check_size(values.size // max(values.shape[axis], 1) * len(indices))
            return np.asarray(np.take(values, node.operand(1), axis))
    return values


def spread(constant: Floats, shape: Shape) -> Floats:
    """Broadcasts a constant, which may add axes to the result but no elements."""
    try:
        return np.broadcast_to(constant, (*[1] * (constant.ndim - len(shape)), *shape))
    except ValueError:
        raise misfit(shape, constant.shape) from None


def fitted(constant: Floats, shape: Shape) -> Floats:
    """Broadcasts a constant that may add neither axes nor elements."""
    if constant.ndim > len(shape):
        raise misfit(shape, constant.shape)
    return spread(constant, shape)


def misfit(first: Shape, second: Shape) -> UnsupportedError:
    return UnsupportedError(f"the shapes {list(first)} and {list(second)} do not fit")
