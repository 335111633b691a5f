"""The operators that are affine in the network's values."""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np

from formal_cas._arrays import Floats
from formal_cas.problem.controllers.building.affine import Affine, added
from formal_cas.problem.controllers.building.vector import UnsupportedError, fractions, nearest
from formal_cas.problem.controllers.onnx.node import Node, Shape, Tensor, fitted, misfit

ROUNDED_ROOTS = (
    "each BatchNormalization factor, scale / √(variance + epsilon), is taken as its nearest "
    "float64, and the claim is about the network with those factors"
)
ROUNDED_FACTORS = (
    "a division within the network is taken as a product with the float64 nearest to the "
    "reciprocal, and the claim is about the network with those factors"
)
IN_EVAL_MODE = "export the network in eval mode"
NOT_AFFINE = (
    "build the network from dense layers and the activations that "
    "docs/specification/controllers.md lists"
)


def gemm(node: Node) -> Tensor:
    at = _varying_factor(node)
    values = node.tensor(at)
    blank = np.empty(values.shape)  # Only its shape is followed.
    left, right = (blank if place == at else node.floats(place) for place in (0, 1))
    transposes_left, keeps_axes = node.attributes.get("transA", 0), at == 0 and node.opset >= 29
    is_one_state = at == 0 and (left.ndim == 1 or left.shape[:1] == (1,))
    if is_one_state and not (keeps_axes or transposes_left):
        left = left.reshape(1, -1)  # Early exporters left out the Flatten.
    if (left.ndim != 2 and not keeps_axes) or right.ndim != 2:
        raise misfit(left.shape, right.shape)
    left = left.swapaxes(-1, -2) if transposes_left and left.ndim > 1 else left
    right = right.T if node.attributes.get("transB", 0) else right
    result = _product(values, left.shape if at == 0 else right.shape, (right, left)[at], at)
    alpha, beta, vector = node.number("alpha", 1), node.number("beta", 1), result.vector
    if alpha != 1 and isinstance(vector, Affine) and vector.context.rounds:
        # A kernel may apply alpha anywhere in the sum. Products of two float32s are exact.
        if values.dtype != np.float32 or node.constant(1 - at).dtype != np.float32:
            raise UnsupportedError("alpha on float64 weights rounds too often", "use float32")
        terms = {source: alpha * matrix for source, matrix in vector.terms.items()}
        vector, alpha = Affine(vector.context, terms, vector.biases), 1
    vector = vector.times(alpha)
    if node.has(2) and node.varies(2):
        vector = added(vector, node.tensor(2).spread(result.shape).vector.times(beta))
    elif node.has(2):
        biases = fractions(fitted(node.floats(2), result.shape))
        vector = vector.shift([Fraction(beta) * bias for bias in biases])
    return result.becoming(vector)


def _matmul(node: Node) -> Tensor:
    at = _varying_factor(node)
    return _product(node.tensor(at), node.tensor(at).shape, node.floats(1 - at), at)


def _varying_factor(node: Node) -> int:
    if node.varies(0) == node.varies(1):
        raise UnsupportedError("just one factor must depend on the network's inputs", NOT_AFFINE)
    return int(node.varies(1))


def _product(values: Tensor, shape: Shape, matrix: Floats, at: int) -> Tensor:
    """`values @ matrix` if `at` is 0, and else `matrix @ values`, for one row or column."""
    weights = matrix.T if at == 0 else matrix
    axis = len(shape) - (1 if at == 0 or len(shape) == 1 else 2)
    if weights.ndim != 2 or axis < 0 or shape[axis] != weights.shape[1] or not weights.size:
        raise misfit(shape, matrix.shape)
    if math.prod(shape) != weights.shape[1]:
        raise _batch(shape)
    result = (*shape[:axis], len(weights), *shape[axis + 1 :])
    return values.becoming(values.vector.dense(weights), result)


