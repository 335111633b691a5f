"""One step of reachability: a cell, the cells of its image, and sampled successors in them."""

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
from formal_cas.cells.grid import TICKS, Grid, ticks_above
from formal_cas.cells.runs import cell_count, cells_of, from_keys, keys_at, keys_of
from formal_cas.errors import InputError
from formal_cas.geometries.flying import Course
from formal_cas.geometries.registry import drawing_for, flying_for, gridding_for, stepping_for
from formal_cas.problem.model.axes import COLUMN, PLANE, ROW
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.model.system import Geometry, System
from formal_cas.problem.spec.schema import Spec
from formal_cas.report.drawing import style, text
from formal_cas.report.drawing.style import save_figure
from formal_cas.report.reading.states import cells_holding_state, full_state

SAMPLES = 500
_ONE_ADVISORY = "plot image draws a step under one advisory, but this step depends on"
_CELL, _IMAGE = "#f8b06e", "#b5d5ec"
_DOTS: dict[str, Any] = {"linestyle": "none", "marker": ".", "markersize": 3, "color": style.INK}


@dataclass(frozen=True)
class CellImage:
    system: System
    grid: Grid
    advisory: str
    cell: Ints  # one row of (plane, row, column)
    image: Ints  # a row for each cell
    successors: Floats  # those outside the domain too


def _successors(system: System, low: Floats, high: Floats, mode: int) -> Floats:
    random = np.random.default_rng(system.spec.solver.seed)
    ranges = [system.flown(mode).control, system.intruder_control, *system.speeds.values()]
    least, most = np.array(ranges, dtype=np.float64).T
    drawn = random.uniform(least, most, size=(SAMPLES, len(ranges)))
    own, intruder, speeds = (part.copy() for part in (drawn[:, 0], drawn[:, 1], drawn[:, 2:]))
    starts = random.uniform(low, high, size=(SAMPLES, 3))
    gusts, positions = np.zeros((SAMPLES, 3)), list(system.geometry.replaying(system).positions)
    directions = random.normal(size=(SAMPLES, len(positions)))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    gusts[:, positions] = directions * random.uniform(0, float(system.gust), size=(SAMPLES, 1))
    course = Course(np.full(SAMPLES, mode), own, intruder, speeds, gusts)
    return flying_for(system).fly(starts, course, np.zeros(SAMPLES)).states


def cell_image(spec: Spec, state: dict[str, float], advisory: str | None) -> CellImage:
    """On the spec's first grid. Under `full_step`, the advisory is a new one, not a repeat."""
    system, place = system_for(spec), str(spec.path())
    if system.is_equipped:
        spec.refuse("intruder.equipped", f"{_ONE_ADVISORY} the intruder's too; set it to false")
    if system.turn_response < 1:
        spec.refuse("model.turn_lag", f"{_ONE_ADVISORY} earlier turns too; set it to 0")
    geometry, gridding = system.geometry, gridding_for(system)
    is_auto = spec.grid.preset == "auto"
    stage = (
        gridding.first(ticks_above(system.required_separation), 0) if is_auto else gridding.preset()
    )
    grid, names = stage.grid, [name.casefold() for name in system.advisories]
    advisory = system.advisories[0] if advisory is None else advisory
    if advisory.casefold() not in names:
        raise InputError(
            f"{place}: the advisory {advisory!r} is none of {', '.join(system.advisories)}"
        )
    mode, values = names.index(advisory.casefold()), full_state(state, grid, place)
    for (variable, value), edges in zip(values.items(), grid.edges, strict=True):
        if not int(edges[0]) <= value * TICKS <= int(edges[-1]):
            raise InputError(
                f"{place}: the state's {variable} = {float(value):g} lies outside the grid, "
                f"{edges[0] / TICKS:g} to {edges[-1] / TICKS:g}"
            )
    cell = cells_holding_state(values, grid, drawing_for(geometry).plane_period)
    image = stepping_for(system, stage).image(from_keys(keys_of(cell)), mode)
    cells = cells_of(keys_at(image, np.arange(cell_count(image))))
    successors = _successors(system, *grid.corners(cell), mode)
    return CellImage(system, grid, system.advisories[mode], cell, cells, successors)


def _beside(values: Floats, geometry: Geometry, centre: Floats) -> Floats:
    """The turns to add to each heading, so that an image across ±180° is drawn in one piece."""
    shift = np.zeros_like(values)
    if period := drawing_for(geometry).plane_period:
        shift[:, PLANE] = -period * np.round((values[:, PLANE] - centre[:, PLANE]) / period)
    return shift


def _draw(panel: Axes, found: CellImage, across: int, up: int) -> None:
    grid, geometry = found.grid, found.system.geometry
    centre = np.mean(grid.corners(found.cell), axis=0)
    for cells, colour, alpha in ((found.image, _IMAGE, 1.0), (found.cell, _CELL, 0.8)):
        low, high = grid.corners(cells)
        shift = _beside((low + high) / 2, geometry, centre)
        sides = np.unique(
            np.hstack([(end + shift)[:, [across, up]] for end in (low, high)]), axis=0
        )
        boxes = [[(x0, y0), (x1, y0), (x1, y1), (x0, y1)] for x0, y0, x1, y1 in sides]
        panel.add_collection(
            PolyCollection(boxes, facecolor=colour, edgecolor=style.GREY, alpha=alpha, lw=0.8)
        )
    points: Floats = found.successors + _beside(found.successors, geometry, centre)
    panel.plot(points[:, across], points[:, up], **_DOTS)
    panel.margins(0.15)
    for axis, limits, draw in (
        (across, panel.get_xlim(), panel.axvline),
        (up, panel.get_ylim(), panel.axhline),
    ):
        for edge in grid.float_edges[axis]:
            if limits[0] < edge < limits[1]:
                draw(edge, color="#dfe3e7", linewidth=0.6, zorder=0)
    style.label_axes(panel, found.system, grid.names[across], grid.names[up])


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
    style.add_legend(figure, keys, columns=len(keys))
    step = f"One step of {float(found.system.period):g} s"
    figure.suptitle(f"{step} under {text.as_label(found.advisory, 40)}", fontsize=11)
    return figure


def plot_cell_image(spec: Spec, state: dict[str, float], advisory: str | None, out: Path) -> None:
    found = cell_image(spec, state, advisory)
    with style.house_style():
        save_figure(cell_image_figure(found), out)
