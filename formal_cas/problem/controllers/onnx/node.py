"""One ONNX node with its operands looked up, and the values that a graph computes."""

import math
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from formal_cas._arrays import Floats
from formal_cas.problem.controllers.building.vector import Indices, UnsupportedError, Vector
from formal_cas.problem.controllers.limits import MAX_RANK, too_wide

Shape: TypeAlias = tuple[int, ...]
Array: TypeAlias = NDArray[Any]
WIDEN_IT = (
    "its arithmetic is not covered by a proof of the float32 network. Export the network in "
    "float32 and fly that, or quantise it statically"
)


@dataclass(frozen=True, eq=False)
class Tensor:
    """A tensor that depends on the inputs. `vector` has its elements in row-major order."""

    vector: Vector
    shape: Shape
    dtype: np.dtype[Any]
    zero_point: int = 0
    """What has been taken off the elements of a quantised tensor."""

    @property
    def numbered(self) -> Indices:
        return np.arange(math.prod(self.shape)).reshape(self.shape)

    def picked(self, indices: Indices) -> "Tensor":
        """The tensor whose elements are the ones with these numbers."""
        if indices.ndim > MAX_RANK or not indices.size or too_wide(indices.size):
            raise UnsupportedError(f"its result has the shape {list(indices.shape)}")
        is_whole = np.array_equal(indices.ravel(), self.numbered.ravel())
        vector = self.vector if is_whole else self.vector.take(indices.ravel())
        return replace(self, vector=vector, shape=indices.shape)

    def spread(self, shape: Shape) -> "Tensor":
        return self.picked(np.broadcast_to(self.numbered, shape))

    def becoming(self, vector: Vector, shape: Shape | None = None) -> "Tensor":
        return Tensor(vector, self.shape if shape is None else shape, self.dtype)


@dataclass(frozen=True)
class Node:
    """An operand is a constant array, a `Tensor`, a part of the graph's ending, or absent."""

    operator: str
    opset: int
    names: list[str]
    operands: list[Any]
    attributes: dict[str, Any]
    result_count: int = 1
    notes: dict[str, None] = field(default_factory=dict)
    """The whole graph's list of what the claim must say about how it is read."""

    def attribute(self, name: str) -> Any:
        if name not in self.attributes:
            raise UnsupportedError(f"the attribute {name!r} is missing")
        return self.attributes[name]

    def number(self, name: str, default: float) -> float:
        """A float attribute. ONNX's defaults are float32 too."""
        value = float(self.attributes.get(name, np.float32(default)))
        if not math.isfinite(value):
            raise UnsupportedError(f"{name} is NaN or infinite")
        return value

    def axes(self) -> list[int] | None:
        """The second operand, which was an attribute at early opsets."""
        return self.integers(1) if self.has(1) else self.attributes.get("axes")

    def has(self, position: int) -> bool:
        return position < len(self.operands) and self.operands[position] is not None

    def varies(self, position: int) -> bool:
        return not isinstance(self.operand(position), np.ndarray)

    def operand(self, position: int) -> Any:
        if not self.has(position):
            raise UnsupportedError(f"operand {position + 1} is missing")
        return self.operands[position]

    def tensor(self, position: int) -> Tensor:
        """An operand of floats that depends on the inputs."""
        value = self.operand(position)
        if not isinstance(value, Tensor):
            raise UnsupportedError(f"operand {position + 1} must depend on the network's inputs")
        if value.dtype.kind != "f":
            raise UnsupportedError("it computes on quantised integers", "dequantise them first")
        return value

    def constant(self, position: int) -> Array:
        if self.varies(position):
            raise UnsupportedError(f"operand {position + 1} must be a constant")
        return np.asarray(self.operands[position])

    def floats(self, position: int, *, allow: float | None = None) -> Floats:
        """A constant operand that is finite, but for the infinity `allow`."""
        values, name = self.constant(position), self.names[position]
        if values.dtype not in (np.float32, np.float64):
            advice = WIDEN_IT if "float" in values.dtype.name else ""
            raise UnsupportedError(f"{name!r} is {values.dtype}, not float32 or float64", advice)
        if np.isnan(values).any() or (values[np.isinf(values)] != allow).any():
            raise UnsupportedError(f"{name!r} holds NaN or infinity")
        return values.astype(np.float64)

    def integers(self, position: int) -> list[int]:
        if (values := self.constant(position)).dtype.kind != "i":
            raise UnsupportedError(f"{self.names[position]!r} must hold integers")
        return [int(value) for value in values.ravel()]


def fitted(constant: Floats, shape: Shape) -> Floats:
    """Broadcasts a constant that may add neither axes nor elements."""
    try:
        return np.broadcast_to(constant, shape)
    except ValueError:
        raise misfit(shape, constant.shape) from None


def misfit(first: Shape, second: Shape) -> UnsupportedError:
    return UnsupportedError(f"the shapes {list(first)} and {list(second)} do not fit")
