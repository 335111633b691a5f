"""Sets of cells, as runs along the columns. All arithmetic here is exact.

A cell's key holds its plane, row and column in one integer. A set is a strictly ascending array
of keys: the first cell of a run, the one past its last, the first of the next run, and so on.

Bounds: every set is validated as it is read, and each operation keeps that form. So a set has an
even length, and its keys lie in its grid. A result of two sets has at most the keys of both.
"""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from formal_cas._arrays import Ints
from formal_cas._jit import hot, inlined
from formal_cas.checker.rejection import require

Cells = Ints
ROW_SHIFT, PLANE_SHIFT = 23, 43
COLUMN_MASK, ROW_MASK = 2**ROW_SHIFT - 1, 2 ** (PLANE_SHIFT - ROW_SHIFT) - 1
MAX_RUNS = 2**26
SAMPLED = 1024  # `in_batches` looks at one key in so many, which is enough for even batches.
LEAP = 16  # `_sift` skips so many keys at once where they lie before a run. It must be even.
NO_CELLS: Cells = np.zeros(0, np.int64)
signed: Callable[[Any], int] = np.int64  # type: ignore[assignment]


def key_of(plane: Any, row: Any, column: Any) -> Any:
    return plane << PLANE_SHIFT | row << ROW_SHIFT | column


def place_of(key: Any) -> tuple[Any, Any, Any]:
    return key >> PLANE_SHIFT, key >> ROW_SHIFT & ROW_MASK, key & COLUMN_MASK


def require_few(runs: int) -> None:
    require(runs <= MAX_RUNS, "a set has too many runs")


def filled(size: int, fill: Callable[[Cells], int]) -> Cells:
    """The keys that a kernel writes, given room for `size` of them."""
    keys = np.empty(size, np.int64)
    keys.resize(fill(keys), refcheck=False)
    return keys


def both(cells: Cells, others: Cells) -> Cells:
    return _sifted(cells, others, 1) if len(cells) else cells


def without(cells: Cells, others: Cells) -> Cells:
    return _sifted(cells, others, 0) if len(cells) and len(others) else cells


def _sifted(cells: Cells, others: Cells, inside: int) -> Cells:
    """A run of `others` that lies wholly before or after the cells makes no difference."""
    first, past = others.searchsorted(cells[:: len(cells) - 1]).tolist()
    near = others[first & ~1 : past + 1 & ~1]
    return filled(len(cells) + len(near) + 2, lambda out: _sift(cells, near, inside, out))


def in_batches(sets: list[Cells], keys: int) -> list[list[Cells]]:
    """The sets, all cut between the same lines, into batches of about so many keys in all."""
    marks = np.sort(np.concatenate([cells[::SAMPLED] for cells in sets]))
    ends = [0, *(marks[keys // SAMPLED :: keys // SAMPLED] & ~COLUMN_MASK), 2**62]
    places = zip(*(pairwise(cells.searchsorted(ends).tolist()) for cells in sets), strict=True)
    return [[cells[a:b] for cells, (a, b) in zip(sets, at, strict=True)] for at in places]


def union(sets: Iterable[Cells]) -> Cells:
    total = NO_CELLS
    for cells in sets:
        if len(cells):
            total = _united(total, cells) if len(total) else cells
    return total


def _united(one: Cells, other: Cells) -> Cells:
    require_few((len(one) + len(other)) // 4)
    return filled(len(one) + len(other), lambda out: _merge(one, other, out))


def trimmed(cells: Cells, first: Ints, past: Ints) -> Cells:
    """Each run, cut to its own range of columns."""
    lines = cells[::2] & ~COLUMN_MASK
    starts, ends = np.maximum(cells[::2], lines + first), np.minimum(cells[1::2], lines + past)
    kept = starts < ends
    return np.column_stack([starts[kept], ends[kept]]).ravel()


@hot
def _sift(cells: Cells, others: Cells, inside: int, out: Cells) -> int:
    """Cut each run to each span of `others`: its runs if `inside`, and else the gaps around them.

    A span goes from others[at] to others[at + 1]. Each turn is done with a run or a span, and has
    no branch that is hard to predict. Bounds: `out` has a spare run, for an empty piece.
    """
    count, run, at = 0, 0, inside - 1
    while run < len(cells) and at < len(others):
        start, end = cells[np.uint64(run)], cells[np.uint64(run + 1)]
        while at + LEAP < len(others) and others[np.uint64(at + LEAP)] <= start:
            at += LEAP
        low = others[np.uint64(at)] if at >= 0 else 0
        high = others[np.uint64(at + 1)] if at + 1 < len(others) else end
        first, past = max(start, low), min(end, high)
        out[np.uint64(count)], out[np.uint64(count + 1)] = first, past
        count, run, at = count + 2 * (first < past), run + 2 * (end <= high), at + 2 * (high < end)
    return count


@inlined
def _append(out: Cells, count: int, start: int, end: int) -> int:
    if count and start <= out[count - 1]:
        out[count - 1] = max(out[count - 1], end)
        return count
    out[count], out[count + 1] = start, end
    return count + 2


@hot
def _merge(one: Cells, other: Cells, out: Cells) -> int:
    count = i = j = 0
    while i < len(one) or j < len(other):
        if j == len(other) or (i < len(one) and one[i] <= other[j]):
            count, i = _append(out, count, one[i], one[i + 1]), i + 2
        else:
            count, j = _append(out, count, other[j], other[j + 1]), j + 2
    return count


class Heap(NamedTuple):
    """Runs in any order. Those of a row are chained, so that most overlaps are joined at once."""

    starts: Ints
    ends: Ints
    older: NDArray[np.int32]
    newest: NDArray[np.int32]  # of each row


@inlined
def add_run(heap: Heap, count: int, plane: int, row: int, first: int, past: int) -> int:
    """The new count of runs. Bounds: a run that the heap has no room for is only counted."""
    line, at = plane << PLANE_SHIFT | row << ROW_SHIFT, heap.newest[row]
    for _ in range(8):
        if at < 0 or heap.starts[at] & ~COLUMN_MASK != line:
            break
        if heap.starts[at] <= line + past and line + first <= heap.ends[at]:
            heap.starts[at] = min(heap.starts[at], line + first)
            heap.ends[at] = max(heap.ends[at], line + past)
            return count
        at = heap.older[at]
    if count < len(heap.starts):
        heap.starts[count], heap.ends[count] = line + first, line + past
        heap.older[count], heap.newest[row] = heap.newest[row], count
    return count + 1


def collected(rows: int, room: int, add_runs: Callable[[Heap], int]) -> Cells:
    """The union of the runs that a kernel adds. `room` is a guess at their number."""
    starts, ends = np.empty(room, np.int64), np.empty(room, np.int64)
    count = add_runs(Heap(starts, ends, np.empty(room, np.int32), np.full(rows, -1, np.int32)))
    if count > room:
        require_few(room)
        return collected(rows, 4 * room, add_runs)
    # How many runs hold a cell does not depend on which end goes with which start.
    starts[:count].sort()
    ends[:count].sort()
    return filled(2 * count, lambda out: _join(starts[:count], ends[:count], out))


@hot
def _join(starts: Ints, ends: Ints, out: Cells) -> int:
    count = 0
    for run in range(len(starts)):
        count = _append(out, count, starts[run], ends[run])
    return count
