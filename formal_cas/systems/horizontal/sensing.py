"""Sensor error: each cell's query box, widened by the error at its farthest corner. Sound.

The widened boxes overlap heavily. So advisories are found once, on a grid of sensed positions,
and a cell takes those of every sensed cell that its box meets.
"""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from formal_cas._arrays import Bits, Floats, Ints
from formal_cas._jit import kernel
from formal_cas.cells.bits import fill_span, find_runs, run_bounds_for
from formal_cas.cells.grid import COLUMN, PLANE, ROW, TICKS, Grid

_SLACK_FT = 1e-6
_MARGIN_CELLS = 4
# For each (row, column): the first sensed row, the one past the last, and the same for columns.
# Unsigned indices spare the kernels a test for negative ones.
_Windows = NDArray[np.uint32]


@kernel
def _true_cells(sensed: Bits, windows: _Windows, true: Bits) -> None:
    """Counts the sensed cells in each window with a summed-area table."""
    totals = np.zeros((sensed.shape[1] + 1, 64 * sensed.shape[2] + 1), dtype=np.int32)
    for plane in range(sensed.shape[0]):
        for row in range(sensed.shape[1]):
            before, after, running = totals[row], totals[row + 1], np.int64(0)
            for word in range(sensed.shape[2]):
                value = sensed[plane, row, word]
                for bit in range(64):
                    running += np.int64((value >> np.uint64(bit)) & np.uint64(1))
                    past = np.uint64(64 * word + bit + 1)
                    after[past] = before[past] + running
        for row in range(windows.shape[0] if totals[-1, -1] else 0):
            for column in range(windows.shape[1]):
                top, bottom = windows[row, column, 0], windows[row, column, 1]
                left, right = windows[row, column, 2], windows[row, column, 3]
                inside = totals[bottom, right] - totals[top, right]
                inside += totals[top, left] - totals[bottom, left]
                true[plane, row, column >> 6] |= np.uint64(inside > 0) << np.uint64(column & 63)


@kernel
def _sensed_cells(true: Bits, windows: _Windows, sensed: Bits) -> None:
    runs, signed = run_bounds_for(true), windows.astype(np.int64)
    for plane in range(true.shape[0]):
        for row in range(true.shape[1]):
            for run in range(0, find_runs(true, plane, row, runs), 2):
                for column in range(runs[run], runs[run + 1]):
                    window = signed[row, column]
                    for sensed_row in range(window[0], window[1]):
                        fill_span(sensed, plane, sensed_row, window[2], window[3] - 1)


def _with_margin(edges: Ints, margin_ft: float) -> Ints:
    steps = np.arange(1, _MARGIN_CELLS + 1) * math.ceil(margin_ft / _MARGIN_CELLS + 1) * TICKS
    return np.concatenate([edges[0] - steps[::-1], edges, edges[-1] + steps])


def _farthest(edges: Floats) -> Floats:
    return np.maximum(-edges[:-1], edges[1:])


class PositionError:
    def __init__(self, grid: Grid, error: Fraction) -> None:
        self._grid = grid
        x, y = grid.float_edges[ROW], grid.float_edges[COLUMN]
        error_ft = float(error) * np.hypot(_farthest(x)[:, None], _farthest(y)) + _SLACK_FT
        margined = (_with_margin(grid.edges[axis], error_ft.max()) for axis in (ROW, COLUMN))
        self.sensed_grid = Grid(grid.names, (grid.edges[PLANE], *margined))
        sensed_x, sensed_y = self.sensed_grid.float_edges[ROW:]
        limits = [
            sensed_x.searchsorted(x[:-1, None] - error_ft, "right") - 1,
            sensed_x.searchsorted(x[1:, None] + error_ft, "left"),
            sensed_y.searchsorted(y[:-1] - error_ft, "right") - 1,
            sensed_y.searchsorted(y[1:] + error_ft, "left"),
        ]
        self._windows = np.stack(limits, axis=2).astype(np.uint32)

    def true_cells(self, sensed: Bits) -> Bits:
        true = self._grid.empty()
        _true_cells(sensed, self._windows, true)
        return true

    def sensed_cells(self, true: Bits) -> Bits:
        sensed = self.sensed_grid.empty()
        _sensed_cells(true, self._windows, sensed)
        return sensed
