"""Sets of cells, compressed in the form that docs/specification/certificate.md defines."""

import numpy as np
import zstandard

from formal_cas._arrays import Bytes, Ints, Runs
from formal_cas._jit import hot, inlined
from formal_cas.cells.grid import Grid
from formal_cas.cells.runs import COLUMN_MASK, ROW_SHIFT, line_key, run_at, trimmed
from formal_cas.problem.model.axes import COLUMN, ROW

# A line, a count and two columns take at most 6, 4, 4 and 4 bytes.
_MOST_BYTES_A_KEY = 9
_MALFORMED = -1


@inlined
def _put(out: Bytes, size: int, number: int) -> int:
    while number >= 128:
        out[np.uint64(size)] = number & 127 | 128
        size, number = size + 1, number >> 7
    out[np.uint64(size)] = number
    return size + 1


@inlined
def _reference(cells: Runs, position: int, line_start: int, earlier_start: int) -> int:
    """Neighbouring lines are much alike, so a column is stored less its like in the line before."""
    like = earlier_start + position - line_start
    like = like if like < line_start else position - 2
    return int(cells[np.uint64(like)] & COLUMN_MASK) if like >= 0 else 0


@hot
def _encode(cells: Runs, rows: int, out: Bytes) -> int:
    size = start = earlier_start = 0
    earlier_line = -1
    while start < len(cells):
        plane, row, _, _ = run_at(cells, start)
        end = start + 2
        while end < len(cells) and cells[np.uint64(end)] >> ROW_SHIFT == cells[start] >> ROW_SHIFT:
            end += 2
        size = _put(out, _put(out, size, plane * rows + row - earlier_line), (end - start) >> 1)
        for position in range(start, end):
            change = int(cells[np.uint64(position)] & COLUMN_MASK)
            change -= _reference(cells, position, start, earlier_start)
            size = _put(out, size, change << 1 ^ change >> 63)
        earlier_line, earlier_start, start = plane * rows + row, start, end
    return size


@inlined
def _get(stored: Bytes, at: int) -> tuple[int, int]:
    """A number and where the next begins, which is beyond the end if this one was cut short."""
    number = shift = 0
    while at < len(stored) and shift < 49:
        byte = int(np.int64(stored[np.uint64(at)]))
        number, at, shift = number | (byte & 127) << shift, at + 1, shift + 7
        if byte < 128:
            return number, at
    return 0, len(stored) + 1


@hot
def _decode(stored: Bytes, shape: Ints, out: Runs) -> int:
    at = count = earlier_start = plane = 0
    row = -1
    while at < len(stored):
        step, at = _get(stored, at)
        runs, at = _get(stored, at)
        row += step
        if row >= shape[ROW]:
            plane, row = plane + row // shape[ROW], row % shape[ROW]
        if step < 1 or plane >= shape[0] or not 0 < 2 * runs <= len(out) - count:
            return _MALFORMED
        start, least = count, 0
        for position in range(start, start + 2 * runs):
            code, at = _get(stored, at)
            column = (code >> 1 ^ -(code & 1)) + _reference(out, position, start, earlier_start)
            if not least <= column <= shape[COLUMN]:
                return _MALFORMED
            out[np.uint64(position)], least = line_key(plane, row) + column, column + 1
        earlier_start, count = start, start + 2 * runs
    return count if at == len(stored) else _MALFORMED


def compress(data: bytes | memoryview) -> bytes:
    # The copy frees the compressor's buffer, which is as large as the data.
    return memoryview(zstandard.ZstdCompressor(level=1).compress(data)).tobytes()


def pack(cells: Runs, grid: Grid) -> bytes:
    out = np.empty(_MOST_BYTES_A_KEY * len(cells), dtype=np.uint8)
    return compress(out[: _encode(cells, grid.shape[ROW], out)].data)


def unpack(packed: bytes, grid: Grid) -> Runs:
    """Raises ValueError, or zstandard's own error, where it is no set of this grid."""
    stored = np.frombuffer(zstandard.ZstdDecompressor().decompress(packed), dtype=np.uint8)
    out = np.empty(len(stored), dtype=np.int64)
    count = _decode(stored, np.array(grid.shape), out)
    if count == _MALFORMED:
        raise ValueError("a stored set of cells is malformed")
    return trimmed(out, count)
