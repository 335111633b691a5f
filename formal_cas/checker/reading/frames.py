"""The frames of data.bin: untrusted bytes, read as arrays and as sets."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import zstandard

from formal_cas._arrays import Bytes, Ints
from formal_cas._jit import hot
from formal_cas.checker.core.cells.grid import Grid
from formal_cas.checker.core.cells.runs import (
    PLANE_SHIFT,
    ROW_SHIFT,
    Cells,
    filled,
    require_few,
    signed,
)
from formal_cas.checker.core.certificate import Blob
from formal_cas.checker.reading.folder import Blocks
from formal_cas.checker.rejection import FlawError, reading, require, whole

MAX_FRAME_BYTES = 2**30
# A frame can unpack to 30,000 times its size. So a large one is first unpacked this far, and then
# eight times as far each time, for as long as what has come out is well formed.
FIRST_TRIAL_BYTES = 2**20
BROKEN, UNFINISHED = -1, -2


class Frames:
    def __init__(self, data: Blocks | bytes) -> None:
        self._data = data

    def blob(self, stored: Any) -> Blob:
        offset, length = stored
        return whole(offset, 0, len(self._data)), whole(length, 1, len(self._data) - offset)

    @contextmanager
    def opened(
        self, blob: Blob, most_bytes: int, may_begin: Callable[[Bytes], bool] | None = None
    ) -> Iterator[Bytes]:
        """A frame's content. `may_begin` says whether some bytes can be the start of it."""
        with self._packed(blob, most_bytes) as (packed, size):
            unpacker, trial = zstandard.ZstdDecompressor(), FIRST_TRIAL_BYTES
            while may_begin and trial < size:
                start = np.frombuffer(unpacker.stream_reader(packed).read(trial), np.uint8)
                require(may_begin(start), f"it is malformed within its first {trial} bytes")
                trial *= 8
            yield np.frombuffer(unpacker.decompress(packed, allow_extra_data=False), np.uint8)

    def in_parts(self, blob: Blob, count: int, part_bytes: int) -> Iterator[Bytes]:
        """The content of a frame that has `count` parts of one size, a part at a time."""
        with self._packed(blob, count * part_bytes) as (packed, size):
            require(size == count * part_bytes, f"it has a wrong size, {size} bytes")
            stream = zstandard.ZstdDecompressor().stream_reader(packed)
            for _ in range(count):
                part = stream.read(part_bytes)
                require(len(part) == part_bytes, "it is damaged, and ends early")
                yield np.frombuffer(part, np.uint8)

    @contextmanager
    def _packed(self, blob: Blob, most_bytes: int) -> Iterator[tuple[bytes, int]]:
        """A frame as it is stored, and its stated size. A flaw in it names the frame."""
        offset, length = blob
        with reading(f"certificate/data.bin, the frame at {offset}"):
            try:
                size = zstandard.frame_content_size(self._data[offset : offset + min(length, 32)])
                require(0 <= size <= most_bytes, f"it states a wrong size, {size} bytes")
                require(length <= size + size // 64 + 1024, "it is far longer than its content")
                yield self._data[offset : offset + length], size
            except zstandard.ZstdError as error:
                raise FlawError(f"it is damaged ({error})") from error

    def integers(self, blob: Blob, most: int) -> Ints:
        with self.opened(blob, 8 * most) as content:
            return content.view("<i8").astype(np.int64)

    def cells(self, blob: Blob, grid: Grid) -> Cells:
        def may_begin(start: Bytes) -> bool:
            return _decode(start, *grid.shape, np.empty(len(start), np.int64)) != BROKEN

        with self.opened(blob, MAX_FRAME_BYTES // 4, may_begin) as content:

            def decode(out: Cells) -> int:
                count = _decode(content, *grid.shape, out)
                require(count >= 0, "it is not a set of this grid")
                require_few(count // 2)
                return count

            return filled(len(content), decode)


@hot
def _decode(content: Bytes, planes: int, rows: int, columns: int, out: Cells) -> int:
    """The count of keys, BROKEN or UNFINISHED.

    Bounds: each key takes a byte at least, so `out` has room, and only written keys are read.
    """
    plane, row, count, number, bits = 0, -1, 0, 0, 0
    line, line_start, before_start, before_key, wanted = 0, 0, 0, 0, 0  # wanted < 0: a count
    for byte in content:
        number |= signed(byte & 127) << bits
        bits += 7
        if byte > 127:
            if bits == 56:
                return BROKEN
            continue
        if wanted > 0:
            twin, column = before_start + count - line_start, (number >> 1) ^ -(number & 1)
            if twin < line_start:
                column += out[twin] - before_key
            elif count >= 2:
                column += out[count - 2] & (2**ROW_SHIFT - 1)
            if not 0 <= column <= columns or (count and line + column <= out[count - 1]):
                return BROKEN
            out[count], count, wanted = line + column, count + 1, wanted - 1
        elif number == 0:
            return BROKEN
        elif wanted < 0:
            wanted = 2 * number
        else:
            row += number
            if row >= rows:
                plane, row = plane + row // rows, row % rows
            if plane >= planes:
                return BROKEN
            before_key, before_start, line_start = line, line_start, count
            line, wanted = plane << PLANE_SHIFT | row << ROW_SHIFT, -1
        number = bits = 0
    return UNFINISHED if wanted or bits else count
