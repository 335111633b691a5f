"""The cells from which the intruder may come close between two samples. Sound.

In the axes that the ownship has as the step begins, the intruder moves almost in a straight line,
with the velocity of the middle of its cell. The *stray* bounds its distance from that line. It
comes from turns, gusts, and the widths of the ranges of heading and speed.
"""

import math
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Floats, Runs
from formal_cas._jit import hot
from formal_cas.cells.grid import TICKS, Grid
from formal_cas.cells.ruler import Ruler, cover
from formal_cas.cells.runs import append_run, line_key, run_at, trimmed
from formal_cas.geometries.horizontal.chords import RADIANS_A_TICK, Flight, cosine_at, sine_at
from formal_cas.problem.model.axes import COLUMN, PLANE, ROW

# Rounding moves the times tried, and so the ends of a span, by far less than this.
_SLACK = 0.002 * TICKS


class Approach(NamedTuple):
    rows: Floats
    columns: Ruler
    dx: Floats  # for each plane
    dy: Floats
    stray: Floats


def approach_for(grid: Grid, flight: Flight) -> Approach:
    edges = grid.edges[PLANE]
    own_turn, intruder_turn = (max(-low, high) for low, high in flight[:2])
    own, intruder = (sum(speed) / 2 for speed in flight[2:4])
    widths = np.diff(edges).astype(np.float64)
    swerve = flight.intruder_speed[1] * (intruder_turn + widths) + flight.own_speed[1] * float(
        own_turn
    )
    stray = swerve * RADIANS_A_TICK / 2 + sum(high - low for low, high in flight[2:]) / 2
    middles = edges[:-1] + edges[1:]
    dx, dy = intruder * cosine_at(middles) - own, intruder * sine_at(middles)
    return Approach(grid.rulers[ROW].edges, grid.rulers[COLUMN], dx, dy, stray + _SLACK)


@hot
def _close_runs(approach: Approach, distance: float, cells: Runs, out: Runs) -> int:
    """In a row, the y that come close at time t are a span. Its ends are concave and convex in t,
    so they are extreme at 0, at 1, or where an edge of the row touches the circle's tangents."""
    count = 0
    for position in range(0, len(cells), 2):
        plane, row, first, past = run_at(cells, position)
        near, far = approach.rows[row], approach.rows[row + 1]
        dx, dy, radius = approach.dx[plane], approach.dy[plane], distance + approach.stray[plane]
        if near - abs(dx) > radius or far + abs(dx) < -radius:
            continue
        touch = radius * abs(dy) / max(math.hypot(dx, dy), 1e-9)
        over_dx = 1 / dx if dx else 0.0
        low, high = np.inf, -np.inf
        for moment in (0.0, 1.0, (touch - near) * over_dx, (-touch - far) * over_dx):
            time = min(max(moment, 0.0), 1.0)
            gap = max(near + time * dx, -far - time * dx, 0.0)
            if gap <= radius:
                half = math.sqrt((radius - gap) * (radius + gap))
                low, high = min(low, -time * dy - half), max(high, -time * dy + half)
        if low <= high:
            begin, end = cover(approach.columns, low, high)
            line = line_key(plane, row)
            count = append_run(out, count, line + max(first, begin), line + min(past, end))
    return count


def close_part(approach: Approach, cells: Runs, distance: int) -> Runs:
    out = np.empty(len(cells), dtype=np.int64)
    return trimmed(out, _close_runs(approach, float(distance), cells, out))
