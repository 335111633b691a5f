"""A grid of closed cells, with its edges in ticks."""

from bisect import bisect_left, bisect_right
from itertools import pairwise
from typing import Any

import numpy as np

from .bitsets import Cells, first_cell, pack
from .intervals import TICKS, Interval, Rational, from_ticks
from .rejection import FlawError, require, typed, whole

MAX_CELLS, MAX_FACE_CELLS, MAX_PLANES = 2**32, 2**24, 2**14


def cover(edges: list[int], low: Rational, high: Rational) -> range:
    """The fewest cells that hold what lies on the axis of [low, high], which is in ticks."""
    if high < edges[0] or low > edges[-1]:
        return range(0)
    cells = len(edges) - 1
    first = min(max(bisect_right(edges, low) - 1, 0), cells - 1)
    return range(first, min(max(bisect_left(edges, high), first + 1), cells))


class Grid:
    def __init__(self, names: tuple[str, ...], stored: dict[str, Any]) -> None:
        self.names = names
        self.edges = [[whole(e, -(2**60), 2**60) for e in typed(stored[n], list)] for n in names]
        for name, edges in zip(names, self.edges, strict=True):
            ascends = len(edges) > 1 and all(low < high for low, high in pairwise(edges))
            require(
                ascends or (name, edges) == ("intruder_rate", [0, 0]), f"{name} does not ascend"
            )
        self.planes, self.rows, self.columns = (len(edges) - 1 for edges in self.edges)
        self.shape = (self.planes, self.rows, -(-self.columns // 64))
        self.size = self.planes * self.rows * self.columns
        face = self.rows * max(self.planes, self.columns)
        fits = self.size <= MAX_CELLS and face <= MAX_FACE_CELLS and self.planes <= MAX_PLANES
        require(fits, "the grid is too large")

    def empty(self) -> Cells:
        return np.zeros(self.shape, np.int64)

    def spans(self, axis: int) -> list[Interval]:
        return [from_ticks(*ends) for ends in pairwise(self.edges[axis])]

    def cover(self, axis: int, span: Interval) -> list[int]:
        # A heading that is a turn away counts too, which also takes both sides of ±180°.
        turns = (-360, 0, 360) if self.names[axis] == "heading" else (0,)
        ends = (((span.low + turn) * TICKS, (span.high + turn) * TICKS) for turn in turns)
        return sorted({cell for low, high in ends for cell in cover(self.edges[axis], low, high)})

    def box(self, spans: list[Interval]) -> Cells:
        planes, rows, columns = (self.cover(axis, span) for axis, span in enumerate(spans))
        cells = self.empty()
        cells[np.ix_(planes, rows)] = pack(np.isin(np.arange(self.columns), columns))
        return cells

    def describe(self, cell: tuple[int, ...]) -> str:
        spans = (from_ticks(*self.edges[axis][i : i + 2]) for axis, i in enumerate(cell))
        return f"cell {cell} ({', '.join(map('{} {}'.format, self.names, spans))})"

    def require_none(self, cells: Cells, complaint: str) -> None:
        """`complaint` has {} for the first of the cells."""
        if cell := first_cell(cells):
            raise FlawError(complaint.format(self.describe(cell)))
