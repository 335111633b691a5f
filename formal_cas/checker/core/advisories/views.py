"""What a network may see of a run of cells.

A *strip* is a row of: plane, row, first column, past column, side, and the advisories to exclude,
as bits. Where the network sees range or bearing, a strip stands only for its points with y ≥ 0
(side 1) or with y ≤ 0 (side −1). A plane that is sensed in several ways has a number
for each, which is its row in `Sensor.planes`.

The platform's sine, cosine and atan2 are trusted to 4 units in the last place. Lengths are below
2⁵¹ ticks, so PAD pays for all roundings: once around the rectangle, and once on range and bearing.
A horizontal intruder's are below 2⁵³, and TURNED_PAD pays for them and for the change of frame.

A new kind of observation needs a quantity in tree.py, its range in `find_view`, and its cut in
`part_strips`. Bounds: a strip is made from a run of the sensor's grid, and only ever shortened.
"""

from math import atan2, ceil, cos, floor, pi, sin, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from formal_cas._arrays import Floats, Ints
from formal_cas._jit import hot, inlined
from formal_cas.checker.core.advisories.tree import BEARING, COLUMN, PLANE, RANGE, ROW
from formal_cas.checker.core.cells.grid import Axis, cover
from formal_cas.checker.core.cells.intervals import TICKS
from formal_cas.checker.core.cells.runs import signed
from formal_cas.checker.core.geometries.horizontal import at_most

Strips = NDArray[np.uint32]
FIRST, PAST, SIDE, WANTED = range(2, 6)
BELOW, ABOVE = 1, 2  # as SIDE stores −1 and 1
PAD, TURNED_PAD, HALF_TURN, FAR = 4.0, 32.0, 180.0 * TICKS, 2.0**60
OWNSHIP, VERTICAL_INTRUDER, HORIZONTAL_INTRUDER = range(3)
COSINES, SINES, TO_BEARING = 2, 4, 6
Span = tuple[float, float]
Parts = tuple[tuple[int, int], tuple[int, int]]  # a strip's columns for the lower and upper child


class Sensor(NamedTuple):
    # The sensed range of each plane. For a horizontal intruder, further ranges follow: the COSINES
    # and SINES of the true headings, and what to add to the ownship's bearing to get its own.
    planes: Floats
    rows: Ints  # edges
    columns: Ints
    axis: Axis  # of the columns
    fixed: Floats  # a box with τ and the speeds
    share: float  # of the range, by which a position may be off
    errors: Span  # further, along rows and columns, with any pad
    viewer: int
    scratch: Floats  # a box


@inlined
def _widening(sensor: Sensor, row: int, first: int, past: int) -> Span:
    if sensor.share == 0:
        return sensor.errors
    x = float(max(-sensor.rows[row], sensor.rows[row + 1]))
    y = float(max(-sensor.columns[first], sensor.columns[past]))
    error = sensor.share * sqrt(x * x + y * y)
    return error + sensor.errors[0], error + sensor.errors[1]


@inlined
def _times(low: float, high: float, ranges: Floats, at: int) -> Span:
    a, b, c, d = low * ranges[at], low * ranges[at + 1], high * ranges[at], high * ranges[at + 1]
    return min(min(a, b), min(c, d)), max(max(a, b), max(c, d))


