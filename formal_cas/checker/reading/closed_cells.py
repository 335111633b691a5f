"""The grid and the geometries of format 1, in which every cell holds both of its edges.

Either of two cells will do for a point between them. An interval then needs the same cells as if it
were open at the top, unless it only touches the axis.
"""

from math import ceil, floor

import numpy as np

from formal_cas._arrays import Ints
from formal_cas.checker.core.cells.grid import Band, Grid, Links, axis_of
from formal_cas.checker.core.cells.intervals import TICKS, Interval
from formal_cas.checker.core.geometries.horizontal import TURN, Horizontal
from formal_cas.checker.core.geometries.interface import Geometry, Manoeuvre
from formal_cas.checker.core.geometries.vertical import Pieces, Vertical


class ClosedGrid(Grid):
    half_open = False

    def __init__(self, names: tuple[str, ...], edges: list[Ints]) -> None:
        super().__init__(names, edges)
        self.targets = [axis_of(np.append(axis[0] - 1, axis[1:])) for axis in self.sources]
        self.sources = edges

    def holding(self, axis: int, span: Interval) -> tuple[int, int]:
        low = floor(span.low * TICKS)
        return self.targets[axis].cover(low, max(ceil(span.high * TICKS), low + 1))


class ClosedHorizontal(Horizontal):
    """A heading of ±180° takes the planes on both sides."""

    def _box(self, spans: list[Interval]) -> Band:
        box = self._grid.box(spans)
        box.planes[[0, -1]] |= spans[0].farthest == 180
        return box

    def _plane_links(self, low: Ints, past: Ints) -> Ints:
        seam = TURN // 2
        return super()._plane_links(low - (abs(low) == seam), past + (abs(past) == seam))


class ClosedVertical(Vertical):
    """A single rate on an edge goes to the cell above, or below under a downward advisory."""

    def _all_links(self, axis: int, manoeuvre: Manoeuvre | None) -> Links:
        downward = manoeuvre is not None and self._system.table[manoeuvre.flown].sense < 0

        def links(pieces: Pieces) -> Links:
            low, high = pieces.new_rates()
            start = low - ((low == high) & downward)
            return self._links(axis, pieces, (start, np.maximum(high, start + 1)))

        return np.vstack([links(pieces) for pieces in self._pieces(axis, manoeuvre)])


CLOSED_GEOMETRIES: dict[str, type[Geometry]] = {
    "vertical": ClosedVertical,
    "horizontal": ClosedHorizontal,
}
