"""The horizontal geometry on a grid: the ways in, the step, and the cells that are too close.

Lengths are floats of ticks, below 2⁵¹, so a rounding costs at most 1/8 of a tick. The platform's
sine is trusted to 10⁻¹⁴. Speeds and turns are those of one step: their rates times the period.
"""

from fractions import Fraction
from itertools import pairwise
from math import ceil, floor, isqrt, pi
from typing import Any

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas._jit import hot, inlined
from formal_cas.checker.core.cells.grid import Axis, Band, Grid, Move, cover, links_to
from formal_cas.checker.core.cells.intervals import (
    DEGREE,
    TICKS,
    Interval,
    Rational,
    cos,
    from_ticks,
    hull,
    sin,
    sinc,
)
from formal_cas.checker.core.cells.runs import (
    COLUMN_MASK,
    ROW_MASK,
    ROW_SHIFT,
    Cells,
    Heap,
    add_run,
    collected,
    place_of,
    trimmed,
    union,
)
from formal_cas.checker.core.geometries.interface import (
    MAX_LENGTH,
    Geometry,
    Manoeuvre,
    Speeds,
    greatest_control,
)
from formal_cas.problem.model.system import System

HALF, TURN = Fraction(1, 2), 360 * TICKS
STEP_SLACK, CLOSE_SLACK = 4, TICKS // 10**4  # in ticks; each is more than all roundings together
MAX_TURN, MAX_STEP = 30, 10**5  # in a step: degrees by one aircraft, and length by both


