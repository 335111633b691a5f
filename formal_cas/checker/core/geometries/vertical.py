"""The vertical geometry on a grid: the ways in, the step, and the cells that are too close.

All arithmetic is exact, in whole ticks. docs/specification/certificate.md defines the parts and
links of a cell.
"""

from fractions import Fraction
from itertools import product
from math import ceil
from typing import Any, NamedTuple

import numpy as np

from formal_cas._arrays import Ints
from formal_cas.checker.core.cells.grid import Band, Grid, Links, Move, links_to
from formal_cas.checker.core.cells.intervals import TICKS, Interval, hull
from formal_cas.checker.core.cells.runs import Cells, place_of, trimmed
from formal_cas.checker.core.geometries.interface import (
    MAX_LENGTH,
    Geometry,
    Manoeuvre,
    Speeds,
    greatest_control,
)
from formal_cas.problem.model.system import System

MAX_RATE, MAX_CHANGE_OF_RATE = 1000, 10**6  # These keep the sum of two rates below 2⁴¹ ticks.


class Pieces(NamedTuple):
    """In each cell that `has` one, rates from v0 to v1 that become v + a, kept within limits."""

    has: Any
    v0: Ints
    v1: Ints
    open: Any  # whether v1 itself is left out
    accel: tuple[int, int]
    floor: tuple[int, int]  # a limit is rounded down, and up
    ceiling: tuple[int, int]

    def new_rates(self) -> tuple[Ints, Ints]:
        low = np.clip(self.v0 + self.accel[0], self.floor[0], self.ceiling[0])
        return low, np.clip(self.v1 + self.accel[1], self.floor[1], self.ceiling[1])

    def new_span(self) -> tuple[Ints, Ints]:
        """The new rates, open at the top. A top that stops at a limit is itself reached."""
        (low, high), top = self.new_rates(), self.v1 + self.accel[1]
        return low, high + ~(self.open & (self.floor[1] < top) & (top <= self.ceiling[0]))


