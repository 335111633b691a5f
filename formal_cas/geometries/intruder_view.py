"""Turns a box of what the ownship senses into a box of what an equipped intruder senses. Sound.

The intruder sees the ownship at −(x, y), turned by −heading. So the range is the same, and the
bearing is the ownship's plus 180°, less the heading. All values are ticks.
"""

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas._jit import hot, inlined
from formal_cas.cells.grid import TICKS
from formal_cas.cells.views import HIGH, LOW, SLOPE
from formal_cas.geometries.boxes import ALONG_COLUMNS, ALONG_ROWS, BEARING, RANGE, SLACK
from formal_cas.geometries.horizontal.chords import cosine, sine

HALF_TURN = 180.0 * TICKS
_HEADING, _COSINE, _SINE = range(3)


def turns_of(headings: Ints) -> Floats:
    """[plane, its heading or cosine or sine, LOW or HIGH]."""
    low, high = headings[:-1], headings[1:]
    ranges = (low, high), cosine(2 * low, 2 * high), sine(2 * low, 2 * high)
    return np.ascontiguousarray(np.array(ranges, dtype=np.float64).transpose(2, 0, 1))


@inlined
def _product(low: float, high: float, side: Floats, y: float) -> tuple[float, float]:
    """Of a factor from low to high, and a side of a box at the column value y."""
    least, most = side[LOW] + side[SLOPE] * y, side[HIGH] + side[SLOPE] * y
    a, b, c, d = low * least, low * most, high * least, high * most
    return min(min(a, b), min(c, d)), max(max(a, b), max(c, d))


@inlined
def _combine(
    box: Floats, factors: tuple[float, float, float, float], ends: tuple[float, float], out: Floats
) -> None:
    """Encloses a·x + b·y, given the ranges of a and b, for column values between `ends`.

    Its upper bound is convex in the column value, and its lower concave, so the ends decide.
    """
    a0, a1, b0, b1 = factors
    slope = ((a0 + a1) * box[ALONG_ROWS, SLOPE] + (b0 + b1) * box[ALONG_COLUMNS, SLOPE]) / 2
    # Solving so flat a line for the column value would round badly.
    slope = slope if abs(slope) > 1e-9 else 0.0
    low, high = np.inf, -np.inf
    for y in ends:
        first, second = (
            _product(a0, a1, box[ALONG_ROWS], y),
            _product(b0, b1, box[ALONG_COLUMNS], y),
        )
        low, high = (
            min(low, first[0] + second[0] - slope * y),
            max(high, first[1] + second[1] - slope * y),
        )
    out[LOW], out[HIGH], out[SLOPE] = low - SLACK, high + SLACK, slope


@hot
def turn_box(turn: Floats, box: Floats, ends: tuple[float, float], out: Floats) -> None:
    """For one plane's `turn`. The bearing is not yet wrapped into ±180°."""
    c0, c1, s0, s1 = turn[_COSINE, LOW], turn[_COSINE, HIGH], turn[_SINE, LOW], turn[_SINE, HIGH]
    _combine(box, (-c1, -c0, -s1, -s0), ends, out[ALONG_ROWS])
    _combine(box, (s0, s1, -c1, -c0), ends, out[ALONG_COLUMNS])
    for part in range(3):
        out[RANGE, part], out[BEARING, part] = box[RANGE, part], box[BEARING, part]
    out[BEARING, LOW] += HALF_TURN - turn[_HEADING, HIGH]
    out[BEARING, HIGH] += HALF_TURN - turn[_HEADING, LOW]
