"""The terms of a horizontal step, over ranges of headings, turn rates and speeds, in float64.

Angles are whole numbers of half ticks, so that they are reduced exactly. Sines come from a series
that is within 2·10⁻¹⁵, so no library's accuracy is assumed. No length is above 10⁶ units, so all
the rounding in a step is under 10⁻⁸ units, and each bound is widened by SLACK.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from formal_cas._arrays import Flags, Floats, Ints
from formal_cas.cells.grid import TICKS

SLACK = 2e-7 * TICKS
_QUARTER = 90 * 2 * TICKS
RADIANS_A_TICK = math.pi / 180 / TICKS
_TERMS = 13

Ticks: TypeAlias = tuple[int, int]
Ranges: TypeAlias = tuple[Floats, Floats]


class Flight(NamedTuple):
    """How far each aircraft turns and flies in one step, as ranges of ticks."""

    own_turn: Ticks
    intruder_turn: Ticks
    own_speed: Ticks
    intruder_speed: Ticks
    gust: Ticks = (0, 0)  # along any one direction


def _sinc_at(radians: Floats) -> Floats:
    total = np.ones_like(radians)
    for term in range(_TERMS, 0, -1):
        total = 1 - radians * radians / (2 * term * (2 * term + 1)) * total
    return total


def sine_at(angle: Ints) -> Floats:
    """It is 0 just where the sine is."""
    turned = (angle + _QUARTER) % (4 * _QUARTER)
    radians = (_QUARTER - np.abs(turned - 2 * _QUARTER)) * (RADIANS_A_TICK / 2)
    return np.asarray(radians * _sinc_at(radians))


def cosine_at(angle: Ints) -> Floats:
    return sine_at(angle + _QUARTER)


def _holds(low: Ints, high: Ints, angle: int) -> Flags:
    return (angle - low) % (4 * _QUARTER) <= high - low


def sine(low: Ints, high: Ints) -> Ranges:
    ends = sine_at(low), sine_at(high)
    return (
        np.where(_holds(low, high, -_QUARTER), -1.0, np.minimum(*ends)),
        np.where(_holds(low, high, _QUARTER), 1.0, np.maximum(*ends)),
    )


def cosine(low: Ints, high: Ints) -> Ranges:
    return sine(low + _QUARTER, high + _QUARTER)


def _chord(speed: Ticks, turn: Ticks) -> Floats:
    """The least and the greatest length of the chord of a step's arc."""
    half_turns = np.array([max(-turn[0], turn[1]), max(turn[0], -turn[1], 0)])
    return np.asarray(np.array(speed) * _sinc_at(half_turns * (RADIANS_A_TICK / 2)))


def _times(length: Floats, factor: Ranges) -> Ranges:
    low, high = factor
    return np.minimum(length[0] * low, length[1] * low), np.maximum(
        length[0] * high, length[1] * high
    )


def displacements(headings: Ints, flight: Flight) -> Floats:
    """[plane, x or y, low or high]: the intruder's chord less the ownship's, in the new frame.

    A chord points halfway through its turn, and the frame turns by the whole of the ownship's.
    """
    own, intruder = np.array(flight.own_turn)[:, None], flight.intruder_turn
    course = (
        2 * headings[:-1] + intruder[0] - 2 * own[1],
        2 * headings[1:] + intruder[1] - 2 * own[0],
    )
    own_chord = _chord(flight.own_speed, flight.own_turn)
    intruder_chord = _chord(flight.intruder_speed, intruder)
    ahead, own_ahead = _times(intruder_chord, cosine(*course)), _times(own_chord, cosine(*own))
    left, own_left = _times(intruder_chord, sine(*course)), _times(own_chord, sine(*own))
    x = np.stack([ahead[0] - own_ahead[1], ahead[1] - own_ahead[0]], axis=1)
    y = np.stack([left[0] + own_left[0], left[1] + own_left[1]], axis=1)
    bounds = np.stack([x, y], axis=1)
    exact = np.zeros(bounds.shape, dtype=np.bool_)
    if flight.own_turn == flight.gust == (0, 0):
        # A bound that is exactly 0 is not widened, or a set would grow by a cell each step.
        exact[:, 1] = y == 0
        if flight.own_speed == (0, 0):
            exact[:, 0] = x == 0
        elif intruder == (0, 0) and flight.intruder_speed[1] == flight.own_speed[0]:
            exact[:, 0, 1] = _holds(*course, 0)
    return np.where(exact, 0.0, bounds + np.array([-SLACK, SLACK]) + flight.gust)
