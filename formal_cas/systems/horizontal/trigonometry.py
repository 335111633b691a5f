"""Rigorous ranges of sine, cosine and sinc, in rationals. Angles are in degrees.

Multiples of 90° are exact, so that a quantity that cannot grow is not seen to.
"""

import math
import threading
from fractions import Fraction
from functools import lru_cache

from mpmath import libmp

from formal_cas.cells.grid import Interval

PI = (Fraction("3.14159265358979323846"), Fraction("3.14159265358979323847"))
_ONE = Fraction(1)
_BITS = 128
# mpmath keeps its digits of π in a way that is not safe for threads.
_MPMATH = threading.Lock()


def _pi() -> tuple[object, object]:
    with _MPMATH:
        return libmp.mpf_pi(_BITS, "f"), libmp.mpf_pi(_BITS, "c")


def _rational(value: object) -> Fraction:
    return Fraction(*map(int, libmp.to_rational(value)))


def product(left: Interval, right: Interval) -> Interval:
    products = [a * b for a in left for b in right]
    return min(products), max(products)


def plus(left: Interval, right: Interval) -> Interval:
    return left[0] + right[0], left[1] + right[1]


def scaled(interval: Interval, factor: Fraction | int) -> Interval:
    ends = interval[0] * factor, interval[1] * factor
    return min(ends), max(ends)


def minus(left: Interval, right: Interval) -> Interval:
    return left[0] - right[1], left[1] - right[0]


def radians(degrees: Interval) -> Interval:
    return scaled(product(degrees, PI), Fraction(1, 180))


@lru_cache(maxsize=1 << 16)
def _sine_at(degrees: Fraction) -> Interval:
    if degrees % 90 == 0:
        exact = Fraction((0, 1, 0, -1)[degrees // 90 % 4])
        return exact, exact
    turns = degrees / 180
    enclosed = tuple(
        libmp.from_rational(turns.numerator, turns.denominator, _BITS, r) for r in "fc"
    )
    angle = libmp.mpi_mul(enclosed, _pi(), _BITS)
    with _MPMATH:
        low, high = libmp.mpi_sin(angle, _BITS)
    return _rational(low), _rational(high)


def _holds(degrees: Interval, angle: int) -> bool:
    return math.ceil((degrees[0] - angle) / 360) <= math.floor((degrees[1] - angle) / 360)


def sine(degrees: Interval) -> Interval:
    ends = (*_sine_at(degrees[0]), *_sine_at(degrees[1]))
    return -_ONE if _holds(degrees, -90) else min(ends), _ONE if _holds(degrees, 90) else max(ends)


def cosine(degrees: Interval) -> Interval:
    return sine((degrees[0] + 90, degrees[1] + 90))


def _sinc_at(degrees: Fraction) -> Interval:
    if degrees == 0:
        return _ONE, _ONE
    pi_low, pi_high = map(_rational, _pi())
    return product(_sine_at(degrees), (180 / (degrees * pi_high), 180 / (degrees * pi_low)))


def sinc(degrees: Interval) -> Interval:
    """sin z / z, which falls with |z| up to 180°."""
    farthest = max(-degrees[0], degrees[1])
    nearest = max(degrees[0], -degrees[1], Fraction(0))
    return _sinc_at(farthest)[0], _sinc_at(nearest)[1]


def displacement(
    heading: Interval, own_turn: Interval, intruder_turn: Interval, speeds: tuple[Fraction, ...]
) -> tuple[Interval, Interval]:
    """The intruder's chord less the ownship's over a second, in the ownship's new frame.

    A chord points halfway through its turn, and the frame turns by the whole of the ownship's.
    """
    own_half, intruder_half = scaled(own_turn, _ONE / 2), scaled(intruder_turn, _ONE / 2)
    own_chord = scaled(sinc(own_half), speeds[0])
    intruder_chord = scaled(sinc(intruder_half), speeds[1])
    course = minus(plus(heading, intruder_half), own_turn)
    return (
        minus(product(intruder_chord, cosine(course)), product(own_chord, cosine(own_half))),
        plus(product(intruder_chord, sine(course)), product(own_chord, sine(own_half))),
    )
