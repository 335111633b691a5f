"""HorizontalCAS on a grid: the entry layer, the image of a set, and the cells too close."""

from fractions import Fraction
from functools import cache
from itertools import pairwise, product
from math import ceil, isqrt
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .bitsets import Cells, Ints, add_horizontal_image, pack
from .claim import Claim
from .grid import Grid, cover
from .intervals import DEGREE, TICKS, Interval, cos, hull, sin, sinc
from .pilot import Manoeuvre
from .rejection import require

ENTRY_WIDTH_FT = Fraction(1000)
GREATEST_RANGE_FT = 47170
FLOAT_ALLOWANCE_FT = 1e-4  # a few roundings of lengths below 10⁸ ft come to less than 10⁻⁶ ft
HALF = Fraction(1, 2)


def translation(
    claim: Claim, heading: Interval, own: Interval, intruder: Interval, seconds: Fraction | int = 1
) -> tuple[Interval, Interval]:
    """The terms of x′ and y′ without x or y, when the aircraft turn by `own` and `intruder`."""
    own_chord = sinc(own * HALF) * (claim.own_speed * seconds)
    chord = sinc(intruder * HALF) * (claim.intruder_speed * seconds)
    bearing = heading + intruder * HALF - own
    return (
        chord * cos(bearing) - own_chord * cos(own * HALF),
        chord * sin(bearing) + own_chord * sin(own * HALF),
    )


class Horizontal:
    def __init__(self, claim: Claim, grid: Grid) -> None:
        self._claim, self._grid = claim, grid
        self._xs, self._ys = np.array(grid.edges[1]), np.array(grid.edges[2])
        self._intruder = claim.intruder_control.rounded()
        self._terms = cache(self._find_terms)

    def entry_cells(self) -> Cells:
        claim = self._claim
        swing = GREATEST_RANGE_FT * claim.controls[0].farthest * DEGREE.high
        width = max(ENTRY_WIDTH_FT, claim.own_speed + claim.intruder_speed + swing)
        cells = self._grid.empty()
        for axis, span in ((1, claim.domain[1]), (2, claim.domain[2])):
            for strip in (hull(span.low, span.low + width), hull(span.high - width, span.high)):
                cells |= self._grid.box([*claim.domain[:axis], strip, *claim.domain[axis + 1 :]])
        return cells

    def add_image(self, source: Cells, manoeuvre: Manoeuvre, image: Cells) -> None:
        by_plane, by_row, by_column, planes_reached = self._terms(manoeuvre.flown)
        for plane, cells in enumerate(source):
            moved = np.zeros_like(cells)
            add_horizontal_image(
                cells, moved, self._xs, self._ys, by_plane[plane], by_row, by_column
            )
            for reached in planes_reached[plane]:
                image[reached] |= moved

    def _find_terms(self, flown: int) -> tuple[Ints, Ints, Ints, list[Ints]]:
        """Each axis's share of the bounds on x′ and y′, rounded outward to ticks."""
        turn = self._claim.controls[flown].rounded()
        cosine, sine, headings = cos(turn), sin(turn), self._grid.spans(0)
        shares = (
            [translation(self._claim, heading, turn, self._intruder) for heading in headings],
            [(x * cosine, -x * sine) for x in self._grid.spans(1)],
            [(y * sine, y * cosine) for y in self._grid.spans(2)],
        )
        by_plane, by_row, by_column = (
            np.array([x.ticks() + y.ticks() for x, y in s]) for s in shares
        )
        planes = [np.array(self._grid.cover(0, span + self._intruder - turn)) for span in headings]
        return by_plane, by_row, by_column, planes

    def inside_circle(self, centre_x_ft: Fraction, radius_ft: Fraction) -> Cells:
        """The cells that lie strictly inside the circle."""
        xs = [(x - hull(centre_x_ft)).farthest for x in self._grid.spans(1)]
        return _within(xs, [y.farthest for y in self._grid.spans(2)], radius_ft)

    def close_at_sample(self, separation_ft: Fraction) -> Cells:
        xs, ys = ([span.nearest for span in self._grid.spans(axis)] for axis in (1, 2))
        return _within(xs, ys, separation_ft)

    def close_in_step(
        self, manoeuvre: Manoeuvre, separation_ft: Fraction, from_s: Fraction
    ) -> Cells:
        """τ is whole here, so the whole step is judged, whatever `from_s` is."""
        claim, close = self._claim, self._grid.empty()
        turn = claim.controls[manoeuvre.flown].rounded()
        for plane, heading in enumerate(self._grid.spans(0)):
            middle = hull((heading.low + heading.high) / 2)
            dx, dy = (float(d.low) for d in translation(claim, middle, hull(0), hull(0)))
            bend = claim.own_speed * turn.farthest
            bend += claim.intruder_speed * (self._intruder.farthest + heading.high - heading.low)
            needed_ft = float(separation_ft + bend / 2 * DEGREE.high) + FLOAT_ALLOWANCE_FT
            # Only cells in this window can come that close.
            reach = ceil((needed_ft + abs(dx) + abs(dy) + 1) * TICKS)
            rows, columns = (cover(edges, -reach, reach) for edges in self._grid.edges[1:])
            xs = self._xs[rows.start : rows.stop + 1, None] / TICKS
            ys = self._ys[columns.start : columns.stop + 1] / TICKS
            near = np.zeros((len(rows), self._grid.columns), bool)
            near[:, columns.start : columns.stop] = _swept_distances(xs, ys, dx, dy) < needed_ft
            close[plane, rows.start : rows.stop] = pack(near)
        return close


