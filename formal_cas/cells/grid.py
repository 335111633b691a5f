"""A grid of closed boxes, with edges on a lattice fine enough to hold the model's constants."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from formal_cas._arrays import Bits, Flags, Floats, Ints
from formal_cas.cells import bits

# To the foot, the ft/s or the degree: 2500/60 and six decimal places are exact, halved 8 times.
TICKS = 768_000_000
PLANE, ROW, COLUMN = range(3)

Exact: TypeAlias = Fraction | Decimal | int
Interval: TypeAlias = tuple[Fraction, Fraction]


def ticks_below(value: Exact) -> int:
    return math.floor(Fraction(value) * TICKS)


def ticks_above(value: Exact) -> int:
    return math.ceil(Fraction(value) * TICKS)


def stepped(start: Exact, *legs: tuple[Exact, Exact]) -> list[Fraction]:
    """Edges from `start`; each leg is a step and the value that it runs to."""
    edges = [Fraction(start)]
    for step, stop in legs:
        while edges[-1] < Fraction(stop):
            edges.append(edges[-1] + Fraction(step))
    return edges


def mirrored(edges: Sequence[Fraction]) -> list[Fraction]:
    return sorted({*edges, *(-edge for edge in edges)})


def axis_edges(values: Iterable[Exact], low: int, high: int) -> Ints:
    """Edges in ticks that span exactly low..high, with each of `values` that lies between."""
    inner = {tick for tick in map(ticks_below, values) if low < tick < high}
    return np.array([low, *sorted(inner), high], dtype=np.int64)


def cover(edges: Ints, low: int, high: int, *, prefer_below: bool = False) -> range:
    """The fewest cells that cover [low, high], as far as it lies on the axis."""
    low, high = max(low, int(edges[0])), min(high, int(edges[-1]))
    if low > high:
        return range(0)
    first = min(int(edges.searchsorted(low, "right")) - 1, len(edges) - 2)
    last = max(int(edges.searchsorted(high, "left")) - 1, 0)
    if low == high:
        first = last = min(first, last) if prefer_below else first
    return range(first, last + 1)


@dataclass(frozen=True, eq=False)
class Grid:
    names: tuple[str, ...]  # of the plane, row and column axes
    edges: tuple[Ints, ...]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(edges) - 1 for edges in self.edges)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def word_shape(self) -> tuple[int, int, int]:
        return self.shape[PLANE], self.shape[ROW], -(-self.shape[COLUMN] // 64)

    @cached_property
    def words(self) -> int:
        return math.prod(self.word_shape)

    @cached_property
    def float_edges(self) -> tuple[Floats, ...]:
        """Each the nearest float64, in the axis's own unit."""
        return tuple(edges / TICKS for edges in self.edges)

    def intervals(self, axis: int) -> list[Interval]:
        return list(pairwise(Fraction(tick, TICKS) for tick in self.edges[axis].tolist()))

    def empty(self) -> Bits:
        return np.zeros(self.word_shape, dtype=np.uint64)

    def select(self, flags: Flags, planes: Flags | None = None) -> Bits:
        """The cells whose (row, column) is flagged, in the flagged planes or in all."""
        cells = self.empty()
        plane = bits.from_flags(np.broadcast_to(flags, self.shape[ROW:]))
        cells[slice(None) if planes is None else planes] = plane
        return cells

    def locate(self, states: Floats) -> Ints:
        """A cell for each row of `states`, for guidance only: it rounds."""
        indices = [
            np.clip(edges.searchsorted(states[:, axis], "right") - 1, 0, len(edges) - 2)
            for axis, edges in enumerate(self.float_edges)
        ]
        return np.stack(indices, axis=1)

    def positions(self, cells: Ints) -> Ints:
        """Each cell as one number below `size`."""
        return np.asarray(np.ravel_multi_index(tuple(cells.T), self.shape))

    def corners(self, cells: Ints) -> tuple[Floats, Floats]:
        """The low and the high corner of each cell."""
        low, high = (
            np.stack([self.float_edges[axis][cells[:, axis] + side] for axis in range(3)], axis=1)
            for side in (0, 1)
        )
        return low, high

    def with_edges(self, added: Sequence[Iterable[int]]) -> "Grid":
        """This grid with more edges, in ticks, on each axis. Those outside it are left out."""
        edges = []
        for old, new in zip(self.edges, added, strict=True):
            inner = {*old[1:-1].tolist(), *(tick for tick in new if old[0] < tick < old[-1])}
            edges.append(np.array([old[0], *sorted(inner), old[-1]], dtype=np.int64))
        return Grid(self.names, tuple(edges))