@hot
def find_view(sensor: Sensor, strip: Strips, first: int, past: int, view: Floats) -> bool:
    """Put the view of some of a strip's columns in the box `view`. False if there is none."""
    plane, row = sensor.planes[signed(strip[PLANE])], signed(strip[ROW])
    along, across = _widening(sensor, row, first, past)
    x0, x1 = sensor.rows[row] - along, sensor.rows[row + 1] + along
    y0, y1 = sensor.columns[first] - across, sensor.columns[past] + across
    view[PLANE, 0], view[PLANE, 1] = plane[0], plane[1]
    view[ROW, 0], view[ROW, 1], view[COLUMN, 0], view[COLUMN, 1] = x0, x1, y0, y1
    if sensor.viewer == VERTICAL_INTRUDER:
        view[PLANE, 0], view[PLANE, 1], view[ROW, 0], view[ROW, 1] = x0, x1, plane[0], plane[1]
        view[COLUMN, 0], view[COLUMN, 1] = -y1, -y0
    elif sensor.viewer == HORIZONTAL_INTRUDER:
        a, b = _times(x0, x1, plane, COSINES), _times(y0, y1, plane, SINES)
        view[ROW, 0], view[ROW, 1] = -a[1] - b[1], -a[0] - b[0]
        a, b = _times(x0, x1, plane, SINES), _times(y0, y1, plane, COSINES)
        view[COLUMN, 0], view[COLUMN, 1] = a[0] - b[1], a[1] - b[0]
    if not strip[SIDE]:
        return True
    if strip[SIDE] == BELOW:
        y0, y1 = -y1, -y0
    if y1 < 0:
        return False
    y0 = y0 if y0 > 0 else 0.0
    near, far = max(max(x0, -x1), 0.0), max(-x0, x1)
    view[RANGE, 0] = max(sqrt(near * near + y0 * y0) - PAD, 0.0)
    view[RANGE, 1] = sqrt(far * far + y1 * y1) + PAD
    low, high = 0.0, HALF_TURN
    if near > 0 or y0 > 0:
        low = max(atan2(y0 if x1 > 0 else y1, x1) * (HALF_TURN / pi) - PAD, low)
        high = min(atan2(y0 if x0 < 0 else y1, x0) * (HALF_TURN / pi) + PAD, high)
    low, high = (-high, -low) if strip[SIDE] == BELOW else (low, high)
    if sensor.viewer == HORIZONTAL_INTRUDER:
        low, high = low + plane[TO_BEARING] - PAD, high + plane[TO_BEARING + 1] + PAD
    view[BEARING, 0], view[BEARING, 1] = max(low, -HALF_TURN), min(high, HALF_TURN)
    return low < HALF_TURN and high > -HALF_TURN


@hot
def part_strips(
    sensor: Sensor, strips: Strips, start: int, end: int, quantity: int, cut: float
) -> tuple[int, int]:
    """Part strips[start:end] at a cut, and return where each part ends.

    The upper child's stay from `start` on, and the lower child's go from `end` on. A child keeps
    every cell that has a point for it. It may keep more, which costs only time.
    Bounds: the caller leaves room after `end` for as many strips again.
    """
    upper, lower = np.uint64(start), np.uint64(end)
    trig, radians = (0.0, 0.0), cut * (pi / HALF_TURN)
    if quantity == BEARING:
        trig = sin(radians), cos(radians)
    by_views = sensor.viewer != OWNSHIP and (quantity <= COLUMN or quantity == BEARING)
    # With no error that grows with range, a cut of the columns is the same for every strip.
    is_straight = quantity == COLUMN and sensor.share == 0
    columns, across, top, bottom = len(sensor.columns) - 1, sensor.errors[1], 0, (0, 0)
    if is_straight:
        top = _kept(sensor, 0, columns, -FAR, cut + across)[1]
        bottom = _kept(sensor, 0, columns, cut - across, FAR)
    for at in range(np.uint64(start), np.uint64(end)):
        strip = strips[at]
        plane, row, side, wanted = strip[PLANE], strip[ROW], strip[SIDE], strip[WANTED]
        first, past = signed(strip[FIRST]), signed(strip[PAST])
        if by_views:
            below, above = _part_by_views(sensor, strip, quantity, cut)
        elif is_straight:
            below, above = (first, min(past, top)), (max(first, bottom[0]), min(past, bottom[1]))
        else:
            below, above = _part(sensor, strip, quantity, cut, trig)
        # An empty part is written too, and then written over. That is faster than a branch.
        for to, (kept, kept_past) in ((lower, below), (upper, above)):
            strips[to, PLANE], strips[to, ROW], strips[to, FIRST] = plane, row, kept
            strips[to, PAST], strips[to, SIDE], strips[to, WANTED] = kept_past, side, wanted
        lower += np.uint64(below[0] < below[1])
        upper += np.uint64(above[0] < above[1])
    return signed(upper), signed(lower)