class Horizontal(Geometry):
    inputs = ("heading", "x", "y", "range", "bearing", "own_speed", "intruder_speed", "tau")
    position_axes = (1, 2)
    counts_layers = False

    def __init__(self, system: System, grid: Grid, speeds: Speeds, turn_parts: int) -> None:
        super().__init__(system, grid, speeds, turn_parts)
        self._speeds = [speeds[key] * system.period for key in ("own_speed", "intruder_speed")]
        self._parts = turn_parts
        self.closing = self._speeds[0].high + self._speeds[1].high + Fraction(self._gust, TICKS)
        self._steps: dict[tuple[Manoeuvre, int], list[tuple[Floats, Floats, Move]]] = {}
        self._close: dict[Fraction, Band] = {}
        self._rim: Fraction | None = None  # the least range of a first sample in a disc's window
        if radius := system.space.radius:
            window = int(grid.edges[1][-1])
            self.room = self._touching(window**2 + 1)
            self._rim = min(Fraction(window, TICKS), radius) - self.closing

    @staticmethod
    def is_in_range(system: System) -> bool:
        length = max(Interval(*span).farthest for span in system.space.domain[1:])
        lengths = length <= MAX_LENGTH and system.step_length <= MAX_STEP
        return lengths and greatest_control(system) <= MAX_TURN

    def window_suffices(self, separation: Fraction) -> bool:
        return self._rim is None or not self._system.space.is_open or self._rim >= separation

    def start_cells(self) -> list[Band]:
        space = self._system.space
        if not space.start_box:
            return []
        box = self._box([Interval(*span) for span in space.start_box])
        return box.less(self._inside(*space.hole)) if space.hole else [box]

    def entry_cells(self) -> list[Band]:
        if self._rim is not None:
            return self.room.less(self._inside(0, max(self._rim, Fraction(0))))
        system, (heading, x, y) = self._system, self._domain
        corner = isqrt(ceil(x.farthest**2 + y.farthest**2) - 1) + 1
        swing = corner * self._controls[0].farthest * DEGREE.high
        width = max(system.space.entry.nominal, system.step_length + swing)
        xs, ys = ([hull(s.low, s.low + width), hull(s.high - width, s.high)] for s in (x, y))
        strips = [[heading, strip, y] for strip in xs] + [[heading, x, strip] for strip in ys]
        return [self._box(strip) for strip in strips]

    def _box(self, spans: list[Interval]) -> Band:
        """A heading of 180° is that of −180°, which is in the first plane."""
        heading, *sides = spans
        box = self._grid.box([hull(-180) if heading.low == 180 else heading, *sides])
        box.planes[0] |= heading.high == 180
        return box

    def step(self, cells: Cells, manoeuvre: Manoeuvre, forward: bool) -> Cells:
        grid, by_plane = self._grid, self._grid.by_plane(cells)
        axes = grid.sources[1], grid.sources[2], grid.targets[1], grid.targets[2]

        def moved(turn: Floats, shifts: Floats) -> Cells:
            room = 4 * len(cells) + 2**12
            return collected(
                grid.rows, room, lambda heap: _shear(cells, by_plane, turn, shifts, axes, heap)
            )

        if (way := (manoeuvre, 1 if forward else -1)) not in self._steps:
            self._steps[way] = self._find_steps(*way)
        return union(to_planes(moved(turn, shifts)) for turn, shifts, to_planes in self._steps[way])

    def _turns(self, manoeuvre: Manoeuvre | None) -> Interval:
        """The angles through which an aircraft may turn. None is an unequipped intruder."""
        if manoeuvre is None:
            return self._intruder_control.rounded()
        lagging, period = manoeuvre.lagging, self._system.period
        return (lagging * period if lagging else self._controls[manoeuvre.flown]).rounded()

    def _find_steps(self, manoeuvre: Manoeuvre, time: int) -> list[tuple[Floats, Floats, Move]]:
        """For each part of the turn, what `_shear` needs, and the move to the new planes."""
        (a, b), grid, steps = self._turns(manoeuvre).ticks(), self._grid, []
        cuts = (a + (b - a) * i // self._parts for i in range(self._parts + 1))
        rows = links_to(np.arange(grid.rows), np.arange(grid.rows) + 1)
        for part in sorted(set(pairwise(cuts))):
            own, other = from_ticks(*part) * time, self._turns(manoeuvre.intruder) * time
            own_chord = sinc(own * HALF) * self._speeds[0] * time
            chord = sinc(other * HALF) * self._speeds[1] * time
            least, most = (other * HALF - own).ticks(2 * TICKS)
            low, high = 2 * grid.edges[0][:-1] + least, 2 * grid.edges[0][1:] + most
            dx = _shifts(chord, low + TURN // 2, high + TURN // 2, -own_chord * cos(own * HALF))
            dy = _shifts(chord, low, high, own_chord * sin(own * HALF))
            # With no turn, the kernel only adds whole ticks, which is exact.
            turn = [
                cos(own).low,
                cos(own).high,
                sin(own).low,
                sin(own).high,
                STEP_SLACK * any(part),
            ]
            least, most = (other - own).ticks()
            planes = self._plane_links(grid.edges[0][:-1] + least, grid.edges[0][1:] + most)
            to_planes = Move(grid, grid, planes, rows)
            shifts = np.column_stack([*dx, *dy]) + np.array([-1, 1, -1, 1]) * self._gust
            steps.append((np.array(turn, float), shifts, to_planes))
        return steps

    def _plane_links(self, low: Ints, past: Ints) -> Ints:
        """From each plane to those that meet its new headings [low, past), which may wrap."""
        edges = self._grid.edges[0]
        starts = np.concatenate([edges[:-1] + turns * TURN for turns in (-1, 0, 1)])
        links = links_to(np.searchsorted(starts, low, "right") - 1, np.searchsorted(starts, past))
        links[:, 1] %= self._grid.planes
        return links

    def close_at_sample(self, separation: Fraction) -> Band:
        if separation not in self._close:
            self._close[separation] = self._touching(ceil((separation * TICKS) ** 2))
        return self._close[separation]

    def close_in_step(
        self, cells: Cells, manoeuvre: Manoeuvre, separation: Fraction, from_share: Fraction
    ) -> Cells:
        """τ is whole here, so the whole step is judged, whatever `from_share` is."""
        (own, other), (headings, xs, ys) = self._speeds, self._grid.edges
        planes, rows, _ = place_of(cells[::2])
        turn, its_turn = self._turns(manoeuvre), self._turns(manoeuvre.intruder)
        bend = (own.high * turn.farthest + other.high * its_turn.farthest) * DEGREE.high
        needed = separation + (bend + own.high - own.low + other.high - other.low) / 2
        needed += Fraction(self._gust, TICKS)
        radii = float(needed * TICKS) + np.diff(headings) * float(other.high * DEGREE.high / 2)
        middles = (headings[:-1] + headings[1:]) * (pi / TURN)
        own_speed, speed = (float((s.low + s.high) / 2 * TICKS) for s in self._speeds)
        ends = (own_speed - speed * np.cos(middles))[planes], (-speed * np.sin(middles))[planes]
        low, high = _capsule(xs[rows], xs[rows + 1], *ends, radii[planes] + CLOSE_SLACK)
        return trimmed(cells, np.searchsorted(ys[1:], low), np.searchsorted(ys[:-1], high, "right"))

    def _touching(self, square: int) -> Band:
        """The cells that have a point with x² + y² < square."""
        _, xs, ys = self._grid.edges
        nearest = np.maximum(np.maximum(xs[:-1], -xs[1:]), 0).tolist()
        reach = _roots([square - x * x for x in nearest])
        past = np.searchsorted(ys[:-1], reach, "right")
        return self._grid.band(np.searchsorted(ys[1:], -reach), past * (reach >= 0))

    def _inside(self, centre_x: Rational, radius: Rational) -> Band:
        """The cells that lie strictly inside a circle."""
        _, xs, ys = self._grid.edges
        centre, square = centre_x * TICKS, (radius * TICKS) ** 2
        farthest = (max(centre - x0, x1 - centre) for x0, x1 in pairwise(xs.tolist()))
        reach = _roots([ceil(square - x * x) for x in farthest])
        first = np.searchsorted(ys[:-1], -reach)
        return self._grid.band(first, np.maximum(first, np.searchsorted(ys[1:], reach, "right")))


def _roots(squares: list[int]) -> Ints:
    """The greatest whole y ≥ 0 with y² below each, or −1."""
    return np.array([min(isqrt(square - 1), 2**61) if square > 0 else -1 for square in squares])


def _shifts(chord: Interval, low: Ints, high: Ints, rest: Interval) -> tuple[Floats, Floats]:
    """Bounds in whole ticks on chord × sine + rest, for ranges of angles in half ticks."""

    def holds(quarters: int) -> Any:
        angle = quarters * TURN // 2
        return (high - angle) // (2 * TURN) * (2 * TURN) + angle >= low

    at_ends = np.sin(np.array([low, high]) * (pi / TURN))
    sines = np.where(holds(3), -1, at_ends.min(0)), np.where(holds(1), 1, at_ends.max(0))
    products = np.array([float(end * TICKS) * s for end in (chord.low, chord.high) for s in sines])
    least = np.floor(products.min(0) + float(rest.low * TICKS)) - 1
    most = np.ceil(products.max(0) + float(rest.high * TICKS)) + 1
    # The sine's sign gives exact bounds too, and these keep a 0 from being widened.
    signs = np.where(high <= (low // TURN + 1) * TURN, low // TURN % 2, 2)
    exact = np.array([(chord * hull(*s) + rest).ticks() for s in ((0, 1), (-1, 0), (-1, 1))])
    return np.maximum(least, exact[signs, 0]), np.minimum(most, exact[signs, 1])


def _capsule(x0: Ints, x1: Ints, x: Floats, y: Floats, radius: Floats) -> tuple[Floats, Floats]:
    """The range of y within `radius` of the segment from 0 to (x, y), between x0 and x1.

    Its ends lie on the circle around an end of the segment, or where a straight side crosses.
    """
    found = []
    with np.errstate(all="ignore"):  # where there is no such point, it is NaN
        for t in (0, 1):
            gap = np.maximum(np.maximum(x0 - t * x, t * x - x1), 0)
            half = np.sqrt((radius - gap) * (radius + gap))
            found += [t * y - half, t * y + half]
        for side in (radius / np.hypot(x, y), -radius / np.hypot(x, y)):
            for time in ((x0 + side * y) / x, (x1 + side * y) / x):
                found.append(np.where((time >= 0) & (time <= 1), time * y + side * x, np.nan))
    return np.fmin.reduce(found, initial=np.inf), np.fmax.reduce(found, initial=-np.inf)


@inlined
def at_most(low: float, high: float, slope: float, limit: float) -> tuple[float, float]:
    """The part of [low, high] in which slope × y ≤ limit."""
    if slope > 0:
        return low, min(high, limit / slope)
    if slope < 0:
        return max(low, limit / slope), high
    return (low, high) if limit >= 0 else (np.inf, -np.inf)


@hot
def _shear(
    cells: Cells,
    by_plane: Ints,
    turn: Floats,
    shifts: Floats,
    axes: tuple[Ints, Ints, Axis, Axis],
    heap: Heap,
) -> int:
    """Add the rectangle (X·C + y·S + DX) × (−X·S + y·C + DY) for each y of each run.

    X is the row's range. `turn` has the ranges C and S of the turn's cosine and sine, and `shifts`
    has each plane's DX and DY. The run stays in its plane.
    Bounds: `shifts` has a row for each plane, and `cover` gives only cells of its axis.
    """
    (xs, ys, rows, columns), count = axes, 0
    c0, c1, s0, s1, slack = turn[0], turn[1], turn[2], turn[3], turn[4]
    for plane in range(len(shifts)):
        for run in range(by_plane[plane], by_plane[plane + 1], 2):
            source = cells[run] >> ROW_SHIFT & ROW_MASK
            x0, x1 = float(xs[source]), float(xs[source + 1])
            a0 = min(x0 * c0, x0 * c1) + shifts[plane, 0] - slack
            a1 = max(x1 * c0, x1 * c1) + shifts[plane, 1] + slack
            b0 = shifts[plane, 2] - max(max(x0 * s0, x0 * s1), max(x1 * s0, x1 * s1)) - slack
            b1 = shifts[plane, 3] - min(min(x0 * s0, x0 * s1), min(x1 * s0, x1 * s1)) + slack
            y1, end = float(ys[cells[run] & COLUMN_MASK]), float(ys[cells[run + 1] & COLUMN_MASK])
            while y1 < end:
                # On one side of y = 0, y·S runs from y × least to y × most.
                y0, y1 = y1, (min(end, 0.0) if y1 < 0 else end)
                least, most = (s1, s0) if y0 < 0 else (s0, s1)
                low, high = a0 + min(y0 * least, y1 * least), a1 + max(y0 * most, y1 * most)
                top, bottom = cover(rows, floor(low), ceil(high))
                for row in range(top, bottom):
                    low, high = at_most(y0, y1, least, rows.edges[row + 1] - a0)
                    low, high = at_most(low, high, -most, a1 - rows.edges[row])
                    if low <= high:
                        low, high = b0 + min(low * c0, low * c1), b1 + max(high * c0, high * c1)
                        first, past = cover(columns, floor(low), ceil(high))
                        if first < past:
                            count = add_run(heap, count, plane, row, first, past)
            if count > len(heap.starts):
                return count
    return count
