"""Gives queries to the MILP solver and Z3, and records what they said."""

import time
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Mapping
from dataclasses import asdict, replace
from fractions import Fraction
from typing import Any, TypeAlias, TypeGuard

import numpy as np

from formal_cas._second_process import map_aside
from formal_cas.cells.grid import TICKS
from formal_cas.cells.runs import cells_of
from formal_cas.geometries.cell_inputs import TickBox
from formal_cas.problem.controllers.controller import Controller
from formal_cas.problem.controllers.network import Network
from formal_cas.problem.heartbeat import watched_by
from formal_cas.proof.goal import Goal
from formal_cas.queries.bounds.box import open_relus
from formal_cas.queries.observed_box import exact_part, follows_all, observed_box
from formal_cas.queries.query import CrossChecks, with_head_start
from formal_cas.queries.settle import (
    Query,
    SolverCall,
    SolverSettings,
    cross_check,
    find_witness,
    settle,
)
from formal_cas.reach import tuning
from formal_cas.reach.meter import Heartbeat
from formal_cas.reach.policy import Exclusion
from formal_cas.reach.questions import Question

# One solver call, as the log holds it.
Call: TypeAlias = dict[str, Any]
# A query to cross-check, whether the proof excluded it, and how to solve it.
_Job: TypeAlias = tuple[Query, bool, SolverSettings]
_REUSED = "answered earlier in this command"


def _is_statable(controller: Controller) -> TypeGuard[Network]:
    return isinstance(controller, Network) and controller.is_piecewise_linear


def can_be_stated(goal: Goal) -> bool:
    return all(_is_statable(file.controller) for file in goal.networks.files.values())


def solvers_limit(goal: Goal) -> str:
    """What the solvers cannot state of this system's queries, if anything."""
    if not can_be_stated(goal):
        return "The solvers take no query of a controller that is not a piecewise-linear network."
    if not follows_all(goal.system.observations):
        return (
            "The solvers cannot state how the observations are tied together. An open query gives "
            "them a box around the observations, and a cross-check fixes the tying variables."
        )
    return ""


def _query(goal: Goal, question: Question) -> Query | None:
    """None where the solvers cannot state it."""
    tau, previous, _ = question.slot
    controller = goal.networks.controller(previous, tau[0])
    if not _is_statable(controller):
        return None
    box = observed_box(goal.system.observations, previous, question.box)
    return None if box is None else Query(controller, box, question.advisory)


def _excess_relus(query: Query) -> int | None:
    """How many more open ReLUs it has than Z3 takes quickly. None if its model is too large."""
    count = open_relus(query.network, query.box)
    widest = max(layer.weights.size for layer in query.network.layers)
    if widest * (count + len(query.box) + 1) > tuning.MOST_LAYER_PRODUCTS:
        return None
    return max(count - tuning.MOST_OPEN_RELUS, 0)


def _records(
    goal: Goal,
    purpose: str,
    question: Question,
    outcome: str,
    calls: tuple[SolverCall, ...],
    ended: float,
) -> list[Call]:
    """Of calls that ran one after another. `ended` is the `time.time()` after the last."""
    (tau, previous, _), system = question.slot, goal.system
    sides = zip(system.observations.variables, question.box, strict=False)
    box = {"tau": [end if end is None else float(end) for end in tau]}
    box |= {name: [tick / TICKS for tick in side] for name, side in sides}
    asked = {
        "purpose": purpose,
        "previous_advisory": system.advisories[previous],
        "advisory": system.advisories[question.advisory],
        "box": box,
    }
    return [
        {
            **asked,
            **asdict(call),
            "outcome": outcome,
            "happened_at": ended - sum(later.seconds for later in calls[place + 1 :]),
        }
        for place, call in enumerate(calls)
    ]


