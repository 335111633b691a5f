"""Bounds the position, range and bearing that a controller may sense in a cell. Sound.

The cell's rectangle is widened by the sensor's error. Bearing jumps at ±180°, so the parts with y ≥
0 and y ≤ 0, its two *halves*, get a box each. All values are ticks.
"""

import math
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Floats
from formal_cas._jit import hot, inlined
from formal_cas.cells.grid import TICKS
from formal_cas.cells.views import HIGH, LOW, SLOPE

# The sides of a box. Half 0 is y ≥ 0, and half 1 is y ≤ 0.
ALONG_ROWS, ALONG_COLUMNS, RANGE, BEARING = range(4)
QUANTITIES, HALVES = 4, 2
# In ticks. It is thousands of times any rounding here, that of the library's atan2 included.
SLACK = 100.0
_HALF_TURN, _RADIAN = 180.0 * TICKS, math.degrees(TICKS)
# A *fit* encloses the boxes of neighbouring cells between two lines, so that one view serves them
# all. It is used if it exceeds the narrowest of those boxes by at most this share of a cell.
_MOST_BEND = 0.1
NO_PART, CLOSE, LOOSE = range(3)


class Frame(NamedTuple):
    rows: Floats
    columns: Floats
    error: float  # as a share of the range
    has_range: bool
    has_bearing: bool
    row_error: float  # a length, on top of `error`
    column_error: float


@inlined
def _length(x: float, y: float) -> float:
    return math.sqrt(x * x + y * y)


@hot
def _rectangle_box(
    frame: Frame, sides: tuple[float, float, float, float], half: int, box: Floats
) -> None:
    """Fill `box[quantity, LOW or HIGH]` for the rectangle's part in this half, which it has."""
    x0, x1, y0, y1 = sides
    box[ALONG_ROWS, LOW], box[ALONG_ROWS, HIGH] = x0, x1
    box[ALONG_COLUMNS, LOW], box[ALONG_COLUMNS, HIGH] = y0, y1
    box[RANGE, LOW] = _length(max(x0, -x1, 0.0), max(y0, -y1, 0.0)) - SLACK
    box[RANGE, HIGH] = _length(max(-x0, x1), max(-y0, y1)) + SLACK
    near, far = (-y1, -y0) if half else (y0, y1)
    # atan2 tells -0 from 0.
    near, far, least, most = abs(max(near, 0.0)), abs(far), 0.0, _HALF_TURN
    if frame.has_bearing and (near > 0 or x0 > 0 or x1 < 0):
        least = _RADIAN * math.atan2(near if x1 > 0 else far, x1)
        most = _RADIAN * math.atan2(near if x0 < 0 else far, x0)
    least, most = (-most, -least) if half else (least, most)
    box[BEARING, LOW], box[BEARING, HIGH] = least - SLACK, most + SLACK


@inlined
def _widths(frame: Frame, first: int, past: int) -> tuple[float, float]:
    narrowest, widest = np.inf, 0.0
    for column in range(np.uint64(first), np.uint64(past)):
        width = frame.columns[column + np.uint64(1)] - frame.columns[column]
        narrowest, widest = min(narrowest, width), max(widest, width)
    return narrowest, widest


@inlined
def _enclose(
    ends: Floats, quantity: int, ys: tuple[float, float], bend: float, fit: Floats
) -> float:
    """Puts two lines around sides that stray at most `bend` from their chords. Gives the excess."""
    begin, end, length = ends[0, quantity], ends[1, quantity], ys[1] - ys[0]
    slope = (end[LOW] + end[HIGH] - begin[LOW] - begin[HIGH]) / (2 * length)
    # A steep line would round by more than the slack.
    slope = slope if abs(slope) > 1e-9 and abs(slope) * max(-ys[0], ys[1]) < 1e15 else 0.0
    low = min(begin[LOW] - slope * ys[0], end[LOW] - slope * ys[1]) - bend
    high = max(begin[HIGH] - slope * ys[0], end[HIGH] - slope * ys[1]) + bend
    fit[quantity, LOW], fit[quantity, HIGH], fit[quantity, SLOPE] = low, high, slope
    return float(high - low - min(begin[HIGH] - begin[LOW], end[HIGH] - end[LOW]))


@hot
def fit_boxes(
    frame: Frame, row: int, columns: tuple[int, int], half: int, ends: Floats, fit: Floats
) -> int:
    """Enclose the boxes of some cells of a row between lines, as `cells.views` describes.

    One rectangle, slid along y, holds each cell when it is at that cell's middle. While it stays r
    from the origin, its ranges curve by at most 1 / r and its bearings by at most 1 / r². So over
    a length L they stray from their chords by at most L² / 8 times that. Gives LOOSE, and no fit,
    if that would be too wide. A single cell is never LOOSE. `ends` is scratch.
    """
    (first, past), edges = columns, frame.columns
    x0, x1 = frame.rows[row], frame.rows[row + 1]
    narrowest, widest = _widths(frame, first, past)
    ys = (edges[first] + edges[first + 1]) / 2, (edges[past - 1] + edges[past]) / 2
    error = frame.error * _length(max(-x0, x1), max(-edges[first], edges[past])) + SLACK
    reach, length = widest / 2 + error + frame.column_error, ys[1] - ys[0]
    due = _MOST_BEND * (x1 - x0 + widest) - 2 * frame.error * length - (widest - narrowest)
    x0, x1 = x0 - error - frame.row_error, x1 + error + frame.row_error
    lowest, highest = (-ys[1], -ys[0]) if half else ys
    if frame.has_bearing and highest < -reach:
        return NO_PART
    if past == first + 1:
        _rectangle_box(frame, (x0, x1, ys[0] - reach, ys[0] + reach), half, fit)
        for quantity in range(QUANTITIES):
            fit[quantity, SLOPE] = 0.0
        return CLOSE
    nearest = _length(max(x0, -x1, 0.0), max(lowest - reach, -highest - reach, 0.0))
    # No range changes faster than y does.
    bend = (
        min(length * length / (8 * nearest), length)
        if frame.has_range or frame.has_bearing
        else 0.0
    )
    # A bearing has a corner where a side of the rectangle crosses y = 0.
    has_corner = lowest < -reach or (lowest <= reach < highest) or nearest < length
    if 2 * bend > due or (frame.has_bearing and has_corner):
        return LOOSE
    for end in range(2):
        _rectangle_box(frame, (x0, x1, ys[end] - reach, ys[end] + reach), half, ends[end])
    _enclose(ends, ALONG_ROWS, ys, 0.0, fit)
    _enclose(ends, ALONG_COLUMNS, ys, 0.0, fit)
    excess = _enclose(ends, RANGE, ys, bend, fit) * frame.has_range
    radian = _RADIAN / nearest if frame.has_bearing else 0.0
    excess = max(excess, _enclose(ends, BEARING, ys, bend * radian, fit) / max(radian, 1e-9))
    return CLOSE if excess <= due else LOOSE
