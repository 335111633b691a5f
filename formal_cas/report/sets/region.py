"""The picture of a safe region."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from formal_cas._arrays import Runs
from formal_cas.cells.grid import outward
from formal_cas.cells.runs import cell_count, without
from formal_cas.cells.stencil import Stencil, whole_plane
from formal_cas.geometries.proving import Stage
from formal_cas.geometries.registry import stepping_for
from formal_cas.problem.model.axes import PLANE
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.model.system import System
from formal_cas.problem.spec.loading import load_spec
from formal_cas.report.drawing import raster, style, text
from formal_cas.report.drawing.raster import Canvas, Shades
from formal_cas.report.reading.files import damage_in
from formal_cas.report.reading.safe_region import RegionLayer, SafeRegion, read_region
from formal_cas.report.reading.timeline import tau_label
from formal_cas.report.views.registry import view_for
from formal_cas.storage.drawings import write_drawing

_PICTURE = "region.png"
_PANELS = 6
# The share of the headings, or of the intruder's rates, that is not proved: up to each, then all.
_SHARES = (0, 0.1, 0.25, 0.5, 1 - 1e-12)
_PALETTE = ("#dff0e3", "#fbe9ae", "#f8c67c", "#eb9b66", "#c9787a", "#8b6a99", "#ffffff")
_ALL, _OUTSIDE = len(_SHARES), len(_SHARES) + 1


def _layers_drawn(region: SafeRegion, cells: int) -> list[RegionLayer]:
    """Evenly from τ = 0 to the first τ from which every cell is safe, or else to the greatest."""
    partial = [at for at, layer in enumerate(region.layers) if layer.cells < cells]
    return style.evenly(region.layers[: max([*partial, _PANELS - 2]) + 2], _PANELS)


def _domain(region: SafeRegion, system: System) -> Runs:
    """All the grid's cells, less those outside a disc."""
    stage = Stage(region.grid, {key: outward(ends) for key, ends in system.speeds.items()})
    room = stepping_for(system, stage).ways().room if system.space.radius else None
    return (room or Stencil(region.grid, whole_plane(region.grid))).cells()


def _shades(canvas: Canvas, unproved: Runs, inside: Shades, planes: int) -> Shades:
    """A pixel that any unproved cell meets is never drawn as safe."""
    met = canvas.painted([(1 if planes > 1 else _ALL, unproved)])
    shades = np.maximum(np.searchsorted(_SHARES, canvas.plane_share(unproved)), met)
    return np.where(inside, shades, _OUTSIDE).astype(np.uint8)


def region_figure(region: SafeRegion, system: System) -> Figure:
    grid, view, domain = region.grid, view_for(system), _domain(region, system)
    total = cell_count(domain)
    layers = _layers_drawn(region, total)
    unproved = [without(domain, region.read(layer)) for layer in layers]
    window = raster.around(unproved, grid, 3 * region.required, square=view.to_scale)
    canvas = Canvas(grid, window, (400, 400))
    inside = canvas.painted([(1, domain)])
    figure, panels = style.tiled(len(layers), 3, 2.5, 2.5, above=0.4)
    for layer, cells, panel in zip(layers, unproved, panels, strict=True):
        pixels = _shades(canvas, cells, inside, grid.shape[PLANE])
        raster.show_pixels(panel, pixels, window, _PALETTE)
        style.frame_panel(panel, system, window)
        nmac = view.outline_nmac(panel)
        percent = 1000 * layer.cells // total / 10  # rounded down: 100 means all
        style.set_title(panel, f"{tau_label(layer.tau)}: {percent:g}% of cells safe", fontsize=8.5)
    style.label_outer(panels, 3)
    keys = [style.swatch(_PALETTE[0], "proved safe")]
    if grid.shape[PLANE] > 1:
        plural = grid.names[PLANE].replace("_", " ") + "s"
        shares = (f"not proved for ≤ 10% of {plural}", "≤ 25%", "≤ 50%", "< 100%", "all")
        keys += map(style.swatch, _PALETTE[1:], shares)
    else:
        keys.append(style.swatch(_PALETTE[_ALL], "not proved"))
    style.add_legend(figure, [*keys, nmac])
    name = text.as_label(region.name, 36)
    title = f"{name}: the starts proved safe until the intruder first leaves the domain"
    figure.suptitle(title, fontsize=10.5)
    return figure


def write_region_picture(folder: Path) -> Path:
    """Write `region.png`: the safe region at several τ."""
    region = read_region(folder)
    system = system_for(load_spec(folder / "spec.toml"))
    with damage_in(folder), style.house_style():
        picture = style.png_bytes(region_figure(region, system))
    write_drawing(folder / _PICTURE, picture)
    return folder / _PICTURE
