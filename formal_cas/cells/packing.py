"""Sets of cells, compressed as the certificate stores them."""

import numpy as np
import zstandard

from formal_cas._arrays import Bits
from formal_cas._jit import kernel


@kernel
def _row_differences(words: Bits, row_words: int, plane_words: int, differences: Bits) -> None:
    for start in range(0, len(words), plane_words):
        plane, changed = words[start : start + plane_words], differences[start:]
        for word in range(row_words):
            changed[word] = plane[word]
        later, changed = plane[row_words:], changed[row_words:]
        for word in range(len(later)):
            changed[word] = later[word] ^ plane[word]


@kernel
def _row_sums(differences: Bits, row_words: int, plane_words: int, words: Bits) -> None:
    for start in range(0, len(words), plane_words):
        for first in range(start, start + row_words):
            total = np.uint64(0)
            for word in range(first, start + plane_words, row_words):
                total ^= differences[np.uint64(word)]
                words[np.uint64(word)] = total


def compress(data: bytes | memoryview) -> bytes:
    # The copy frees the compressor's buffer, which is as large as the data.
    return memoryview(zstandard.ZstdCompressor(level=3).compress(data)).tobytes()


def pack(cells: Bits) -> bytes:
    """Neighbouring rows are much alike, so their differences are nearly all zero."""
    rows, row_words = cells.shape[-2:]
    differences = np.empty(cells.size, dtype="<u8")
    _row_differences(cells.ravel(), row_words, rows * row_words, differences)
    return compress(differences.data)


def unpack(packed: bytes, shape: tuple[int, ...]) -> Bits:
    differences = np.frombuffer(zstandard.ZstdDecompressor().decompress(packed), dtype="<u8")
    cells = np.empty(differences.size, dtype=np.uint64)
    shaped = cells.reshape(shape)  # raises before the kernel can overrun
    _row_sums(differences, shape[-1], shape[-2] * shape[-1], cells)
    return shaped
