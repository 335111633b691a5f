"""The advisories that each cell can give, for each interval of τ and previous advisory."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

from formal_cas._arrays import Bits
from formal_cas._threads import Threads
from formal_cas.cells import bits
from formal_cas.cells.grid import COLUMN, PLANE, ROW, TICKS, Grid, Interval
from formal_cas.cells.packing import pack, unpack
from formal_cas.queries.advisory_sets import AdvisorySets, Axis, Task
from formal_cas.queries.blocks import Effort
from formal_cas.queries.query import Query
from formal_cas.systems.network_set import NetworkSet
from formal_cas.systems.system import Sensing, System

# One network at work: the interval of τ, and the previous advisory.
Slot: TypeAlias = tuple[Interval, int]
TickBox: TypeAlias = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Question:
    """Can this advisory be given in this box? It keeps its meaning when the grid is refined."""

    tau: Interval
    previous: int
    advisory: int
    box: TickBox

    def query(self, system: System, networks: NetworkSet) -> Query:
        sides = [
            system.network_interval(axis, (Fraction(low, TICKS), Fraction(high, TICKS)))
            for axis, (low, high) in enumerate(self.box)
        ]
        sides.append(self.tau)
        network = networks.network(self.previous, self.tau[0])
        return Query(network, tuple(sides[axis] for axis in networks.input_axes), self.advisory)

    def spans(self, grid: Grid) -> list[tuple[int, int]]:
        """On each axis, the first cell that lies in the box and the one past the last."""
        return [
            (0, 1)
            if edges[0] == edges[-1]
            else (int(edges.searchsorted(low)), int(edges.searchsorted(high, "right")) - 1)
            for edges, (low, high) in zip(grid.edges, self.box, strict=True)
        ]

    def applies_to(self, slot: Slot) -> bool:
        tau, previous = slot
        return previous == self.previous and self.tau[0] <= tau[0] and tau[1] <= self.tau[1]


# The evidence for each question to which the solvers' answer is no.
Exclusions: TypeAlias = Mapping[Question, Any]


def question_at(grid: Grid, slot: Slot, advisory: int, cell: Iterable[int]) -> Question:
    box = tuple(
        (int(edges[index]), int(edges[index + 1]))
        for edges, index in zip(grid.edges, cell, strict=True)
    )
    return Question(*slot, advisory, box)


def tasks_for(
    system: System,
    networks: NetworkSet,
    grid: Grid,
    slots: Sequence[Slot],
    effort: Effort,
    focus: Callable[[Slot], bytes | None],
) -> list[Task]:
    axes = [
        Axis(system.network_interval(axis, cell) for cell in grid.intervals(axis))
        for axis in (PLANE, ROW, COLUMN)
    ]
    return [
        Task(
            networks.network(previous, tau[0]),
            networks.input_axes,
            (*axes, Axis([tau])),
            effort,
            focus((tau, previous)),
        )
        for tau, previous in slots
    ]


class Policies:
    """What the bounds found, less what the solvers have excluded since."""

    def __init__(
        self, system: System, sensing: Sensing, grid: Grid, found: dict[Slot, AdvisorySets]
    ) -> None:
        self.sensing = sensing
        self.by_bounds = found
        self.possible = {slot: sets.possible for slot, sets in found.items()}
        self.exclusions: dict[Slot, dict[Question, Any]] = {slot: {} for slot in found}
        self.by_solver_count = 0
        self.asked: set[Question] = set()  # of the queries that the bounds left open here
        self._grid = grid
        self._advisories = len(system.advisories)
        self._true: dict[Slot, list[bytes]] = {}
        self._open_tau: Interval | None = None
        self._open: list[dict[int, Bits]] = []

    def sensed_sets(self, packed: bytes) -> Bits:
        return unpack(packed, (self._advisories, *self.sensing.sensed_grid.word_shape))

    def exclude(self, exclusions: Exclusions) -> set[Interval]:
        """Apply those that remove anything, and return the intervals of τ that changed."""
        changed = set()
        for slot in self.possible:
            questions = [question for question in exclusions if question.applies_to(slot)]
            if not questions:
                continue
            possible = self.sensed_sets(self.possible[slot])
            for question in questions:
                if removed := bits.clear_box(
                    possible[question.advisory], question.spans(self.sensing.sensed_grid)
                ):
                    self.by_solver_count += removed
                    self.exclusions[slot][question] = exclusions[question]
                    self._true.pop(slot, None)
                    changed.add(slot[0])
            self.possible[slot] = pack(possible)
        self._open_tau = None
        return changed

    def _true_cells(self, slot: Slot) -> dict[int, Bits]:
        if self.sensing.sensed_grid is self._grid:
            cells = list(self.sensed_sets(self.possible[slot]))
        elif slot in self._true:
            cells = [unpack(packed, self._grid.word_shape) for packed in self._true[slot]]
        else:
            cells = list(map(self.sensing.true_cells, self.sensed_sets(self.possible[slot])))
            self._true[slot] = list(map(pack, cells))
        return {advisory: one for advisory, one in enumerate(cells) if bits.any_cell(one)}

    def at(self, tau: Interval, threads: Threads) -> list[dict[int, Bits]]:
        """For each previous advisory, the cells of each advisory. Only one τ is kept unpacked."""
        if tau != self._open_tau:
            self._open_tau, self._open = None, []
            slots = [(tau, previous) for previous in range(self._advisories)]
            self._open = list(threads.map(self._true_cells, slots, self._grid.words))
            self._open_tau = tau
        return self._open
