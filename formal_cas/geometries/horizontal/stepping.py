"""A step of horizontal flight, on sets of cells, and the cells in which encounters begin."""

import math
from fractions import Fraction
from functools import cache, partial
from itertools import pairwise

import numpy as np

from formal_cas._arrays import Floats, Runs
from formal_cas.cells.grid import TICKS, in_a_step
from formal_cas.cells.images import Move
from formal_cas.cells.runs import common, union
from formal_cas.cells.stencil import Stencil, as_far_as, nearer_than, sides_from
from formal_cas.geometries.automaton import automaton_of
from formal_cas.geometries.box_cells import box_cells, entry_cells
from formal_cas.geometries.horizontal.approach import approach_for, close_part
from formal_cas.geometries.horizontal.chords import Flight
from formal_cas.geometries.horizontal.turning import turning_move
from formal_cas.geometries.proving import Stage, Ways
from formal_cas.problem.model.axes import PLANE, ROW
from formal_cas.problem.model.pilot import COC
from formal_cas.problem.model.system import System

# Circles are widened or narrowed by this much, to the safe side. Any rounding is far less.
_SAMPLE_SLACK, _CIRCLE_SLACK = 2e-6 * TICKS, 0.001 * TICKS
# A backward pass goes up the rows by this fraction of the head-on closure in each step. Most
# encounters close faster than that, so their rows are complete when it reaches them.
_STRIDES_IN_CLOSURE = 4


def _half_chords(radius: float, gaps: Floats) -> Floats:
    return np.asarray(np.sqrt(np.maximum(radius - gaps, 0.0) * np.maximum(radius + gaps, 0.0)))


def _flight(system: System, stage: Stage, mode: int) -> Flight:
    speeds = ((Fraction(low, TICKS), Fraction(high, TICKS)) for low, high in stage.speeds.values())
    rates = *automaton_of(system).controls(mode), *speeds, (-system.gust, system.gust)
    return Flight(*(in_a_step(rate, system.period) for rate in rates))


def _link_count(stage: Stage, flight: Flight) -> int:
    planes, parts = stage.grid.shape[PLANE], stage.turn_parts
    own, intruder = (high - low for low, high in flight[:2])
    return planes * (2 * parts + planes * (own + parts * intruder) // (360 * TICKS))


def _new_moves(stage: Stage, flight: Flight, backward: bool) -> list[Move]:
    """A move for each part of the range of turns, which keeps position and heading correlated."""
    (low, high), parts = flight.own_turn, stage.turn_parts
    cuts = [low + (high - low) * part // parts for part in range(parts + 1)]
    return [
        turning_move(stage.grid, flight._replace(own_turn=turn), backward=backward)
        for turn in dict.fromkeys(pairwise(cuts))
    ]


class HorizontalStepping:
    def __init__(self, system: System, stage: Stage) -> None:
        self._system, self._grid = system, stage.grid
        self._automaton = automaton_of(system)
        flights = [_flight(system, stage, mode) for mode in range(self._automaton.mode_count)]
        self._moves = [cache(partial(_new_moves, stage, flight)) for flight in flights]
        self._approaches = [approach_for(stage.grid, flight) for flight in flights]
        self._fastest = sum(most for _, most in flights[0][2:])
        strays = (approach.stray.max() for approach in self._approaches)
        self.closure = self._fastest + math.ceil(max(strays)) + TICKS
        # Going back, the intruder recedes ahead of the ownship, unless it comes from behind.
        self.stride_back = self._fastest // _STRIDES_IN_CLOSURE
        self.links = sum(_link_count(stage, flight) for flight in flights)

    def image(self, cells: Runs, mode: int) -> Runs:
        return union(move(cells) for move in self._moves[mode](False))

    def preimage(self, cells: Runs, mode: int) -> Runs:
        return union(move(cells) for move in self._moves[mode](True))

    def close_at_sample(self, distance: int) -> Stencil:
        gaps = sides_from(self._grid.edges[ROW]).nearest
        # On an axis the range is an edge itself, and needs no slack.
        heights = np.minimum(_half_chords(distance + _SAMPLE_SLACK, gaps), distance)
        return Stencil(self._grid, nearer_than(self._grid, np.where(gaps < distance, heights, 0.0)))

    def close_in_step(self, cells: Runs, mode: int, since: Fraction, distance: int) -> Runs:
        return close_part(self._approaches[mode], cells, distance)

    def _within(self, radius: float) -> Runs:
        gaps = sides_from(self._grid.edges[ROW]).nearest
        return nearer_than(self._grid, _half_chords(radius + _CIRCLE_SLACK, gaps))

    def _beyond(self, radius: float, centre: float = 0.0) -> Runs:
        gaps = sides_from(self._grid.edges[ROW], centre).farthest
        slack = _CIRCLE_SLACK + 1e-12 * abs(radius)
        return as_far_as(self._grid, _half_chords(radius - slack, gaps))

    def _starts(self, room: Runs | None) -> Stencil | None:
        space = self._system.space
        if space.start_box is None:
            return None
        pattern, planes = box_cells(self._grid, space.start_box)
        planes[0] |= space.start_box[PLANE][1] == 180
        if space.hole:
            centre, radius = (float(length * TICKS) for length in space.hole)
            pattern = common(pattern, self._beyond(radius, centre))
        return Stencil(self._grid, pattern if room is None else common(pattern, room), planes)

    def ways(self) -> Ways:
        """On a disc the grid covers only a window, and encounters enter at the window's rim."""
        grid, space, automaton = self._grid, self._system.space, self._automaton
        if space.radius is None:
            entry = Stencil(grid, entry_cells(grid, space)) if space.is_open else None
            return Ways(None, self._starts(None), entry, (automaton.start,))
        window, radius = int(grid.edges[ROW][-1]), space.radius * TICKS
        room = self._within(window)
        if not space.is_open:
            return Ways(Stencil(grid, room), self._starts(room), None, ())
        inner = min(window, math.floor(radius)) - self._fastest
        rim = common(room, self._beyond(float(inner)))
        states = (one for one in automaton.states if window < radius or self._is_from_outside(one))
        return Ways(Stencil(grid, room), None, Stencil(grid, rim), tuple(states), max(inner, 0))

    def _is_from_outside(self, state: int) -> bool:
        """Beyond the disc, every aircraft is issued the first advisory."""
        pilot, pilots = self._system.pilot, (one.pilot for one in self._automaton.aircraft(state))
        return all(pilot.previous(one) == COC and not pilot.reversals(one) for one in pilots)
