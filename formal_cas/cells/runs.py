"""Sets of cells as runs along the column axis, so that time and memory follow a set's outline.

A cell's *key* packs its plane, row and column into one number. A set is the ascending keys at
which its runs begin and end: `[first, past, first, past, ...]`. No run spans two lines, since a
line's keys leave room beyond its last column. Sets are never changed once made.
"""

from collections.abc import Callable, Iterable

import numpy as np

from formal_cas._arrays import Flags, Ints, Runs
from formal_cas._jit import hot, inlined

ROW_SHIFT, PLANE_SHIFT = 24, 44
COLUMN_MASK, ROW_MASK = (1 << ROW_SHIFT) - 1, (1 << (PLANE_SHIFT - ROW_SHIFT)) - 1
EMPTY: Runs = np.zeros(0, dtype=np.int64)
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
def _copy(keys: Runs, start: int, stop: int, out: Runs, count: int) -> int:
    for offset in range(stop - start):
        out[np.uint64(count + offset)] = keys[np.uint64(start + offset)]
    return count + max(stop - start, 0)


@inlined
def _runs_before(keys: Runs, start: int, key: int) -> int:
    """The place after the runs from `start` that end before `key`, if they are many."""
    if start + _LONG_STRETCH >= len(keys) or keys[np.uint64(start + _LONG_STRETCH)] >= key:
        return start
    return start + ((_first_at_least(keys, start + _LONG_STRETCH, key) - start) & -2)


@hot
def _intersect(first: Runs, second: Runs, out: Runs) -> int:
    """The inner loop has no branch, since which set is next cannot be predicted."""
    i = j = count = 0
    while i < len(first) and j < len(second):
        if second[np.uint64(j)] <= first[np.uint64(i)]:
            stop = _runs_before(first, i, second[np.uint64(j + 1)])
            count = _copy(first, i, stop, out, count)
            i, j = stop, _runs_before(second, j, first[np.uint64(i)])
        else:
            stop = _runs_before(second, j, first[np.uint64(i + 1)])
            count = _copy(second, j, stop, out, count)
            i, j = _runs_before(first, i, second[np.uint64(j)]), stop
        for _ in range(min(len(first) - i, len(second) - j, 2 * _LONG_STRETCH) >> 1):
            one, other = first[np.uint64(i + 1)], second[np.uint64(j + 1)]
            low, past = max(first[np.uint64(i)], second[np.uint64(j)]), min(one, other)
            out[np.uint64(count)], out[np.uint64(count + 1)] = low, past
            count += 2 * (low < past)
            i, j = i + 2 * (one <= other), j + 2 * (other <= one)
    return count


@hot
def _unite(first: Runs, second: Runs, out: Runs) -> int:
    i = j = count = 0
    past = -1  # of the last run in `out`
    while i < len(first) and j < len(second):
        left, right = first[np.uint64(i)], second[np.uint64(j)]
        if past < min(left, right):
            stop, other_stop = _runs_before(first, i, right), _runs_before(second, j, left)
            count = _copy(second, j, other_stop, out, _copy(first, i, stop, out, count))
            i, j = stop, other_stop
        for _ in range(min(len(first) - i, len(second) - j, 2 * _LONG_STRETCH) >> 1):
            left, right = first[np.uint64(i)], second[np.uint64(j)]
            one, other, is_first = first[np.uint64(i + 1)], second[np.uint64(j + 1)], left <= right
            i, j, low = i + 2 * is_first, j + 2 - 2 * is_first, min(left, right)
            out[np.uint64(count)] = low
            count, past = count + 2 * (low > past), max(past, one if is_first else other)
            out[np.uint64(count - 1)] = past
    rest, at = (first, i) if i < len(first) else (second, j)
    while at < len(rest) and rest[np.uint64(at)] <= past:
        past = out[np.uint64(count - 1)] = max(past, rest[np.uint64(at + 1)])
        at += 2
    return _copy(rest, at, len(rest), out, count)


@hot
def _subtract(kept: Runs, dropped: Runs, out: Runs) -> int:
    """What is kept lies before all of `dropped`, in a gap between its runs, or after it."""
    first, last = dropped[0], dropped[len(dropped) - 1]
    before, after = _first_at_least(kept, 0, first), _first_at_least(kept, 0, last + 1)
    count = _copy(kept, 0, before, out, 0)
    out[count] = first
    count += before & 1
    count += _intersect(kept, dropped[1:-1], out[count:])
    out[count] = last
    return _copy(kept, after, len(kept), out, count + (after & 1))


def trimmed(keys: Runs, count: int) -> Runs:
    """Give back the unused end of a fresh array."""
    keys.resize(count, refcheck=False)
    return keys


def _combined(combine: Callable[[Runs, Runs, Runs], int], first: Runs, second: Runs) -> Runs:
    # The kernels write a run ahead, before they know whether to keep it.
    out = np.empty(len(first) + len(second) + 2, dtype=np.int64)
    return trimmed(out, combine(first, second, out))


def union(sets: Iterable[Runs]) -> Runs:
    waiting = [cells for cells in sets if len(cells)]
    while len(waiting) > 1:
        waiting.sort(key=len, reverse=True)
        waiting.append(_combined(_unite, waiting.pop(), waiting.pop()))
    return waiting[0] if waiting else EMPTY


def common(first: Runs, second: Runs) -> Runs:
    return _combined(_intersect, first, second) if len(first) and len(second) else EMPTY


def without(kept: Runs, dropped: Runs) -> Runs:
    if not (len(kept) and len(dropped)):
        return kept
    return _combined(_subtract, kept, dropped)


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
