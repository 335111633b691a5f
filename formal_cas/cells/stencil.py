"""Sets that have the same pattern of cells in each of their planes, stored as that one pattern.

The starts and the close cells are such sets. On a fine grid they are too large to list in full.
"""

from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Flags, Floats, Ints, Runs
from formal_cas._jit import hot
from formal_cas.cells.grid import Grid
from formal_cas.cells.runs import (
    EMPTY,
    PLANE_SHIFT,
    ROW_SHIFT,
    append_run,
    run_at,
    spans_in_lines,
    trimmed,
    without,
)
from formal_cas.problem.model.axes import COLUMN, PLANE, ROW


@hot
def _within(planes: Flags, pattern: Runs, row_starts: Ints, cells: Runs, out: Runs) -> int:
    count = 0
    for position in range(0, len(cells), 2):
        plane, row, _, _ = run_at(cells, position)
        if planes[np.uint64(plane)]:
            base = plane << PLANE_SHIFT
            for at in range(row_starts[np.uint64(row)], row_starts[np.uint64(row + 1)], 2):
                first = max(cells[position], base + pattern[at])
                count = append_run(
                    out, count, first, min(cells[position + 1], base + pattern[at + 1])
                )
    return count


class Stencil:
    """The cells of `pattern`, which lies in plane 0, in each of the chosen planes."""

    def __init__(self, grid: Grid, pattern: Runs, planes: Flags | None = None) -> None:
        self._pattern = pattern
        self._planes = np.ones(grid.shape[PLANE], dtype=np.bool_) if planes is None else planes
        self._row_starts = pattern.searchsorted(np.arange(grid.shape[ROW] + 1) << ROW_SHIFT)
        self._most_runs_a_row = int(np.diff(self._row_starts).max()) // 2

    def cells(self) -> Runs:
        return np.ravel(np.flatnonzero(self._planes)[:, None] << PLANE_SHIFT | self._pattern)

    def part_of(self, cells: Runs | None) -> Runs:
        """Those of `cells` that the stencil holds. `cells=None` means the whole grid."""
        if cells is None:
            return self.cells()
        if not (len(cells) and len(self._pattern)):
            return EMPTY
        out = np.empty(len(cells) * self._most_runs_a_row, dtype=np.int64)
        return trimmed(out, _within(self._planes, self._pattern, self._row_starts, cells, out))


class Sides(NamedTuple):
    """The least and the greatest distance from a point to each cell of an axis, in ticks."""

    nearest: Floats
    farthest: Floats


def sides_from(edges: Ints, point: float = 0.0) -> Sides:
    low, high = edges[:-1] - point, edges[1:] - point
    return Sides(np.maximum(np.maximum(low, -high), 0.0), np.maximum(-low, high))


def rectangle(rows: range, columns: range) -> Runs:
    return spans_in_lines(np.arange(rows.start, rows.stop), columns.start, columns.stop)


def whole_plane(grid: Grid) -> Runs:
    return rectangle(range(grid.shape[ROW]), range(grid.shape[COLUMN]))


def columns_meeting(edges: Ints, low: Floats, high: Floats) -> tuple[Ints, Ints]:
    """The range of cells, edges included, that meet each open interval: first, and last + 1."""
    first = np.maximum(edges.searchsorted(low, "right") - 1, 0)
    return first, np.minimum(edges.searchsorted(high), len(edges) - 1)


def nearer_than(grid: Grid, heights: Floats) -> Runs:
    """The cells that have a point with |column value| < `heights[row]`."""
    first, past = columns_meeting(grid.edges[COLUMN], -heights, heights)
    return spans_in_lines(np.arange(len(heights)), first, np.where(heights > 0, past, first))


def as_far_as(grid: Grid, heights: Floats) -> Runs:
    """The cells that have a point with |column value| ≥ `heights[row]`."""
    edges = grid.edges[COLUMN]
    first, past = edges.searchsorted(-heights, "right"), edges.searchsorted(heights) - 1
    return without(whole_plane(grid), spans_in_lines(np.arange(len(heights)), first, past))
