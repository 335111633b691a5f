"""The images of HorizontalCAS's cells, a run of cells at a time. Sound.

A cell's image is a box. Along a run, the boxes' ranges of y′ ascend and overlap, so a stretch
of cells that reach the same rows has one rectangle as its image.
"""

import math
from fractions import Fraction

import numpy as np

from formal_cas._arrays import Bits, Floats, Ints
from formal_cas._jit import hot, inlined, kernel
from formal_cas.cells.bits import any_in_span, fill_span, find_runs, run_bounds_for
from formal_cas.cells.grid import COLUMN, PLANE, ROW, Grid, Interval
from formal_cas.systems.horizontal.tables import Axis, Tables, outward, step_tables

_INSTANTS = 32
_SEPARATION_SLACK_FT = 0.002


@inlined
def _cell_above(axis: Axis, value: float) -> int:
    """The cell that holds `value`, the upper one on an edge. Cell 0 is outside the domain."""
    bucket = (value - axis.edges[1]) * axis.buckets_a_foot
    cell = axis.buckets[np.uint64(min(max(bucket, 0.0), len(axis.buckets) - 1.0))]
    while axis.edges[np.uint64(cell + 1)] <= value:
        cell += 1
    while axis.edges[np.uint64(cell)] > value:
        cell -= 1
    return int(cell)


@inlined
def _cover(axis: Axis, low: float, high: float) -> tuple[int, int]:
    last = _cell_above(axis, high)
    return _cell_above(axis, low), last - (axis.edges[np.uint64(last)] == high)


@inlined
def _in_domain(axis: Axis, first: int, last: int) -> tuple[int, int]:
    """As the grid's own indices; a range that is empty for words too, where none is left."""
    first, last = max(first, 1) - 1, min(last, len(axis.edges) - 3) - 1
    return (first, last) if first <= last else (64, 0)


