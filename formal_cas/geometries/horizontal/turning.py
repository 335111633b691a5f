"""Moves a set of cells through one horizontal step, forward or back in time. Sound.

A run of cells is a thin rectangle along y. The ownship's turn tilts it, so it then crosses several
rows. Each row gets only its own slice, since one box around the whole would be far wider.
"""

from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Floats, Ints, Runs
from formal_cas._jit import hot, inlined
from formal_cas.cells.canvas import Canvas, paint
from formal_cas.cells.grid import Grid, cells_holding
from formal_cas.cells.images import NO_ROOM, Links, Move, Strips, keep_plane, ranged_links
from formal_cas.cells.ruler import Ruler, cover
from formal_cas.cells.runs import run_at
from formal_cas.geometries.horizontal.chords import Flight, cosine, displacements, sine
from formal_cas.problem.model.axes import COLUMN, PLANE, ROW


class _Turn(NamedTuple):
    rows: Ruler
    columns: Floats
    shifts: Floats  # [plane, x or y, low or high]
    cosines: tuple[float, float]
    sines: tuple[float, float]


@inlined
def _times(low: float, high: float, factor: tuple[float, float]) -> tuple[float, float]:
    a, b, c, d = low * factor[0], low * factor[1], high * factor[0], high * factor[1]
    return min(min(a, b), min(c, d)), max(max(a, b), max(c, d))


@inlined
def _paint_slices(
    turn: _Turn,
    canvas: Canvas,
    span: tuple[float, float],
    ahead: tuple[float, float],
    left: tuple[float, float],
) -> None:
    """For y in `span`, of one sign, x′ is in ahead + y sin u, and y′ in left + y cos u."""
    low, high = span
    back, front = turn.sines if high > 0 else (turn.sines[1], turn.sines[0])
    shrink, stretch = turn.cosines if high > 0 else (turn.cosines[1], turn.cosines[0])
    least, most = ahead[0] + min(low * back, high * back), ahead[1] + max(low * front, high * front)
    first, past = cover(turn.rows, least, most)
    over_back, over_front = 1 / back, 1 / front
    for row in range(first, past):
        begin, end = low, high
        # The back of the slice is short of the row's far edge, and its front past the near one.
        limit = (turn.rows.edges[np.uint64(row + 1)] - ahead[0]) * over_back
        begin, end = max(begin, limit) if back < 0 else begin, min(end, limit) if back > 0 else end
        limit = (turn.rows.edges[np.uint64(row)] - ahead[1]) * over_front
        begin, end = (
            max(begin, limit) if front > 0 else begin,
            min(end, limit) if front < 0 else end,
        )
        if begin <= end:
            paint(canvas, row, left[0] + begin * shrink, left[1] + end * stretch)


@hot
def _draw(turn: _Turn, cells: Runs, canvas: Canvas, strips: Strips) -> int:
    count, shifts = 0, turn.shifts
    for position in range(0, len(cells), 2):
        plane, row, first, past = run_at(cells, position)
        near, far = turn.rows.edges[np.uint64(row)], turn.rows.edges[np.uint64(row + 1)]
        low, high = turn.columns[np.uint64(first)], turn.columns[np.uint64(past)]
        along, across = _times(near, far, turn.cosines), _times(near, far, turn.sines)
        at = np.uint64(plane)
        ahead = (shifts[at, 0, 0] + along[0], shifts[at, 0, 1] + along[1])
        left = (shifts[at, 1, 0] - across[1], shifts[at, 1, 1] - across[0])
        while low < high:
            end = 0.0 if low < 0 < high else high
            _paint_slices(turn, canvas, (low, end), ahead, left)
            low = end
        count = keep_plane(canvas, strips, count, cells, position)
        if count == NO_ROOM:
            break
    return count


def _heading_links(edges: Ints, low: int, high: int) -> Links:
    """Headings change by low to high, and wrap."""
    circle, planes = edges[-1] - edges[0], len(edges) - 1
    unrolled = np.concatenate([edges[:-1] - circle, edges[:-1], edges + circle])
    first, last = (cells_holding(unrolled, end) for end in (edges[:-1] + low, edges[1:] + high - 1))
    links = ranged_links(first, last)
    return links._replace(targets=links.targets % planes)


def turning_move(grid: Grid, flight: Flight, *, backward: bool) -> Move:
    """Back in time, each aircraft flies the same arc with its turn and its speed negated."""
    if backward:
        own, intruder = ((-high, -low) for low, high in flight[:2])
        flight = flight._replace(own_turn=own, intruder_turn=intruder)
    own, intruder = flight[:2]
    shifts = displacements(grid.edges[PLANE], flight)
    angles = 2 * np.array(own)[:, None]
    cosines, sines = ((float(lo[0]), float(hi[0])) for lo, hi in (cosine(*angles), sine(*angles)))
    turn = _Turn(
        grid.rulers[ROW],
        grid.rulers[COLUMN].edges,
        np.ascontiguousarray(-shifts[:, :, ::-1] if backward else shifts),
        cosines,
        sines,
    )

    def draw(cells: Runs, canvas: Canvas, strips: Strips) -> int:
        return _draw(turn, cells, canvas, strips)

    planes = _heading_links(grid.edges[PLANE], intruder[0] - own[1], intruder[1] - own[0])
    return Move(draw, planes, grid.shape[PLANE], grid)
