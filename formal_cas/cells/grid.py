"""A grid of half-open boxes, with edges on a lattice fine enough to hold the model's constants.

Cell i of an axis is [edge i, edge i + 1), and the last cell also holds the axis's end. So each
state is in one cell, and a cell that lands exactly on another takes no neighbour with it.
"""

import hashlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import TypeAlias

import numpy as np

from formal_cas._arrays import Floats, Ints
from formal_cas.cells.ruler import Ruler, ruler_for
from formal_cas.problem.model.axes import PLANE, ROW, Interval

# Ticks in one unit of length, rate or angle. With so many, 2500/60 and any number with six decimal
# places are whole ticks, and stay whole when they are halved 8 times.
TICKS = 768_000_000
# A certificate's limits: the cells on each axis, and the *links* on one. A link is a pair of a cell
# and a cell that it reaches in a step.
MOST_CELLS, MOST_LINKS = (1 << 19, 1 << 20, 1 << 22), 1 << 24

Exact: TypeAlias = Fraction | Decimal | int


def ticks_below(value: Exact) -> int:
    return math.floor(Fraction(value) * TICKS)


def ticks_above(value: Exact) -> int:
    return math.ceil(Fraction(value) * TICKS)


def outward(interval: Interval) -> tuple[int, int]:
    return ticks_below(interval[0]), ticks_above(interval[1])


def times(ticks: Ints, factor: Fraction, *, up: bool) -> Ints:
    """Multiplies by `factor` and rounds up or down, in integers that cannot overflow."""
    if factor == 1:
        return ticks
    sign = -1 if up else 1
    whole, rest = np.divmod(sign * ticks, factor.denominator)
    return np.asarray(
        sign * (whole * factor.numerator + rest * factor.numerator // factor.denominator)
    )


def in_a_step(rate: Interval, period: Fraction) -> tuple[int, int]:
    """The change that a range of rates makes in a step, rounded outward to ticks."""
    return outward((rate[0] * period, rate[1] * period))


def stepped(start: Exact, *legs: tuple[Exact, Exact]) -> list[Fraction]:
    """Edges from `start`; each leg is a cell width and the value up to which it is used."""
    edges = [Fraction(start)]
    for step, stop in legs:
        while edges[-1] < Fraction(stop):
            edges.append(edges[-1] + Fraction(step))
    return edges


def mirrored(edges: Sequence[Fraction]) -> list[Fraction]:
    return sorted({*edges, *(-edge for edge in edges)})


def spanning(ticks: Iterable[int] | Ints, low: int, high: int) -> Ints:
    """Edges that span exactly low..high, with each of `ticks` that lies between."""
    if not isinstance(ticks, np.ndarray):
        ticks = np.array([tick for tick in ticks if low < tick < high], dtype=np.int64)
    # np.unique hashes whole numbers, which takes sixty times as long on a fine axis.
    inner = np.sort(ticks[(low < ticks) & (ticks < high)])
    return np.concatenate([[low], inner[np.diff(inner, prepend=low) > 0], [high]])


def multiples(width: int, low: int, high: int) -> Ints:
    """Edges that span low..high, at the multiples of `width`."""
    return spanning(np.arange(low // width, high // width + 1) * width, low, high)


def round_width(most: int) -> int:
    """Rounds a width down to a tenth of a unit times a power of 2, or else to one tick."""
    tenth = TICKS // 10
    return max(int(tenth * 2.0 ** math.floor(math.log2(max(most, 1) / tenth))), 1)


def cells_holding(edges: Ints, ticks: Ints | int) -> Ints:
    """The cell that holds each value. A value beyond the axis gets the nearest cell."""
    return np.clip(edges.searchsorted(ticks, "right") - 1, 0, len(edges) - 2)


def closed_cover(edges: Ints, interval: Interval) -> range:
    """The cells that hold a point of a closed interval, which lies on the axis."""
    first, last = (int(cells_holding(edges, ticks_below(end))) for end in interval)
    return range(first, last + 1)


@dataclass(frozen=True, eq=False)
class Grid:
    names: tuple[str, ...]  # of the plane, row and column axes
    edges: tuple[Ints, ...]

    def __reduce__(self) -> tuple[type["Grid"], tuple[object, ...]]:
        return Grid, (self.names, self.edges)

    @cached_property
    def digest(self) -> str:
        content = b"".join(edges.tobytes() for edges in self.edges)
        return hashlib.sha256(repr(self.shape).encode() + content).hexdigest()

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(edges) - 1 for edges in self.edges)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def lines(self) -> int:
        return self.shape[PLANE] * self.shape[ROW]

    @cached_property
    def rulers(self) -> tuple[Ruler, ...]:
        return tuple(map(ruler_for, self.edges))

    @cached_property
    def float_edges(self) -> tuple[Floats, ...]:
        """The edges in each axis's own unit, rounded to the nearest float64."""
        return tuple(edges / TICKS for edges in self.edges)

    def locate(self, states: Floats) -> Ints:
        """A cell for each row of `states`, for guidance only: it rounds."""
        indices = [
            np.clip(edges.searchsorted(states[:, axis], "right") - 1, 0, len(edges) - 2)
            for axis, edges in enumerate(self.float_edges)
        ]
        return np.stack(indices, axis=1)

    def corners(self, cells: Ints) -> tuple[Floats, Floats]:
        """The low and the high corner of each cell."""
        low, high = (
            np.stack([self.float_edges[axis][cells[:, axis] + side] for axis in range(3)], axis=1)
            for side in (0, 1)
        )
        return low, high

    def with_edges(self, added: Sequence[Iterable[int] | Ints]) -> "Grid":
        """This grid with more edges, in ticks, on each axis. Those outside it are left out."""
        edges = []
        for old, new in zip(self.edges, added, strict=True):
            low, high = int(old[0]), int(old[-1])
            edges.append(spanning(np.concatenate([old, spanning(new, low, high)]), low, high))
        return Grid(self.names, tuple(edges))

    def halved(self, axes: Sequence[int], least_width: int) -> "Grid":
        """This grid with each cell of those axes halved, unless narrower than `least_width`."""
        middles = [
            ((edges[:-1] + edges[1:]) // 2)[np.diff(edges) >= least_width] for edges in self.edges
        ]
        return self.with_edges([middles[axis] if axis in axes else () for axis in range(3)])
