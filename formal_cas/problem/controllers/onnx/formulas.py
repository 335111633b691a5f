"""Activations that an exporter spells out, such as `x * sigmoid(x)` or `where(x > 0, x, 0)`.

The nodes from an earlier tensor z to the present one are multiplied out, as a polynomial in z and
in functions of z. It must be a multiple of the polynomial of one of our activations.
"""

import math
from collections import defaultdict
from fractions import Fraction
from functools import cache
from typing import TypeAlias

import numpy as np
from onnx import TensorProto

from formal_cas.problem.controllers.activations import Kind
from formal_cas.problem.controllers.onnx.node import Node, Shape, Tensor
from formal_cas.problem.controllers.onnx.nonlinear import activated

# A coefficient for each product of factors. A factor is "z", or the text of a function of z.
Polynomial: TypeAlias = dict[tuple[str, ...], Fraction]
SPELLED_GELU = "a GELU that the graph spells out is taken as GELU itself, with exact constants"
COMPARISONS = {"Greater": ">", "GreaterOrEqual": ">=", "Less": "1 - >=", "LessOrEqual": "1 - >"}
FUNCTIONS = ("Sigmoid", "Tanh", "Erf", "Exp")
# The longest spelling that we know, GELU's with tanh, has 10 nodes and products of 3 factors.
_MAX_NODES, _MAX_TERMS = 24, 12
_Z: Polynomial = {("z",): Fraction(1)}
_ONE: Polynomial = {(): Fraction(1)}


class _NoFormulaError(Exception):
    pass


def recognised(name: str, nodes: dict[str, Node], values: dict[str, object]) -> Tensor | None:
    """The result called `name`, if it is an activation of an earlier tensor."""
    earlier = [name]
    for later in earlier:
        if later in nodes and len(earlier) < _MAX_NODES:
            node = nodes[later]
            varying = (one for at, one in enumerate(node.names) if one and node.varies(at))
            earlier += [one for one in dict.fromkeys(varying) if one not in earlier]
    for base in earlier[1:]:
        if isinstance(z := values[base], Tensor) and z.dtype.kind == "f":
            shapes = [z.shape]
            try:
                formula = _formula(name, base, {n: nodes[n] for n in earlier if n in nodes}, shapes)
                shape = np.broadcast_shapes(*shapes)
            except (_NoFormulaError, ValueError):
                continue
            if math.prod(shape) == z.vector.size and (found := _match(formula)):
                kind, alpha, factor = found
                if kind in (Kind.GELU, Kind.GELU_TANH):
                    nodes[name].notes[SPELLED_GELU] = None
                return z.becoming(activated(z.vector, kind, float(alpha)).times(factor), shape)
    return None


def _formula(result: str, base: str, nodes: dict[str, Node], shapes: list[Shape]) -> Polynomial:
    """`result` as a polynomial in `base`. The shapes of the constants are added to `shapes`."""

    def operand(node: Node, at: int) -> Polynomial:
        if node.varies(at):
            return of(node.names[at])
        values = np.unique(node.constant(at))
        if len(values) != 1 or values.dtype.kind not in "fi" or not np.isfinite(values[0]):
            raise _NoFormulaError
        shapes.append(node.constant(at).shape)
        return _sum((Fraction(values.item()), _ONE))

    @cache
    def of(name: str) -> Polynomial:
        if name == base:
            return _Z
        node = nodes.get(name)
        if node is None or "axis" in node.attributes or not all(node.names):
            raise _NoFormulaError
        return _applied(node, [operand(node, at) for at in range(len(node.names))])

    return of(result)


