"""Reads grids and sets of cells from a folder's data file, in either format. Sets come as runs."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from pathlib import Path
from typing import TypeAlias

import numpy as np
import zstandard

from formal_cas._arrays import Ints, Runs
from formal_cas.cells.grid import MOST_CELLS, Grid
from formal_cas.cells.packing import unpack
from formal_cas.cells.runs import keys_of
from formal_cas.problem.model.axes import COLUMN, PLANE, ROW
from formal_cas.problem.model.clock import TauRange
from formal_cas.report.reading.files import damage_in

Blob: TypeAlias = Sequence[int]  # offset, length
DENSE_FORMAT = 1
MOST_DENSE_CELLS = 2**32
_MOST_FRAME_BYTES = 2**30
_MOST_KEPT_BYTES = 2**27


def stored_tau(record: Sequence[str | None]) -> TauRange:
    low, high = record
    return Fraction(str(low)), None if high is None else Fraction(high)


def _dense_runs(content: bytes, grid: Grid) -> Runs:
    """Column c is bit c % 64 of word c // 64, and each row is XORed with the one before."""
    planes, rows, count = *grid.shape[:COLUMN], -(-grid.shape[COLUMN] // 64)
    if len(content) != 8 * planes * rows * count:
        raise ValueError("a set is not of the grid's size")
    words = np.zeros((planes, rows, count + 1), dtype="<u8")
    differences = np.frombuffer(content, dtype="<u8").reshape(planes, rows, count)
    np.bitwise_xor.accumulate(differences, axis=ROW, out=words[:, :, :count])
    flat = words.ravel()
    changes = flat ^ (flat << np.uint64(1) | np.roll(flat, 1) >> np.uint64(63))
    used = np.flatnonzero(changes)
    bits = np.flatnonzero(np.unpackbits(changes[used].view(np.uint8), bitorder="little").view(bool))
    places = np.stack(np.unravel_index(used, words.shape), axis=1) * np.array([1, 1, 64])
    if (places[bits >> 6, COLUMN] + (bits & 63) > grid.shape[COLUMN]).any():
        raise ValueError("a set has cells outside the grid")
    return np.asarray(keys_of(places)[bits >> 6] + (bits & 63))


class SetFile:
    def __init__(self, path: Path, format_: int) -> None:
        self.path, self.is_dense = path, format_ == DENSE_FORMAT
        self._kept: dict[tuple[int, int, str], Runs] = {}
        self._kept_bytes = 0

    def _frame(self, blob: Blob) -> bytes:
        offset, length = blob
        if not 0 <= offset < offset + length <= self.path.stat().st_size:
            raise ValueError(f"the array at byte {offset} lies outside the file")
        with self.path.open("rb") as file:
            file.seek(offset)
            frame = file.read(length)
        if not 0 <= zstandard.frame_content_size(frame) <= _MOST_FRAME_BYTES:
            raise ValueError(f"the array at byte {offset} has no size, or too large a one")
        return frame

    def _edges(self, record: Sequence[int]) -> Ints:
        if self.is_dense:
            return np.array(record, dtype=np.int64)
        return np.frombuffer(zstandard.decompress(self._frame(record)), dtype="<i8").cumsum()

    def grid(self, record: Mapping[str, Sequence[int]], names: tuple[str, ...]) -> Grid:
        grid = Grid(names, tuple(self._edges(record[name]) for name in names))
        fits = all(0 < cells <= most for cells, most in zip(grid.shape, MOST_CELLS, strict=True))
        if not fits or (self.is_dense and grid.size > MOST_DENSE_CELLS):
            raise ValueError("the grid is empty or too large")
        for axis, edges in enumerate(grid.edges):
            if (np.diff(edges) < 0).any() or (axis != PLANE and edges[0] == edges[-1]):
                raise ValueError("the grid's edges do not ascend")
        return grid

    def cells(self, blob: Blob, grid: Grid) -> Runs:
        with damage_in(self.path):
            key = (blob[0], blob[1], grid.digest)
            if key in self._kept:
                return self._kept[key]
            frame = self._frame(blob)
            is_dense = self.is_dense
            cells = (
                _dense_runs(zstandard.decompress(frame), grid) if is_dense else unpack(frame, grid)
            )
        if self._kept_bytes < _MOST_KEPT_BYTES:
            self._kept[key], self._kept_bytes = cells, self._kept_bytes + cells.nbytes
        return cells
