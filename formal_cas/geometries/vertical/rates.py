"""Where each cell of vertical rates goes in a step. Exact: every number is a count of ticks.

A target or a limit need not be a whole tick, so each is known as the two ticks around it.
"""

from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np

from formal_cas._arrays import Flags, Ints
from formal_cas.cells.grid import Grid, cells_holding, in_a_step, outward, times
from formal_cas.cells.images import Links, ranged_links
from formal_cas.geometries.automaton import automaton_of
from formal_cas.problem.model.axes import PLANE, ROW, Interval
from formal_cas.problem.model.system import System

Ticks: TypeAlias = tuple[int, int]


class Response(NamedTuple):
    """How an aircraft's rate changes."""

    accel: Ticks  # times the period
    floor: Ticks
    ceiling: Ticks
    direction: int = 0  # in which the target is sought, and then held; 0 for no target
    target: Ticks = (0, 0)
    stops: bool = False  # at the target, within the step


class Pieces(NamedTuple):
    """The parts of cells that follow one response: v becomes v + a, within its limits."""

    cells: Ints
    low: Ints
    high: Ints
    is_open: Flags  # `high` itself is not in the piece
    response: Response

    @property
    def next_low(self) -> Ints:
        accel, floor, ceiling = self.response[:3]
        return np.minimum(np.maximum(self.low + accel[0], floor[0]), ceiling[0])

    @property
    def next_high(self) -> Ints:
        accel, floor, ceiling = self.response[:3]
        return np.minimum(np.maximum(self.high + accel[1], floor[1]), ceiling[1])


def pieces_of(edges: Ints, response: Response) -> list[Pieces]:
    low, high = edges[:-1], edges[1:]
    cells = np.arange(len(low))
    is_open, (below, above) = cells < cells[-1], response.target

    def where(chosen: Flags, first: Ints, last: Ints, opens: Flags, how: Response) -> Pieces:
        return Pieces(cells[chosen], first[chosen], last[chosen], opens[chosen], how)

    if not response.direction:
        return [Pieces(cells, low, high, is_open, response)]
    held, from_target = response._replace(accel=(0, 0)), np.maximum(low, below)
    to_target = np.minimum(high, above)
    if response.direction > 0:
        moving = response._replace(ceiling=response.target) if response.stops else response
        return [
            where(high - is_open >= below, from_target, high, is_open, held),
            where(low < above, low, to_target, is_open | (high >= above), moving),
        ]
    moving = response._replace(floor=response.target) if response.stops else response
    return [
        where(low <= above, low, to_target, is_open & (high <= above), held),
        where(high > below, from_target, high, is_open, moving),
    ]


def _free_response(accel: Interval, period: Fraction, limits: Interval) -> Response:
    floor, ceiling = (outward((limit, limit)) for limit in limits)
    return Response(in_a_step(accel, period), floor, ceiling)


def _advised_response(system: System, mode: int) -> Response:
    """How the rate changes for one aircraft that flies this mode."""
    advisory = system.flown(mode)
    response = _free_response(advisory.control, system.period, system.space.domain[ROW])
    if advisory.target is not None and (mode >= len(system.table) or not system.full_step):
        target = outward((advisory.target, advisory.target))
        response = Response(*response[:3], advisory.direction, target, not system.full_step)
    return response


def mode_pieces(system: System, grid: Grid, mode: int) -> tuple[list[Pieces], list[Pieces]]:
    """The pieces of the intruder's cells of rate, and those of the ownship's."""
    own, *equipped = (
        _advised_response(system, m) for m in automaton_of(system).aircraft_modes(mode)
    )
    free = _free_response(system.intruder_control, system.period, system.space.domain[PLANE])
    return pieces_of(grid.edges[PLANE], equipped[0] if equipped else free), pieces_of(
        grid.edges[ROW], own
    )


def _links(edges: Ints, pieces: Pieces, period: Fraction) -> Links:
    accel, floor, ceiling = pieces.response[:3]
    unstopped = pieces.high + accel[1]
    stays_open = pieces.is_open & (floor[1] < unstopped) & (unstopped <= ceiling[0])
    first = cells_holding(edges, pieces.next_low)
    last = np.maximum(cells_holding(edges, pieces.next_high - stays_open), first)
    piece, reached, _ = ranged_links(first, last)
    least = np.maximum(pieces.next_low[piece], edges[reached])
    most = np.minimum(pieces.next_high[piece], edges[reached + 1])
    # The new rate bounds the old one, unless it may have been stopped.
    low, high = pieces.low[piece], pieces.high[piece]
    slowest = np.where(least <= floor[1], low, np.maximum(low, least - accel[1]))
    fastest = np.where(most >= ceiling[0], high, np.minimum(high, most - accel[0]))
    doubled = times(least + slowest, period, up=False), times(most + fastest, period, up=True)
    return Links(pieces.cells[piece], reached, np.stack(doubled, axis=1) / 2)


def links_of(edges: Ints, pieces: list[Pieces], period: Fraction) -> Links:
    """Which cells of rate lead to which. A link's shift is the aircraft's climb in that step."""
    links = (_links(edges, one, period) for one in pieces)
    return Links(*map(np.concatenate, zip(*links, strict=True)))


def _link_count(edges: Ints, pieces: list[Pieces]) -> int:
    return sum(
        int(np.sum(cells_holding(edges, one.next_high) - cells_holding(edges, one.next_low) + 1))
        for one in pieces
    )


def link_counts(system: System, grid: Grid) -> Ints:
    """An upper bound on the links that `links_of` would make, as [mode, PLANE or ROW]."""
    modes = range(automaton_of(system).mode_count)
    return np.array(
        [list(map(_link_count, grid.edges, mode_pieces(system, grid, m))) for m in modes]
    )
