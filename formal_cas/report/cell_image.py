"""One step of reachability: a cell, the cells of its image, and sampled successors in them."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from formal_cas._arrays import Floats, Ints
from formal_cas.cells import bits
from formal_cas.cells.grid import COLUMN, PLANE, ROW, TICKS, Grid, cover
from formal_cas.errors import InputError
from formal_cas.report import style
from formal_cas.report.policy_slices import save_figure
from formal_cas.report.states import full_state
from formal_cas.spec.schema import Spec
from formal_cas.systems.registry import system_for

SAMPLES = 500
_CELL, _IMAGE = "#f8b06e", "#b5d5ec"
_DOTS: dict[str, Any] = {"linestyle": "none", "marker": ".", "markersize": 3, "color": style.INK}


@dataclass(frozen=True)
class CellImage:
    grid: Grid
    advisory: str
    cell: Ints  # one row of (plane, row, column)
    image: Ints  # a row for each cell
    successors: Floats  # those outside the domain too


def cell_image(spec: Spec, state: dict[str, float], advisory: str) -> CellImage:
    """On the spec's own grid. Under `full_step`, the advisory is a new one, not a repeat."""
    system = system_for(spec)
    grid, place, name = system.first_grid(), str(spec.path()), advisory.upper()
    if name not in system.advisories:
        raise InputError(
            f"{place}: the advisory {advisory!r} is none of {', '.join(system.advisories)}"
        )
    mode, indices = system.advisories.index(name), []
    values = full_state(state, grid, place).items()
    for (variable, value), (low, high), edges in zip(
        values, system.domain, grid.edges, strict=True
    ):
        if not low <= value <= high:
            raise InputError(
                f"{place}: the state's {variable} = {float(value):g} lies outside the domain, "
                f"{float(low):g} to {float(high):g}"
            )
        tick = math.floor(value * TICKS)
        indices.append(cover(edges, tick, tick)[0])
    cell = np.array([indices], dtype=np.int64)
    source, image = grid.empty(), grid.empty()
    bits.add_cells(source, cell)
    system.motion(grid, mode).add_image(source, image, 0, grid.shape[PLANE])
    random = np.random.default_rng(spec.solver.seed)
    starts = random.uniform(*grid.corners(cell), size=(SAMPLES, 3))
    limits = np.array([system.own_controls[mode], system.intruder_control], dtype=np.float64)
    controls = random.uniform(limits[:, 0], limits[:, 1], size=(SAMPLES, 2))
    moved = system.fly(starts, np.full(SAMPLES, mode), controls, np.zeros(SAMPLES))
    return CellImage(grid, name, cell, bits.cells_of(image), moved[:, :3])


def _beside(values: Floats, grid: Grid, centre: Floats) -> Floats:
    """The turns to add to each heading, so that an image across ±180° is drawn in one piece."""
    shift = np.zeros_like(values)
    if grid.names[PLANE] == "heading":
        shift[:, PLANE] = -360 * np.round((values[:, PLANE] - centre[:, PLANE]) / 360)
    return shift


def _draw(panel: Axes, found: CellImage, across: int, up: int) -> None:
    grid = found.grid
    centre = np.mean(grid.corners(found.cell), axis=0)
    for cells, colour, alpha in ((found.image, _IMAGE, 1.0), (found.cell, _CELL, 0.8)):
        low, high = grid.corners(cells)
        shift = _beside((low + high) / 2, grid, centre)
        sides = np.unique(
            np.hstack([(end + shift)[:, [across, up]] for end in (low, high)]), axis=0
        )
        boxes = [[(x0, y0), (x1, y0), (x1, y1), (x0, y1)] for x0, y0, x1, y1 in sides]
        panel.add_collection(
            PolyCollection(boxes, facecolor=colour, edgecolor=style.GREY, alpha=alpha, lw=0.8)
        )
    points: Floats = found.successors + _beside(found.successors, grid, centre)
    panel.plot(points[:, across], points[:, up], **_DOTS)
    panel.margins(0.15)
    for axis, limits, draw in (
        (across, panel.get_xlim(), panel.axvline),
        (up, panel.get_ylim(), panel.axhline),
    ):
        for edge in grid.float_edges[axis]:
            if limits[0] < edge < limits[1]:
                draw(edge, color="#dfe3e7", linewidth=0.6, zorder=0)
    panel.set(xlabel=style.axis_label(grid.names[across]), ylabel=style.axis_label(grid.names[up]))


def cell_image_figure(found: CellImage) -> Figure:
    views = [(ROW, COLUMN), (ROW, PLANE)][: 2 if found.grid.edges[PLANE].any() else 1]
    figure = Figure(figsize=(1.5 + 4.5 * len(views), 4.8))
    width = figure.get_figwidth() / len(views)
    for position, (across, up) in enumerate(views):
        _draw(
            style.add_panel(figure, 0.9 + position * width, 0.95, width - 1.15, 3.35),
            found,
            across,
            up,
        )
    keys: list[Artist] = [
        style.swatch(_CELL, "the cell"),
        style.swatch(_IMAGE, f"its image: {len(found.image):,} of the grid's cells"),
        Line2D([], [], label=f"{SAMPLES} sampled successors", **_DOTS),
    ]
    style.add_legend(figure, keys)
    figure.suptitle(f"One second under {found.advisory}", fontsize=11)
    return figure


def plot_cell_image(spec: Spec, state: dict[str, float], advisory: str, out: Path) -> None:
    found = cell_image(spec, state, advisory)
    with style.house_style():
        save_figure(cell_image_figure(found), out)
