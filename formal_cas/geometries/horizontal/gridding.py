"""Grids for the horizontal geometry."""

import math
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from formal_cas._arrays import Ints
from formal_cas.cells.grid import (
    MOST_CELLS,
    MOST_LINKS,
    TICKS,
    Grid,
    in_a_step,
    mirrored,
    multiples,
    outward,
    spanning,
    stepped,
    ticks_above,
)
from formal_cas.geometries.automaton import automaton_of
from formal_cas.geometries.box_cells import named_grid, start_edges
from formal_cas.geometries.proving import Stage
from formal_cas.problem.model.axes import COLUMN, PLANE, ROW
from formal_cas.problem.model.system import System

_MOST_TURN_PARTS = 16
# On the grids of `finer`, a cell of heading reaches at most some 40 others in a step. So this
# limit on headings keeps their links within MOST_LINKS.
_MOST_CELLS = MOST_LINKS // 64, *MOST_CELLS[ROW:]
# Sizes of a first grid. The key is whether every turn rate is a single value. Ranges of turn rate
# spread the sets, and so need finer cells.
_WIDEST_HEADINGS = {True: 3 * TICKS // 2, False: TICKS // 4}
_NARROWEST_HEADING = TICKS // 4  # for steps of a second
_SPREAD = 1 / 6  # the most of a row by which a cell of headings may spread a step
_NEARLY_PARALLEL = 45 * TICKS  # headings within this of 0 close slowly
_ROWS_IN_REQUIRED = {True: 5, False: 10}
_MOST_FIRST_ROWS, _BANDS = 1500, 4
# A row's share of how far both aircraft fly in a short step. On rows twice as wide, a backward pass
# outruns the aircraft, and spreads for thousands of steps.
# Under a long lag, which is the key, the aircraft gets away more slowly.
_ROW_IN_A_STEP = {False: Fraction(15, 100), True: Fraction(1, 10)}
# Two equipped aircraft may turn alike and hardly close for minutes, while rounding goes on.
_ROW_IN_A_PAIRS_STEP = Fraction(1, 16)
# Sets are stored as runs of columns, so narrow columns cost little. In a box domain, cells get
# wider beyond _NEAR_ROWS rows from the ownship.
_COLUMNS_A_ROW, _COLUMNS_A_ROW_ON_A_DISC, _NEAR_ROWS = 4, 8, 100
# A window is wider by the distance that the aircraft can close in so many seconds. The key is
# whether τ counts down: each value of τ then has its own sets, so a wide window costs far more.
_WINDOW_SECONDS = {False: 40, True: 12}
# The ownship's range of turns is cut into parts, each at most this many cells of heading wide.
_TURN_PART = 2.1
# A range of speed is halved if it widens a step by more than the first of these shares of the
# required separation, or the second of a row.
_SPEED_PARTS = 0.01, 0.4


def _graded(width: int, near: int, low: int, high: int) -> Ints:
    """Cells of this width out to `near`, and twice as wide with each doubling of the distance."""
    bands = [
        multiples(width << band, max(-near << band, low), min(near << band, high))
        for band in range(_BANDS)
    ]
    return spanning(np.concatenate([*bands, multiples(width << _BANDS, low, high)]), low, high)


class HorizontalGridding:
    tight_share = Fraction(95, 100)

    def __init__(self, system: System) -> None:
        self._system = system
        self._speeds = {key: outward(speed) for key, speed in system.speeds.items()}
        self._required = ticks_above(system.required_separation)
        automaton = automaton_of(system)
        controls = [automaton.controls(mode) for mode in range(automaton.mode_count)]
        self._is_exact = all(low == high for both in controls for low, high in both)
        self._turn_range = max(high - low for (low, high), _ in controls) * system.period
        self._has_long_lag = automaton.has_long_lag

    def preset(self) -> Stage:
        if self._system.spec.grid.preset == "coarse":
            headings = stepped(-180, (Fraction(3, 2), 180))
            x = stepped(
                -10000,
                *((1000, -4000), (250, -2000), (100, 4000), (200, 10000), (500, 20000)),
                (2000, 40000),
            )
            y = stepped(0, (100, 3000), (250, 8000), (1000, 15000), (2500, 25000))
        else:
            headings = stepped(-180, (1, 180))
            x = stepped(
                -10000,
                *((1000, -4000), (250, -3000), (50, -1000), (20, 1000), (40, 6000), (50, 10000)),
                *((100, 15000), (200, 30000), (1000, 40000)),
            )
            y = stepped(0, (20, 1000), (40, 4000), (100, 8000), (200, 15000), (1000, 25000))
        grid = named_grid(self._system, [headings, x, mirrored(y)])
        # On the paper's grid, one needless advisory in a cell can lower the figures, so the bounds
        # are made tighter. With sensor error that would cost much and gain little.
        is_papers = self._system.spec.grid.preset == "paper" and not self._system.spec.grid.heading
        blur, finest = (
            (0.04, 1 / 16) if is_papers and not self._system.position_error else (0.08, 1.0)
        )
        return Stage(grid, self._speeds, blur=blur, finest=finest)

    def _heading_width(self, row: int) -> int:
        """A width that divides each step's turns if it can, so that headings need no rounding."""
        system = self._system
        narrowest = int(_NARROWEST_HEADING * min(system.period, Fraction(1)))
        controls = [one.control for one in system.table]
        turns = [in_a_step(one, system.period) for one in (*controls, system.intruder_control)]
        by_ends = math.gcd(180 * TICKS, *(end for turn in turns for end in turn))
        by_middles = math.gcd(180 * TICKS, *((low + high) // 2 for low, high in turns))
        width = next((one for one in (by_ends, by_middles) if one >= narrowest), 2 * narrowest)
        # A cell of headings spreads the intruder's step to both sides.
        step = float(self._speeds["intruder_speed"][1] * system.period)
        widest = math.degrees(_SPREAD * row / max(step, 1)) * TICKS
        widest = min(widest, _WIDEST_HEADINGS[self._is_exact])
        return width // math.ceil(width / max(widest, _NARROWEST_HEADING))

    def _headings(self, row: int, low: int, high: int) -> Ints:
        """A lagging turn lands on no edge, so each step may add a cell of heading. That does most
        harm where the aircraft fly the same way, since they then stay near for many steps."""
        width = self._heading_width(row)
        if not self._has_long_lag:
            return multiples(width, low, high)
        fine = multiples(width // 2, -_NEARLY_PARALLEL, _NEARLY_PARALLEL)
        return spanning(np.concatenate([fine, multiples(2 * width, low, high)]), low, high)

    def _window(self, distance: int, reach: int) -> int:
        """The radius within which a disc's proof works. Room that no set uses costs nothing."""
        space, fastest = self._system.space, sum(high for _, high in self._speeds.values())
        seconds = _WINDOW_SECONDS[bool(self._system.clock.horizon)]
        window = (20 * self._required + 4 * distance + seconds * fastest) * 3**reach // 2**reach
        whole = ticks_above(space.radius or 0)
        is_needed = not space.is_open or self._system.spec.property.horizon is not None
        return whole if is_needed or window > 0.8 * whole else window

    def _first_row(self, extent: int) -> int:
        """Each step rounds a set outward by up to a row, so shorter steps need narrower rows."""
        row = max(self._required // _ROWS_IN_REQUIRED[self._is_exact], extent // _MOST_FIRST_ROWS)
        if (period := self._system.period) >= 1:
            for_pair = max(ticks_above(_ROW_IN_A_PAIRS_STEP * self._system.step_length), row // 8)
            return min(row, for_pair) if self._system.is_equipped else row
        for_step = ticks_above(_ROW_IN_A_STEP[self._has_long_lag] * self._system.step_length)
        return min(row, max(for_step, int(row * period / 2)))

    def first(self, distance: int, reach: int) -> Stage:
        space = self._system.space
        sides = [outward(side) for side in space.domain]
        if space.radius:
            sides[ROW:] = [(-self._window(distance, reach), self._window(distance, reach))] * 2
        extent = max(high - low for low, high in sides[ROW:])
        row = self._first_row(extent)
        # A long lag has so many states that even columns are worth saving.
        is_narrow = space.radius and not self._has_long_lag
        column = max(row // (_COLUMNS_A_ROW_ON_A_DISC if is_narrow else _COLUMNS_A_ROW), 1)
        # A window is small, so its cells need not widen with distance.
        near = extent if space.radius else _NEAR_ROWS * row
        edges = [
            self._headings(row, *sides[PLANE]),
            _graded(max(row, 1), near, *sides[ROW]),
            _graded(column, near, *sides[COLUMN]),
        ]
        grid = Grid(self._system.geometry.axes, tuple(edges)).with_edges(start_edges(space))
        stage = self._stage(grid, self._speeds)._replace(endless_rounds=1 + 2 * reach)
        has_ranges = any(low < high for low, high in self._system.speeds.values())
        return self.finer(stage) if has_ranges and self._is_exact else stage

    def _stage(self, grid: Grid, speeds: Mapping[str, tuple[int, int]]) -> Stage:
        parts = math.ceil(self._turn_range * grid.shape[PLANE] / 360 / _TURN_PART)
        return Stage(grid, speeds, min(max(parts, 1), _MOST_TURN_PARTS))

    def finer(self, stage: Stage) -> Stage:
        # Headings finer than the parts of a turn gain little, and their links grow quadratically.
        least_heading = math.ceil(2 * self._turn_range * TICKS / _MOST_TURN_PARTS / _TURN_PART)
        grid = stage.grid
        for axis, least in ((PLANE, least_heading), (ROW, 0), (COLUMN, 0)):
            if 2 * grid.shape[axis] <= _MOST_CELLS[axis]:
                grid = grid.halved([axis], max(least, TICKS // 10_000))
        finer = self._stage(grid, stage.speeds)
        return finer._replace(endless_rounds=max(stage.endless_rounds - 1, 0))

    def too_wide(self, stage: Stage) -> str | None:
        widths = {key: high - low for key, (low, high) in stage.speeds.items()}
        widest, row = max(widths, key=widths.__getitem__), np.median(np.diff(stage.grid.edges[ROW]))
        share = float(min(self._system.period, Fraction(1)))
        most = min(_SPEED_PARTS[0] * self._required * share, _SPEED_PARTS[1] * float(row))
        return (
            widest if widths[widest] * self._system.period > most and widths[widest] > 2 else None
        )