def _applied(node: Node, operands: list[Polynomial]) -> Polynomial:
    floats = (TensorProto.FLOAT, TensorProto.DOUBLE)
    match node.operator, operands:
        case "Identity", [a]:
            return a
        case "Cast", [a] if node.attributes.get("to") in floats:
            return a
        case "Cast", [a] if node.attributes.get("to") == TensorProto.BOOL and _is_truth(a):
            return a
        case "Neg", [a]:
            return _sum((-1, a))
        case "Not", [a] if _is_truth(a):
            return _sum((1, _ONE), (-1, a))
        case "Add" | "Sub", [a, b]:
            return _sum((1, a), (1 if node.operator == "Add" else -1, b))
        case "Mul", [a, b]:
            return _product(a, b)
        case "Div", [a, b] if b.keys() == {()}:
            return _sum((1 / b[()], a))
        case "Pow", [a, b] if b in ({(): 2}, {(): 3}):
            return _product(_product(a, a), a if b[()] == 3 else _ONE)
        case "Where", [c, a, b] if _is_truth(c):
            return _where(c, a, b)
        case operator, [a, b] if operator in COMPARISONS and a == _Z and not b:
            holds: Polynomial = {(COMPARISONS[operator].removeprefix("1 - "),): Fraction(1)}
            return _sum((1, _ONE), (-1, holds)) if "-" in COMPARISONS[operator] else holds
        case operator, [a] if operator in FUNCTIONS and a:
            return _function(operator, a)
    raise _NoFormulaError


def _match(formula: Polynomial) -> tuple[Kind, Fraction, Fraction] | None:
    """The kind, its α and the factor by which the formula is that activation."""
    slope, constant = formula.get(("z",), Fraction(0)), formula.get((), Fraction(0))
    half, root = _sum((Fraction(1, 2), _Z)), Fraction(math.sqrt(2 / math.pi))
    cubic = {("z",): root, ("z", "z", "z"): root * Fraction("0.044715")}
    erf, tanh = _function("Erf", _sum((Fraction(0.5**0.5), _Z))), _function("Tanh", cubic)
    silu, zero = _product(_Z, _function("Sigmoid", _Z)), Fraction(0)
    candidates = [
        (Kind.SILU, zero, formula.get(next(iter(silu)), zero), silu),
        (Kind.GELU, zero, 2 * slope, _product(half, _sum((1, _ONE), (1, erf)))),
        (Kind.GELU_TANH, zero, 2 * slope, _product(half, _sum((1, _ONE), (1, tanh)))),
    ]
    for sign in (">", ">="):
        positive: Polynomial = {(sign,): Fraction(1)}
        if (sign, "z") in formula and (factor := slope + formula[sign, "z"]):
            leak, alpha = slope / factor, -constant / factor
            candidates.append((Kind.LEAKY, leak, factor, _where(positive, _Z, _sum((leak, _Z)))))
            for exponent in (_Z, _where(positive, {}, _Z)):
                below = _sum((alpha, _function("Exp", exponent)), (-alpha, _ONE))
                candidates.append((Kind.ELU, alpha, factor, _where(positive, _Z, below)))
    for kind, alpha, factor, polynomial in candidates:
        is_float = abs(alpha) < 2**100 and Fraction(float(alpha)) == alpha
        if factor and is_float and formula == _sum((factor, polynomial)):
            return kind, alpha, factor
    return None


def _function(name: str, argument: Polynomial) -> Polynomial:
    terms, sign = sorted(argument.items()), 1
    if name in ("Erf", "Tanh") and max(map(abs, argument.values())) < 2**100:
        # These are odd. GELU's constants are irrational, so a file has only their first digits.
        sign = 1 if terms[0][1] > 0 else -1
        return {(f"{name}{[(f, f'{float(sign * c):.6g}') for f, c in terms]}",): Fraction(sign)}
    return {(f"{name}{terms}",): Fraction(1)}


def _sum(*parts: tuple[Fraction | int, Polynomial]) -> Polynomial:
    total: Polynomial = defaultdict(Fraction)
    for weight, polynomial in parts:
        for factors, coefficient in polynomial.items():
            total[factors] += weight * coefficient
    if len(total) > _MAX_TERMS or any(len(factors) > _MAX_TERMS for factors in total):
        raise _NoFormulaError
    return {factors: coefficient for factors, coefficient in total.items() if coefficient}


def _product(a: Polynomial, b: Polynomial) -> Polynomial:
    return _sum(*((x, {tuple(sorted(f + g)): y}) for f, x in a.items() for g, y in b.items()))


def _where(truth: Polynomial, a: Polynomial, b: Polynomial) -> Polynomial:
    return _sum((1, _product(truth, _sum((1, a), (-1, b)))), (1, b))


def _is_truth(a: Polynomial) -> bool:
    truths: list[Polynomial] = [{(sign,): Fraction(1)} for sign in (">", ">=")]
    return a in truths or _sum((1, _ONE), (-1, a)) in truths
