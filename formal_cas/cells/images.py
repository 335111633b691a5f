"""Moves sets of cells, in two stages that round outward only once. Sound.

First each plane is moved within itself, to *strips*: spans of the column axis in a row, not yet
rounded to cells or cut to the domain. Then each plane of the result gathers the strips of the
planes that lead to it, and covers them with cells.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Floats, Ints, Runs
from formal_cas._jit import hot, inlined
from formal_cas.cells.canvas import Canvas, blank_canvas, is_full, paint, span_count, take_row
from formal_cas.cells.grid import Grid, cells_holding
from formal_cas.cells.ruler import Ruler, cover
from formal_cas.cells.runs import EMPTY, PLANE_SHIFT, append_run, line_key, run_at, trimmed
from formal_cas.problem.model.axes import COLUMN, PLANE, ROW

_LEAST_ROOM = 1 << 12
NO_ROOM = -1


class Links(NamedTuple):
    """Cell `sources[i]` of an axis leads to `targets[i]`, and adds `shifts[i]` to h or y."""

    sources: Ints
    targets: Ints
    shifts: Floats  # [link, least or most], in ticks

    def reversed(self) -> "Links":
        return Links(self.targets, self.sources, -self.shifts[:, ::-1])


class Fan(NamedTuple):
    """Links, grouped by the cell at one of their ends."""

    starts: Ints  # where each cell's group begins
    others: Ints
    shifts: Floats


class Strips(NamedTuple):
    planes: Ints  # [plane, first strip or past its last]
    rows: Ints
    spans: Floats  # [strip, low or high]


def ranged_links(first: Ints, last: Ints) -> Links:
    """Links each cell i to the cells from `first[i]` to `last[i]`, with no shift."""
    counts = last - first + 1
    sources = np.repeat(np.arange(len(first)), counts)
    targets = np.arange(len(sources)) - np.repeat(np.cumsum(counts) - counts - first, counts)
    return Links(sources, targets, np.zeros((len(sources), 2)))


def by_source(links: Links, cells: int) -> Fan:
    order = np.argsort(links.sources, kind="stable")
    starts = links.sources[order].searchsorted(np.arange(cells + 1))
    return Fan(starts, links.targets[order], np.ascontiguousarray(links.shifts[order]))


def by_target(links: Links, cells: int) -> Fan:
    return by_source(Links(links.targets, links.sources, links.shifts), cells)


@inlined
def keep_plane(canvas: Canvas, strips: Strips, count: int, cells: Runs, position: int) -> int:
    """If the run at `position` ends its plane, move the canvas to `strips`. Gives their count."""
    plane = cells[np.uint64(position)] >> PLANE_SHIFT
    if position + 2 < len(cells) and cells[np.uint64(position + 2)] >> PLANE_SHIFT == plane:
        return count
    if is_full(canvas) or count + span_count(canvas) > len(strips.rows):
        return NO_ROOM
    strips.planes[plane, 0] = count
    row, at = take_row(canvas)
    while at:
        span, strip = canvas.spans[np.uint64(at)], np.uint64(count)
        strips.rows[strip], strips.spans[strip, 0], strips.spans[strip, 1] = (
            row,
            span.low,
            span.high,
        )
        count += 1
        row, at = (row, span.after) if span.after else take_row(canvas)
    strips.planes[plane, 1] = count
    return count


@hot
def _shift_rows(rows: Fan, columns: Floats, cells: Runs, canvas: Canvas, strips: Strips) -> int:
    count = 0
    for position in range(0, len(cells), 2):
        _, row, first, past = run_at(cells, position)
        low, high = columns[np.uint64(first)], columns[np.uint64(past)]
        for link in range(np.uint64(rows.starts[row]), np.uint64(rows.starts[row + 1])):
            paint(
                canvas, rows.others[link], low + rows.shifts[link, 0], high + rows.shifts[link, 1]
            )
        count = keep_plane(canvas, strips, count, cells, position)
        if count == NO_ROOM:
            break
    return count


@hot
def _gather(planes: Fan, columns: Ruler, strips: Strips, canvas: Canvas, out: Runs) -> int:
    count = 0
    for plane in range(len(planes.starts) - 1):
        # One plane's strips are in order already, and need no canvas.
        alone = planes.starts[plane + 1] - planes.starts[plane] == 1
        for link in range(planes.starts[plane], planes.starts[plane + 1]):
            begin, end = (
                strips.planes[planes.others[link], 0],
                strips.planes[planes.others[link], 1],
            )
            if alone and count + 2 * (end - begin) > len(out):
                return NO_ROOM
            for strip in range(np.uint64(begin), np.uint64(end)):
                low = strips.spans[strip, 0] + planes.shifts[link, 0]
                high = strips.spans[strip, 1] + planes.shifts[link, 1]
                if alone:
                    line, (first, past) = (
                        line_key(plane, strips.rows[strip]),
                        cover(columns, low, high),
                    )
                    count = append_run(out, count, line + first, line + past)
                else:
                    paint(canvas, strips.rows[strip], low, high)
        if is_full(canvas) or count + 2 * span_count(canvas) > len(out):
            return NO_ROOM
        row, at = take_row(canvas)
        while at:
            span = canvas.spans[np.uint64(at)]
            line, (first, past) = line_key(plane, row), cover(columns, span.low, span.high)
            count = append_run(out, count, line + first, line + past)
            row, at = (row, span.after) if span.after else take_row(canvas)
    return count


class Move:
    """One way in which cells go from a grid of `source_planes` planes to `target`.

    `draw(cells, canvas, strips)` is the first stage. It gives the count of strips, or NO_ROOM.
    """

    def __init__(
        self,
        draw: Callable[[Runs, Canvas, Strips], int],
        planes: Links,
        source_planes: int,
        target: Grid,
    ) -> None:
        self._draw, self._source_planes, self._target = draw, source_planes, target
        self._planes = by_target(planes, target.shape[PLANE])

    def __call__(self, cells: Runs) -> Runs:
        if not len(cells):
            return EMPTY
        rows, columns = self._target.shape[ROW], self._target.rulers[COLUMN]
        room, count = 2 * len(cells) + _LEAST_ROOM, NO_ROOM
        while count == NO_ROOM:
            planes = np.zeros((self._source_planes, 2), dtype=np.int64)
            strips = Strips(planes, np.empty(room, dtype=np.int64), np.empty((room, 2)))
            count, room = self._draw(cells, blank_canvas(rows, room), strips), 4 * room
        room, count = 5 * count + _LEAST_ROOM, NO_ROOM
        while count == NO_ROOM:
            out = np.empty(room, dtype=np.int64)
            count = _gather(self._planes, columns, strips, blank_canvas(rows, room), out)
            room *= 4
        return trimmed(out, count)


def linked_move(planes: Links, rows: Links, source: Grid, target: Grid) -> Move:
    """Moves planes and rows along their links, and the column value by the sum of both shifts."""
    fan, columns = by_source(rows, source.shape[ROW]), source.rulers[COLUMN].edges

    def draw(cells: Runs, canvas: Canvas, strips: Strips) -> int:
        return _shift_rows(fan, columns, cells, canvas, strips)

    return Move(draw, planes, source.shape[PLANE], target)


def _overlaps(source: Ints, target: Ints) -> Links:
    # Edges are whole ticks, so a half-open cell meets the cells that its last tick does.
    last_ticks = np.append(source[1:-1] - 1, source[-1])
    return ranged_links(cells_holding(target, source[:-1]), cells_holding(target, last_ticks))


def regridding(source: Grid, target: Grid) -> Move:
    """Gives the cells of `target` that share a point with given cells. The domain is the same."""
    planes, rows = (_overlaps(source.edges[axis], target.edges[axis]) for axis in (PLANE, ROW))
    return linked_move(planes, rows, source, target)
