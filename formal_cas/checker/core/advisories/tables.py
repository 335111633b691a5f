"""Finds the advisories that a table may give in a box of inputs.

Each axis is cut into *parts*: the inputs nearest to one point, or those between two points.
Bounds: a part's number is at most the count of its axis's borders, and its points are the table's.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from formal_cas._arrays import Floats, Ints
from formal_cas._jit import hot, inlined
from formal_cas.checker.core.advisories.functions import HUGE, TINY
from formal_cas.checker.core.advisories.ranges import widened
from formal_cas.problem.controllers.arithmetic import Arithmetic
from formal_cas.problem.controllers.tables.table import Table

# Interpolation along this many axes rounds by less than ROUNDING of the greatest score.
MAX_LINEAR_INPUTS, ROUNDING, SPARE = 16, 2.0**-44, 1 + 2.0**-20
FIRST, LAST, AT = range(3)


class Scores(NamedTuple):
    scores: NDArray[Any]  # [point, advisory]
    points: Floats  # [input, place]
    borders: Floats  # [input, place]: where one part ends and the next begins
    counts: Ints  # of each input's points
    input_slack: Floats
    score_slack: Floats  # a share of a score's size, a floor, and the size at which it is endless
    corners: Floats  # [corner, advisory]: the scores in one part. "nearest" has one corner.
    slacks: Floats
    block: Ints  # [input, FIRST, LAST or AT]: the parts that the box meets


def scores_for(table: Table, arithmetic: Arithmetic) -> Scores:
    inputs, outputs, linear = table.input_count, table.output_count, table.lookup == "linear"
    counts = np.array([len(axis) for axis in table.axes])
    points = np.array(
        [np.pad(axis, (0, counts.max() + 1 - len(axis)), "edge") for axis in table.axes]
    )
    borders = points[:, 1:].copy() if linear else (points[:, :-1] + points[:, 1:]) / 2
    roundings = 2 * SPARE * (2**inputs + 6 * inputs + 2 if linear else 1)
    share = roundings * arithmetic.unit_roundoff + linear * ROUNDING
    floor = roundings * arithmetic.least_normal + linear * TINY
    return Scores(
        np.ascontiguousarray(table.scores).reshape(-1, outputs),
        points,
        borders,
        counts,
        SPARE * np.array(table.input_slack(arithmetic)),
        np.array([share, floor, min(arithmetic.greatest, HUGE if linear else np.inf)]),
        np.zeros((2**inputs if linear else 1, outputs)),
        np.zeros(outputs),
        np.zeros((inputs, 3), np.int64),
    )


@hot
def table_gives(table: Scores, box: Floats, wanted: int) -> int:
    """Some of the `wanted` advisories that may be given, as bits, or 0 if none may."""
    block, linear = table.block, len(table.corners) > 1
    for i in range(len(box)):
        box[i, 0], box[i, 1] = widened(box[i, 0], box[i, 1], table.input_slack[i])
        borders = table.borders[i, : max(table.counts[i] - 1 - linear, 0)]
        block[i, FIRST] = block[i, AT] = np.searchsorted(borders, box[i, 0])
        block[i, LAST] = np.searchsorted(borders, box[i, 1])
    while True:
        _read_corners(table, linear)
        for i in range(len(box) if linear else 0):
            _interpolate(table, i, box[i, 0], box[i, 1])
        left = _unbeaten(table.corners, table.slacks, wanted)
        if left or not advance(block):
            return left


@inlined
def advance(block: Ints) -> bool:
    """Move AT to the next place in the block. False after the last."""
    for i in range(len(block) - 1, -1, -1):
        if block[i, AT] < block[i, LAST]:
            block[i, AT] += 1
            return True
        block[i, AT] = block[i, FIRST]
    return False


@inlined
def _read_corners(table: Scores, linear: bool) -> None:
    """Bit i of a corner's number is set at the high end of input i."""
    corners, slacks, limits = table.corners, table.slacks, table.score_slack
    for corner in range(len(corners)):
        point = 0
        for i in range(len(table.counts)):
            place = table.block[i, AT] + (corner >> i & 1 if linear else 0)
            point = point * table.counts[i] + min(place, table.counts[i] - 1)
        for a in range(len(slacks)):
            corners[corner, a] = table.scores[point, a]
    for a in range(len(slacks)):
        size = 0.0
        for corner in range(len(corners)):
            size = max(size, abs(corners[corner, a]))
        stored = not linear and np.float32(size) == size and (size == 0 or size >= 2.0**-126)
        slacks[a] = np.inf if size >= limits[2] else 0.0 if stored else limits[0] * size + limits[1]


@inlined
def _interpolate(table: Scores, i: int, low: float, high: float) -> None:
    """Move the corners along input i, to the ends of the box's share of the part."""
    start, end = table.points[i, table.block[i, AT]], table.points[i, table.block[i, AT] + 1]
    if start == end:
        return
    low = (min(max(low, start), end) - start) / (end - start)
    high = (min(max(high, start), end) - start) / (end - start)
    for corner in range(len(table.corners)):
        one, other = table.corners[corner], table.corners[corner | 1 << i]
        for a in range(0 if corner >> i & 1 else len(one)):
            rise = other[a] - one[a]
            one[a], other[a] = one[a] + low * rise, one[a] + high * rise


@inlined
def _unbeaten(corners: Floats, slacks: Floats, wanted: int) -> int:
    for a in range(len(slacks)):
        for b in range(len(slacks) if wanted >> a & 1 else 0):
            beats = True
            for corner in range(len(corners)):
                beats &= corners[corner, b] - slacks[b] > corners[corner, a] + slacks[a]
            if beats:
                wanted ^= 1 << a
                break
    return wanted
