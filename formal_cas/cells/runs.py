"""Sets of cells as runs along the column axis, so that time and memory follow a set's outline.

A cell's *key* packs its plane, row and column into one number. A set is the ascending keys at
which its runs begin and end: `[first, past, first, past, ...]`. No run spans two lines, since a
line's keys leave room beyond its last column. Sets are never changed once made.
"""

from collections.abc import Iterable

import numpy as np

from formal_cas._arrays import Flags, Ints, Runs
from formal_cas._jit import hot, inlined

ROW_SHIFT, PLANE_SHIFT = 24, 44
COLUMN_MASK, ROW_MASK = (1 << ROW_SHIFT) - 1, (1 << (PLANE_SHIFT - ROW_SHIFT)) - 1
EMPTY: Runs = np.zeros(0, dtype=np.int64)
# Truth tables, by (in the first set) + 2 × (in the second).
_EITHER, _BOTH, _FIRST_ONLY = 0b1110, 0b1000, 0b0010
# Where one set has this many keys before the other's next, skipping beats reading them all.
_LONG_STRETCH = 8


@inlined
def line_key(plane: int, row: int) -> int:
    return plane << PLANE_SHIFT | row << ROW_SHIFT


@inlined
def run_at(cells: Runs, position: int) -> tuple[int, int, int, int]:
    """The plane, the row, the first column and the one past the last."""
    first, past = cells[np.uint64(position)], cells[np.uint64(position + 1)]
    row = first >> ROW_SHIFT & ROW_MASK
    return first >> PLANE_SHIFT, row, first & COLUMN_MASK, past & COLUMN_MASK


@inlined
def append_run(cells: Runs, count: int, first: int, past: int) -> int:
    """Add keys that begin no earlier than the last run, joining it if they touch."""
    if first >= past:
        return count
    if count and first <= cells[np.uint64(count - 1)]:
        cells[np.uint64(count - 1)] = max(cells[np.uint64(count - 1)], past)
        return count
    cells[np.uint64(count)], cells[np.uint64(count + 1)] = first, past
    return count + 2


@inlined
def _first_at_least(keys: Runs, start: int, key: int) -> int:
    step, low, high = 1, start, start
    while high < len(keys) and keys[np.uint64(high)] < key:
        low, high, step = high + 1, high + step, 2 * step
    high = min(high, len(keys))
    while low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if keys[np.uint64(middle)] < key else (low, middle)
    return low


@inlined
def _pass_over(keys: Runs, start: int, stop: int, outcomes: int, out: Runs, count: int) -> int:
    """Goes past keys of one set that lie between two neighbouring keys of the other.

    Either all of them begin or end a run of the result, or none does. Bit 0 of `outcomes` tells.
    """
    if not outcomes & 1:
        return count
    for offset in range(stop - start):
        out[np.uint64(count + offset)] = keys[np.uint64(start + offset)]
    return count + stop - start


@hot
def _combine(first: Runs, second: Runs, table: int, out: Runs) -> int:
    """An odd count of keys passed means inside, in the result as in both sets."""
    i = j = count = 0
    # Whether a key of each set changes the result. Bit 0 is for keys outside the other set. For
    # keys inside it, the first set has bit 2 and the second has bit 1.
    by_first, by_second = table ^ table >> 1, table ^ table >> 2
    while i < len(first) and j < len(second):
        left, right = first[np.uint64(i)], second[np.uint64(j)]
        if i + _LONG_STRETCH < len(first) and first[np.uint64(i + _LONG_STRETCH)] < right:
            stop = _first_at_least(first, i + _LONG_STRETCH, right)
            i, count = stop, _pass_over(first, i, stop, by_first >> ((j & 1) << 1), out, count)
        elif j + _LONG_STRETCH < len(second) and second[np.uint64(j + _LONG_STRETCH)] < left:
            stop = _first_at_least(second, j + _LONG_STRETCH, left)
            j, count = stop, _pass_over(second, j, stop, by_second >> (i & 1), out, count)
        for _ in range(min(len(first) - i, len(second) - j, 2 * _LONG_STRETCH)):
            left, right = first[np.uint64(i)], second[np.uint64(j)]
            i, j = i + (left <= right), j + (right <= left)
            out[np.uint64(count)] = min(left, right)
            count += (table >> (i & 1 | (j & 1) << 1) ^ count) & 1
    count = _pass_over(first, i, len(first), by_first, out, count)
    return _pass_over(second, j, len(second), by_second, out, count)