def _einsum(node: Node) -> Tensor:
    at, equation = _varying_factor(node), node.attribute("equation").decode()
    values, constant = node.tensor(at), node.floats(1 - at)

    def applied(weights: Floats, unit: Floats) -> Floats:
        return np.asarray(np.einsum(equation, *((unit, weights) if at == 0 else (weights, unit))))

    units = np.eye(values.vector.size).reshape(-1, *values.shape)
    if len(node.operands) > 2 or any(applied(np.ones(constant.shape), u).max() > 1 for u in units):
        raise UnsupportedError("it is not one dense layer", "write it as a matrix product")
    columns = np.stack([applied(constant, unit) for unit in units], axis=-1)
    return values.becoming(values.vector.dense(columns.reshape(-1, len(units))), columns.shape[:-1])


def _conv(node: Node) -> Tensor:
    values, weights = node.tensor(0), node.floats(1)
    shape, kernel, options = values.shape, weights.shape[2:], node.attributes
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
    vector = values.vector.dense(weights.reshape(len(weights), -1))
    if node.has(2):
        if (bias := node.floats(2)).shape != weights.shape[:1]:
            raise misfit(weights.shape, bias.shape)
        vector = vector.shift(fractions(bias))
    return values.becoming(vector, (1, len(weights), *[1] * len(kernel)))


def reduced_axes(node: Node, rank: int) -> tuple[int, ...]:
    axes = node.axes()
    return tuple(axes or (() if node.attributes.get("noop_with_empty_axes") else range(rank)))


def _sum_or_mean(node: Node) -> Tensor:
    values, keeps = node.tensor(0), bool(node.attributes.get("keepdims", 1))
    units = np.eye(values.vector.size).reshape(-1, *values.shape)
    axes = reduced_axes(node, len(values.shape))
    columns = np.stack([unit.sum(axes, keepdims=keeps) for unit in units], axis=-1)
    weights = columns.reshape(-1, len(units))
    if node.operator == "ReduceMean":
        count = int(weights[0].sum())
        weights = weights / count
        if Fraction(1 / count) * count != 1:
            node.notes[ROUNDED_FACTORS] = None
    return values.becoming(values.vector.dense(weights), columns.shape[:-1])


def is_training(node: Node) -> bool:
    is_test = node.attributes.get("is_test", node.opset >= 7)
    return bool(is_test != 1 or node.attributes.get("training_mode", 0))


def _batch_normalization(node: Node) -> Tensor:
    values, constants = node.tensor(0), [node.floats(position) for position in range(1, 5)]
    shape, epsilon = values.shape, Fraction(node.number("epsilon", 1e-5))
    if is_training(node) or node.result_count > 1:
        raise UnsupportedError("in training mode it depends on the batch", IN_EVAL_MODE)
    for constant in constants:
        if len(shape) < 2 or constant.shape != shape[1:2]:
            raise misfit(shape, constant.shape)
    if shape[0] != 1:
        raise _batch(shape)
    per_channel = math.prod(shape[2:])
    if node.attributes.get("spatial", 1) != 1 and per_channel > 1:
        raise UnsupportedError("with spatial = 0, it must have one value in each channel")
    gains, biases, means, variances = (fractions(one.repeat(per_channel)) for one in constants)
    if min(variances) + epsilon <= 0:
        raise UnsupportedError("each variance plus epsilon must be above 0")
    factors = []
    for gain, variance in zip(gains, variances, strict=True):
        square = gain**2 / (variance + epsilon)
        root = Fraction(_nearest_root(square))
        if root**2 != square:
            node.notes[ROUNDED_ROOTS] = None
        factors.append(-root if gain < 0 else root)
    vector = values.vector.shift([-mean for mean in means])
    if isinstance(vector, Affine) and vector.context.rounds:
        # A layer of its own allows for the roundings with which a runtime computes the factors.
        vector = vector.dense(np.eye(vector.size))
    return values.becoming(vector.scale(factors).shift(biases))


def _nearest_root(square: Fraction) -> float:
    # With 64 bits of the root, an odd last bit can stand for all the rest when it is rounded.
    bits = 64 + square.denominator.bit_length()
    scaled = square * 4**bits
    root = math.isqrt(math.floor(scaled))
    return nearest(Fraction(2 * root + (root**2 != scaled), 2 ** (bits + 1)))