@inlined
def _stretch(tables: Tables, plane: int, row: int, first: int, last: int) -> tuple[int, int, int]:
    """The rows that column `first` reaches, and the column up to which all reach just those."""
    low = tables.x_cos[np.uint64(row), 0] + tables.dx[np.uint64(plane), 0]
    high = tables.x_cos[np.uint64(row), 1] + tables.dx[np.uint64(plane), 1]
    y_sin, edges = tables.y_sin, tables.x_axis.edges
    top, bottom = _cover(
        tables.x_axis, low + y_sin[np.uint64(first), 0], high + y_sin[np.uint64(first), 1]
    )
    low_from, low_to = edges[np.uint64(top)], edges[np.uint64(top + 1)]
    high_from, high_to = edges[np.uint64(bottom)], edges[np.uint64(bottom + 1)]
    # Both bounds are monotone up to `limit`, so the columns that agree with `first` are a prefix.
    end, limit = first, min(last, tables.monotone_to[np.uint64(first)])
    probe = limit
    while end < limit:
        x_low, x_high = low + y_sin[np.uint64(probe), 0], high + y_sin[np.uint64(probe), 1]
        same = (low_from <= x_low) & (x_low < low_to) & (high_from < x_high) & (x_high <= high_to)
        end, limit = (probe, limit) if same else (end, probe - 1)
        probe = min(end + 1 + (end - first) // 2, (end + limit + 1) // 2)
    top, bottom = _in_domain(tables.x_axis, top, bottom)
    return top, bottom, end


@inlined
def _columns(tables: Tables, plane: int, row: int, first: int, last: int) -> tuple[int, int]:
    low = tables.minus_x_sin[np.uint64(row), 0] + tables.dy[np.uint64(plane), 0]
    high = tables.minus_x_sin[np.uint64(row), 1] + tables.dy[np.uint64(plane), 1]
    left, right = _cover(
        tables.y_axis,
        low + tables.y_cos[np.uint64(first), 0],
        high + tables.y_cos[np.uint64(last), 1],
    )
    return _in_domain(tables.y_axis, left, right)


@hot
def _draw_plane(tables: Tables, source: Bits, plane: int, runs: Ints, sheet: Bits) -> bool:
    """Put the image of one plane's positions on `sheet`; whether there were any."""
    drawn = False
    for row in range(source.shape[1]):
        for run in range(0, find_runs(source, plane, row, runs), 2):
            drawn, first, last = True, runs[run], runs[run + 1] - 1
            while first <= last:
                top, bottom, end = _stretch(tables, plane, row, first, last)
                left, right = _columns(tables, plane, row, first, end)
                for next_row in range(top, bottom + 1):
                    fill_span(sheet, 0, next_row, left, right)
                first = end + 1
    return drawn


@inlined
def _add_plane(target: Bits, source: Bits) -> None:
    to, words = target.reshape(-1), source.reshape(-1)
    for word in range(len(words)):
        to[word] |= words[word]


@kernel
def _add_image(tables: Tables, source: Bits, target: Bits, first: int, past: int) -> None:
    runs, sheet = run_bounds_for(source), np.zeros_like(source[:1])
    for plane in range(source.shape[0]):
        next_planes = tables.next_planes[
            tables.plane_starts[plane] : tables.plane_starts[plane + 1]
        ]
        wanted = False
        for next_plane in next_planes:
            wanted |= first <= next_plane < past
        if wanted and _draw_plane(tables, source, plane, runs, sheet):
            for next_plane in next_planes:
                if first <= next_plane < past:
                    _add_plane(target[next_plane], sheet[0])
            sheet[:] = 0


@inlined
def _meets(sheet: Bits, top: int, bottom: int, columns: tuple[int, int]) -> bool:
    met = False
    for row in range(top, bottom + 1):
        met |= any_in_span(sheet, 0, row, columns[0], columns[1])
    return met


@hot
def _mark_row(
    tables: Tables, among: Bits, sheet: Bits, found: Bits, plane: int, row: int, runs: Ints
) -> None:
    for run in range(0, find_runs(among, plane, row, runs), 2):
        first, last = runs[run], runs[run + 1] - 1
        while first <= last:
            top, bottom, end = _stretch(tables, plane, row, first, last)
            for start in range(first, end + 1, 24):
                stop = min(start + 23, end)
                if _meets(sheet, top, bottom, _columns(tables, plane, row, start, stop)):
                    for column in range(start, stop + 1):
                        if _meets(sheet, top, bottom, _columns(tables, plane, row, column, column)):
                            fill_span(found, plane, row, column, column)
            first = end + 1


@kernel
def _add_preimage(
    tables: Tables, among: Bits, goal: Bits, found: Bits, first: int, past: int
) -> None:
    runs, sheet = run_bounds_for(among), np.zeros_like(among[:1])
    rows, last_column = among.shape[1], len(tables.y_sin) - 1
    occupied = np.zeros(max(rows, 64) + 1, dtype=np.int64)
    least_turn, most_turn = tables.y_sin[:, 0].min(), tables.y_sin[:, 1].max()
    for plane in range(first, past):
        sheet[:] = 0
        for link in range(tables.plane_starts[plane], tables.plane_starts[plane + 1]):
            _add_plane(sheet[0], goal[tables.next_planes[link]])
        for row in range(rows):
            occupied[row + 1] = occupied[row] + any_in_span(sheet, 0, row, 0, last_column)
        for row in range(rows if occupied[rows] else 0):
            # Most rows cannot reach any row that the goal occupies.
            low = tables.x_cos[row, 0] + tables.dx[plane, 0] + least_turn
            high = tables.x_cos[row, 1] + tables.dx[plane, 1] + most_turn
            top, bottom = _cover(tables.x_axis, low, high)
            top, bottom = _in_domain(tables.x_axis, top, bottom)
            if top <= bottom and occupied[bottom + 1] > occupied[top]:
                _mark_row(tables, among, sheet, found, plane, row, runs)


@kernel
def _successors(tables: Tables, cells: Ints) -> Ints:
    spans = [(0, 0, 0, 0, 0)]  # numba cannot make an array of an empty list
    for position in range(len(cells)):
        plane, row, column = cells[position, 0], cells[position, 1], cells[position, 2]
        top, bottom, _ = _stretch(tables, plane, row, column, column)
        left, right = _columns(tables, plane, row, column, column)
        for link in range(tables.plane_starts[plane], tables.plane_starts[plane + 1]):
            for next_row in range(top, bottom + 1 if left <= right else 0):
                spans.append((position, tables.next_planes[link], next_row, left, right))
    return np.array(spans, dtype=np.int64)[1:]


@kernel
def _step_separation(
    cells: Ints, x: Floats, y: Floats, velocities: Floats, curving_ft: Floats
) -> Floats:
    """The distance from the origin to each cell as it slides straight, less the arcs' curving.

    The squared distance curves by at most 2|velocity|², which bounds it between the instants.
    """
    bounds = np.empty(len(cells))
    for n in range(len(cells)):
        plane, row, column = cells[n, 0], cells[n, 1], cells[n, 2]
        dx, dy, least = velocities[plane, 0] / _INSTANTS, velocities[plane, 1] / _INSTANTS, np.inf
        for instant in range(_INSTANTS + 1):
            ahead = max(x[row] + dx * instant, -x[row + 1] - dx * instant, 0.0)
            left = max(y[column] + dy * instant, -y[column + 1] - dy * instant, 0.0)
            least = min(least, ahead * ahead + left * left)
        straight = math.sqrt(max(least - (dx * dx + dy * dy) / 4, 0.0))
        bounds[n] = max(straight - curving_ft[plane] - _SEPARATION_SLACK_FT, 0.0)
    return bounds


def curving_ft(
    own_turn: Interval,
    intruder_turn: Interval,
    heading_widths: Floats,
    speeds: tuple[Fraction, ...],
) -> Floats:
    """How far the arcs, and a heading off its cell's middle, take the intruder from a line."""
    own, intruder = (float(max(-turn[0], turn[1])) for turn in (own_turn, intruder_turn))
    return np.radians(float(speeds[0]) * own + float(speeds[1]) * (intruder + heading_widths)) / 2


class HorizontalMotion:
    def __init__(
        self, grid: Grid, own_turn: Interval, intruder_turn: Interval, speeds: tuple[Fraction, ...]
    ) -> None:
        own_turn, intruder_turn = outward(own_turn), outward(intruder_turn)
        self._grid = grid
        self._tables = step_tables(grid, own_turn, intruder_turn, speeds)
        headings = grid.float_edges[PLANE]
        middles = np.radians((headings[:-1] + headings[1:]) / 2)
        own, intruder = map(float, speeds)
        self._velocities = np.stack(
            [intruder * np.cos(middles) - own, intruder * np.sin(middles)], axis=1
        )
        self._curving_ft = curving_ft(own_turn, intruder_turn, np.diff(headings), speeds)
        self.closure_ft = 1.02 * (own + intruder) + float(self._curving_ft.max()) + 1

    def add_image(self, source: Bits, target: Bits, first: int, past: int) -> None:
        _add_image(self._tables, source, target, first, past)

    def add_preimage(self, among: Bits, goal: Bits, found: Bits, first: int, past: int) -> None:
        _add_preimage(self._tables, among, goal, found, first, past)

    def successors(self, cells: Ints) -> Ints:
        return _successors(self._tables, cells)

    def step_separation_ft(self, cells: Ints, since: Fraction) -> Floats:
        """τ is whole, so the property applies to all of a step or to none."""
        x, y = self._grid.float_edges[ROW], self._grid.float_edges[COLUMN]
        return _step_separation(cells, x, y, self._velocities, self._curving_ft)
