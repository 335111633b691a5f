"""Where the grid is fine and where it is coarse."""

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from formal_cas.cells.grid import Grid
from formal_cas.problem.model.axes import COLUMN, PLANE, ROW
from formal_cas.problem.model.system import System
from formal_cas.report.drawing import raster, style
from formal_cas.report.views.registry import view_for

_PIXELS = 400


def density_figure(system: System, grid: Grid) -> Figure:
    figure = Figure(figsize=(style.PAGE_WIDTH_IN, 3.7))
    window, panel = raster.whole(grid), style.add_panel(figure, 0.85, 0.5, 2.9, 2.9)
    across, up = (_cells_per_unit(grid, axis) for axis in (ROW, COLUMN))
    density = np.outer(up, across)
    patch = view_for(system).density_patch
    density *= patch[0] * patch[1]
    scale = LogNorm(min(density.min(), density.max() / 10) / 1.5, density.max() * 1.5)
    image = panel.imshow(
        density, norm=scale, extent=window, origin="lower", aspect="auto", interpolation="none"
    )
    image.set_cmap("cividis_r")
    style.frame_panel(panel, system, window)
    sides = (f"{size} {system.unit_of(n)}" for size, n in zip(patch, grid.names[ROW:], strict=True))
    panel.set_title(f"Cells in {' × '.join(sides)}")
    bar = figure.colorbar(image, cax=style.add_panel(figure, 3.85, 0.5, 0.12, 2.9))
    style.plain_log_ticks(bar.ax.yaxis)

    axes = [axis for axis in (COLUMN, ROW, PLANE) if axis != PLANE or grid.shape[axis] > 1]
    pitch = 3.35 / len(axes)
    for position, axis in enumerate(axes):
        bottom = 0.5 + (len(axes) - 1 - position) * pitch
        panel = style.add_panel(figure, 5.4, bottom, 3.4, pitch - 0.45)
        edges, name = grid.float_edges[axis], grid.names[axis]
        widths = np.diff(edges)
        panel.plot(edges, [*widths, widths[-1]], drawstyle="steps-post", color=style.PROVED, lw=1)
        panel.set(xlim=edges[[0, -1]], ylim=(0, 1.1 * widths.max()), ylabel=system.unit_of(name))
        panel.set_xlabel(style.axis_label(system, name), labelpad=1)
        panel.locator_params(axis="y", nbins=3)
        if not position:
            panel.set_title("Width of the cells on each axis")
    return figure


def _cells_per_unit(grid: Grid, axis: int) -> np.ndarray:
    """The mean over each pixel."""
    edges = grid.float_edges[axis]
    marks = np.linspace(edges[0], edges[-1], _PIXELS + 1)
    return np.diff(np.interp(marks, edges, np.arange(len(edges)))) / np.diff(marks)
