"""Steps sets until they stop growing. Any order of the steps is sound.

A step of a union is the union of the steps, so each cell needs just one.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from formal_cas._arrays import Runs
from formal_cas.cells.bands import Band
from formal_cas.cells.growing import GrowingSet
from formal_cas.cells.runs import EMPTY, PLANE_SHIFT, ROW_MASK, ROW_SHIFT, common, union
from formal_cas.problem.model.axes import PLANE, ROW
from formal_cas.reach import sets
from formal_cas.reach.abstraction import Abstraction, Known
from formal_cas.reach.sets import Sets

# Given some cells, and all that are known, it gives the new cells that a step leads to.
Step: TypeAlias = Callable[[Sets, Known], Sets]
# Rows that are released very slowly would take more steps than they save.
_MOST_RELEASES = 2000


class _Release:
    """Holds back the cells of the later rows, and releases a few more rows for each step.

    A line then gathers what earlier rows lead to before it is stepped, and is stepped about once.
    Stepping every new cell at once would go over the same lines again in each step.
    """

    def __init__(self, abstraction: Abstraction, seeds: Sets, stride: int) -> None:
        grid, self._threads = abstraction.grid, abstraction.threads
        self._edges, self._planes = grid.edges[ROW], np.arange(grid.shape[PLANE]) << PLANE_SHIFT
        self._stride = max(stride, int(self._edges[-1] - self._edges[0]) // _MOST_RELEASES)
        self._first_held = min(int(_rows(cells).min()) for cells in seeds.values())
        self._last_held = -1

    @property
    def holds_cells(self) -> bool:
        return self._first_held <= self._last_held

    def _of_rows(self, first: int, past: int) -> Runs:
        """For each plane, one long run over these rows. It is fit only to be given to `common`."""
        return np.ravel(self._planes[:, None] + (np.array([first, past]) << ROW_SHIFT))

    def due(self, new: Sets, closed: Known) -> Sets:
        """The new cells of released rows, and all the cells of the rows that are released now."""
        first, edges = self._first_held, self._edges
        self._last_held = max([self._last_held, *(int(_rows(one).max()) for one in new.values())])
        if not self.holds_cells:
            return new
        past = self._first_held = min(
            int(edges.searchsorted(edges[first] + self._stride)), len(edges) - 1
        )
        earlier, released = self._of_rows(0, first) if first else EMPTY, self._of_rows(first, past)

        def of_state(state: int, band: Band) -> Runs:
            behind = common(band.of(new.get(state, EMPTY)), earlier)
            return union([behind, band.of(closed[state].held(released))])

        return sets.each(of_state, {one: (new.get(one, EMPTY),) for one in closed}, self._threads)


def _rows(cells: Runs) -> Runs:
    return cells[::2] >> ROW_SHIFT & ROW_MASK


def closure(abstraction: Abstraction, seeds: Sets, step: Step, stride: int = 0) -> Sets:
    """Give a `stride`, in ticks, where most steps lead at least so far up the row axis."""
    closed: dict[int, GrowingSet] = {}
    new, threads = seeds, abstraction.threads
    release = _Release(abstraction, seeds, stride) if stride and seeds else None
    while new or (release and release.holds_cells):
        closed |= {state: GrowingSet() for state in new if state not in closed}
        sets.grow(((closed[state], cells) for state, cells in new.items()), threads)
        abstraction.meter.spend(0, sets.key_count(new.values()))
        due = release.due(new, closed) if release else new
        new = step(due, closed) if due else {}
    return dict(zip(closed, threads.map(GrowingSet.whole, closed.values()), strict=True))
