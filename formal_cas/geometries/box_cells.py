"""The cells of a start box and of an entry layer, and the edges that make them fit closely."""

from collections.abc import Iterable, Sequence
from fractions import Fraction

import numpy as np

from formal_cas._arrays import Flags, Runs
from formal_cas.cells.grid import Exact, Grid, closed_cover, outward, spanning, ticks_below
from formal_cas.cells.runs import union
from formal_cas.cells.stencil import rectangle
from formal_cas.problem.model.axes import COLUMN, PLANE, ROW, Interval
from formal_cas.problem.model.inputs import ANGLES
from formal_cas.problem.model.space import Space
from formal_cas.problem.model.system import System
from formal_cas.problem.model.units import from_feet


def box_cells(grid: Grid, box: Sequence[Interval]) -> tuple[Runs, Flags]:
    """The pattern and the planes of the cells that hold a point of a closed box."""
    planes = np.zeros(grid.shape[PLANE], dtype=np.bool_)
    planes[closed_cover(grid.edges[PLANE], box[PLANE])] = True
    rows, columns = (closed_cover(grid.edges[axis], box[axis]) for axis in (ROW, COLUMN))
    return rectangle(rows, columns), planes


def _entry_boxes(space: Space) -> list[list[Interval]]:
    boxes, width = [], space.entry.width
    for axis in space.entry.axes:
        low, high = space.domain[axis]
        for side in ((low, min(low + width, high)), (max(high - width, low), high)):
            boxes.append([side if other == axis else one for other, one in enumerate(space.domain)])
    return boxes


def entry_cells(grid: Grid, space: Space) -> Runs:
    return union(box_cells(grid, box)[0] for box in _entry_boxes(space))


def _closed_boxes(space: Space) -> list[Sequence[Interval]]:
    if space.is_open:
        return [] if space.radius else [*_entry_boxes(space)]
    return [space.start_box or space.domain]


def start_edges(space: Space) -> list[list[int]]:
    """For each axis, edges just around the boxes in which encounters begin."""
    boxes = _closed_boxes(space)
    return [
        [
            edge
            for low, high in (box[axis] for box in boxes)
            for edge in (ticks_below(low), ticks_below(high) + 1)
        ]
        for axis in range(3)
    ]


def named_grid(system: System, preset: Sequence[Iterable[Exact]]) -> Grid:
    """The spec's own edges, else the preset's, which are in feet, over the domain.

    A cell does not hold its high edge. So an edge at the top of a box of starts is moved up by a
    tick, or the whole of the next cell would count as a start.
    """
    axes, space, edges = system.geometry.axes, system.space, []
    for axis, (name, values) in enumerate(zip(axes, preset, strict=True)):
        tops = {
            ticks_below(box[axis][1]) for box in _closed_boxes(space) if box[axis][0] < box[axis][1]
        }
        if name not in ANGLES:
            values = [from_feet(Fraction(value), system.units) for value in values]
        ticks = map(ticks_below, getattr(system.spec.grid, name) or values)
        edges.append(
            spanning((tick + (tick in tops) for tick in ticks), *outward(space.domain[axis]))
        )
    grid = Grid(axes, tuple(edges))
    fits_starts = system.spec.initial and system.spec.grid.refine == "auto"
    return grid.with_edges(start_edges(space)) if fits_starts else grid
