"""One HorizontalCAS state through one step, in interval arithmetic."""

import math
from collections.abc import Sequence
from fractions import Fraction

from formal_cas.cells.grid import Interval
from formal_cas.systems.horizontal.trigonometry import (
    cosine,
    displacement,
    minus,
    plus,
    product,
    sine,
)
from formal_cas.systems.system import ExactState

_INSTANTS = 32
_SCALE = 2**110


def _shortened(interval: Interval) -> Interval:
    """Rounded outward, so that the rationals do not grow from step to step."""
    low, high = math.floor(interval[0] * _SCALE), math.ceil(interval[1] * _SCALE)
    return Fraction(low, _SCALE), Fraction(high, _SCALE)


def _state_after(
    state: ExactState, turns: Sequence[Fraction], speeds: tuple[Fraction, ...], time: Fraction
) -> ExactState:
    heading, x, y = state
    own, intruder = ((turn * time, turn * time) for turn in turns)
    dx, dy = displacement(heading, own, intruder, tuple(speed * time for speed in speeds))
    turned = (heading[0] + intruder[0] - own[0] + 180) % 360 - 180
    return (
        (turned, turned),
        _shortened(plus(plus(product(x, cosine(own)), product(y, sine(own))), dx)),
        _shortened(plus(minus(product(y, cosine(own)), product(x, sine(own))), dy)),
    )


def greatest_range_ft(state: ExactState) -> Fraction:
    square = sum(max(-low, high) ** 2 for low, high in state[1:])
    return Fraction(math.isqrt(math.ceil(square * 10**18)) + 1, 10**9)


def fly(
    state: ExactState, turns: Sequence[Fraction], speeds: tuple[Fraction, ...], since: Fraction
) -> tuple[ExactState, Fraction]:
    """The state after a second, and a range that it comes within at an instant from `since` on."""
    after = _state_after(state, turns, speeds, Fraction(1))

    def range_ft(instant: int) -> Fraction:
        return greatest_range_ft(_state_after(state, turns, speeds, Fraction(instant, _INSTANTS)))

    # Any instant gives a valid bound; bisection on the slope finds the best in a few tries.
    first, last = min(math.ceil(since * _INSTANTS), _INSTANTS), _INSTANTS
    if first < last and range_ft(first) <= range_ft(first + 1):
        last = first
    elif first < last and range_ft(last - 1) >= greatest_range_ft(after):
        first = last
    while first < last:
        middle = (first + last) // 2
        first, last = (
            (first, middle) if range_ft(middle) <= range_ft(middle + 1) else (middle + 1, last)
        )
    return after, range_ft(first)
