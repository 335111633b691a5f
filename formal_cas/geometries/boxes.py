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
FIT_COLUMNS = 16
# In ticks. It is thousands of times any rounding here, that of the library's atan2 included.
SLACK = 100.0
_HALF_TURN, _RADIAN = 180.0 * TICKS, math.degrees(TICKS)
# A *fit* encloses the boxes of neighbouring cells between two lines, so that one view serves them
# all. It is used if it exceeds the narrowest of those boxes by at most this share of a cell.
_MOST_BEND = 0.2


class Frame(NamedTuple):
    rows: Floats
    columns: Floats
    error: float  # as a share of the range
    has_bearing: bool
    row_error: float  # a length, on top of `error`
    column_error: float


@hot
def cell_box(frame: Frame, row: int, column: int, half: int, box: Floats) -> bool:
    """Fill `box[quantity, LOW or HIGH]`. False where the cell has no part in that half."""
    x0, x1 = frame.rows[row], frame.rows[row + 1]
    y0, y1 = frame.columns[column], frame.columns[column + 1]
    error = frame.error * math.sqrt(max(-x0, x1) ** 2 + max(-y0, y1) ** 2) + SLACK
    x0, x1 = x0 - error - frame.row_error, x1 + error + frame.row_error
    y0, y1 = y0 - error - frame.column_error, y1 + error + frame.column_error
    box[ALONG_ROWS, LOW], box[ALONG_ROWS, HIGH] = x0, x1
    box[ALONG_COLUMNS, LOW], box[ALONG_COLUMNS, HIGH] = y0, y1
    box[RANGE, LOW] = math.sqrt(max(x0, -x1, 0.0) ** 2 + max(y0, -y1, 0.0) ** 2) - SLACK
    box[RANGE, HIGH] = math.sqrt(max(-x0, x1) ** 2 + max(-y0, y1) ** 2) + SLACK
    if not frame.has_bearing:
        box[BEARING, LOW] = box[BEARING, HIGH] = 0.0
        return half == 0
    near, far = (-y1, -y0) if half else (y0, y1)
    # A cell with no part here may lie between two that have one, so it is given a box too.
    has_part = bool(far >= 0)
    # atan2 tells -0 from 0.
    near, far, least, most = abs(max(near, 0.0)), abs(max(far, 0.0)), 0.0, _HALF_TURN
    if near > 0 or x0 > 0 or x1 < 0:
        least = _RADIAN * math.atan2(near if x1 > 0 else far, x1)
        most = _RADIAN * math.atan2(near if x0 < 0 else far, x0)
    least, most = (-most, -least) if half else (least, most)
    box[BEARING, LOW], box[BEARING, HIGH] = least - SLACK, most + SLACK
    return has_part


@inlined
def _middle(frame: Frame, column: int) -> float:
    return float(frame.columns[column] + frame.columns[column + 1]) / 2


@hot
def fit_boxes(
    frame: Frame, row: int, start: int, half: int, boxes: Floats, fit: Floats
) -> tuple[int, int, bool]:
    """Enclose the boxes of FIT_COLUMNS cells between lines, as `cells.views` describes.

    Gives the first and past the last of the cells in this half, and whether the fit is close.
    """
    first, past = start + FIT_COLUMNS, start
    for column in range(start, min(start + FIT_COLUMNS, len(frame.columns) - 1)):
        if cell_box(frame, row, column, half, boxes[column - start]):
            first, past = min(first, column), column + 1
    if first >= past:
        return first, past, True
    length = _middle(frame, past - 1) - _middle(frame, first)
    due = _MOST_BEND * (frame.rows[row + 1] - frame.rows[row] + length / FIT_COLUMNS)
    is_close = True
    for quantity in range(QUANTITIES):
        begin, end = boxes[first - start, quantity], boxes[past - 1 - start, quantity]
        slope = (end[LOW] + end[HIGH] - begin[LOW] - begin[HIGH]) / (2 * length) if length else 0.0
        # A steep line would round by more than the slack.
        slope = slope if abs(slope) > 1e-9 and abs(slope * _middle(frame, first)) < 1e15 else 0.0
        low, high, narrowest = np.inf, -np.inf, np.inf
        for column in range(first, past):
            side, shift = boxes[column - start, quantity], slope * _middle(frame, column)
            low, high = min(low, side[LOW] - shift), max(high, side[HIGH] - shift)
            narrowest = min(narrowest, side[HIGH] - side[LOW])
        fit[quantity, LOW], fit[quantity, HIGH], fit[quantity, SLOPE] = low, high, slope
        scale = _RADIAN / boxes[first - start, RANGE, HIGH] if quantity == BEARING else 1.0
        is_close &= high - low - narrowest <= due * scale or (
            quantity == RANGE and not frame.has_bearing
        )
    return first, past, is_close