def trimmed(keys: Runs, count: int) -> Runs:
    """Give back the unused end of a fresh array."""
    keys.resize(count, refcheck=False)
    return keys


def _combined(first: Runs, second: Runs, table: int) -> Runs:
    out = np.empty(len(first) + len(second), dtype=np.int64)
    return trimmed(out, _combine(first, second, table, out))


def union(sets: Iterable[Runs]) -> Runs:
    waiting = [cells for cells in sets if len(cells)]
    while len(waiting) > 1:
        waiting.sort(key=len, reverse=True)
        waiting.append(_combined(waiting.pop(), waiting.pop(), _EITHER))
    return waiting[0] if waiting else EMPTY


def common(first: Runs, second: Runs) -> Runs:
    return _combined(first, second, _BOTH) if len(first) and len(second) else EMPTY


def without(kept: Runs, dropped: Runs) -> Runs:
    if not (len(kept) and len(dropped)):
        return kept
    return _combined(kept, dropped, _FIRST_ONLY)


def cell_count(cells: Runs) -> int:
    return int((cells[1::2] - cells[::2]).sum())


def keys_of(cells: Ints) -> Ints:
    """The key of each cell, given as (plane, row, column)."""
    return cells[:, 0] << PLANE_SHIFT | cells[:, 1] << ROW_SHIFT | cells[:, 2]


def cells_of(keys: Ints) -> Ints:
    return np.stack([keys >> PLANE_SHIFT, keys >> ROW_SHIFT & ROW_MASK, keys & COLUMN_MASK], axis=1)


def holds(cells: Runs, keys: Ints) -> Flags:
    return np.asarray(cells.searchsorted(keys, "right") & 1, dtype=np.bool_)


def keys_at(cells: Runs, ranks: Ints) -> Ints:
    """The key of the set's n-th cell, for each n in `ranks`."""
    ends = np.cumsum(cells[1::2] - cells[::2])
    run = ends.searchsorted(ranks, "right")
    return np.asarray(cells[1::2][run] - (ends[run] - ranks))


def from_keys(keys: Ints) -> Runs:
    keys = np.unique(keys)
    return np.setxor1d(keys, keys + 1, assume_unique=True)


def spans_in_lines(lines: Ints, first: Ints | int, past: Ints | int) -> Runs:
    """The set with columns `first` up to `past` in each line. A line is `key >> ROW_SHIFT`."""
    starts, ends = np.broadcast_arrays((lines << ROW_SHIFT) + first, (lines << ROW_SHIFT) + past)
    return np.ravel(np.stack([starts, ends], axis=1)[starts < ends])


def narrowed(cells: Runs, first: Ints, past: Ints) -> Runs:
    """Each run cut down to its own columns `first` up to `past`."""
    starts, ends = cells[::2] & COLUMN_MASK, cells[1::2] & COLUMN_MASK
    return spans_in_lines(
        cells[::2] >> ROW_SHIFT, np.maximum(starts, first), np.minimum(ends, past)
    )


def sample_keys(cells: Runs, count: int, random: np.random.Generator) -> Ints:
    """The keys of `count` cells drawn evenly, or of all the cells if there are no more."""
    total = cell_count(cells)
    return keys_at(
        cells, np.arange(total) if total <= count else random.integers(total, size=count)
    )


@hot
def _pad(cells: Runs, multiple: int, columns: int, out: Runs) -> int:
    count = 0
    for position in range(0, len(cells), 2):
        plane, row, first, past = run_at(cells, position)
        line, past = line_key(plane, row), min((past + multiple - 1) & -multiple, columns)
        count = append_run(out, count, line + (first & -multiple), line + past)
    return count


def padded(cells: Runs, multiple: int, columns: int) -> Runs:
    """Rounds each run's ends outward to `multiple`, a power of 2, but not past `columns`."""
    out = np.empty(len(cells), dtype=np.int64)
    return trimmed(out, _pad(cells, multiple, columns, out))
