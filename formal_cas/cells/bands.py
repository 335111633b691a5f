"""Cuts sets of cells into *bands* of neighbouring lines, so that threads can share one set."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from formal_cas._arrays import Runs
from formal_cas.cells.runs import ROW_SHIFT, union


class Band(NamedTuple):
    """The lines whose keys are from `low` up to `past`."""

    low: int
    past: int

    def of(self, cells: Runs) -> Runs:
        if self is EVERY_LINE:
            return cells
        keys = (
            cells.data
        )  # numpy's own search would give up Python's lock, and wait to get it back.
        return cells[bisect_left(keys, self.low) : bisect_left(keys, self.past)]


EVERY_LINE = Band(0, np.iinfo(np.int64).max)


def bands_for(cells: Runs, count: int) -> list[Band]:
    """At most `count` bands that cover every line, with about as many of these runs in each."""
    if count < 2 or not len(cells):
        return [EVERY_LINE]
    cuts = cells[len(cells) * np.arange(1, count) // count] >> ROW_SHIFT << ROW_SHIFT
    return [Band(*ends) for ends in pairwise(sorted({*EVERY_LINE, *cuts.tolist()}))]


def joined(parts: Sequence[Runs]) -> Runs:
    """The union of what bands gave. It is only a copy where no part reaches into the next."""
    parts = [cells for cells in parts if len(cells)]
    if len(parts) > 1 and all(one[-1] < other[0] for one, other in pairwise(parts)):
        return np.concatenate(parts)
    return union(parts)