class OpenQueries:
    """The solvers' work in one round. `allowance` is how many more queries they may take."""

    def __init__(self, goal: Goal, heartbeat: Heartbeat) -> None:
        solver = goal.spec.solver
        self._goal, self._heartbeat = goal, heartbeat
        self._settings = SolverSettings(solver.milp, solver.seed)
        self.allowance = float("inf" if solver.exact else solver.open_queries)
        # Otherwise a point that the solvers find may be no state, and shows nothing.
        self._finds_states = follows_all(goal.system.observations)
        self._witnessed: dict[Question, bool] = {}
        self._solved: set[Question] = set()
        self.exclusions: dict[Question, Exclusion] = {}
        self.outcomes: Counter[str] = Counter()
        self.calls: list[Call] = []

    def _stated(self, question: Question) -> tuple[Query, Fraction] | None:
        """The query, and the head start that it gives its advisory to allow for rounding."""
        query = _query(self._goal, question)
        if query is None:
            return None
        return (
            with_head_start(query)
            if self._goal.networks.arithmetic.rounds
            else (query, Fraction(0))
        )

    def is_hopeless(self, question: Question) -> bool:
        """Whether a cheap search shows that no solver could exclude it."""
        if question not in self._witnessed:
            self._heartbeat()
            stated = self._stated(question)
            with watched_by(self._heartbeat):
                self._witnessed[question] = not stated or find_witness(stated[0]) is not None
            is_exact = stated and not stated[1] and self._finds_states
            self.outcomes["witness"] += bool(is_exact and self._witnessed[question])
        return self._witnessed[question]

    def solve(self, question: Question, purpose: str, *, if_easy: bool = False) -> bool:
        """Whether the solvers exclude it. They take each question once."""
        if question in self._solved or not (stated := self._stated(question)):
            return question in self.exclusions
        (query, margin), excess = stated, _excess_relus(stated[0])
        if excess is None or (if_easy and excess):
            return False
        self._solved.add(question)
        self.allowance -= 1
        with watched_by(self._heartbeat):
            settled = settle(query, self._settings)
        self.calls += _records(
            self._goal, purpose, question, settled.outcome, settled.calls, time.time()
        )
        if settled.outcome != "excluded":
            self.outcomes[settled.outcome] += not margin and self._finds_states
            return False
        self.outcomes["excluded"] += 1
        cell = tuple(cells_of(np.array([question.key]))[0].tolist())
        self.exclusions[question] = Exclusion(
            question.advisory, cell, question.box, margin, settled.evidence
        )
        return True

    def settle_in_order(self, questions: Iterable[Question]) -> None:
        for question in questions:
            if self.allowance <= 0:
                break
            if question not in self._witnessed:
                if not self.is_hopeless(question):
                    self.solve(question, "open query", if_easy=not self._goal.spec.solver.exact)
                if question not in self._solved:
                    self.allowance -= tuning.WITNESS_COST


def _easiest(
    goal: Goal, questions: list[Question], heartbeat: Heartbeat
) -> list[tuple[Question, TickBox, Query]]:
    """The cross-check's sample, each with the part of its box that the solvers can state.

    The order is random, but those that Z3 can finish come first.
    """
    solver, found, easy = goal.spec.solver, [], 0
    for place in np.random.default_rng(solver.seed).permutation(len(questions)).tolist():
        if easy == solver.cross_check:
            break
        heartbeat()
        question = questions[place]
        box = exact_part(goal.system.observations, question.slot.previous, question.box)
        query = _query(goal, question._replace(box=box)) if box else None
        if box and query and (excess := _excess_relus(query)) is not None:
            found.append((excess, question, box, query))
            easy += not excess
    found.sort(key=lambda one: one[0])
    return [one[1:] for one in found[: solver.cross_check]]


def _answer(job: _Job) -> tuple[tuple[SolverCall, ...], float]:
    """The calls of one cross-check, and when they ended."""
    return cross_check(*job), time.time()


def _key(job: _Job) -> Hashable:
    query, excluded, settings = job
    return query.network.digest, query.box, query.advisory, excluded, settings


def cross_checks(
    goal: Goal, drawn: Mapping[Question, bool], earlier: CrossChecks, heartbeat: Heartbeat
) -> Iterator[list[Call]]:
    """The solvers' calls for each query in turn. A second process, if any, begins on them at once.

    The iterator raises ToolError at a contradiction. The values of a sweep may draw the same query,
    so `earlier` keeps the answers.
    """
    settings = SolverSettings(goal.spec.solver.milp, goal.spec.solver.seed)
    chosen = [
        (question._replace(box=box), (query, drawn[question], settings))
        for question, box, query in _easiest(goal, list(drawn), heartbeat)
    ]
    new = {_key(job): job for _, job in chosen if _key(job) not in earlier}
    answers = map_aside(_answer, [*new.values()])

    def calls_for(question: Question, job: _Job) -> list[Call]:
        heartbeat()
        key, ended = _key(job), time.time()
        # Answers come in order, so each is read even if `earlier` has gained its key meanwhile.
        if key in earlier and key not in new:
            calls = tuple(replace(call, seconds=0.0, detail=_REUSED) for call in earlier[key])
        else:
            with watched_by(heartbeat):
                calls, ended = next(answers) if new.pop(key, None) else _answer(job)
            if all(call.answered for call in calls):
                earlier[key] = calls
        outcome = "excluded" if job[1] else "occurs"
        return _records(goal, "cross-check", question, outcome, calls, ended)

    return (calls_for(*one) for one in chosen)
