"""A grid with its edges in ticks, and exact maps from cells to cells."""

from math import floor, prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from formal_cas._arrays import Ints
from formal_cas._jit import hot, inlined
from formal_cas.checker.core.cells.intervals import TICKS, Interval, from_ticks
from formal_cas.checker.core.cells.runs import (
    COLUMN_MASK,
    PLANE_SHIFT,
    ROW_MASK,
    ROW_SHIFT,
    Cells,
    Heap,
    add_run,
    collected,
    filled,
    key_of,
    place_of,
    require_few,
)
from formal_cas.checker.rejection import FlawError, require

MAX_CELLS, MAX_LINKS, MAX_TICKS = (2**19, 2**20, 2**22), 2**24, 2**60
# Rows of: a cell of an axis, a cell that it reaches, and bounds on the columns' move in half ticks.
Links = Ints


class Axis(NamedTuple):
    edges: Ints
    guide: Ints  # the cell at every 2 ** shift ticks from the first edge, to shorten a search
    shift: int

    def cover(self, low: Any, past: Any) -> tuple[Any, Any]:
        """The first cell that meets [low, past), and the one past the last."""
        first = np.searchsorted(self.edges[1:], low, "right")
        return first, np.searchsorted(self.edges[:-1], past)


def axis_of(edges: Ints) -> Axis:
    shift = (int(edges[-1] - edges[0]) // (4 * len(edges))).bit_length()
    marks = edges[0] + (np.arange((int(edges[-1] - edges[0]) >> shift) + 2) << shift)
    return Axis(edges, np.searchsorted(edges[1:-1], marks, "right"), shift)


@inlined
def locate(axis: Axis, tick: int) -> int:
    """The cell that holds a tick, or the nearest.

    Bounds: the tick is clamped to the axis, and `guide` has a mark beyond the axis's end.
    """
    tick = min(max(tick, axis.edges[0]), axis.edges[len(axis.edges) - 1])
    mark = np.uint64((tick - axis.edges[0]) >> axis.shift)
    low, high = axis.guide[mark], axis.guide[mark + np.uint64(1)]
    while high - low > 1:
        middle = (low + high) >> 1
        low, high = (middle, high) if axis.edges[middle] <= tick else (low, middle)
    return int(high if axis.edges[np.uint64(high)] <= tick else low)


@inlined
def cover(axis: Axis, low: int, past: int) -> tuple[int, int]:
    """`Axis.cover`, for kernels."""
    if past <= axis.edges[0] or low >= axis.edges[len(axis.edges) - 1]:
        return 0, 0
    return locate(axis, low), locate(axis, past - 1) + 1


class Band(NamedTuple):
    """A range of columns for each row, in some of the planes."""

    planes: NDArray[np.bool_]
    first: Ints
    past: Ints

    def __and__(self, other: "Band") -> "Band":
        first, past = np.maximum(self.first, other.first), np.minimum(self.past, other.past)
        return Band(self.planes & other.planes, first, past)

    def less(self, hole: "Band") -> list["Band"]:
        """What lies to either side of a hole that is in every plane."""
        left, right = np.minimum(self.past, hole.first), np.maximum(self.first, hole.past)
        return [self._replace(past=left), self._replace(first=right)]

    def part_of(self, cells: Cells) -> Cells:
        return filled(len(cells), lambda out: _part_in(self, cells, out))

    def cells(self, most_runs: int | None = None) -> Cells:
        """With `most_runs`, only the first planes: enough to have more runs than that."""
        planes, rows = np.flatnonzero(self.planes), np.flatnonzero(self.first < self.past)
        if most_runs is not None:
            planes = planes[: most_runs // max(len(rows), 1) + 1]
        require_few(len(planes) * len(rows))
        columns = np.column_stack([self.first[rows], self.past[rows]])
        return np.ravel(key_of(planes[:, None, None], rows[:, None], columns))


@hot
def _part_in(band: Band, cells: Cells, out: Cells) -> int:
    """Bounds: the band and the cells are of one grid."""
    count = 0
    for run in range(0, len(cells), 2):
        line, row = cells[run] & ~COLUMN_MASK, cells[run] >> ROW_SHIFT & ROW_MASK
        start = max(cells[run], line + band.first[row])
        end = min(cells[run + 1], line + band.past[row])
        if start < end and band.planes[line >> PLANE_SHIFT]:
            out[count], out[count + 1], count = start, end, count + 2
    return count


class Grid:
    """Cell i of an axis is [edge i, edge i + 1), and the last also holds its end."""

    half_open = True  # so each state is in just one cell

    def __init__(self, names: tuple[str, ...], edges: list[Ints]) -> None:
        self.names, self.edges = names, edges
        for at, (name, axis, most) in enumerate(zip(names, edges, MAX_CELLS, strict=True)):
            require(1 < len(axis) <= most + 1, f"{name} has no cell, or too many")
            # A level intruder has one plane of no width.
            ascends = (axis[:-1] < axis[1:]).all() or (at, *axis[:3]) == (0, 0, 0)
            require(ascends and -MAX_TICKS < axis[0] <= axis[-1] < MAX_TICKS, f"{name} is no axis")
        # The edges that a step goes from, and those that it goes to.
        self.sources = [np.append(axis[:-1], axis[-1] + 1) for axis in edges]
        self.targets = [axis_of(axis) for axis in self.sources]
        self.planes, self.rows, self.columns = (len(axis) - 1 for axis in edges)
        self.shape = self.planes, self.rows, self.columns
        self.size = prod(self.shape)

    def holding(self, axis: int, span: Interval) -> tuple[int, int]:
        """The first cell that a closed interval needs, and the one past the last."""
        return self.targets[axis].cover(floor(span.low * TICKS), floor(span.high * TICKS) + 1)

    def band(self, first: Any, past: Any) -> Band:
        zeros = np.zeros(self.rows, np.int64)
        return Band(np.ones(self.planes, bool), zeros + first, zeros + past)

    def box(self, spans: list[Interval]) -> Band:
        planes, rows = np.zeros(self.planes, bool), np.zeros(self.rows, bool)
        planes[slice(*self.holding(0, spans[0]))] = True
        rows[slice(*self.holding(1, spans[1]))] = True
        first, past = self.holding(2, spans[2])
        return self.band(first, past * rows)._replace(planes=planes)

    def carried(self, cells: Cells, old: "Grid") -> Cells:
        """The cells that share a point with some cells of another grid."""
        planes, rows = (
            links_to(*self.targets[axis].cover(old.sources[axis][:-1], old.sources[axis][1:]))
            for axis in (0, 1)
        )
        return Move(old, self, planes, rows)(cells)

    def by_plane(self, cells: Cells) -> Ints:
        """Where the keys of each plane begin, and where those of the last end."""
        firsts: Cells = key_of(np.arange(self.planes + 1), 0, 0)
        return np.searchsorted(cells, firsts)

    def describe(self, key: int) -> str:
        cell = tuple(map(int, place_of(key)))
        spans = (from_ticks(*self.edges[axis][i : i + 2].tolist()) for axis, i in enumerate(cell))
        return f"cell {cell} ({', '.join(map('{} {}'.format, self.names, spans))})"

    def require_none(self, cells: Cells, complaint: str) -> None:
        """`complaint` has {} for the first of the cells."""
        if len(cells):
            raise FlawError(complaint.replace("{}", self.describe(cells[0]), 1))


def links_to(first: Ints, past: Ints) -> Links:
    """From each cell to a range of cells, with no move of the columns."""
    counts = np.maximum(past - first, 0)
    require(counts.sum() <= MAX_LINKS, "the grid is cut too finely")
    links = np.zeros((counts.sum(), 4), np.int64)
    links[:, 0] = np.repeat(np.arange(len(counts)), counts)
    links[:, 1] = np.arange(len(links)) + np.repeat(first + counts - counts.cumsum(), counts)
    return links


class Move:
    """Takes a set along each link of its planes together with each link of its rows."""

    def __init__(self, source: Grid, target: Grid, planes: Links, rows: Links) -> None:
        self._source, self._target = source, target
        planes, rows = planes[np.argsort(planes[:, 1])], rows[np.argsort(rows[:, 0])]
        self._links = planes, rows, np.searchsorted(rows[:, 0], np.arange(source.rows + 1))

    def __call__(self, cells: Cells) -> Cells:
        by_plane = self._source.by_plane(cells)
        columns = self._source.sources[2], self._target.targets[2]
        return collected(
            self._target.rows,
            4 * len(cells) + 2**12,
            lambda heap: _follow(cells, by_plane, self._links, *columns, heap),
        )


@hot
def _follow(
    cells: Cells, by_plane: Ints, links: tuple[Ints, ...], edges: Ints, axis: Axis, heap: Heap
) -> int:
    """Bounds: each link is from a cell of the source to one of the target, as `cover` gives."""
    (planes, rows, by_row), count = links, 0
    for i in range(len(planes)):
        for run in range(by_plane[planes[i, 0]], by_plane[planes[i, 0] + 1], 2):
            row = cells[run] >> ROW_SHIFT & ROW_MASK
            bottom, top = edges[cells[run] & COLUMN_MASK], edges[cells[run + 1] & COLUMN_MASK]
            for j in range(by_row[row], by_row[row + 1]):
                low, high = planes[i, 2] + rows[j, 2], planes[i, 3] + rows[j, 3]
                first, past = cover(axis, bottom + (low >> 1), top - (-high >> 1))
                if first < past:
                    count = add_run(heap, count, planes[i, 1], rows[j, 1], first, past)
            if count > len(heap.starts):
                return count
    return count
