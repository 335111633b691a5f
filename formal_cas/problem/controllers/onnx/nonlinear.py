"""Activations and clips, alone or as onnxruntime's optimiser fuses them."""

import math
from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction

import numpy as np

from formal_cas._arrays import Floats
from formal_cas.problem.controllers.activations import MAX_ELU_ALPHA, Kind
from formal_cas.problem.controllers.building.affine import added
from formal_cas.problem.controllers.building.vector import UnsupportedError, Vector, fractions
from formal_cas.problem.controllers.onnx.linear import NOT_AFFINE, broadcast, gemm
from formal_cas.problem.controllers.onnx.node import Node, Tensor, fitted


def activated(vector: Vector, kind: Kind, alphas: Floats | float = 0.0) -> Vector:
    if kind == Kind.LEAKY and not np.any(alphas):
        kind = Kind.RELU
    if kind == Kind.ELU and not 0 < alphas <= MAX_ELU_ALPHA:
        raise UnsupportedError(f"ELU's alpha must be above 0, and at most {MAX_ELU_ALPHA}")
    return vector.activate(kind, alphas)


def _activation(node: Node) -> Tensor:
    values = node.tensor(0)
    vector, operator = values.vector, node.operator.removeprefix("com.microsoft.")
    if operator in ("BiasGelu", "FastGelu") and node.has(1):
        vector = vector.shift(fractions(fitted(node.floats(1), values.shape)))
    match operator, node.attributes.get("approximate", b"none"):
        case "Relu" | "Tanh" | "Sigmoid", _:
            vector = activated(vector, Kind[operator.upper()])
        case "ThresholdedRelu", _ if node.number("alpha", 1) == 0:
            vector = activated(vector, Kind.RELU)
        case "LeakyRelu", _:
            vector = activated(vector, Kind.LEAKY, node.number("alpha", 0.01))
        case "PRelu", _:
            slopes = node.floats(1)
            if node.opset < 7 and slopes.size > 1 and slopes.any() and len(values.shape) != 2:
                raise UnsupportedError("its slopes' axis is unclear", "export at opset 7 or later")
            vector = activated(vector, Kind.LEAKY, fitted(slopes, values.shape).ravel())
        case "Abs", _:
            vector = activated(vector, Kind.LEAKY, -1.0)
        case "Elu", _:
            vector = activated(vector, Kind.ELU, node.number("alpha", 1))
        case "Selu", _:
            vector = activated(vector, Kind.ELU, node.number("alpha", 1.6732632423543772))
            vector = vector.times(node.number("gamma", 1.0507009873554805))
        case "Swish" | "QuickGelu", _ if node.number("alpha", 1 if operator == "Swish" else 0) == 1:
            vector = activated(vector, Kind.SILU)
        case "Gelu" | "BiasGelu", b"none":
            vector = activated(vector, Kind.GELU)
        case ("Gelu", b"tanh") | ("FastGelu", _):
            vector = activated(vector, Kind.GELU_TANH)
        case "HardSigmoid", _:
            vector = vector.times(node.number("alpha", 0.2))
            vector = vector.shift([Fraction(node.number("beta", 0.5))] * vector.size)
            vector = vector.clip([Fraction(0)] * vector.size, [Fraction(1)] * vector.size)
        case _:
            raise UnsupportedError(f"it is not supported with {node.attributes}", NOT_AFFINE)
    return values.becoming(vector)


def _fused_gemm(node: Node) -> Tensor:
    operator = node.attribute("activation").decode(errors="replace")
    if operator not in ("Relu", "LeakyRelu", "Tanh", "Sigmoid", "Elu", "Selu", "HardSigmoid"):
        raise UnsupportedError(f"its activation {operator!r} is not supported", NOT_AFFINE)
    options = {
        name.removeprefix("activation_"): value
        for name, value in node.attributes.items()
        if name.startswith("activation_")
    }
    return _activation(replace(node, operator=operator, operands=[gemm(node)], attributes=options))


def _clip(node: Node) -> Tensor:
    values, limits = node.tensor(0), []
    for position, name, unbounded in ((1, "min", -math.inf), (2, "max", math.inf)):
        limit = np.array(node.attributes.get(name, unbounded))
        if node.has(position):
            limit = node.floats(position, allow=unbounded)
        elif not (math.isfinite(limit) or limit == unbounded):
            raise UnsupportedError(f"{name} is {limit}")
        limits.append(fitted(limit, values.shape))
    if (limits[0] > limits[1]).any():
        raise UnsupportedError("its minimum is above its maximum")
    return values.becoming(values.vector.clip(_limits(limits[0]), _limits(limits[1])))


def _min_or_max(node: Node) -> Tensor:
    if len(node.operands) > 2:
        raise UnsupportedError("it has more than two operands", "take them two at a time")
    sign = 1 if node.operator == "Max" else -1
    values, other = broadcast(node, allow=-sign * math.inf)
    vector, unclipped = values.vector, [None] * values.vector.size
    if isinstance(other, Tensor):  # max(a, b) = a + relu(b − a)
        excess = added(other.vector.times(sign), vector.times(-sign)).activate(Kind.RELU)
        return values.becoming(added(vector, excess.times(sign)))
    limits = (_limits(other), unclipped) if sign > 0 else (unclipped, _limits(other))
    return values.becoming(vector.clip(*limits))


def _limits(values: Floats) -> list[Fraction | None]:
    return [None if math.isinf(value) else Fraction(value) for value in values.ravel().tolist()]


NONLINEAR: dict[str, Callable[[Node], Tensor]] = {
    **dict.fromkeys(("Relu", "LeakyRelu", "PRelu", "ThresholdedRelu", "Abs"), _activation),
    **dict.fromkeys(
        ("Tanh", "Sigmoid", "HardSigmoid", "Elu", "Selu", "Swish", "Gelu"), _activation
    ),
    **{f"com.microsoft.{name}Gelu": _activation for name in ("", "Bias", "Fast", "Quick")},
    "com.microsoft.FusedGemm": _fused_gemm,
    "Clip": _clip,
    **dict.fromkeys(("Min", "Max"), _min_or_max),
}
