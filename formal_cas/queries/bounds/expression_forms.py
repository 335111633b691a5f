"""The operations of an expression on affine forms of its variables. Sound.

A form is a row of numbers. For each point of the box of variables, with coordinates e_v in
[-1, 1], the value is within REMAINDER + ROUNDING of MEAN + sum(coefficient_v * e_v). The remainder
is what is not linear, and ROUNDING pays for float64. Overflow gives NaN or infinity.

Each operation is `p * a + q * b + shift`, to within a height.
docs/specification/certificate.md lists them.
"""

import math
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Floats
from formal_cas._jit import hot, inlined
from formal_cas.queries.bounds.relaxation import FUNCTION_ERROR, relax, relax_bend

# Columns of a form. After its coefficients come the variables' shares in its remainder, which
# only guide cuts.
MEAN, REMAINDER, ROUNDING, COEFFICIENTS = range(4)
# 128 roundings. A form has at most 24 variables, so no sum over one has a quarter as many.
RELATIVE_ERROR = 2.0**-46
_UNDERFLOW = 1e-290


class Linear(NamedTuple):
    """An operation is within `height + error` of `p * a + q * b + shift`."""

    p: float
    q: float
    shift: float
    height: float
    error: float  # for rounding, in the operation or in a checker


@inlined
def variable_count(form: Floats) -> int:
    return (len(form) - COEFFICIENTS) // 2


@inlined
def radius_of(form: Floats) -> tuple[float, float]:
    """The value is within the sum of these two of the mean. The second is for rounding."""
    radius = form[REMAINDER]
    for variable in range(variable_count(form)):
        radius += abs(form[COEFFICIENTS + variable])
    return radius, form[ROUNDING] + RELATIVE_ERROR * (abs(form[MEAN]) + radius + form[ROUNDING])


@inlined
def range_of(form: Floats) -> tuple[float, float]:
    radius, error = radius_of(form)
    return form[MEAN] - (radius + error), form[MEAN] + (radius + error)


@inlined
def share_of(form: Floats, variable: int, radius: float) -> float:
    """Of one variable in the form's radius."""
    place = COEFFICIENTS + variable
    return (abs(form[place]) + form[place + variable_count(form)]) / radius if radius > 0 else 0.0


@hot
def combine(linear: Linear, a: Floats, b: Floats, result: Floats) -> None:
    """`result` may be `a` itself."""
    p, q, shift, height, error = linear
    (a_radius, a_error), (b_radius, b_error) = radius_of(a), radius_of(b)
    count = variable_count(a)
    # Each operand's error holds a share of its size, which pays for the products and sums here.
    error += abs(p) * a_error + abs(q) * b_error + RELATIVE_ERROR * (abs(shift) + height)
    if height <= error:
        height, error = 0.0, error + height
    operands = max(int(a_radius > 0) + int(b_radius > 0), 1)
    for variable in range(count):
        place = COEFFICIENTS + variable
        share = (share_of(a, variable, a_radius) + share_of(b, variable, b_radius)) / operands
        carried = abs(p) * a[place + count] + abs(q) * b[place + count]
        result[place], result[place + count] = p * a[place] + q * b[place], carried + share * height
    result[MEAN] = p * a[MEAN] + q * b[MEAN] + shift
    result[REMAINDER] = abs(p) * a[REMAINDER] + abs(q) * b[REMAINDER] + height
    result[ROUNDING] = error + _UNDERFLOW


@inlined
def product(a: Floats, b: Floats, is_square: bool) -> Linear:
    """With means m and n, ab = na + mb - mn + (a - m)(b - n). In a square the last is positive."""
    (a_radius, a_error), (b_radius, b_error) = radius_of(a), radius_of(b)
    error = a_error * (b_radius + b_error) + b_error * a_radius
    height = a_radius * b_radius / (2 if is_square else 1)
    shift = (height if is_square else 0.0) - a[MEAN] * b[MEAN]
    return Linear(b[MEAN], a[MEAN], shift, height, error)


