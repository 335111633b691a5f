"""One horizontal state through one step, in rationals with a bound on their error.

Sines come from mpmath's interval arithmetic. Straight flight along an axis stays exact.
"""

import math
import threading
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from mpmath import libmp
from mpmath.ctx_iv import MPIntervalContext

from formal_cas.problem.model.axes import COLUMN, PLANE, ROW
from formal_cas.problem.model.motion import ExactCourse, ExactState
from formal_cas.problem.model.system import System

# An inexact position is rounded to a multiple of 1 / _SCALE, which keeps its fractions short.
_BITS = 256
_SCALE = 2**_BITS
_INTERVALS = MPIntervalContext()
_INTERVALS.prec = _BITS
_MPMATH = threading.Lock()  # mpmath's cache of the digits of π is not safe for threads.
# A range is rounded up to this many decimal places, so that one of exactly 500 stays 500.
_RANGE_SCALE = 10**40


class _Vector(NamedTuple):
    """The true vector is within the distance `error` of (x, y)."""

    x: Fraction
    y: Fraction
    error: Fraction = Fraction(0)


@lru_cache(maxsize=1024)
def _sine(degrees: Fraction, *, over_angle: bool = False) -> tuple[Fraction, Fraction]:
    """sin a, or sin a / a, and a bound on its error."""
    if degrees == 0 or (degrees % 90 == 0 and not over_angle):
        return Fraction(1 if over_angle else (0, 1, 0, -1)[degrees // 90 % 4]), Fraction(0)
    with _MPMATH:
        angle = _INTERVALS.pi * degrees.numerator / (180 * degrees.denominator)
        enclosure = _INTERVALS.sin(angle) / (angle if over_angle else 1)
    low, high = (Fraction(*map(int, libmp.to_rational(end))) for end in enclosure._mpi_)
    return low, high - low


def _turned(vector: _Vector, degrees: Fraction) -> _Vector:
    """A true turn keeps the error's size. Inexact sines add their error times the length."""
    (cosine, cosine_error), (sine, sine_error) = _sine(degrees + 90), _sine(degrees)
    x, y, error = vector
    error += (abs(x) + abs(y)) * (cosine_error + sine_error)
    return _Vector(x * cosine - y * sine, x * sine + y * cosine, error)


@lru_cache(maxsize=64)  # The ownship's is the same for as long as it holds a turn.
def _chord(length: Fraction, turn: Fraction, direction: Fraction) -> _Vector:
    """The chord of an arc that sets out in `direction`. It points halfway through the turn."""
    share, error = _sine(turn / 2, over_angle=True)
    return _turned(_Vector(length * share, Fraction(0), length * error), direction + turn / 2)


def _rounded(vector: _Vector) -> _Vector:
    if not vector.error:
        return vector
    x, y, error = (Fraction(math.floor(value * _SCALE), _SCALE) for value in vector)
    return _Vector(x, y, error + Fraction(3, _SCALE))  # Each of the three lost under 1 / _SCALE.


def _state_after(state: ExactState, course: ExactCourse, time: Fraction) -> ExactState:
    hashable = course._replace(speeds=tuple(course.speeds), gust=tuple(course.gust))
    return _along_arcs(state, hashable, time)


@lru_cache(maxsize=2048)  # Writing a step down, replaying it and judging it all ask for its end.
def _along_arcs(state: ExactState, course: ExactCourse, time: Fraction) -> ExactState:
    """Each aircraft moves along the chord of its arc, and the frame turns with the ownship."""
    heading, x, y = state.values
    own_turn, intruder_turn = course.own * time, course.intruder * time
    own = _chord(course.speeds[0] * time, own_turn, Fraction(0))
    intruder = _chord(course.speeds[1] * time, intruder_turn, heading)
    error = state.error + own.error + intruder.error
    gust_x, gust_y = (part * time for part in course.gust or (0, 0))
    moved = _Vector(x + intruder.x - own.x + gust_x, y + intruder.y - own.y + gust_y, error)
    x, y, error = _rounded(_turned(moved, -own_turn))
    return ExactState((_wrapped(heading + intruder_turn - own_turn), x, y), error)


def _wrapped(degrees: Fraction) -> Fraction:
    return (degrees + 180) % 360 - 180


def _guess_closest(
    state: ExactState, course: ExactCourse, since: Fraction, until: Fraction
) -> Fraction:
    """The instant at which floats find the aircraft closest. A bad guess only weakens a bound."""
    heading, x, y = map(float, state.values)
    shares = np.linspace(0, 1, 257)
    for _ in range(3):  # Each pass searches between the neighbours of the last one's best.
        times = float(since) + shares * float(until - since)
        own, intruder = (
            float(speed) * times * np.sinc(half / np.pi) * np.exp(1j * half)
            for speed, rate in zip(course.speeds, (course.own, course.intruder), strict=True)
            for half in [np.radians(float(rate)) * times / 2]
        )
        blown = complex(x, y) + complex(*map(float, course.gust)) * times
        best = int(abs(blown + intruder * np.exp(1j * np.radians(heading)) - own).argmin())
        share = shares[best]
        shares = np.linspace(shares[max(best - 1, 0)], shares[min(best + 1, 256)], 257)
    return since + min(max(Fraction(share), Fraction(0)), Fraction(1)) * (until - since)


class HorizontalReplaying:
    positions = (ROW, COLUMN)

    def __init__(self, system: System) -> None:
        self._period = system.period

    def fly(self, state: ExactState, course: ExactCourse) -> ExactState:
        return _state_after(state, course, self._period)

    def seen_by_intruder(self, state: ExactState) -> ExactState:
        heading, x, y = state.values
        x, y, error = _rounded(_turned(_Vector(-x, -y, state.error), -heading))
        return ExactState((-heading, x, y), error)

    def separation(self, state: ExactState) -> Fraction:
        square = math.ceil((state.values[ROW] ** 2 + state.values[COLUMN] ** 2) * _RANGE_SCALE**2)
        root = math.isqrt(square)
        return Fraction(root + (root**2 < square), _RANGE_SCALE) + state.error

    def least_separation(self, state: ExactState, course: ExactCourse, since: Fraction) -> Fraction:
        """The separation at any instant of the window is an upper bound on the least."""
        times = {_guess_closest(state, course, since, self._period), self._period}
        return min(self.separation(_state_after(state, course, time)) for time in times)

    def difference(self, axis: int, first: Fraction, second: Fraction) -> Fraction:
        return abs(_wrapped(first - second) if axis == PLANE else first - second)