def _scaler(node: Node) -> Tensor:
    values = node.tensor(0)
    if len(values.shape) not in (1, 2) or values.shape[-1] != values.vector.size:
        raise _batch(values.shape)
    offsets, factors = (np.array(node.attribute(name), float) for name in ("offset", "scale"))
    if not (np.isfinite(offsets).all() and np.isfinite(factors).all()):
        raise UnsupportedError("its offset or scale is NaN or infinite")
    if offsets.shape != factors.shape:
        raise misfit(offsets.shape, factors.shape)
    vector = values.vector.shift(fractions(fitted(-offsets, values.shape)))
    vector = vector.scale(fractions(fitted(factors, values.shape)))
    return Tensor(vector, values.shape, np.dtype(np.float32))


def broadcast(node: Node, allow: float | None = None) -> tuple[Tensor, Tensor | Floats]:
    """An operand that varies, and the other one, both in the shape of the result."""
    at = 0 if node.varies(0) else 1
    values = node.tensor(at)
    other = node.tensor(1 - at) if node.varies(1 - at) else node.floats(1 - at, allow=allow)
    if "axis" in node.attributes:  # At opset 6, it says where the constant's axes start.
        axis, spare = node.attributes["axis"], len(values.shape) - len(other.shape)
        if at or isinstance(other, Tensor) or node.attributes.get("broadcast") != 1:
            raise UnsupportedError("the attribute 'axis' needs broadcast = 1 and a constant second")
        if not 0 <= axis <= spare:
            raise misfit(values.shape, other.shape)
        other = other.reshape(other.shape + (1,) * (spare - axis))
    try:
        shape = np.broadcast_shapes(values.shape, other.shape)
    except ValueError:
        raise misfit(values.shape, other.shape) from None
    spread = other.spread(shape) if isinstance(other, Tensor) else fitted(other, shape)
    return values.spread(shape), spread


def _arithmetic(node: Node) -> Tensor:
    values, other = broadcast(node)
    vector, is_first = values.vector, node.varies(0)
    if len(node.operands) > 2:
        raise UnsupportedError("it has more than two operands", "add them two at a time")
    if isinstance(other, Tensor):
        if node.operator in ("Mul", "Div"):
            raise UnsupportedError("both operands depend on the network's inputs", NOT_AFFINE)
        return values.becoming(
            added(vector, other.vector.times(-1 if node.operator == "Sub" else 1))
        )
    constants = fractions(other)
    match node.operator:
        case "Add" | "Sum":
            vector = vector.shift(constants)
        case "Mul":
            vector = vector.scale(constants)
        case "Sub" if is_first:
            vector = vector.shift([-constant for constant in constants])
        case "Sub":
            vector = vector.times(-1).shift(constants)
        case _ if not is_first:
            raise UnsupportedError("the divisor must be a constant", NOT_AFFINE)
        case _ if 0 in constants:
            raise UnsupportedError("it divides by 0")
        case _:
            vector = vector.scale([1 / constant for constant in constants])
    return values.becoming(vector)


def _batch(shape: Shape) -> UnsupportedError:
    return UnsupportedError(
        f"it gets a batch of shape {list(shape)}",
        "export with a batch size of 1, or a symbolic one",
    )


LINEAR: dict[str, Callable[[Node], Tensor]] = {
    "Gemm": gemm,
    "MatMul": _matmul,
    "Einsum": _einsum,
    "Conv": _conv,
    **dict.fromkeys(("Add", "Sum", "Sub", "Mul", "Div"), _arithmetic),
    **dict.fromkeys(("ReduceSum", "ReduceMean"), _sum_or_mean),
    "Neg": lambda node: node.tensor(0).becoming(node.tensor(0).vector.times(-1)),
    "ai.onnx.ml.Scaler": _scaler,
    "BatchNormalization": _batch_normalization,
}