def sensor_windows(claim: Claim, grid: Grid, sensed_grid: Grid) -> Ints:
    """For each row and column, the first and past sensed row, and column, that it can read as."""
    error = claim.position_error
    xs, ys = sensed_grid.edges[1:]
    windows = []
    for (x0, x1), (y0, y1) in product(pairwise(grid.edges[1]), pairwise(grid.edges[2])):
        square = (max(-x0, x1) ** 2 + max(-y0, y1) ** 2) * error.numerator**2
        reach = -(-(isqrt(square - 1) + 1) // error.denominator)  # error × range, rounded up
        held = xs[0] <= x0 - reach and x1 + reach <= xs[-1]
        require(
            held and ys[0] <= y0 - reach and y1 + reach <= ys[-1], "the sensed grid is too small"
        )
        rows, columns = cover(xs, x0 - reach, x1 + reach), cover(ys, y0 - reach, y1 + reach)
        windows.append((rows.start, rows.stop, columns.start, columns.stop))
    return np.array(windows).reshape(grid.rows, grid.columns, 4)


def _within(xs: list[Fraction], ys: list[Fraction], radius_ft: Fraction) -> Cells:
    """Where x² + y² < radius², exactly. Each y is a whole number of ticks."""
    room = np.array([ceil((radius_ft**2 - x**2) * TICKS**2) for x in xs], object)
    return pack(np.array([int(y * TICKS) ** 2 for y in ys], object) < room[:, None])


def _swept_distances(xs: NDArray[Any], ys: NDArray[Any], dx: float, dy: float) -> NDArray[Any]:
    """For each rectangle, its least distance from the origin while it moves by (dx, dy).

    That is at an end of the move, or as a corner passes closest, or as a side crosses an axis.
    A move of less than 10⁻⁹ ft is within the allowance, and needs no time of its own.
    """
    x0, x1, y0, y1 = xs[:-1], xs[1:], ys[:-1], ys[1:]
    times: list[Any] = [0.0, 1.0]
    times += [-side / d for side, d in ((x0, dx), (x1, dx), (y0, dy), (y1, dy)) if abs(d) > 1e-9]
    if len(times) > 2:
        times += [-(x * dx + y * dy) / (dx**2 + dy**2) for x in (x0, x1) for y in (y0, y1)]
    least = np.full((len(x0), len(y0)), np.inf)
    for time in times:
        t = np.clip(time, 0, 1)
        gap_x = np.maximum(np.maximum(x0 + t * dx, -x1 - t * dx), 0)
        gap_y = np.maximum(np.maximum(y0 + t * dy, -y1 - t * dy), 0)
        least = np.minimum(least, gap_x**2 + gap_y**2)
    return np.asarray(np.sqrt(least))
