"""A *round*: the passes on one grid. It is the unit of work that is cached, or sent to a worker."""

import hashlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import TYPE_CHECKING, TypeAlias

from formal_cas._threads import Threads
from formal_cas.cells.runs import cell_count
from formal_cas.geometries.proving import Stage
from formal_cas.problem.heartbeat import watched_by
from formal_cas.proof.goal import Goal
from formal_cas.proof.solvers import Call, OpenQueries
from formal_cas.proof.verdict import QueryCounts
from formal_cas.reach import tuning
from formal_cas.reach.abstraction import Abstraction
from formal_cas.reach.meter import Heartbeat, Meter, OnWork, OverBudgetError
from formal_cas.reach.passes import Direction, Pass, backward, forward, inside
from formal_cas.reach.policies import Slot
from formal_cas.reach.policy import Policy, StoredPolicy
from formal_cas.reach.questions import (
    ambiguous_cells,
    nearest_questions,
    open_questions,
)

if TYPE_CHECKING:
    from formal_cas.reach.cuts import Paths


@dataclass(frozen=True)
class Task:
    stage: Stage
    earlier: Pass | None
    distance: int  # aimed at
    directions: tuple[Direction, ...]
    most_work: float = math.inf
    most_bytes: float = math.inf
    is_last: bool = False  # no finer stage will follow, so only the solvers can improve on it
    uses_solvers: bool = True  # only if its last pass is forward
    # Changes no result, and is not called where the round runs on another thread or machine.
    on_work: OnWork | None = field(default=None, compare=False)

    def key(self, goal: Goal) -> str:
        earlier = self.earlier and (self.earlier.stage.key, self.earlier.digest)
        limits = self.most_work, self.most_bytes, self.is_last, self.uses_solvers
        inputs = goal.digest, self.stage.key, earlier, self.distance, self.directions, limits
        return hashlib.sha256(repr(inputs).encode()).hexdigest()


@dataclass(frozen=True)
class Round:
    stage: Stage
    distance: int
    passes: list[Pass]
    policies: dict[Slot, StoredPolicy]
    work: int
    queries: QueryCounts
    solver_calls: list[Call] = field(default_factory=list)
    peak_bytes: int = 0  # by the meter's estimate

    @property
    def follows_all(self) -> bool:
        """Whether it is one forward pass, which follows every encounter, close or not."""
        return [one.direction for one in self.passes] == ["forward"]

    @property
    def last(self) -> Pass:
        return self.passes[-1]

    @property
    def byte_count(self) -> int:
        sets = (blob for one in self.passes for layer in one.layers for blob in layer.sets.values())
        trees = (
            blob
            for one in self.policies.values()
            for blob in (*one.possible, *one.evidence.values())
        )
        return sum(map(len, chain(sets, trees)))

    def abstraction(self, goal: Goal, threads: Threads, heartbeat: Heartbeat) -> Abstraction:
        """The abstraction that the round ended with, to step its sets again."""
        abstraction = Abstraction(goal.networks, self.stage, threads, Meter(heartbeat))
        for slot, stored in self.policies.items():
            heartbeat()
            abstraction.policies[slot].recall(stored)
        return abstraction


@dataclass(frozen=True)
class Dropped:
    """A round whose sets were not dying out within its budget."""

    of_memory: bool
    work: float = field(default=0, compare=False)  # up to its last step


# Yields the result of each task, in order.
Runner: TypeAlias = Callable[[Goal, Sequence[Task], Heartbeat], Iterator[Round | Dropped]]


def _passes(abstraction: Abstraction, task: Task, earlier: Pass | None) -> list[Pass]:
    done = []
    for direction in task.directions:
        take = forward if direction == "forward" else backward
        earlier = take(abstraction, inside(earlier, abstraction), task.distance)
        done.append(earlier)
    return done


def is_stalled(goal: Goal, earlier: Pass | None, last: Pass) -> bool:
    """Whether the sets have hardly shrunk from one grid to the next."""

    def runs(done: Pass) -> int:
        # A layer with no greatest τ may be kept whole, and then never shrinks.
        return done.runs - (goal.system.clock.greatest is None) * done.layers[0].runs

    return earlier is not None and runs(last) > tuning.STALLED_GROWTH * runs(earlier)


