"""The ONNX reader. The onnx package only parses; each operator is given its exact meaning here."""

import operator
import posixpath
from fractions import Fraction
from math import inf, prod
from typing import Any

import numpy as np
import onnx
from google.protobuf.message import DecodeError  # type: ignore[import-untyped,unused-ignore]
from numpy.typing import NDArray

from .folder import Folder
from .network import MAX_BYTES, MAX_LAYERS, MAX_WIDTH, Exact, Stage, exact
from .rejection import FlawError, reading, require, whole

MAX_NODES = 1024
# Each operator's attributes, and the most operands that it takes.
SHAPING = {"Identity": ("", 1), "Flatten": ("axis", 1), "Reshape": ("allowzero", 2)}
SHAPING |= {"Squeeze": ("axes", 2), "Unsqueeze": ("axes", 2), "Transpose": ("perm", 1)}
OPERATORS = SHAPING | dict.fromkeys(["Add", "Sub", "Mul", "Div", "Min", "Max", "MatMul"], ("", 2))
OPERATORS |= {"Relu": ("", 1), "Clip": ("min max", 3)}
OPERATORS["Gemm"] = ("alpha beta transA transB broadcast", 3)
OPERATORS["Conv"] = ("group dilations pads strides kernel_shape auto_pad", 3)
OPERATORS["Constant"] = ("value value_float value_floats value_int value_ints", 0)


def read_onnx(content: bytes, name: str, folder: Folder) -> tuple[list[list[Stage]], list[Exact]]:
    try:
        graph = onnx.ModelProto.FromString(content).graph
    except DecodeError as error:
        raise FlawError("it is not an ONNX model") from error
    small = len(graph.node) <= MAX_NODES and len(graph.initializer) <= 3 * MAX_NODES
    require(small, "it has too many nodes or initializers")
    constants = {tensor.name: _array(tensor, name, folder) for tensor in graph.initializer}
    require(len(constants) == len(graph.initializer), "two initializers share a name")
    (source,) = (value for value in graph.input if value.name not in constants)
    require(source.type.tensor_type.elem_type in (1, 11), "its input is not float32 or float64")
    chain = _Chain(tuple(dim.dim_value or 1 for dim in source.type.tensor_type.shape.dim))
    results = [source.name]
    for position, node in enumerate(graph.node):
        with reading(f"node {position} ({node.op_type})"):
            kind, (result,) = node.op_type, node.output
            options = {item.name: onnx.helper.get_attribute_value(item) for item in node.attribute}
            attributes, most_operands = OPERATORS[kind]
            known = set(options) <= set(attributes.split()) and len(node.input) <= most_operands
            require(known and node.domain in ("", "ai.onnx"), "this form of it is not supported")
            require(result not in constants and result not in results, "its result is named twice")
            operands = [
                constants[key] if key and key != results[-1] else None for key in node.input
            ]
            operands += [None] * (3 - len(operands))
            if kind == "Constant":
                (value,) = options.values()
                constants[result] = _array(value, name, folder) if "value" in options else value
            elif results[-1] not in node.input:
                constants[result] = _reshaped(kind, np.asarray(operands[0]), operands[1], options)
            else:
                (place,) = (at for at, key in enumerate(node.input) if key == results[-1])
                chain.apply(kind, place, operands, options)
                results.append(result)
    require([value.name for value in graph.output] == results[-1:], "the chain is not its output")
    require(chain.layers, "it has no dense operator")
    return chain.stages, [*chain.layers[:-1], chain.layers[-1] / (chain.output_scale or 1)]