class Vertical(Geometry):
    inputs = ("intruder_rate", "own_rate", "h", "tau")
    position_axes = (2,)
    counts_layers = True

    def __init__(self, system: System, grid: Grid, speeds: Speeds, turn_parts: int) -> None:
        super().__init__(system, grid, speeds, turn_parts)
        fastest = self._domain[0].farthest + self._domain[1].farthest
        self.closing = fastest * system.period + Fraction(self._gust, TICKS)
        self._moves: dict[tuple[Manoeuvre, bool], Move] = {}

    @staticmethod
    def is_in_range(system: System) -> bool:
        *rates, h = (Interval(*span).farthest for span in system.space.domain)
        lengths = max(h, max(*rates, system.gust) * system.period) <= MAX_LENGTH
        return lengths and max(rates) <= MAX_RATE and greatest_control(system) <= MAX_CHANGE_OF_RATE

    def start_cells(self) -> list[Band]:
        box = self._system.space.start_box
        return [self._grid.box([Interval(*span) for span in box])] if box else []

    def entry_cells(self) -> list[Band]:
        intruder, own, h = self._domain
        width = max(self._system.space.entry.nominal, self.closing)
        strips = hull(h.low, h.low + width), hull(h.high - width, h.high)
        return [self._grid.box([intruder, own, strip]) for strip in strips]

    def step(self, cells: Cells, manoeuvre: Manoeuvre, forward: bool) -> Cells:
        if (manoeuvre, forward) not in self._moves:
            self._moves[manoeuvre, forward] = self._find_move(manoeuvre, forward)
        return self._moves[manoeuvre, forward](cells)

    def close_at_sample(self, separation: Fraction) -> Band:
        return self._grid.band(*self._close_columns(separation, 0, 0))

    def close_in_step(
        self, cells: Cells, manoeuvre: Manoeuvre, separation: Fraction, from_share: Fraction
    ) -> Cells:
        planes, rows, _ = place_of(cells[::2])
        rise = fall = np.full(len(rows), -(2**60))
        time = from_share, self._system.period, self._gust
        for its, ours in product(self._pieces(0, manoeuvre.intruder), self._pieces(1, manoeuvre)):
            intruder, own, has = (
                _rates(its, planes),
                _rates(ours, rows),
                its.has[planes] & ours.has[rows],
            )
            rise = np.where(has, np.maximum(rise, _rise(intruder[1] - own[0], *time)), rise)
            fall = np.where(has, np.maximum(fall, _rise(own[1] - intruder[0], *time)), fall)
        return trimmed(cells, *self._close_columns(separation, rise, fall))

    def _close_columns(self, separation: Fraction, rise: Any, fall: Any) -> tuple[Any, Any]:
        least, h = ceil(separation * TICKS), self._grid.edges[2]
        return np.searchsorted(h[1:], -least - rise, "right"), np.searchsorted(h[:-1], least + fall)

    def _whole_cells(self, axis: int, accel: Interval, limits: Interval) -> Pieces:
        edges = self._grid.edges[axis]
        is_open = (edges[1:] < edges[-1]) & self._grid.half_open
        ends = hull(limits.low).ticks(), hull(limits.high).ticks()
        return Pieces(np.ones_like(is_open), edges[:-1], edges[1:], is_open, accel.ticks(), *ends)

    def _pieces(self, axis: int, manoeuvre: Manoeuvre | None) -> list[Pieces]:
        """The parts of an aircraft's cells of rates. None is an unequipped intruder."""
        if manoeuvre is None:
            # An intruder that stops just inside its axis has in effect a smaller acceleration.
            return [self._whole_cells(axis, self._intruder_control, self._domain[axis].rounded())]
        advisory = self._system.table[manoeuvre.flown]
        cells = self._whole_cells(axis, self._controls[manoeuvre.flown], self._domain[axis])
        if advisory.target is None or not manoeuvre.holds:
            return [cells]
        target = low, high = hull(advisory.target).ticks()
        above = cells._replace(has=cells.v1 > low, v0=np.maximum(cells.v0, low))
        below = cells._replace(has=cells.v0 < high, v1=np.minimum(cells.v1, high))
        if advisory.direction > 0:
            held = above._replace(has=cells.v1 - cells.open >= low)
            moving = below._replace(open=cells.open | (cells.v1 >= high), ceiling=target)
        else:
            held = below._replace(has=cells.v0 <= high, open=cells.open & (cells.v1 <= high))
            moving = above._replace(floor=target)
        if self._system.full_step:
            moving = moving._replace(floor=cells.floor, ceiling=cells.ceiling)
        return [held._replace(accel=(0, 0)), moving]

    def _find_move(self, manoeuvre: Manoeuvre, forward: bool) -> Move:
        planes, rows = self._all_links(0, manoeuvre.intruder), self._all_links(1, manoeuvre)
        planes[:, 2:] += -2 * self._gust, 2 * self._gust
        rows[:, 2:] = -rows[:, :1:-1]  # The ownship's climb lowers h.
        if not forward:
            planes, rows = _reversed(planes), _reversed(rows)
        return Move(self._grid, self._grid, planes, rows)

    def _all_links(self, axis: int, manoeuvre: Manoeuvre | None) -> Links:
        parts = self._pieces(axis, manoeuvre)
        return np.vstack([self._links(axis, part, part.new_span()) for part in parts])

    def _links(self, axis: int, pieces: Pieces, ends: tuple[Ints, Ints]) -> Links:
        """From each cell to those that its `ends` meet, with bounds on (v + v′) × the period."""
        edges, (a0, a1), (low, high) = self._grid.edges[axis], pieces.accel, pieces.new_rates()
        first, past = self._grid.targets[axis].cover(*ends)
        links = links_to(first, past * pieces.has)
        cell, reached = links[:, 0], links[:, 1]
        v0, v1 = pieces.v0[cell], pieces.v1[cell]
        p, q = np.maximum(low[cell], edges[reached]), np.minimum(high[cell], edges[reached + 1])
        least = p + np.where(p <= pieces.floor[1], v0, np.maximum(v0, p - a1))
        most = q + np.where(q >= pieces.ceiling[0], v1, np.minimum(v1, q - a0))
        n, d = self._system.period.as_integer_ratio()
        kind = np.int64 if max(n, d) < 2**20 else object  # so that no product overflows
        links[:, 2], links[:, 3] = least.astype(kind) * n // d, -(-most.astype(kind) * n // d)
        return links


def _reversed(links: Links) -> Links:
    return np.column_stack([links[:, 1], links[:, 0], -links[:, 3], -links[:, 2]])


def _rates(pieces: Pieces, cells: Ints) -> Ints:
    """The least and the greatest rate of some cells, each before and after the step."""
    low, high = pieces.new_rates()
    return np.array([[pieces.v0[cells], low[cells]], [pieces.v1[cells], high[cells]]])


def _rise(rates: Ints, from_share: Fraction, period: Fraction, gust: int) -> Ints:
    """The most height that a rate gains as it changes linearly, rounded up.

    With rates r before and r′ after, that is the greatest period × (r t + (r′ − r) t² / 2) for t
    from `from_share` to 1. It lies at an end, or at the peak where the rate passes 0. The
    gust adds its ticks in a whole step.
    """
    (n, d), (seconds, parts) = from_share.as_integer_ratio(), period.as_integer_ratio()
    before, after = rates.astype(object) * seconds + gust * parts
    drop = before - after
    at_first = -((drop * n - 2 * d * before) * n // (2 * d * d * parts))
    at_last = -(-(before + after) // (2 * parts))
    peaks = (after < 0) & (before * d > drop * n) & (drop > 0)
    at_peak = -(-before * before // np.where(peaks, 2 * drop * parts, 1))
    return np.array(np.where(peaks, at_peak, np.maximum(at_first, at_last)), np.int64)