@inlined
def reciprocal(a: Floats) -> Linear:
    """1/z lies between its chord and the tangent that is parallel to that."""
    low, high = range_of(a)
    if not (low > 1e-100 or high < -1e-100) or not high - low < 1e100:
        return Linear(0.0, 0.0, 0.0, np.inf, 0.0)
    first, last = 1 / low, 1 / high
    chord, tangent = first + last, math.copysign(2 * math.sqrt(first * last), low)
    error = (first * first + last * last) * radius_of(a)[1] + 1e-150
    return Linear(-first * last, 0.0, (chord + tangent) / 2, abs(chord - tangent) / 2, error)


@inlined
def square_root(a: Floats) -> Linear:
    """Wherever a state can be, the operand is not negative: a spec is refused otherwise."""
    (low, high), doubt = range_of(a), radius_of(a)[1]
    last = math.sqrt(max(high, 0.0))
    if not low > 0:
        return Linear(0.0, 0.0, last / 2, last / 2, doubt / (last + math.sqrt(doubt)))
    first = math.sqrt(low)
    chord, tangent = first * last / (first + last), (first + last) / 4
    error = doubt / (first + math.sqrt(doubt))
    return Linear(1 / (first + last), 0.0, (chord + tangent) / 2, abs(tangent - chord) / 2, error)


@inlined
def function_of(kind: int, alpha: float, a: Floats) -> Linear:
    low, high = range_of(a)
    slope, shift, height, error = relax(kind, alpha, low, high)
    return Linear(slope, 0.0, shift, height, error + radius_of(a)[1])


@hot
def extreme(a: Floats, b: Floats, is_greatest: bool) -> Linear:
    """max(a, b) is b + relu(a - b), and min(a, b) is a - relu(a - b)."""
    mean, radius = a[MEAN] - b[MEAN], a[REMAINDER] + b[REMAINDER]
    for place in range(COEFFICIENTS, COEFFICIENTS + variable_count(a)):
        radius += abs(a[place] - b[place])
    doubt = radius_of(a)[1] + radius_of(b)[1]
    slope, shift, height, error = relax_bend(0.0, mean - (radius + doubt), mean + (radius + doubt))
    # This also pays for rounding 1 - slope.
    error += doubt if height else 0.0
    if is_greatest:
        return Linear(slope, 1 - slope, shift, height, error)
    return Linear(1 - slope, slope, -shift, height, error)


@inlined
def meets_jump(y: Floats, x: Floats) -> bool:
    low, high = range_of(y)
    return low <= 0 <= high and range_of(x)[1] < 0


@inlined
def angle(y: Floats, x: Floats, sign: float) -> Linear:
    """atan2, by its tangent plane. Its second derivative in any direction is at most 1/range².

    With a `sign` other than 0, only values of that sign need be held where it meets its jump.
    """
    (y_low, y_high), (x_low, x_high) = range_of(y), range_of(x)
    nearest = max(y_low, -y_high, 0.0) ** 2 + max(x_low, -x_high, 0.0) ** 2
    farthest = max(-y_low, y_high) ** 2 + max(-x_low, x_high) ** 2
    height = ((y_high - y_low) ** 2 + (x_high - x_low) ** 2) / (8 * nearest)
    jumps = meets_jump(y, x)
    if not (height < math.pi and nearest > 1e-200 and farthest < 1e200) or (jumps and not sign):
        return Linear(0.0, 0.0, 0.0, math.pi, FUNCTION_ERROR)
    up, along = y[MEAN], x[MEAN]
    middle = (
        math.copysign(math.pi, sign) + math.atan2(-up, -along) if jumps else math.atan2(up, along)
    )
    error = FUNCTION_ERROR + 8 * (radius_of(y)[1] + radius_of(x)[1]) / math.sqrt(nearest)
    square = up * up + along * along
    return Linear(along / square, -up / square, middle, height, error)