class _Chain:
    """The function so far. Affine operators are multiplied into the last layer, exactly."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape = shape
        self.stages: list[list[Stage]] = [[] for _ in range(whole(prod(shape), 1, MAX_WIDTH))]
        self.layers: list[Exact] = []
        self.output_scale = Fraction(1)  # of the closing operators that treat all outputs alike
        self._after_relu = False  # whether the last layer is still the identity

    def apply(self, kind: str, place: int, operands: list[Any], options: dict[str, Any]) -> None:
        """Apply an operator whose operand number `place` is the running tensor."""
        either_side = kind in ("Add", "Sub", "Mul", "Min", "Max", "MatMul", "Gemm")
        require(place == 0 or (place == 1 and either_side), "the running tensor is misplaced")
        other = operands[1 - place]
        if kind in SHAPING:
            order = _reshaped(kind, np.arange(prod(self.shape)).reshape(self.shape), other, options)
            require((order.ravel() == np.arange(order.size)).all(), "it reorders the elements")
            self.shape = order.shape
        elif kind in ("Gemm", "MatMul", "Conv"):
            self._dense(kind, place, _weights(other), options)
            if operands[2] is not None:
                bias = _weights(operands[2]) * Fraction(options.get("beta", 1))
                self._affine(1, bias.reshape(self.shape) if kind == "Conv" else bias)
        elif kind == "Relu" and self.layers:
            if not self._after_relu:
                self.layers.append(exact(np.eye(prod(self.shape), prod(self.shape) + 1)))
            whole(len(self.layers), 1, MAX_LAYERS)
            self._after_relu, self.output_scale = True, Fraction(1)
        elif kind in ("Relu", "Min", "Max"):
            self._clip(min if kind == "Min" else max, 0.0 if kind == "Relu" else other)
        elif kind == "Clip":
            self._clip(max, options.get("min", -inf) if operands[1] is None else operands[1])
            self._clip(min, options.get("max", inf) if operands[2] is None else operands[2])
        elif kind in ("Mul", "Div"):
            self._affine(_weights(other) if kind == "Mul" else 1 / _weights(other), 0)
        else:
            sign = -1 if kind == "Sub" else 1
            self._affine(sign if place else 1, _weights(other) * (1 if place else sign))

    def _dense(self, kind: str, place: int, constant: Exact, options: dict[str, Any]) -> None:
        shape = self.shape
        if kind == "Conv":
            kernel = constant.shape[2:]
            plain = {options.get("group", 1), *options.get("dilations", [])} == {1}
            plain &= not any(options.get("pads", []))
            plain &= tuple(options.get("kernel_shape", kernel)) == kernel
            plain &= options.get("auto_pad", b"VALID") in (b"NOTSET", b"VALID") or prod(kernel) == 1
            require(plain and shape == (1, *constant.shape[1:]), "it is not a dense layer")
            matrix = constant.reshape(len(constant), -1)
            self.shape = (1, len(matrix), *[1] * len(kernel))
        else:
            require(constant.ndim == 2, "its constant is not a matrix")
            transposed = (options.get("transA"), options.get("transB"))
            shape = shape[::-1] if transposed[place] else shape
            constant = constant.T if transposed[1 - place] else constant
            matrix = (constant if place else constant.T) * Fraction(options.get("alpha", 1))
            axis = len(shape) - (2 if place and len(shape) > 1 else 1)
            require(shape[axis] == prod(shape) == matrix.shape[1], "its operands do not fit")
            self.shape = (*shape[:axis], len(matrix), *shape[axis + 1 :])
        whole(len(matrix), 1, MAX_WIDTH)
        if self.layers and not self._after_relu:
            self.layers[-1] = matrix @ self.layers[-1]
        else:
            self.layers[-1:] = [np.column_stack([matrix, exact(np.zeros(len(matrix)))])]
        self._after_relu, self.output_scale = False, Fraction(1)

    def _affine(self, scale: Any, offset: Any) -> None:
        scales, offsets = self._spread(scale), self._spread(offset)
        if not self.layers:
            for stages, factor, term in zip(self.stages, scales, offsets, strict=True):
                stages += [(operator.mul, factor), (operator.add, term)]
            return
        self.layers[-1] = self.layers[-1] * scales[:, None]
        self.layers[-1][:, -1] += offsets
        alike = len(set(scales)) == len(set(offsets)) == 1
        self.output_scale = self.output_scale * abs(scales[0]) if alike else Fraction(1)
        self._after_relu = False

    def _clip(self, operation: Any, limits: Any) -> None:
        require(not self.layers, "it clips after a dense layer")
        for stages, limit in zip(self.stages, self._spread(limits), strict=True):
            if limit != (inf if operation is min else -inf):
                stages.append((operation, Fraction(limit)))

    def _spread(self, constant: Any) -> Exact:
        """A constant's value at each element of the running tensor."""
        shape = np.broadcast_shapes(self.shape, np.shape(constant))
        require(prod(shape) == prod(self.shape), "its constant adds elements")
        self.shape = shape
        return np.broadcast_to(np.asarray(constant).astype(object), shape).ravel()


def _weights(constant: Any) -> Exact:
    floats = np.asarray(constant)
    require(floats.dtype.kind == "f" and floats.size <= MAX_WIDTH**2, "its constant is not usable")
    return exact(floats)


def _reshaped(kind: str, array: NDArray[Any], operand: Any, options: dict[str, Any]) -> Any:
    require(kind in SHAPING, "it does not take the running tensor")
    listed = options.get("axes") if operand is None else operand
    numbers: Any = None if listed is None else tuple(map(operator.index, listed))
    if kind == "Flatten":
        return array.reshape(prod(array.shape[: options.get("axis", 1)]), -1)
    if kind == "Reshape":
        copies = not options.get("allowzero")
        return array.reshape(
            [array.shape[i] if copies and not n else n for i, n in enumerate(numbers)]
        )
    if kind == "Squeeze":
        return array.squeeze(numbers or None)
    if kind == "Unsqueeze":
        return np.expand_dims(array, numbers)
    return array.transpose(options.get("perm")) if kind == "Transpose" else array


def _array(tensor: onnx.TensorProto, model_name: str, folder: Folder) -> NDArray[Any]:
    require(tensor.data_type in (1, 6, 7, 11), f"tensor {tensor.name} has an unsupported type")
    if tensor.data_location == onnx.TensorProto.EXTERNAL:
        where = {entry.key: entry.value for entry in tensor.external_data}
        location = posixpath.normpath(where["location"].replace("\\", "/"))
        content = folder.read(posixpath.join(posixpath.dirname(model_name), location), MAX_BYTES)
        start = whole(int(where.get("offset", 0)), 0, len(content))
        length = whole(int(where.get("length", len(content) - start)), 0, len(content) - start)
        data = content[start : start + whole(length, 0, 8 * MAX_WIDTH**2)]
        tensor = onnx.TensorProto(dims=tensor.dims, data_type=tensor.data_type, raw_data=data)
    return onnx.numpy_helper.to_array(tensor)
