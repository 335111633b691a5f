"""The images of VerticalCAS's cells. Sound, and exact up to the cover by cells.

With the two rates' cells before and after fixed, h only shifts, by an interval. So a run of
cells along h has a run as its image. Altitudes are doubled, which keeps them whole.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Bits, Floats, Ints
from formal_cas._jit import hot, inlined, kernel
from formal_cas.cells.bits import all_in_span, any_in_span, fill_span, find_runs, run_bounds_for
from formal_cas.cells.grid import COLUMN, PLANE, ROW, TICKS, Grid
from formal_cas.systems.vertical.rates import Links, Response, links_of_cells, pieces_of_cells


class _Tables(NamedTuple):
    doubled_h: Ints
    intruder: Links
    own: Links


@inlined
def _cells_below(edges: Ints, value: int) -> int:
    """The index of the last edge at or below `value`, kept to a cell's index."""
    index, size = 0, len(edges) - 1
    while size > 1:
        half = size >> 1
        index += half if edges[np.uint64(index + half)] <= value else 0
        size -= half
    return index


@inlined
def _columns(tables: _Tables, intruder: int, own: int, first: int, last: int) -> tuple[int, int]:
    """The cover of columns first..last, shifted along a link of each aircraft; maybe empty."""
    edges, intruder_links, own_links = tables.doubled_h, tables.intruder.links, tables.own.links
    low = edges[first] + intruder_links[intruder, 1] - own_links[own, 2]
    high = edges[last + 1] + intruder_links[intruder, 2] - own_links[own, 1]
    if high < edges[0] or low > edges[-1]:
        return 64, 0
    return _cells_below(edges, low), _cells_below(edges, high - 1)


@kernel
def _add_image(tables: _Tables, source: Bits, target: Bits, first: int, past: int) -> None:
    runs = run_bounds_for(source)
    for plane in range(source.shape[0]):
        for intruder in range(tables.intruder.starts[plane], tables.intruder.starts[plane + 1]):
            next_plane = tables.intruder.links[intruder, 0]
            for row in range(source.shape[1] if first <= next_plane < past else 0):
                for run in range(0, find_runs(source, plane, row, runs), 2):
                    for own in range(tables.own.starts[row], tables.own.starts[row + 1]):
                        low, high = _columns(tables, intruder, own, runs[run], runs[run + 1] - 1)
                        fill_span(target, next_plane, tables.own.links[own, 0], low, high)


@hot
def _mark_run(
    tables: _Tables, goal: Bits, found: Bits, cell: tuple[int, int, int], last: int
) -> None:
    plane, row, first = cell
    for intruder in range(tables.intruder.starts[plane], tables.intruder.starts[plane + 1]):
        for own in range(tables.own.starts[row], tables.own.starts[row + 1]):
            next_plane, next_row = tables.intruder.links[intruder, 0], tables.own.links[own, 0]
            low, high = _columns(tables, intruder, own, first, last)
            if not any_in_span(goal, next_plane, next_row, low, high):
                continue
            for column in range(first, last + 1):
                if not all_in_span(found, plane, row, column, column):
                    low, high = _columns(tables, intruder, own, column, column)
                    if any_in_span(goal, next_plane, next_row, low, high):
                        fill_span(found, plane, row, column, column)


@kernel
def _add_preimage(
    tables: _Tables, among: Bits, goal: Bits, found: Bits, first: int, past: int
) -> None:
    runs = run_bounds_for(among)
    for plane in range(first, past):
        for row in range(among.shape[1]):
            for run in range(0, find_runs(among, plane, row, runs), 2):
                # Short stretches let most of a long run be dismissed at once.
                for start in range(runs[run], runs[run + 1], 32):
                    last = min(start + 32, runs[run + 1]) - 1
                    _mark_run(tables, goal, found, (plane, row, start), last)


@kernel
def _successors(tables: _Tables, cells: Ints) -> Ints:
    spans = [(0, 0, 0, 0, 0)]  # numba cannot make an array of an empty list
    for position in range(len(cells)):
        plane, row, column = cells[position, 0], cells[position, 1], cells[position, 2]
        for intruder in range(tables.intruder.starts[plane], tables.intruder.starts[plane + 1]):
            for own in range(tables.own.starts[row], tables.own.starts[row + 1]):
                low, high = _columns(tables, intruder, own, column, column)
                next_plane, next_row = tables.intruder.links[intruder, 0], tables.own.links[own, 0]
                if low <= high:
                    spans.append((position, next_plane, next_row, low, high))
    return np.array(spans, dtype=np.int64)[1:]


def _greatest_rise(before: int, after: int, since: Fraction) -> int:
    """The most that h has gained, from time `since` on, as its rate goes from one to the other."""
    times = [since, Fraction(1)]
    if before > 0 > after:
        times.append(max(Fraction(before, before - after), since))
    return math.ceil(max(time * (before + (after - before) * time / 2) for time in times))


class VerticalMotion:
    def __init__(self, grid: Grid, own: Response, intruder: Response) -> None:
        self._grid = grid
        self._own_pieces = pieces_of_cells(grid.edges[ROW], own)
        self._intruder_pieces = pieces_of_cells(grid.edges[PLANE], intruder)
        self._tables = _Tables(
            2 * grid.edges[COLUMN],
            links_of_cells(grid.edges[PLANE], intruder),
            links_of_cells(grid.edges[ROW], own),
        )
        self._sweeps: dict[tuple[int, int, Fraction], tuple[int, int]] = {}
        self.closure_ft = float(grid.float_edges[PLANE][-1] + grid.float_edges[ROW][-1]) + 1

    def add_image(self, source: Bits, target: Bits, first: int, past: int) -> None:
        _add_image(self._tables, source, target, first, past)

    def add_preimage(self, among: Bits, goal: Bits, found: Bits, first: int, past: int) -> None:
        _add_preimage(self._tables, among, goal, found, first, past)

    def successors(self, cells: Ints) -> Ints:
        return _successors(self._tables, cells)

    def _sweep(self, plane: int, row: int, since: Fraction) -> tuple[int, int]:
        """How far h can have fallen and risen. The extreme rates are the worst at every instant."""
        if (plane, row, since) not in self._sweeps:
            pairs = [(i, o) for i in self._intruder_pieces[plane] for o in self._own_pieces[row]]
            falls = [(o.high - i.low, o.next_high - i.next_low) for i, o in pairs]
            rises = [(i.high - o.low, i.next_high - o.next_low) for i, o in pairs]
            self._sweeps[plane, row, since] = (
                max(_greatest_rise(*rates, since) for rates in falls),
                max(_greatest_rise(*rates, since) for rates in rises),
            )
        return self._sweeps[plane, row, since]

    def step_separation_ft(self, cells: Ints, since: Fraction) -> Floats:
        rows = self._grid.shape[ROW]
        lines, which = np.unique(cells[:, PLANE] * rows + cells[:, ROW], return_inverse=True)
        sweeps = [self._sweep(line // rows, line % rows, since) for line in lines.tolist()]
        fall, rise = np.array(sweeps, dtype=np.int64).reshape(-1, 2)[which].T
        edges, columns = self._grid.edges[COLUMN], cells[:, COLUMN]
        return distance_ft(edges[columns] - fall, edges[columns + 1] + rise)


def distance_ft(low: Ints, high: Ints) -> Floats:
    """From 0 to each interval of ticks. The nearest float, far closer than a tick."""
    return np.maximum(np.maximum(low, -high), 0) / TICKS
