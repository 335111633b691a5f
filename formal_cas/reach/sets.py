"""A set of cells for each pilot state, and how threads share the work on such sets.

A state with no cell is left out. A set has just one form, so no result depends on the sharing.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeAlias, TypeVar

from formal_cas._arrays import Runs
from formal_cas._threads import Threads
from formal_cas.cells import runs
from formal_cas.cells.bands import EVERY_LINE, Band, bands_for, joined
from formal_cas.cells.grid import Grid
from formal_cas.cells.growing import GrowingSet
from formal_cas.cells.packing import pack, unpack

Sets: TypeAlias = dict[int, Runs]
PackedSets: TypeAlias = dict[int, bytes]
_Key = TypeVar("_Key")
# What packing or unpacking a key costs, where merging one costs 1.
_PACKING_COST = 8


def key_count(sets: Iterable[Runs]) -> int:
    return sum(map(len, sets))


def size(sets: Sets) -> int:
    return sum(map(runs.cell_count, sets.values()))


def grouped(parts: Iterable[tuple[_Key, Runs]]) -> dict[_Key, list[Runs]]:
    groups: dict[_Key, list[Runs]] = {}
    for key, cells in parts:
        if len(cells):
            groups.setdefault(key, []).append(cells)
    return groups


def _united(groups: Mapping[_Key, Sequence[Runs]], threads: Threads) -> dict[_Key, Runs]:
    def unite(key: _Key, band: Band) -> Runs:
        return runs.union(map(band.of, groups[key]))

    several = each(unite, {key: group for key, group in groups.items() if len(group) > 1}, threads)
    return {key: several.get(key, group[0]) for key, group in groups.items()}


def each(
    job: Callable[[_Key, Band], Runs],
    reads: Mapping[_Key, Sequence[Runs]],
    threads: Threads,
    cost: int = 1,
) -> dict[_Key, Runs]:
    """For each key, the union of what the job gives for its bands, unless that is empty.

    `reads` has the sets that the job goes through for each key, and a key of them costs `cost`.
    """
    sizes = {key: cost * key_count(group) for key, group in reads.items()}
    if not (share := threads.task_size(keys := sum(sizes.values()), len(sizes))):
        return {key: cells for key in reads if len(cells := job(key, EVERY_LINE))}
    tasks = [
        (key, band)
        for key in sizes
        for band in bands_for(max(reads[key], key=len), -(-sizes[key] // share))
    ]
    found = threads.share(lambda task: job(*task), tasks, keys)
    parts = grouped((key, cells) for (key, _), cells in zip(tasks, found, strict=True))
    return {key: joined(parts[key]) for key in reads if key in parts}


def mapped(
    function: Callable[[_Key, Runs], Runs],
    sets: Mapping[_Key, Runs],
    threads: Threads,
    cost: int = 1,
) -> dict[_Key, Runs]:
    """For a function that gives, of a union, the union of what it gives of the parts."""
    reads = {key: (cells,) for key, cells in sets.items()}
    return each(lambda key, band: function(key, band.of(sets[key])), reads, threads, cost)


def gathered(parts: Iterable[tuple[_Key, Runs]], threads: Threads) -> dict[_Key, Runs]:
    """For each key, the union of its parts."""
    return _united(grouped(parts), threads)


def grow(gains: Iterable[tuple[GrowingSet, Runs]], threads: Threads) -> None:
    taken = {growing: growing.take_parts(cells) for growing, cells in gains if len(cells)}
    for growing, cells in _united(taken, threads).items():
        growing.put_part(cells)


def packed(sets: Sets, grid: Grid, threads: Threads) -> PackedSets:
    states, keys = sorted(sets), _PACKING_COST * key_count(sets.values())
    blobs = threads.share(lambda state: pack(sets[state], grid), states, keys)
    return dict(zip(states, blobs, strict=True))


def unpacked(sets: PackedSets, grid: Grid, threads: Threads) -> Sets:
    # A packed set has about a key for each byte.
    keys = _PACKING_COST * sum(map(len, sets.values()))
    found = threads.share(lambda blob: unpack(blob, grid), sets.values(), keys)
    return dict(zip(sets, found, strict=True))
