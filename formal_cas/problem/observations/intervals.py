"""The operations of an expression on intervals of rationals. Each result encloses the true one."""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from mpmath import libmp

from formal_cas.problem.model.axes import Interval

_BITS = 320
# mpmath rounds its functions from a few more bits, which is not a proof of the last one.
_ALLOWANCE = Fraction(1, 2**200)
_ZERO, _ONE = Fraction(0), Fraction(1)
# mpmath stores more digits of π in a way that is not safe for threads, so store enough at once.
libmp.mpf_pi(4096)


class UndefinedError(Exception):
    """The operation may have no value somewhere in its operands' intervals."""


def _binary(value: Fraction, rounding: str) -> Any:
    return libmp.from_rational(value.numerator, value.denominator, _BITS, rounding)


def _rational(value: Any) -> Fraction:
    return Fraction(*map(int, libmp.to_rational(value)))


PI = (_rational(libmp.mpf_pi(_BITS)) - _ALLOWANCE, _rational(libmp.mpf_pi(_BITS)) + _ALLOWANCE)


def radians(degrees: Interval) -> Interval:
    return product((degrees[0] / 180, degrees[1] / 180), PI)


def negated(a: Interval) -> Interval:
    return -a[1], -a[0]


def shortened(a: Interval) -> Interval:
    """Rounded outward once its digits grow long, as each square doubles them."""
    unit = 1 << 2 * _BITS
    if max(a[0].denominator, a[1].denominator) <= unit**2:
        return a
    return Fraction(math.floor(a[0] * unit), unit), Fraction(math.ceil(a[1] * unit), unit)


def product(a: Interval, b: Interval) -> Interval:
    ends = [one * other for one in a for other in b]
    return min(ends), max(ends)


def quotient(a: Interval, b: Interval) -> Interval:
    if b[0] <= 0 <= b[1]:
        raise UndefinedError("the divisor may be 0")
    return product(a, (1 / b[1], 1 / b[0]))


def size(a: Interval) -> Interval:
    return max(a[0], -a[1], _ZERO), max(-a[0], a[1])


def square(a: Interval) -> Interval:
    return product(size(a), size(a))


def root(a: Interval) -> Interval:
    """Exact where an end is the square of a rational."""
    if a[0] < 0:
        raise UndefinedError("sqrt may be given a negative number")

    def rounded(value: Fraction, up: bool) -> Fraction:
        scaled = value.numerator * value.denominator << 2 * _BITS
        below = math.isqrt(scaled)
        return Fraction(below + (up and below**2 < scaled), value.denominator << _BITS)

    return rounded(a[0], up=False), rounded(a[1], up=True)


def _wave(function: Callable[[Any, int], Any], a: Interval) -> Interval:
    low, high = map(_rational, function((_binary(a[0], "f"), _binary(a[1], "c")), _BITS))
    allowance = _ALLOWANCE * any(a)
    return max(low - allowance, -_ONE), min(high + allowance, _ONE)


def angles(y: Interval, x: Interval) -> list[Interval]:
    """atan2 may be either sign of π on its jump, and any angle at the origin.

    Where the point is surely there, each interval encloses one value that it may take.
    """
    if not any(y) and x[1] < 0:
        return [PI, negated(PI)]
    if not any(y) and not any(x):
        return [radians((Fraction(d), Fraction(d))) for d in sorted(range(-180, 181), key=abs)]
    if y[0] <= 0 <= y[1] and x[0] <= 0:
        return [(-PI[1], PI[1])]
    # The box is clear of the jump and the origin, so its extreme angles are at its corners.
    # Rounding a corner to binary turns it by far less than the allowance.
    corners = [
        _rational(libmp.mpf_atan2(_binary(up, "n"), _binary(along, "n"), _BITS))
        for up in set(y)
        for along in set(x)
    ]
    allowance = _ALLOWANCE * any(y)
    return [(min(corners) - allowance, max(corners) + allowance)]


# Those with just one value.
OPERATIONS: dict[str, Callable[..., Interval]] = {
    "+": lambda a, b: (a[0] + b[0], a[1] + b[1]),
    "-": lambda a, b: (a[0] - b[1], a[1] - b[0]),
    "*": product,
    "/": quotient,
    "abs": size,
    "min": lambda a, b: (min(a[0], b[0]), min(a[1], b[1])),
    "max": lambda a, b: (max(a[0], b[0]), max(a[1], b[1])),
    "sqrt": root,
    "sin": lambda a: _wave(libmp.mpi_sin, a),
    "cos": lambda a: _wave(libmp.mpi_cos, a),
}
