"""A step of vertical flight, on sets of cells. Sound, and exact up to the cover by cells.

With the cells of both rates fixed, before and after, h only shifts, by an interval. So a run of
cells along h has a run as its image, and as its preimage.
"""

from fractions import Fraction
from functools import cache, partial

import numpy as np

from formal_cas._arrays import Floats, Ints, Runs
from formal_cas.cells.grid import Grid, ticks_above, times
from formal_cas.cells.images import Move, linked_move
from formal_cas.cells.runs import cells_of, narrowed
from formal_cas.cells.stencil import Stencil, columns_meeting, nearer_than
from formal_cas.geometries.automaton import automaton_of
from formal_cas.geometries.box_cells import box_cells, entry_cells
from formal_cas.geometries.proving import Stage, Ways
from formal_cas.geometries.vertical.rates import (
    Pieces,
    link_counts,
    links_of,
    mode_pieces,
)
from formal_cas.problem.model.axes import COLUMN, ROW
from formal_cas.problem.model.system import System

# In ticks. Far more than the rounding of any height at a time inside the step.
_SLACK = 0.01
_RISE_OR_FALL = np.array([1, -1])[:, None, None]


def _gust(system: System) -> int:
    """The most that a gust changes h in a step."""
    return ticks_above(system.gust * system.period)


def _new_move(system: System, grid: Grid, mode: int, backward: bool) -> Move:
    pieces = zip(grid.edges, mode_pieces(system, grid, mode), strict=False)
    planes, rows = (links_of(edges, its_pieces, system.period) for edges, its_pieces in pieces)
    # The ownship's climb lowers h.
    rows = rows._replace(shifts=-rows.shifts[:, ::-1] + _gust(system) * np.array([-1, 1]))
    if backward:
        planes, rows = planes.reversed(), rows.reversed()
    return linked_move(planes, rows, grid, grid)


def _extreme_rates(pieces: list[Pieces], cells: int) -> Ints:
    """[before or after, least or greatest, piece, cell]. A cell with one piece has it each time."""
    rates = np.zeros((2, 2, len(pieces), cells), dtype=np.int64)
    ends = [np.array([[one.low, one.high], [one.next_low, one.next_high]]) for one in pieces]
    for piece, its_ends in zip(pieces, ends, strict=True):
        rates[..., piece.cells] = its_ends[:, :, None]
    for place, piece in enumerate(pieces):
        rates[:, :, place, piece.cells] = ends[place]
    return rates


def _mode_rates(system: System, grid: Grid, mode: int) -> list[Ints]:
    return list(map(_extreme_rates, mode_pieces(system, grid, mode), grid.shape))


def _greatest_rise(before: Ints, after: Ints, since: Fraction) -> Floats:
    """The most that h has gained, from the share `since` of a step on.

    Its rate goes from `before` to `after`, in ticks a step.
    """
    change, begin = (after - before).astype(np.float64), float(since)
    turning = np.clip(before / np.maximum(-change, 1), begin, 1.0)
    rise = (before + after) / 2
    for time in (np.full(rise.shape, begin), turning):
        slack = np.where((time > 0) & (time < 1), _SLACK, 0.0)
        rise = np.maximum(rise, time * (before + change * time / 2) + slack)
    return np.ceil(rise)


class VerticalStepping:
    stride_back = 0  # The rows are rates, which rise as often as they fall.

    def __init__(self, system: System, stage: Stage) -> None:
        self._system, self._grid = system, stage.grid
        intruder, own, _ = system.space.domain
        self.closure = (
            ticks_above((intruder[1] + max(-own[0], own[1]) + system.gust) * system.period) + 4
        )
        self.links = int(link_counts(system, self._grid).sum())
        self._move = cache(partial(_new_move, system, self._grid))
        self._rates = cache(partial(_mode_rates, system, self._grid))

    def image(self, cells: Runs, mode: int) -> Runs:
        return self._move(mode, False)(cells)

    def preimage(self, cells: Runs, mode: int) -> Runs:
        return self._move(mode, True)(cells)

    def close_at_sample(self, distance: int) -> Stencil:
        heights = np.full(self._grid.shape[ROW], float(distance))
        return Stencil(self._grid, nearer_than(self._grid, heights))

    def close_in_step(self, cells: Runs, mode: int, since: Fraction, distance: int) -> Runs:
        """Only the extreme rates are tried, since they move h the farthest."""
        if not len(cells):
            return cells
        lines = cells_of(cells[::2])
        intruder, own = (
            rates.take(lines[:, axis], axis=-1) for axis, rates in enumerate(self._rates(mode))
        )
        # Where the intruder's cell has two pieces too, each goes with each of the ownship's.
        closing = (intruder[:, ::-1, :, None] - own[:, :, None]).reshape(2, 2, -1, len(lines))
        rising = times(closing * _RISE_OR_FALL, self._system.period, up=True)
        before, after = rising + _gust(self._system)
        rise, fall = _greatest_rise(before, after, since).max(axis=1)
        edges = self._grid.edges[COLUMN]
        return narrowed(cells, *columns_meeting(edges, -distance - rise, distance + fall))

    def ways(self) -> Ways:
        grid, space = self._grid, self._system.space
        starts = Stencil(grid, *box_cells(grid, space.start_box)) if space.start_box else None
        entry = Stencil(grid, entry_cells(grid, space)) if space.is_open else None
        return Ways(None, starts, entry, (automaton_of(self._system).start,))
