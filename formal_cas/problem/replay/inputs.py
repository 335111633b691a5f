"""What a controller may be given in a replayed state: polar inputs, and the jumps at ±180°."""

import math
from collections.abc import Iterator, Mapping
from fractions import Fraction
from itertools import product

from mpmath.ctx_mp import MPContext
from mpmath.libmp import to_rational

from formal_cas.problem.model.axes import Interval
from formal_cas.problem.model.inputs import ANGLES
from formal_cas.problem.model.system import System

_PRECISE = MPContext()
_PRECISE.prec = 200
_ALLOWANCE = Fraction(1, 2**150)  # for mpmath's few roundings, which are each 2⁻²⁰⁰ of a value
_DEGREE = Fraction(*map(int, to_rational((_PRECISE.pi / 180)._mpf_)))
_RANGE_SCALE = 10**60
_ZERO = (Fraction(0), Fraction(0))


def readings(system: System, sensed: Mapping[str, Interval]) -> Iterator[list[list[Interval]]]:
    """Each choice that the model allows, as boxes of which one holds the controller's inputs."""
    names = system.spec.networks.inputs
    headings: list[dict[str, Interval]] = [{}]
    if "heading" in names and abs(sensed["heading"][0]) == 180:
        headings = [{"heading": _point(180)}, {"heading": _point(-180)}]
    if "range" in names:
        sensed = {**sensed, "range": _range(sensed["x"], sensed["y"])}
    bearings = _bearings(sensed["x"], sensed["y"]) if "bearing" in names else [[_ZERO]]
    for heading, spans in product(headings, bearings):
        boxes = [{**sensed, **heading, "bearing": span} for span in spans]
        yield [[_radians(box[n]) if n in ANGLES else box[n] for n in names] for box in boxes]


def _point(value: int) -> Interval:
    return Fraction(value), Fraction(value)


def _radians(degrees: Interval) -> Interval:
    ends = [end * _DEGREE * (1 + sign * _ALLOWANCE) for end in degrees for sign in (-1, 1)]
    return min(ends), max(ends)


def _range(*sides: Interval) -> Interval:
    least = math.floor(sum(max(low, -high, 0) ** 2 for low, high in sides) * _RANGE_SCALE**2)
    most = math.ceil(sum(max(-low, high) ** 2 for low, high in sides) * _RANGE_SCALE**2)
    top = math.isqrt(most)
    return Fraction(math.isqrt(least), _RANGE_SCALE), Fraction(top + (top**2 < most), _RANGE_SCALE)


def _bearings(x: Interval, y: Interval) -> list[list[Interval]]:
    """In degrees."""
    x_may_be_0, y_may_be_0 = (low <= 0 <= high for low, high in (x, y))
    if x == y == _ZERO:  # Any bearing is allowed. The file does not say which, so some are tried.
        return [[_point(degrees)] for degrees in range(-180, 181)]
    if y == _ZERO and not x_may_be_0:
        return [[_ZERO]] if x[0] > 0 else [[_point(180)], [_point(-180)]]
    if y_may_be_0 and x_may_be_0:
        return [[(Fraction(-180), Fraction(180))]]
    if y_may_be_0 and x[1] < 0:  # It may be on either side of the jump.
        least = _angle(x[1], max(-y[0], y[1])) - _ALLOWANCE
        return [[(least, Fraction(180)), (Fraction(-180), -least)]]
    # A box that is clear of the origin and of the jump has its extremes at corners.
    corners = [_angle(*corner) for corner in product({*x}, {*y})]
    return [[(min(corners) - _ALLOWANCE, max(corners) + _ALLOWANCE)]]


def _angle(x: Fraction, y: Fraction) -> Fraction:
    ahead, left = (_PRECISE.mpf(value.numerator) / value.denominator for value in (x, y))
    return Fraction(*map(int, to_rational(_PRECISE.atan2(left, ahead)._mpf_))) / _DEGREE
