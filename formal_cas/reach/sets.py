"""A set of (cell, pilot state) pairs, as a set of cells for each pilot state that has any."""

from typing import TypeAlias

from formal_cas._arrays import Bits
from formal_cas._threads import Threads
from formal_cas.cells import bits
from formal_cas.cells.grid import Grid
from formal_cas.cells.packing import pack, unpack

Sets: TypeAlias = dict[int, Bits]
PackedSets: TypeAlias = dict[int, bytes]


def tidy(sets: Sets) -> Sets:
    """Without its empty entries, and in order."""
    return {state: sets[state] for state in sorted(sets) if bits.any_cell(sets[state])}


def union(left: Sets, right: Sets) -> Sets:
    """Shares arrays with its arguments. No function here changes an array."""
    merged = {**left, **right}
    for state in left.keys() & right.keys():
        merged[state] = left[state] | right[state]
    return dict(sorted(merged.items()))


def common(left: Sets, right: Sets) -> Sets:
    return tidy({state: left[state] & right[state] for state in left.keys() & right.keys()})


def without(left: Sets, right: Sets) -> Sets:
    return tidy(
        {
            state: bits.without(cells, right[state]) if state in right else cells
            for state, cells in left.items()
        }
    )


def size(sets: Sets) -> int:
    return sum(map(bits.count, sets.values()))


def any_state(sets: Sets, grid: Grid) -> Bits:
    cells = grid.empty()
    for state_cells in sets.values():
        cells |= state_cells
    return cells


def packed(sets: Sets, grid: Grid, threads: Threads) -> PackedSets:
    return dict(zip(sets, threads.map(pack, sets.values(), grid.words), strict=True))


def unpacked(sets: PackedSets, grid: Grid, threads: Threads) -> Sets:
    arrays = threads.map(lambda data: unpack(data, grid.word_shape), sets.values(), grid.words)
    return dict(zip(sets, arrays, strict=True))