def _cut_paths(paths: "Paths", solvers: OpenQueries) -> bool:
    """Try to exclude a minimum cut of the paths to the close cells. True if no path is left."""
    for _ in range(tuning.MOST_CUTS):
        if not (cut := paths.minimum_cut()):
            return cut is not None
        if len(cut) * tuning.WITNESS_COST > solvers.allowance:
            return False
        # A witness spoils a cut, so the solvers get only one that has none.
        if hopeless := list(filter(solvers.is_hopeless, cut)):
            for question in hopeless:
                paths.keep(question)
            continue
        if len(cut) > solvers.allowance:
            return False
        for question in cut:
            if not solvers.solve(question, "minimum cut"):
                paths.keep(question)
                break
            paths.remove(question)
    return False


def _ask_solvers(
    goal: Goal, abstraction: Abstraction, task: Task, last: Pass, solvers: OpenQueries
) -> None:
    """Give them the open queries that hold the bound back, unless a finer grid is cheaper."""
    if goal.spec.solver.exact:
        solvers.settle_in_order(open_questions(abstraction, ambiguous_cells(abstraction, last)))
        return
    if last.bound >= task.distance or not solvers.allowance:
        return
    follows_all = task.directions == ("forward",)
    if not follows_all and (task.is_last or is_stalled(goal, task.earlier, last)):
        from formal_cas.reach.cuts import Paths  # Most rounds never need networkx, a slow import.

        paths = Paths.of(abstraction, last, task.distance)
        if paths and _cut_paths(paths, solvers):
            return
    few = solvers.allowance / tuning.WITNESS_COST
    if follows_all or task.is_last:
        solvers.settle_in_order(nearest_questions(abstraction, last, last.bound + goal.lattice))
    elif last.runs <= tuning.RUNS_A_QUERY * few:
        ambiguous = ambiguous_cells(abstraction, last)
        if sum(map(cell_count, ambiguous.values())) <= few:
            solvers.settle_in_order(open_questions(abstraction, ambiguous))


def _counts(abstraction: Abstraction, solvers: OpenQueries) -> QueryCounts:
    own = [policy for slot, policy in abstraction.policies.items() if not slot.allowed]
    tallies = list(abstraction.threads.map(Policy.tally, own))
    total = len(abstraction.system.table) * sum(tally.cells for tally in tallies)
    possible = sum(tally.possible for tally in tallies)
    by_milp = solvers.outcomes["excluded"] + solvers.outcomes["occurs"]
    by_bounds = total - possible - solvers.outcomes["excluded"]
    shown = sum(tally.alone for tally in tallies) + solvers.outcomes["witness"]
    by_witness = min(shown, total - by_bounds - by_milp)
    return QueryCounts(
        total, by_bounds, by_witness, by_milp, total - by_bounds - by_witness - by_milp, 0
    )


def run_round(goal: Goal, task: Task, threads: Threads, heartbeat: Heartbeat) -> Round | Dropped:
    with watched_by(heartbeat):
        return _round(goal, task, threads, heartbeat)


def _round(goal: Goal, task: Task, threads: Threads, heartbeat: Heartbeat) -> Round | Dropped:
    meter = Meter(heartbeat, task.most_work, task.most_bytes, task.on_work)
    solvers = OpenQueries(goal, heartbeat)
    abstraction = Abstraction(goal.networks, task.stage, threads, meter)
    try:
        meter.tables(abstraction.stepping.links)
        passes = _passes(abstraction, task, task.earlier)
        if task.uses_solvers:
            _ask_solvers(goal, abstraction, task, passes[-1], solvers)
        for question, exclusion in solvers.exclusions.items():
            abstraction.policies[question.slot].exclude(exclusion)
        if solvers.exclusions:
            again = _passes(abstraction, task, passes[-1])
            # A lone forward pass is replaced: the new one is all that is reachable, too.
            passes = again if task.directions == ("forward",) else passes + again
    except OverBudgetError as error:
        return Dropped(error.of_memory, meter.stepped_work)
    used = (slot for slot, policy in abstraction.policies.items() if policy.has_labels)
    slots = sorted(used, key=lambda slot: slot.order)
    stored = threads.map(lambda slot: abstraction.policies[slot].stored(), slots)
    policies, counts = dict(zip(slots, stored, strict=True)), _counts(abstraction, solvers)
    return Round(
        task.stage,
        task.distance,
        passes,
        policies,
        meter.work,
        counts,
        solvers.calls,
        meter.peak_bytes,
    )
