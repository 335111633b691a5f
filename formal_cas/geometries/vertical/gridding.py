"""Grids for the vertical geometry."""

from fractions import Fraction

from formal_cas.cells.grid import (
    MOST_CELLS,
    MOST_LINKS,
    TICKS,
    Grid,
    mirrored,
    multiples,
    outward,
    round_width,
    stepped,
    ticks_above,
)
from formal_cas.geometries.box_cells import named_grid, start_edges
from formal_cas.geometries.proving import Stage
from formal_cas.geometries.vertical.rates import link_counts
from formal_cas.problem.model.axes import COLUMN, PLANE, ROW
from formal_cas.problem.model.system import System
from formal_cas.problem.model.units import from_feet, to_feet

_MOST_PHASES = 32
_SLIVER = Fraction(1, 1000)
# For each kind of intruder, a first grid's cells along its rate, the ownship's rate and h.
_FIRST_CELLS = {"level": (1, 100, 3000), "moving": (7, 24, 700), "equipped": (24, 24, 700)}


class VerticalGridding:
    tight_share = Fraction(97, 100)

    def __init__(self, system: System) -> None:
        self._system = system

    def preset(self) -> Stage:
        units, domain = self._system.units, self._system.space.domain
        intruder, own, _ = ([to_feet(end, units) for end in side] for side in domain)
        if self._system.spec.grid.preset == "coarse":
            planes = [intruder[1] * step / 3 for step in range(4)]
            rates = [max(-own[0], own[1]) * step / 6 for step in range(7)]
            h = stepped(0, (100, 3000))
        else:
            planes = [intruder[1] * step / 12 for step in range(13)]
            rates = [
                *(_SLIVER, *stepped(2, (2, 24)), 25 - _SLIVER, 25 + _SLIVER),
                *(*stepped(26, (Fraction(7, 2), 40)), Fraction("41.666")),
            ]
            h = stepped(
                0, (2, 50), (3, 200), (5, 500), (10, 700), (25, 900), (50, 1500), (100, 3000)
            )
        grid = named_grid(self._system, [mirrored(planes), mirrored(rates), mirrored(h)])
        # A falling rate that stops on an edge is in the cell above. Make that cell one tick wide.
        stops = [
            ticks_above(advisory.target)
            for advisory in self._system.table
            if advisory.target is not None and advisory.direction < 0
        ]
        on_edges = [tick + 1 for tick in stops if tick in grid.edges[ROW][1:]]
        grid, phases = grid.with_edges([(), on_edges, ()]), self._system.spec.grid.tau_phases
        # With a level intruder there is one axis fewer, so tighter bounds are affordable.
        blur, finest = (0.01, 1 / 8) if grid.shape[PLANE] == 1 else (0.08, 1.0)
        return Stage(grid, {}, 1, phases if self._system.clock.continuous else 1, blur, finest)

    def _with_slivers(self, grid: Grid) -> Grid:
        """Adds a very thin cell around each rate that a pilot holds, to keep it nearly exact."""
        held = [one.target for one in self._system.table if one.target is not None]
        around = [outward((rate, rate)) for rate in (*held, *self._system.space.domain[ROW])]
        slivers = [edge for below, above in around for edge in (below, above + 1)]
        planes = slivers if self._system.is_equipped else ()
        return grid.with_edges([planes, slivers, ()]).with_edges(start_edges(self._system.space))

    def first(self, distance: int, reach: int) -> Stage:
        edges, domain = [], self._system.space.domain
        kind = "equipped" if self._system.is_equipped else "moving"
        counts = _FIRST_CELLS[kind if domain[PLANE][1] else "level"]
        # Rounding to cells widens a set in each step, so shorter steps need narrower cells.
        foot, share = (
            from_feet(Fraction(1), self._system.units),
            min(self._system.period, Fraction(1)),
        )
        for side, cells in zip(domain, counts, strict=True):
            low, high = outward(side)
            # Widths are round in feet, so that a system has the same grid in either unit.
            width = round_width(int((high - low) * share / foot) // cells) * foot
            edges.append(multiples(max(int(width), 1), low, high))
        grid = self._with_slivers(Grid(self._system.geometry.axes, tuple(edges)))
        return Stage(grid, {})

    def _halved(self, grid: Grid, axes: list[int]) -> Grid:
        return self._with_slivers(grid.halved(axes, TICKS // 1000))

    def finer(self, stage: Stage) -> Stage:
        # A preset's widest cells would take many halvings to come down to a first grid's.
        grid = stage.grid.with_edges(self.first(0, 0).grid.edges)
        axes = [axis for axis in (PLANE, ROW, COLUMN) if 2 * grid.shape[axis] <= MOST_CELLS[axis]]
        links = link_counts(self._system, self._halved(grid, [PLANE, ROW])).max(axis=0)
        axes = [axis for axis in axes if axis == COLUMN or links[axis] <= MOST_LINKS]
        splits_tau = self._system.clock.continuous and 2 * stage.tau_phases <= _MOST_PHASES
        return Stage(self._halved(grid, axes), {}, tau_phases=stage.tau_phases * (1 + splits_tau))

    def too_wide(self, stage: Stage) -> str | None:
        return None
