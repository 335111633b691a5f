"""Finds the cells of an axis that hold given values, inside kernels.

Values are ticks as float64, which holds every half tick of a domain exactly.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from formal_cas._arrays import Floats, Ints
from formal_cas._jit import inlined

_MOST_BUCKETS_A_CELL = 16


class Ruler(NamedTuple):
    edges: Floats  # the last is a tick beyond the axis, so that every cell is half-open
    buckets: NDArray[np.int32]  # the axis is cut into equal buckets; the first cell of each
    buckets_a_tick: float


def ruler_for(ticks: Ints) -> Ruler:
    edges = ticks.astype(np.float64)
    edges[-1] += 1
    cells, span = len(edges) - 1, edges[-1] - edges[0]
    count = int(np.clip(span / np.median(np.diff(edges)), cells, _MOST_BUCKETS_A_CELL * cells))
    middles = edges[0] + (np.arange(count) + 0.5) * (span / count)
    buckets = np.clip(edges.searchsorted(middles, "right") - 1, 0, cells - 1)
    return Ruler(edges, buckets.astype(np.int32), float(count / span))


@inlined
def cell_of(ruler: Ruler, value: float) -> int:
    """The cell that holds `value`, or the nearest. The buckets only say where to start looking."""
    edges = ruler.edges
    value = min(max(value, edges[0]), edges[len(edges) - 1] - 0.5)
    bucket = min((value - edges[0]) * ruler.buckets_a_tick, len(ruler.buckets) - 1.0)
    cell = np.int64(ruler.buckets[np.uint64(np.int64(bucket))])
    while edges[np.uint64(cell + 1)] <= value:
        cell += 1
    while edges[np.uint64(cell)] > value:
        cell -= 1
    return int(cell)


@inlined
def cover(ruler: Ruler, low: float, high: float) -> tuple[int, int]:
    """The first cell that meets [low, high), and the one past the last; (0, 0) for none."""
    if high <= ruler.edges[0] or low >= ruler.edges[len(ruler.edges) - 1]:
        return 0, 0
    last = cell_of(ruler, high)
    return cell_of(ruler, low), last + (ruler.edges[np.uint64(last)] < high)
