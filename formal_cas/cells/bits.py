"""Rows of cells as bits: column c is bit c % 64 of word c // 64."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from formal_cas._arrays import Bits, Flags, Ints
from formal_cas._jit import inlined, kernel

_ALL = np.uint64(2**64 - 1)
_ONE = np.uint64(1)
_STRIDE = 4096
_intrinsic: Callable[[Callable[..., Any]], Any] = intrinsic


@_intrinsic
def trailing_zeros(typing: Any, word: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(types.boolean, False))

    return types.int64(word), build


@inlined
def _span_mask(word: int, first: int, last: int) -> np.uint64:
    """The bits of `word` that lie in columns first..last."""
    low, high = max(first - 64 * word, 0), min(last - 64 * word, 63)
    return (_ALL << np.uint64(low)) & (_ALL >> np.uint64(63 - high))


@inlined
def fill_span(bits: Bits, plane: int, row: int, first: int, last: int) -> None:
    for word in range(first >> 6, (last >> 6) + 1):
        bits[np.uint64(plane), np.uint64(row), np.uint64(word)] |= _span_mask(word, first, last)


@inlined
def any_in_span(bits: Bits, plane: int, row: int, first: int, last: int) -> bool:
    found = np.uint64(0)
    for word in range(first >> 6, (last >> 6) + 1):
        mask = _span_mask(word, first, last)
        found |= bits[np.uint64(plane), np.uint64(row), np.uint64(word)] & mask
    return bool(found != 0)


@inlined
def all_in_span(bits: Bits, plane: int, row: int, first: int, last: int) -> bool:
    missing = np.uint64(0)
    for word in range(first >> 6, (last >> 6) + 1):
        mask = _span_mask(word, first, last)
        missing |= ~bits[np.uint64(plane), np.uint64(row), np.uint64(word)] & mask
    return bool(missing == 0)


@inlined
def find_runs(bits: Bits, plane: int, row: int, bounds: Ints) -> int:
    """Write each run's first column and the column past its last; return twice their count."""
    count, carry = 0, np.uint64(0)
    for word in range(bits.shape[2]):
        value = bits[np.uint64(plane), np.uint64(row), np.uint64(word)]
        changes = value ^ ((value << _ONE) | carry)
        carry = value >> np.uint64(63)
        while changes:
            bounds[np.uint64(count)] = 64 * word + trailing_zeros(changes)
            count += 1
            changes &= changes - _ONE
    if carry:
        bounds[count] = 64 * bits.shape[2]
        count += 1
    return count


@inlined
def run_bounds_for(bits: Bits) -> Ints:
    """Room for `find_runs` on any row of `bits`."""
    return np.empty(64 * bits.shape[2] + 2, dtype=np.int64)


@kernel
def add_common(target: Bits, left: Bits, right: Bits) -> None:
    """target |= left & right"""
    to, ones, others = target.reshape(-1), left.reshape(-1), right.reshape(-1)
    for word in range(len(to)):
        to[word] |= ones[word] & others[word]


@kernel
def meet(left: Bits, right: Bits) -> bool:
    """Whether two sets have a cell in common."""
    for start in range(0, left.size, _STRIDE):
        ones, others = left.reshape(-1)[start:], right.reshape(-1)[start:]
        found = np.uint64(0)
        for word in range(min(_STRIDE, len(ones))):
            found |= ones[word] & others[word]
        if found:
            return True
    return False


def any_cell(cells: Bits) -> bool:
    return meet(cells, cells)


@kernel
def without(cells: Bits, removed: Bits) -> Bits:
    return cells & ~removed


@kernel
def _list_cells(bits: Bits, cells: Ints) -> None:
    count = 0
    for plane in range(bits.shape[0]):
        for row in range(bits.shape[1]):
            for word in range(bits.shape[2]):
                value = bits[plane, row, word]
                while value:
                    cells[count, 0], cells[count, 1] = plane, row
                    cells[count, 2] = 64 * word + trailing_zeros(value)
                    count += 1
                    value &= value - _ONE


def count(bits: Bits) -> int:
    return int(np.bitwise_count(bits).sum(dtype=np.int64))


def cells_of(bits: Bits) -> Ints:
    """A row of (plane, row, column) for each cell, in that order."""
    cells = np.empty((count(bits), 3), dtype=np.int64)
    _list_cells(np.ascontiguousarray(bits), cells)
    return cells


def holds(bits: Bits, cells: Ints) -> Flags:
    words = bits[cells[:, 0], cells[:, 1], cells[:, 2] >> 6]
    flags: Flags = (words >> (cells[:, 2] & 63).astype(np.uint64)) & _ONE == _ONE
    return flags


def add_cells(bits: Bits, cells: Ints) -> None:
    masks = _ONE << (cells[:, 2] & 63).astype(np.uint64)
    np.bitwise_or.at(bits, (cells[:, 0], cells[:, 1], cells[:, 2] >> 6), masks)


def from_flags(flags: Flags) -> Bits:
    packed = np.packbits(flags, axis=-1, bitorder="little")
    padding = [(0, 0)] * (flags.ndim - 1) + [(0, -packed.shape[-1] % 8)]
    return np.ascontiguousarray(np.pad(packed, padding)).view(np.uint64)


def to_flags(bits: Bits, columns: int) -> Flags:
    as_bytes = np.ascontiguousarray(bits).view(np.uint8)
    return np.unpackbits(as_bytes, axis=-1, count=columns, bitorder="little").view(np.bool_)


def clear_box(bits: Bits, spans: Sequence[tuple[int, int]]) -> int:
    """Remove the cells from first to before past on each axis; return how many there were."""
    planes, rows, columns = (slice(first, max(first, past)) for first, past in spans)
    flags = np.zeros(64 * bits.shape[-1], dtype=np.bool_)
    flags[columns] = True
    removed = bits[planes, rows] & from_flags(flags)
    bits[planes, rows] ^= removed
    return count(removed)
