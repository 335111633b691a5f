"""Encloses the observations over a box of their variables.

A value's *form* is a row: a centre, a coefficient for each variable's noise in [−1, 1], and a
remainder. Each operation gives P a + Q b + c ± H. No term of that has more than 15 roundings,
counting those of P, Q, c and H, so EPSILON times the terms' sizes pays for them.

Bounds: a program's operands and results are rows of its own `forms`.
"""

from math import atan2, inf, pi, sqrt
from typing import Literal, NamedTuple

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas._jit import hot, inlined
from formal_cas.checker.core.advisories.functions import (
    ALLOWANCE,
    COS,
    HUGE,
    LEAKY,
    SIN,
    TINY,
    band,
    relu_band,
)
from formal_cas.checker.core.cells.intervals import DEGREE, TICKS
from formal_cas.problem.controllers.network import InputMap
from formal_cas.problem.model.inputs import ANGLES
from formal_cas.problem.observations.observations import Observations

OPERATIONS = ("+", "-", "max", "min", "*", "/", "sqrt", "abs", "sin", "cos", "atan2")
ADD, SUBTRACT, MAX, MIN, TIMES, INVERSE, SQRT, ABS, SINE, COSINE, ATAN2 = range(len(OPERATIONS))
OPERANDS = ("variable", "number", "pi", "prev", "prev==")
EPSILON, ZERO = 2.0**-49, -1  # The last form is 0.
# Where this is None, numba compiles nothing for a product, a smooth function or the like.
Curved = Literal[True] | None
Step = tuple[float, float, float, float]  # P, Q, c and H


class Program(NamedTuple):
    variables: Ints  # the quantity that each is
    units: Floats  # of each variable: the size of a tick, and limits to which it is clipped
    steps: Ints  # an operation, its result, its two operands, and the quantity of any sign
    results: Ints
    forms: Floats  # The first are the variables'. It is workspace too, so no two threads share it.


def program_for(
    observations: Observations,
    places: list[int],
    previous: int,
    maps: tuple[InputMap, ...] = (),
    clips_sides: bool = False,
) -> Program:
    """The observations, each clipped as any map says. `clips_sides` clips the variables instead.

    `places` has the row in a box of each variable, and then of each sign.
    """
    names = observations.variables
    constants, steps, rows, signs = [0.0] * len(names), [], list[int](), places[len(names) :]

    def constant(number: float) -> int:
        constants.append(number)
        return len(constants) - 1

    def step(kind: int, a: int, b: int = ZERO) -> int:
        steps.append((kind, constant(0), a, b, signs.pop(0) if kind == ATAN2 else 0))
        return len(constants) - 1

    for kind, operands, number, name in observations.program.operations:
        given = [rows[place] for place in operands]
        if kind == "/":
            rows.append(step(TIMES, given[0], step(INVERSE, given[1])))
        elif given:
            rows.append(step(OPERATIONS.index(kind), *given))
        else:
            known = {"pi": pi, "prev": previous, "prev==": previous == number}.get(kind, number)
            rows.append(names.index(name) if name else constant(float(known)))
    results = [rows[place] for place in observations.program.results]
    units = [[float(DEGREE.low if name in ANGLES else 1) / TICKS, -inf, inf] for name in names]
    for i, one in enumerate(maps):
        for end, clip, limit in ((1, MAX, one.minimum), (2, MIN, one.maximum)):
            if limit is not None and clips_sides and observations.are_variables:
                units[i][end] = float(limit)
            elif limit is not None:
                results[i] = step(clip, results[i], constant(float(limit)))
    forms = np.zeros((len(constants) + 1, len(names) + 2))
    forms[:-1, 0], forms[:-1, -1] = constants, 2.0**-52 * np.abs(constants) + TINY
    whole = np.array(places[: len(names)], np.int64), np.array(steps, np.int64).reshape(-1, 5)
    return Program(whole[0], np.reshape(units, (-1, 3)), whole[1], np.array(results), forms)


def identity(count: int, maps: tuple[InputMap, ...] = ()) -> Program:
    """The program for a box of the observations themselves, each clipped as any map says."""
    units, steps = np.array([[1, -inf, inf]] * count), np.zeros((0, 5), np.int64)
    for row, one in zip(units, maps, strict=False):
        row[1] = -inf if one.minimum is None else one.minimum
        row[2] = inf if one.maximum is None else one.maximum
    return Program(np.arange(count), units, steps, np.arange(count), np.zeros((count, count + 2)))


