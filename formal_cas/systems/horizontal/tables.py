"""The terms of HorizontalCAS's step, bounded for each heading, row and column of a grid.

    x′ =  x cos u + y sin u + dx(ψ)
    y′ = −x sin u + y cos u + dy(ψ)

The trigonometry is rigorous. What follows it is a few float64 operations on values under 10⁵,
which round by under 10⁻⁹ ft in all, and dx and dy are widened by far more.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas.cells.grid import (
    COLUMN,
    PLANE,
    ROW,
    TICKS,
    Grid,
    Interval,
    cover,
    ticks_above,
    ticks_below,
)
from formal_cas.systems.horizontal.trigonometry import cosine, displacement, scaled, sine

_SLACK_FT = 2e-7
_HALF_TURN = 180 * TICKS
_BUCKETS_A_CELL = 16


class Axis(NamedTuple):
    """Edges with a cell added at each end for all that lies outside, and an index into them."""

    edges: Floats
    buckets: Ints
    buckets_a_foot: float


class Tables(NamedTuple):
    """Each term is [cell, low or high]."""

    x_axis: Axis
    y_axis: Axis
    x_cos: Floats
    y_sin: Floats
    dx: Floats
    minus_x_sin: Floats
    y_cos: Floats
    dy: Floats
    monotone_to: Ints  # for each column, the last up to which both bounds of y_sin are monotone
    plane_starts: Ints
    next_planes: Ints


def heading_cover(edges: Ints, low: int, high: int) -> list[int]:
    """A heading of ±180° takes the cells on both sides, as the networks may be given either."""
    cells: set[int] = set()
    for turns in (-1, 0, 1):
        shift = 2 * _HALF_TURN * turns
        cells.update(cover(edges, low + shift, high + shift))
    return sorted(cells)


def _axis(inner: Floats) -> Axis:
    # The domain is closed, so an image that only touches it still enters it.
    low, high = np.nextafter(inner[0], -np.inf), np.nextafter(inner[-1], np.inf)
    edges = np.array([-np.inf, low, *inner[1:-1], high, np.inf])
    count = _BUCKETS_A_CELL * len(edges)
    buckets = edges.searchsorted(np.linspace(low, high, count + 1), "right") - 1
    return Axis(edges, buckets, count / (high - low))


def _times(edges: Floats, factor: Interval) -> Floats:
    products = [ends * float(end) for ends in (edges[:-1], edges[1:]) for end in factor]
    return np.stack([np.min(products, axis=0), np.max(products, axis=0)], axis=1)


def _widened(bounds: list[Interval], keep_zero: bool) -> Floats:
    """Adding an exact zero to an edge rounds nothing, and needs no slack."""
    is_exact = np.array([[keep_zero and end == 0 for end in bound] for bound in bounds])
    widened = np.array(bounds, dtype=np.float64) + np.array([-_SLACK_FT, _SLACK_FT])
    # A bound that slack happens to bring to zero is not exact, but still has its slack.
    return np.where(is_exact, 0.0, widened)


def _monotone_to(bounds: Floats) -> Ints:
    steps = np.sign(np.diff(bounds, axis=0))
    last = np.arange(len(bounds))
    direction = np.zeros(2)
    for column in reversed(range(len(steps))):
        if (steps[column] * direction < 0).any():
            direction = np.zeros(2)
        else:
            last[column] = last[column + 1]
            direction = np.where(steps[column] != 0, steps[column], direction)
    return last


def outward(turn: Interval) -> Interval:
    return Fraction(ticks_below(turn[0]), TICKS), Fraction(ticks_above(turn[1]), TICKS)


def step_tables(
    grid: Grid, own_turn: Interval, intruder_turn: Interval, speeds: tuple[Fraction, ...]
) -> Tables:
    """The turn rates are whole ticks."""
    x, y = grid.float_edges[ROW], grid.float_edges[COLUMN]
    moves = [displacement(cell, own_turn, intruder_turn, speeds) for cell in grid.intervals(PLANE)]
    translates = not any(own_turn)
    least = int((intruder_turn[0] - own_turn[1]) * TICKS)
    most = int((intruder_turn[1] - own_turn[0]) * TICKS)
    headings = grid.edges[PLANE]
    next_planes = [
        heading_cover(headings, int(headings[plane]) + least, int(headings[plane + 1]) + most)
        for plane in range(grid.shape[PLANE])
    ]
    y_sin = _times(y, sine(own_turn))
    return Tables(
        x_axis=_axis(x),
        y_axis=_axis(y),
        x_cos=_times(x, cosine(own_turn)),
        y_sin=y_sin,
        dx=_widened([dx for dx, _ in moves], translates),
        minus_x_sin=_times(x, scaled(sine(own_turn), -1)),
        y_cos=_times(y, cosine(own_turn)),
        dy=_widened([dy for _, dy in moves], translates),
        monotone_to=_monotone_to(y_sin),
        plane_starts=np.cumsum([0, *map(len, next_planes)]),
        next_planes=np.concatenate(next_planes),
    )
