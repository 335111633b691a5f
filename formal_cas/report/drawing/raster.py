"""Turns sets of cells into pixels, with work that follows the runs and not the grid."""

import io
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from numpy.typing import NDArray
from PIL import Image, ImageColor

from formal_cas._arrays import Floats, Ints, Runs
from formal_cas._jit import hot
from formal_cas.cells.grid import Grid
from formal_cas.cells.runs import COLUMN_MASK, ROW_MASK, ROW_SHIFT, cells_of, run_at
from formal_cas.problem.model.axes import COLUMN, PLANE, ROW

# Positions in a palette, for each pixel from the top left.
Shades: TypeAlias = NDArray[np.uint8]


class Window(NamedTuple):
    """A part of the plane: as a rule, with the grid's rows across and its columns upward."""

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


def _extents(sets: Iterable[Runs], grid: Grid) -> list[tuple[float, float]]:
    """Of the rows and the columns; of the whole grid, if the sets are empty."""
    first, past = np.array(grid.shape[ROW:]), np.zeros(2, dtype=np.int64)
    for cells in filter(len, sets):
        rows, columns = cells[::2] >> ROW_SHIFT & ROW_MASK, cells & COLUMN_MASK
        first = np.minimum(first, (rows.min(), columns.min()))
        past = np.maximum(past, (rows.max() + 1, columns.max()))
        if not first.any() and tuple(past) == grid.shape[ROW:]:
            break
    sides = zip(
        grid.float_edges[ROW:], np.minimum(first, past), np.maximum(first, past), strict=True
    )
    return [(edges[low], edges[high]) for edges, low, high in sides]


def around(sets: Iterable[Runs], grid: Grid, reach: float, *, square: bool) -> Window:
    """Holds every cell, with a border, and all of the grid within `reach` of the ownship."""
    reaches = (reach if square else 0.0, reach)
    sides = [
        (min(low, -reach), max(high, reach))
        for (low, high), reach in zip(_extents(sets, grid), reaches, strict=True)
    ]
    spans = [high - low for low, high in sides]
    ends = []
    for (low, high), span, edges in zip(sides, spans, grid.float_edges[ROW:], strict=True):
        size = min(1.1 * (max(spans) if square else span), edges[-1] - edges[0])
        first = min(max((low + high - size) / 2, edges[0]), edges[-1] - size)
        ends += [float(first), float(first + size)]
    return Window(*ends)


@hot
def _paint(cells: Runs, across: Ints, up: Ints, bit: int, strips: Shades) -> None:
    for position in range(0, len(cells), 2):
        _, row, first, past = run_at(cells, position)
        for strip in range(np.uint64(across[row, 0]), np.uint64(across[row + 1, 1])):
            for pixel in range(np.uint64(up[first, 0]), np.uint64(up[past, 1])):
                strips[strip, pixel] |= np.uint8(bit)


def _in_pixels(edges: Floats, low: float, high: float, count: int) -> Floats:
    return np.clip((edges - low) / (high - low) * count, 0, count)


def _outward(places: Floats) -> Ints:
    """For each edge, the first pixel that a cell above it meets, and past the last of one below."""
    return np.stack([np.floor(places), np.ceil(places)], axis=1).astype(np.int64)


class Canvas:
    """`size` is the pixels across and upward."""

    def __init__(self, grid: Grid, window: Window, size: tuple[int, int]) -> None:
        self._grid, self._window, self._size = grid, window, size
        self._rows = _in_pixels(grid.float_edges[ROW], *window[:2], size[0])
        self._columns = _in_pixels(grid.float_edges[COLUMN], *window[2:], size[1])
        self._across, self._up = _outward(self._rows), _outward(self._columns)

    def painted(self, sets: Iterable[tuple[int, Runs]]) -> Shades:
        """Each set's bit is in every pixel that it meets, so no cell is too thin to show."""
        strips = np.zeros(self._size, dtype=np.uint8)
        for bit, cells in sets:
            _paint(cells, self._across, self._up, bit, strips)
        return strips.T[::-1]

    def column(self, sets: Iterable[tuple[int, Runs]]) -> Shades:
        """The same with all rows taken together, as a picture one pixel wide."""
        strip = np.zeros((1, self._size[1]), dtype=np.uint8)
        across = np.tile(np.arange(2), (len(self._rows), 1))
        for bit, cells in sets:
            _paint(cells, across, self._up, bit, strip)
        return strip.T[::-1]

    def plane_share(self, cells: Runs) -> Floats:
        """At the middle of each pixel, the share of the plane axis that the set holds."""
        # In ticks, so that the sums are exact.
        widths = np.maximum(np.diff(self._grid.edges[PLANE]), 1).astype(np.float64)
        across, up = (np.ceil(one - 0.5).astype(np.int64) for one in (self._rows, self._columns))
        first, past = cells_of(cells[::2]), cells[1::2] & COLUMN_MASK
        changes = np.zeros((self._size[0] + 1, self._size[1] + 1))
        for rows, row_sign in ((first[:, ROW], 1), (first[:, ROW] + 1, -1)):
            for columns, sign in ((first[:, COLUMN], row_sign), (past, -row_sign)):
                np.add.at(changes, (across[rows], up[columns]), sign * widths[first[:, PLANE]])
        share: Floats = changes.cumsum(axis=0).cumsum(axis=1)[:-1, :-1] / widths.sum()
        return share.T[::-1]


def palette_png(pixels: Shades, palette: Sequence[str]) -> bytes:
    image, buffer = Image.fromarray(np.ascontiguousarray(pixels)), io.BytesIO()
    image.putpalette([part for colour in palette for part in ImageColor.getrgb(colour)])
    image.save(buffer, format="png")
    return buffer.getvalue()


def show_pixels(panel: Axes, pixels: Shades, window: Window, palette: Sequence[str]) -> None:
    colours = ListedColormap(list(palette))(pixels, bytes=True)
    panel.imshow(colours, extent=window, aspect="auto", interpolation="none")
