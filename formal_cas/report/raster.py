"""Turns a value for each cell of a plane into pixels."""

import io
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from numpy.typing import NDArray
from PIL import Image, ImageColor

from formal_cas._arrays import Bits, Floats
from formal_cas._jit import kernel
from formal_cas.cells.bits import trailing_zeros
from formal_cas.cells.grid import COLUMN, PLANE, ROW, Grid
from formal_cas.report.style import axis_label

# Positions in a palette: for each (row, column) of a grid, or for each pixel from the top left.
Shades: TypeAlias = NDArray[np.uint8]


class Window(NamedTuple):
    """A part of the plane, with the grid's rows across and its columns upward."""

    left: float
    right: float
    bottom: float
    top: float

    @property
    def area(self) -> float:
        return max(self.right - self.left, 0) * max(self.top - self.bottom, 0)

    def within(self, other: "Window") -> "Window":
        return Window(
            max(self.left, other.left),
            min(self.right, other.right),
            max(self.bottom, other.bottom),
            min(self.top, other.top),
        )


def whole(grid: Grid) -> Window:
    across, up = grid.float_edges[ROW], grid.float_edges[COLUMN]
    return Window(across[0], across[-1], up[0], up[-1])


def around(shades: Shades, grid: Grid, reach_ft: float, *, square: bool) -> Window:
    """Holds every shaded cell, with a border, and all within `reach_ft` of the ownship."""
    sides = []
    for axis, other, least in ((ROW, 1, reach_ft if square else 0.0), (COLUMN, 0, reach_ft)):
        used, edges = np.flatnonzero(shades.any(axis=other)), grid.float_edges[axis]
        low, high = (edges[used[0]], edges[used[-1] + 1]) if len(used) else edges[[0, -1]]
        sides.append((min(low, -least), max(high, least)))
    spans = [high - low for low, high in sides]
    ends = []
    for (low, high), span, edges in zip(sides, spans, grid.float_edges[ROW:], strict=True):
        size = min(1.1 * (max(spans) if square else span), edges[-1] - edges[0])
        first = min(max((low + high - size) / 2, edges[0]), edges[-1] - size)
        ends += [float(first), float(first + size)]
    return Window(*ends)


def _pooled(shades: Shades, edges: Floats, marks: Floats, merge: np.ufunc) -> Shades:
    """Merges, for each pixel between two `marks`, all rows of `shades` that it meets."""
    first = np.clip(edges.searchsorted(marks[:-1], "right") - 1, 0, len(shades) - 1)
    last = np.clip(edges.searchsorted(marks[1:], "left") - 1, first, len(shades) - 1)
    pooled: Shades = shades[first]
    for pixel in np.flatnonzero(last > first):
        pooled[pixel] = merge.reduce(shades[first[pixel] : last[pixel] + 1])
    return pooled


def to_pixels(
    shades: Shades, grid: Grid, window: Window, size: tuple[int, int], merge: np.ufunc
) -> Shades:
    """A pixel merges all cells that it meets, so that no cell is too thin to show."""
    across = np.linspace(window.left, window.right, size[0] + 1)
    up = np.linspace(window.bottom, window.top, size[1] + 1)
    strips = np.ascontiguousarray(_pooled(shades, grid.float_edges[ROW], across, merge).T)
    return _pooled(strips, grid.float_edges[COLUMN], up, merge)[::-1]


def palette_png(pixels: Shades, palette: Sequence[str]) -> bytes:
    image, buffer = Image.fromarray(np.ascontiguousarray(pixels)), io.BytesIO()
    image.putpalette([part for colour in palette for part in ImageColor.getrgb(colour)])
    image.save(buffer, format="png")
    return buffer.getvalue()


def show_pixels(panel: Axes, pixels: Shades, window: Window, palette: Sequence[str]) -> None:
    colours = ListedColormap(list(palette))(pixels, bytes=True)
    panel.imshow(colours, extent=window, aspect="auto", interpolation="none")


def frame_panel(panel: Axes, grid: Grid, window: Window) -> None:
    panel.set(xlim=window[:2], ylim=window[2:])
    panel.set(xlabel=axis_label(grid.names[ROW]), ylabel=axis_label(grid.names[COLUMN]))


@kernel
def _add_spans(cells: Bits, edges: Floats, spans: Floats) -> None:
    """Neighbouring planes are much alike, so only the ends of runs of planes are visited."""
    planes, rows, words = cells.shape
    for plane in range(planes + 1):
        for row in range(rows):
            for word in range(words):
                before = cells[plane - 1, row, word] if plane > 0 else np.uint64(0)
                after = cells[plane, row, word] if plane < planes else np.uint64(0)
                changed = before ^ after
                while changed:
                    bit = np.uint64(trailing_zeros(changed))
                    sign = 1.0 if (before >> bit) & np.uint64(1) else -1.0
                    spans[row, 64 * word + int(bit)] += sign * edges[plane]
                    changed &= changed - np.uint64(1)


def plane_share(cells: Bits, grid: Grid) -> Floats:
    """For each (row, column), the share of the plane axis that the set holds."""
    ticks = (grid.edges[PLANE] - grid.edges[PLANE][0]).astype(np.float64)  # so sums are exact
    edges = ticks if ticks[-1] else np.array([0.0, 1.0])
    spans = np.zeros((grid.shape[ROW], 64 * cells.shape[-1]))
    _add_spans(cells, edges, spans)
    share: Floats = spans[:, : grid.shape[COLUMN]] / edges[-1]
    return share
