"""Finds which advisories a table or a quantised network can give in cells. Sound.

A view's cells are tested together, and halved while several advisories remain. The test is the
same for any box, so a checker needs no record of how the cells were grouped.
"""

import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from formal_cas._arrays import Floats, Ints, Runs
from formal_cas._jit import hot, inlined
from formal_cas.cells.grid import TICKS
from formal_cas.cells.runs import union
from formal_cas.cells.views import COLUMNS_A_WORD, FIRST, HIGH, LOW, PAST, SLOPE, WORD, Views
from formal_cas.problem.controllers.arithmetic import Arithmetic
from formal_cas.problem.controllers.quantised import QuantisedNetwork
from formal_cas.problem.controllers.tables.table import Table
from formal_cas.problem.model.inputs import ANGLES
from formal_cas.problem.observations.observations import Observations
from formal_cas.queries.lattice.intervals import Intervals, intervals_for
from formal_cas.queries.lattice.lattice import MOST_POINTS, Lattice, lattice_for, unbeaten_in_box
from formal_cas.queries.tree.walk import bits_between, marked_runs

# The box around several cells may hold many entries that none of them meets, so with more than a
# few for each cell it is halved untried.
_ENTRIES_A_CELL = 16
# In the lattice's effort: a unit of work, and a fraction of a second.
_UNIT_OF_WORK, _BETWEEN_BEATS = 32, 1 << 22


@inlined
def _enter_cells(
    views: Views, view: int, first: int, past: int, units: Floats, box: Floats
) -> None:
    edges = views.columns.edges
    near, far = float(edges[np.uint64(first)]), float(edges[np.uint64(past)])
    if views.bent:
        near, far = (near + edges[np.uint64(first + 1)]) / 2, (far + edges[np.uint64(past - 1)]) / 2
    for place in range(len(box)):
        side = views.sides[view, place]
        ends = side[SLOPE] * near, side[SLOPE] * far
        box[place, 0] = units[place] * (side[LOW] + min(ends[0], ends[1]))
        box[place, 1] = units[place] * (side[HIGH] + max(ends[0], ends[1]))


@hot
def _mark(
    lattice: Lattice,
    intervals: Intervals,
    units: Floats,
    waiting: Ints,
    views: Views,
    start: int,
    words: Ints,
) -> int:
    """Mark `words[word, advisory]` for some views from `start` on. Gives the next view."""
    most_a_cell = np.inf if len(lattice.table.scores) else float(MOST_POINTS)
    for view in range(start, len(views.spans)):
        if lattice.effort[0] > _BETWEEN_BEATS:
            return view
        word, top = np.uint64(views.spans[view, WORD]), 0
        first, past = views.spans[view, FIRST], views.spans[view, PAST]
        found = lattice.everyone
        while True:
            cells = past - first
            _enter_cells(views, view, first, past, units, intervals.variables)
            most = float(cells * _ENTRIES_A_CELL) if cells > 1 else most_a_cell
            found = unbeaten_in_box(lattice, intervals, found, most)
            if cells > 1 and found & (found - 1):
                middle = (first + past) >> 1
                waiting[top, 0], waiting[top, 1], waiting[top, 2] = middle, past, found
                past, top = middle, top + 1
                continue
            for advisory in range(words.shape[1]):
                words[word, advisory] |= bits_between(first, past) * (found >> advisory & 1)
            if not top:
                break
            top -= 1
            first, past, found = waiting[top, 0], waiting[top, 1], waiting[top, 2]
    return len(views.spans)


class LatticeLabeller:
    """The `Labeller` of a table or a quantised network, for every interval of τ."""

    # Its count of work depends on what it has kept from earlier cells, and so on their order.
    cost, shares = 200, False

    def __init__(
        self,
        controller: Table | QuantisedNetwork,
        observations: Observations,
        previous: int,
        arithmetic: Arithmetic,
    ) -> None:
        self._advisories = controller.output_count
        self._lattice = lattice_for(controller, arithmetic)
        self._intervals = intervals_for(observations, previous)
        units = [math.pi / 180 if name in ANGLES else 1.0 for name in observations.variables]
        self._units = np.array(units) / TICKS
        self._waiting = np.zeros((COLUMNS_A_WORD.bit_length(), 3), np.int64)
        self._uncounted_bytes = self._lattice.kept.nbytes

    def label(self, batches: Iterable[Views], spend: Callable[[int, int], None]) -> Sequence[Runs]:
        found: list[list[Runs]] = [[] for _ in range(self._advisories)]
        parts, effort = (self._intervals, self._units, self._waiting), self._lattice.effort
        for views in batches:
            words, done = np.zeros((len(views.keys), self._advisories), dtype=np.int64), 0
            while done < len(views.spans):
                effort[0], taken, self._uncounted_bytes = 0, self._uncounted_bytes, 0
                done = _mark(self._lattice, *parts, views, done, words)
                spend(int(effort[0]) // _UNIT_OF_WORK, taken)
            for runs, cells in zip(found, marked_runs(views.keys, words), strict=True):
                runs.append(cells)
        return [union(runs) for runs in found]

    def stored(self) -> dict[str, bytes]:
        return {}
