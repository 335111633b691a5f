"""One horizontal state through one step, in mpmath's interval arithmetic. Heading stays exact."""

import math
import threading
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, TypeAlias

from mpmath import libmp
from mpmath.ctx_iv import MPIntervalContext

from formal_cas.problem.model.axes import COLUMN, PLANE, ROW, Interval
from formal_cas.problem.model.inputs import PI, radians
from formal_cas.problem.model.motion import ExactCourse, ExactState
from formal_cas.problem.model.system import System

_Enclosure: TypeAlias = Any  # an interval of mpmath
# A turn widens a box by up to half a bit, and an encounter may have hundreds.
_BITS = 320
_INTERVALS = MPIntervalContext()
_INTERVALS.prec = _BITS
# mpmath rounds its arctangent from a few more bits, which is not a proof of the last one.
_ANGLE_ALLOWANCE = Fraction(1, 2**100)
# mpmath keeps its digits of π in a way that is not safe for threads.
_MPMATH = threading.Lock()
_INSTANTS = 2**14
_PLACES = 10**9


def _enclosed(low: Fraction, high: Fraction | None = None) -> _Enclosure:
    ends = zip((low, low if high is None else high), "fc", strict=True)
    return _INTERVALS.make_mpf(
        tuple(libmp.from_rational(*end.as_integer_ratio(), _BITS, way) for end, way in ends)
    )


def _ends(enclosure: _Enclosure) -> Interval:
    low, high = (Fraction(*map(int, libmp.to_rational(end))) for end in enclosure._mpi_)
    return low, high


def _angle(degrees: Fraction) -> _Enclosure:
    return _enclosed(degrees / 180) * _INTERVALS.pi


def _cosine_and_sine(degrees: Fraction) -> tuple[_Enclosure, _Enclosure]:
    cosine, sine = map(_INTERVALS.make_mpf, libmp.mpi_cos_sin(_angle(degrees)._mpi_, _BITS))
    return cosine, sine


def _chord(length: Fraction, turn: Fraction, direction: Fraction) -> tuple[_Enclosure, _Enclosure]:
    """Of an arc that sets out in this direction. It points halfway through the turn."""
    size = _enclosed(length)
    if turn:
        size *= _cosine_and_sine(turn / 2)[1] / _angle(turn / 2)
    cosine, sine = _cosine_and_sine(direction + turn / 2)
    return size * cosine, size * sine


def _state_after(state: ExactState, course: ExactCourse, time: Fraction) -> ExactState:
    heading, own_turn, intruder_turn = state[PLANE][0], course.own * time, course.intruder * time
    own_length, intruder_length = (speed * time for speed in course.speeds)
    with _MPMATH:
        own_x, own_y = _chord(own_length, own_turn, Fraction(0))
        intruder_x, intruder_y = _chord(intruder_length, intruder_turn, heading)
        ahead = _enclosed(*state[ROW]) + intruder_x - own_x
        left = _enclosed(*state[COLUMN]) + intruder_y - own_y
        cosine, sine = _cosine_and_sine(own_turn)
        x, y = cosine * ahead + sine * left, cosine * left - sine * ahead
    turned = (heading + intruder_turn - own_turn + 180) % 360 - 180
    return (turned, turned), _ends(x), _ends(y)


def _range(state: ExactState) -> Interval:
    with _MPMATH:
        return _ends(_INTERVALS.sqrt(_enclosed(*state[ROW]) ** 2 + _enclosed(*state[COLUMN]) ** 2))


def _bearing(state: ExactState) -> Interval:
    """In radians. Every bearing, where the state may be at the origin or across the jump."""
    x, y = state[ROW:]
    if not any(y) and x[1] < 0:
        return PI
    if y[0] <= 0 <= y[1] and x[0] <= 0:
        return -PI[1], PI[1]
    with _MPMATH:
        # Along a line in the box, bearing changes by at most its length over the least range.
        corner = _ends(_INTERVALS.atan2(_enclosed(y[0]), _enclosed(x[0])))
    nearest = max(x[0], -x[1], y[0], -y[1])
    spread = (x[1] - x[0] + y[1] - y[0]) / nearest + _ANGLE_ALLOWANCE
    return corner[0] - spread, corner[1] + spread


class HorizontalReplaying:
    def __init__(self, system: System) -> None:
        self._names = system.spec.networks.inputs

    def fly(self, state: ExactState, course: ExactCourse) -> ExactState:
        return _state_after(state, course, Fraction(1))

    def within_ft(self, state: ExactState) -> Fraction:
        return Fraction(math.floor(_range(state)[1] * _PLACES) + 1, _PLACES)

    def within_ft_in_step(
        self, state: ExactState, course: ExactCourse, since: Fraction
    ) -> Fraction:
        """Any instant gives a valid bound, and bisection on the slope finds the best."""

        def at(instant: int) -> ExactState:
            return _state_after(state, course, Fraction(instant, _INSTANTS))

        first, last = math.ceil(since * _INSTANTS), _INSTANTS
        while first < last:
            middle = (first + last) // 2
            rises = _range(at(middle)) <= _range(at(middle + 1))
            first, last = (first, middle) if rises else (middle + 1, last)
        return self.within_ft(at(first))

    def inputs(
        self, sensed: ExactState, speeds: Sequence[Fraction], tau: Fraction
    ) -> tuple[Interval, ...]:
        own, intruder = ((speed, speed) for speed in speeds)
        sides = {"x": sensed[ROW], "y": sensed[COLUMN], "heading": radians(sensed[PLANE])}
        sides |= {"own_speed": own, "intruder_speed": intruder}
        if "range" in self._names:
            sides["range"] = _range(sensed)
        if "bearing" in self._names:
            sides["bearing"] = _bearing(sensed)
        return tuple(sides[name] for name in self._names)
