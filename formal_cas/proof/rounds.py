"""A round: passes on one stage. It is the unit of work that is cached, and shared out."""

import hashlib
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, TypeAlias

from formal_cas._threads import Threads
from formal_cas.cells.runs import cell_count
from formal_cas.geometries.proving import Stage
from formal_cas.proof.goal import Goal
from formal_cas.proof.solvers import WITNESS_SEARCHES, Solvers
from formal_cas.proof.verdict import QueryCounts
from formal_cas.reach.abstraction import Abstraction, Slot
from formal_cas.reach.closeness import LATTICE
from formal_cas.reach.meter import Heartbeat, Meter, OverBudgetError
from formal_cas.reach.passes import Direction, Pass, backward, forward, inside
from formal_cas.reach.policy import StoredPolicy
from formal_cas.reach.questions import (
    Question,
    contested_cells,
    nearest_questions,
    open_questions,
    slot_order,
)

# A pass with more runs than this for each query that can be tried has too many to try.
_RUNS_A_QUERY = 20


@dataclass(frozen=True)
class Task:
    stage: Stage
    earlier: Pass | None
    distance: int  # aimed at
    directions: tuple[Direction, ...]  # the last is forward
    most_work: float = math.inf
    most_bytes: float = math.inf
    is_last: bool = False  # no finer stage will follow, so the solvers have their turn in any case

    def key(self, goal: Goal) -> str:
        earlier = self.earlier and (self.earlier.stage.key, self.earlier.digest)
        limits = self.most_work, self.most_bytes, self.is_last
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
    solver_calls: list[dict[str, Any]] = field(default_factory=list)

    @property
    def last(self) -> Pass:
        return self.passes[-1]

    @property
    def byte_count(self) -> int:
        sets = (blob for one in self.passes for layer in one.layers for blob in layer.sets.values())
        trees = (
            blob for one in self.policies.values() for blob in (*one.possible, one.splits, one.cuts)
        )
        return sum(map(len, chain(sets, trees)))

    def abstraction(self, goal: Goal, threads: Threads, heartbeat: Heartbeat) -> Abstraction:
        """The one that the round ended with, to step its sets again."""
        abstraction = Abstraction(goal.networks, self.stage, threads, Meter(heartbeat))
        for slot, stored in self.policies.items():
            abstraction.policy(slot).recall(stored)
        return abstraction


@dataclass(frozen=True)
class Dropped:
    """A round whose sets were not dying out within its budget."""

    of_memory: bool


# Yields the result of each task, in order.
Runner: TypeAlias = Callable[[Goal, Sequence[Task], Heartbeat], Iterator[Round | Dropped]]


def _passes(abstraction: Abstraction, task: Task, earlier: Pass | None) -> list[Pass]:
    done = []
    for direction in task.directions:
        take = forward if direction == "forward" else backward
        earlier = take(abstraction, inside(earlier, abstraction), task.distance)
        done.append(earlier)
    return done


def _holding_back(abstraction: Abstraction, task: Task, last: Pass) -> Iterable[Question]:
    """The open queries to give the solvers: none where a finer stage is the better buy."""
    settings = abstraction.system.spec.solver
    if settings.exact:
        return open_questions(abstraction, contested_cells(abstraction, last))
    if last.bound >= task.distance or not settings.open_queries:
        return ()
    if task.directions == ("forward",) or task.is_last:
        return nearest_questions(abstraction, last, last.bound + LATTICE)
    few = WITNESS_SEARCHES * settings.open_queries
    contested = contested_cells(abstraction, last) if last.runs <= _RUNS_A_QUERY * few else {}
    is_few = sum(map(cell_count, contested.values())) <= few
    return open_questions(abstraction, contested if is_few else {})


def _exclude(abstraction: Abstraction, questions: Iterable[Question], solvers: Solvers) -> bool:
    settings = abstraction.system.spec.solver
    budget = math.inf if settings.exact else settings.open_queries
    excluded = solvers.settle(questions, budget, lambda: abstraction.meter.spend(0, 0))
    for question, exclusion in excluded.items():
        abstraction.policy(question.slot).exclude(exclusion)
    return bool(excluded)


def _counts(abstraction: Abstraction, solvers: Solvers) -> QueryCounts:
    tallies = list(
        abstraction.threads.map(lambda policy: policy.tally(), abstraction.policies.values())
    )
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
    meter, solvers = Meter(heartbeat, task.most_work, task.most_bytes), Solvers(goal)
    abstraction = Abstraction(goal.networks, task.stage, threads, meter)
    try:
        meter.tables(abstraction.stepping.links)
        passes = _passes(abstraction, task, task.earlier)
        if _exclude(abstraction, _holding_back(abstraction, task, passes[-1]), solvers):
            again = _passes(abstraction, task, passes[-1])
            # A forward pass inside one forward pass is just what it would be alone.
            passes = again if task.directions == ("forward",) else passes + again
    except OverBudgetError as error:
        return Dropped(error.of_memory)
    slots = sorted(
        (s for s, policy in abstraction.policies.items() if len(policy.labelled)), key=slot_order
    )
    stored = threads.map(lambda slot: abstraction.policies[slot].stored(), slots)
    policies, counts = dict(zip(slots, stored, strict=True)), _counts(abstraction, solvers)
    return Round(task.stage, task.distance, passes, policies, meter.work, counts, solvers.calls)
