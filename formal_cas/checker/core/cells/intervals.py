"""Closed intervals of rationals. Only π, sine and sinc are inexact, and they round outward."""

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from math import ceil, floor
from threading import Lock

from mpmath.ctx_iv import MPIntervalContext
from mpmath.libmp import to_rational

TICKS = 768_000_000  # to the unit of length, that unit a second, the degree or the second
Rational = Fraction | int

_precise = MPIntervalContext()
_precise.prec = 128
_precise_lock = Lock()  # mpmath's cache of π is not safe across threads.


@dataclass(frozen=True)
class Interval:
    low: Fraction
    high: Fraction

    def __add__(self, other: "Interval") -> "Interval":
        return Interval(self.low + other.low, self.high + other.high)

    def __neg__(self) -> "Interval":
        return Interval(-self.high, -self.low)

    def __sub__(self, other: "Interval") -> "Interval":
        return self + -other

    def __mul__(self, other: "Interval | Rational") -> "Interval":
        factors = (other.low, other.high) if isinstance(other, Interval) else (other,)
        return hull(*(end * factor for end in (self.low, self.high) for factor in factors))

    def __contains__(self, other: "Interval | Rational") -> bool:
        inner = other if isinstance(other, Interval) else hull(other)
        return self.low <= inner.low and inner.high <= self.high

    def __str__(self) -> str:
        return show(self.low) if self.low == self.high else f"[{show(self.low)}, {show(self.high)}]"

    @property
    def farthest(self) -> Fraction:
        return max(-self.low, self.high)

    @property
    def nearest(self) -> Fraction:
        return max(self.low, -self.high, Fraction(0))

    def ticks(self, to_the_unit: int = TICKS) -> tuple[int, int]:
        return floor(self.low * to_the_unit), ceil(self.high * to_the_unit)

    def rounded(self, to_the_unit: int = TICKS) -> "Interval":
        return hull(*(Fraction(end, to_the_unit) for end in self.ticks(to_the_unit)))


def hull(*points: Rational) -> Interval:
    return Interval(Fraction(min(points)), Fraction(max(points)))


def from_ticks(*ticks: int) -> Interval:
    return hull(*ticks) * Fraction(1, TICKS)


def show(value: Rational) -> str:
    return f"{float(value):.15g}"


PI = hull(Fraction("3.14159265358979323846"), Fraction("3.14159265358979323847"))
DEGREE = PI * Fraction(1, 180)


@lru_cache(maxsize=2**14)
def _sine_at(degrees: Fraction, over_angle: bool = False) -> Interval:
    if degrees == 0 or (degrees % 90 == 0 and not over_angle):
        return hull(1 if over_angle else (0, 1, 0, -1)[degrees // 90 % 4])
    with _precise_lock:
        radians = _precise.pi * degrees.numerator / (180 * degrees.denominator)
        value = _precise.sin(radians) / (radians if over_angle else 1)
    low, high = (Fraction(*map(int, to_rational(end))) for end in value._mpi_)
    return Interval(max(low, Fraction(-1)), min(high, Fraction(1)))


def sin(degrees: Interval) -> Interval:
    """The extremes lie at the ends, or at multiples of 90° between them."""
    quarters = range(ceil(degrees.low / 90), floor(degrees.high / 90) + 1)[:4]
    angles = (degrees.low, degrees.high, *(Fraction(90 * quarter) for quarter in quarters))
    values = [_sine_at(angle) for angle in angles]
    return Interval(min(value.low for value in values), max(value.high for value in values))


def cos(degrees: Interval) -> Interval:
    return sin(degrees + hull(90))


def sinc(degrees: Interval) -> Interval:
    """For angles within ±180°, where sin z / z falls as |z| grows."""
    return Interval(_sine_at(degrees.farthest, True).low, _sine_at(degrees.nearest, True).high)
