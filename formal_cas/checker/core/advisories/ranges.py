"""Encloses the observations over a view by interval arithmetic.

An end may be infinite. Each has at most 4 roundings of its own size, and is moved outward by
EPSILON of it. Bounds: `ranges` has a row for each of the program's forms.
"""

from math import atan2, ceil, cos, floor, inf, pi, sin, sqrt

from formal_cas._arrays import Floats
from formal_cas._jit import hot, inlined
from formal_cas.checker.core.advisories.functions import ALLOWANCE, TINY
from formal_cas.checker.core.advisories.observations import (
    ABS,
    ADD,
    ATAN2,
    EPSILON,
    INVERSE,
    MAX,
    MIN,
    SINE,
    SQRT,
    SUBTRACT,
    TIMES,
    Program,
    measured,
)

Span = tuple[float, float]


def ranges_for(program: Program) -> Floats:
    """The workspace of `find_ranges`, with the constants filled in."""
    return program.forms[:, :1] + program.forms[:, -1:] * [-2, 2]


@hot
def find_ranges(program: Program, view: Floats, choice: int, ranges: Floats) -> int:
    """Return the count of jumps met. Bit k of `choice` says which side of the kth is taken."""
    for i in range(len(program.variables)):
        side = program.variables[i]
        ranges[i, 0], ranges[i, 1] = measured(program.units, i, view[side, 0], view[side, 1])
    steps, jumps = program.steps, 0
    for at in range(len(steps)):
        kind, out, a, b = steps[at, 0], steps[at, 1], steps[at, 2], steps[at, 3]
        low, high, least, most = ranges[a, 0], ranges[a, 1], ranges[b, 0], ranges[b, 1]
        if kind == ATAN2 and low <= 0 <= high and most < 0:
            low, high = (low, -0.0) if choice >> jumps & 1 else (0.0, high)
            jumps += 1
        if kind == ABS or (kind == TIMES and a == b):
            low, high = least, most = max(low, -high, 0.0), max(-low, high)
        low, high = _apply(kind, low, high, least, most)
        ranges[out, 0], ranges[out, 1] = widened(low, high, 0.0)
    return jumps


@inlined
def widened(low: float, high: float, slack: float) -> Span:
    """An end that overflowed, or is NaN, becomes no limit."""
    low -= slack + EPSILON * (abs(low) + slack) + TINY
    high += slack + EPSILON * (abs(high) + slack) + TINY
    return low if low > -inf else -inf, high if high < inf else inf


@inlined
def times(a: float, b: float) -> float:
    return a * b if a and b else 0.0


@hot
def _apply(kind: int, low: float, high: float, least: float, most: float) -> Span:
    if kind in (ADD, SUBTRACT):
        return (low + least, high + most) if kind == ADD else (low - most, high - least)
    if kind in (MAX, MIN):
        greater = max(low, least), max(high, most)
        return greater if kind == MAX else (min(low, least), min(high, most))
    if kind == TIMES:
        a, b, c, d = times(low, least), times(low, most), times(high, least), times(high, most)
        return min(a, b, c, d), max(a, b, c, d)
    if kind == INVERSE:
        return (-inf, inf) if low <= 0 <= high else (1 / high, 1 / low)
    if kind in (ABS, SQRT):
        return (low, high) if kind == ABS else (sqrt(max(low, 0.0)), sqrt(max(high, 0.0)))
    if kind == ATAN2:  # Clear of the origin and of the jump, the extremes are at the corners.
        if low <= 0 <= high and least <= 0 <= most:
            return -pi, pi
        a, b, c, d = atan2(low, least), atan2(low, most), atan2(high, least), atan2(high, most)
        return min(a, b, c, d) - ALLOWANCE, max(a, b, c, d) + ALLOWANCE
    size = max(-low, high)
    if not (high - low < 7 and size < 2.0**40):
        return -1.0, 1.0
    a, b, phase = (sin(low), sin(high), 0.5) if kind == SINE else (cos(low), cos(high), 0.0)
    least, most, pad = min(a, b), max(a, b), EPSILON * (1 + size)
    for peak in range(ceil(low / pi - phase - pad), floor(high / pi - phase + pad) + 1):
        least, most = (-1.0, most) if peak & 1 else (least, 1.0)
    return least - ALLOWANCE, most + ALLOWANCE