@inlined
def measured(units: Floats, i: int, low: float, high: float) -> tuple[float, float]:
    """A range of variable i, from ticks, with twice what its roundings can cost."""
    low = min(max(low * units[i, 0], units[i, 1]), units[i, 2])
    high = min(max(high * units[i, 0], units[i, 1]), units[i, 2])
    pad = EPSILON * max(abs(low), abs(high)) + TINY
    return low - pad, high + pad


@hot
def observe(program: Program, box: Floats, curved: Curved) -> bool:
    """Fill the forms. False if a value may be undefined or huge."""
    forms, steps, last = program.forms, program.steps, program.forms.shape[1] - 1
    for i in range(len(program.variables)):
        side = program.variables[i]
        low, high = measured(program.units, i, box[side, 0], box[side, 1])
        forms[i, 0], forms[i, i + 1] = (low + high) / 2, (high - low) / 2
        if not max(-low, high) < HUGE:
            return False
    for at in range(len(steps)):
        kind, out, a, b = steps[at, 0], steps[at, 1], steps[at, 2], steps[at, 3]
        p, q, c, h = 1.0, 1.0 if kind == ADD else -1.0, 0.0, 0.0
        if kind in (MAX, MIN):
            centre, radius = extent(forms, a, b)
            slope, c, h = relu_band(centre - radius, centre + radius)
            p, q, c = (slope, 1 - slope, c) if kind == MAX else (1 - slope, slope, -c)
        if curved is not None and kind >= TIMES:
            p, q, c, h = _curve(kind, forms, a, b, box[steps[at, 4]])
        size = abs(c) + h
        for j in range(last + 1):
            one, other = p * forms[a, j], q * forms[b, j]
            forms[out, j] = one + other if j < last else abs(one) + abs(other)
            size += abs(one) + abs(other)
        if not size < HUGE:
            return False
        forms[out, 0] += c
        forms[out, last] += h + EPSILON * size + TINY
    return True


@hot
def extent(forms: Floats, a: int, less: int) -> tuple[float, float]:
    """The centre and the radius of one form less another, with room to add or subtract them."""
    centre, radius = forms[a, 0] - forms[less, 0], forms[a, -1] + forms[less, -1]
    for j in range(1, forms.shape[1] - 1):
        radius += abs(forms[a, j] - forms[less, j])
    return centre, radius + (forms.shape[1] + 4) * 2.0**-52 * (abs(centre) + radius) + TINY


@hot
def _curve(kind: int, forms: Floats, a: int, b: int, sign: Floats) -> Step:
    (a0, ra), (b0, rb) = extent(forms, a, ZERO), extent(forms, b, ZERO)
    low, high = a0 - ra, a0 + ra
    if kind == TIMES:
        half = ra * ra / 2
        return (2 * a0, 0.0, half - a0 * a0, half) if a == b else (b0, a0, -a0 * b0, ra * rb)
    if kind == ATAN2:
        return _angle(a0, ra, b0, rb, sign)
    if kind == INVERSE:
        if low <= 0 <= high:
            return 0.0, 0.0, 0.0, inf
        slope, one = -1 / (low * high), 1 / low + 1 / high
        other = (2 if low > 0 else -2) / sqrt(low * high)
    elif kind == SQRT and low > 0:
        roots = sqrt(low) + sqrt(high)
        slope, one, other = 1 / roots, sqrt(low * high) / roots, roots / 4
    elif kind == SQRT:  # The spec is refused if a state of the domain may give a negative.
        slope, one, other = 0.0, 0.0, sqrt(max(high, 0.0))
    else:
        function = LEAKY if kind == ABS else SIN if kind == SINE else COS
        slope, middle, half = band(function, -1.0, low, high)
        return slope, 0.0, middle, half
    return slope, 0.0, (one + other) / 2, abs(one - other) / 2


@inlined
def _angle(y: float, ry: float, x: float, rx: float, sign: Floats) -> Step:
    """The tangent plane of atan2, whose second derivative is at most 1 / range².

    A point's sign is 1 if this angle is ≥ 0, and else −1. A leaf answers only for its own points.
    """
    near_y, near_x = max(abs(y) - ry, 0.0), max(abs(x) - rx, 0.0)
    half = (ry * ry + rx * rx) / (2 * (near_y * near_y + near_x * near_x))
    jumps = near_y == 0 and x < 0
    if not half < pi or (jumps and sign[0] <= -1 and sign[1] >= 1):
        return 0.0, 0.0, 0.0, pi + ALLOWANCE
    angle = atan2(-y, -x) + (pi if sign[0] > -1 else -pi) if jumps else atan2(y, x)
    return x / (x * x + y * y), -y / (x * x + y * y), angle, half + ALLOWANCE