@inlined
def _part(sensor: Sensor, strip: Strips, quantity: int, cut: float, trig: Span) -> Parts:
    first, past, row = signed(strip[FIRST]), signed(strip[PAST]), signed(strip[ROW])
    along, across = _widening(sensor, row, first, past)
    x0, x1 = sensor.rows[row] - along, sensor.rows[row + 1] + along
    if quantity == COLUMN:
        below, above = (-FAR, cut), (cut, FAR)
    elif quantity == RANGE:
        below, above = _part_range(x0, x1, cut, strip[SIDE])
    elif quantity == BEARING:
        below, above = _part_bearing(x0, x1, cut, trig, strip[SIDE])
    else:
        low, high = sensor.fixed[quantity, 0], sensor.fixed[quantity, 1]
        if quantity == PLANE:
            low, high = sensor.planes[strip[PLANE], 0], sensor.planes[strip[PLANE], 1]
        elif quantity == ROW:
            low, high = x0, x1
        return (first, past * (low < cut)), (first, past * (high > cut or low >= cut))
    lower = _kept(sensor, first, past, below[0] - across, below[1] + across)
    return lower, _kept(sensor, first, past, above[0] - across, above[1] + across)


@hot
def _part_by_views(sensor: Sensor, strip: Strips, quantity: int, cut: float) -> Parts:
    columns, view = (signed(strip[FIRST]), signed(strip[PAST])), sensor.scratch
    if not find_view(sensor, strip, columns[0], columns[1], view):
        return (0, 0), (0, 0)
    low, high = view[quantity, 0], view[quantity, 1]
    if high < cut or low >= cut:
        return (columns, (0, 0)) if high < cut else ((0, 0), columns)
    if quantity == PLANE and sensor.viewer == HORIZONTAL_INTRUDER:  # Its cells share a heading.
        return columns, columns if high > cut else (0, 0)
    lower = _viewed_in(sensor, strip, quantity, -FAR, cut)
    return lower, _viewed_in(sensor, strip, quantity, cut, FAR)


@inlined
def _kept(sensor: Sensor, first: int, past: int, low: float, high: float) -> tuple[int, int]:
    """Those of some columns whose inside meets a range of y."""
    bottom, top = float(sensor.columns[first]), float(sensor.columns[past])
    if low >= top or high <= bottom or low >= high:
        return 0, 0
    if low <= bottom and top <= high:
        return first, past
    return cover(sensor.axis, floor(max(low, bottom)), ceil(min(high, top)))


@hot
def _viewed_in(
    sensor: Sensor, strip: Strips, quantity: int, low: float, high: float
) -> tuple[int, int]:
    """A strip's columns, less those at either end whose views miss a range of the quantity."""
    first, past, view = signed(strip[FIRST]), signed(strip[PAST]), sensor.scratch
    for from_top in range(2):
        stride, growing = 1, True
        while stride and first < past:
            a, b = (
                (max(past - stride, first), past)
                if from_top
                else (first, min(first + stride, past))
            )
            seen = find_view(sensor, strip, a, b, view)
            if seen and view[quantity, 1] >= low and view[quantity, 0] <= high:
                stride, growing = stride // 2, False
            else:
                first, past = (first, a) if from_top else (b, past)
                stride *= 1 + growing
    return first, past


@inlined
def _on_side(span: Span, side: int) -> Span:
    return (-span[1], -span[0]) if side == BELOW else span


@inlined
def _part_range(x0: float, x1: float, cut: float, side: int) -> tuple[Span, Span]:
    """The y at which some x of a row has a range ≤ cut, and those at which it has one ≥ cut."""
    near, far = max(max(x0, -x1), 0.0), max(-x0, x1)
    top = sqrt((cut - near) * (cut + near)) if cut >= near else -FAR
    bottom = sqrt((cut - far) * (cut + far)) if cut > far else 0.0
    return _on_side((0.0, top), side), _on_side((bottom, FAR), side)


@inlined
def _part_bearing(x0: float, x1: float, cut: float, trig: Span, side: int) -> tuple[Span, Span]:
    """The same for bearing. For y ≥ 0 and c in [0°, 180°], it is ≤ c where y cos c ≤ x sin c."""
    cut, sine = (-cut, -trig[0]) if side == BELOW else (cut, trig[0])
    less, more = at_most(0.0, FAR, trig[1], x1 * sine), at_most(0.0, FAR, -trig[1], -x0 * sine)
    if cut < 0:
        less, more = (FAR, -FAR), (0.0, FAR)
    elif cut > HALF_TURN:
        less, more = (0.0, FAR), (FAR, -FAR)
    less, more = _on_side(less, side), _on_side(more, side)
    return (more, less) if side == BELOW else (less, more)
