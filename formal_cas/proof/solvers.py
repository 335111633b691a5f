"""Dealings with the MILP solver and Z3: what they were asked, and what they said."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from fractions import Fraction
from typing import Any

import numpy as np

from formal_cas.cells.grid import TICKS
from formal_cas.cells.runs import cells_of
from formal_cas.geometries.cell_inputs import network_box
from formal_cas.proof.goal import Goal
from formal_cas.queries.bounds.box import open_relus
from formal_cas.queries.query import CrossChecks, with_head_start
from formal_cas.queries.settle import (
    Query,
    SolverCall,
    SolverSettings,
    cross_check,
    find_witness,
    settle,
)
from formal_cas.reach.meter import Heartbeat
from formal_cas.reach.policy import Exclusion
from formal_cas.reach.questions import Question

# Most open queries have a witness that a cheap search finds. This many are tried for each that
# the solvers may take.
WITNESS_SEARCHES = 20
# With more open ReLUs than this Z3 takes seconds, and splitting the cell is the better buy.
_MOST_OPEN_RELUS = 6
_REUSED = "answered earlier in this command"


def _excess_relus(query: Query) -> int:
    return max(open_relus(query.network, query.box) - _MOST_OPEN_RELUS, 0)


class Solvers:
    def __init__(self, goal: Goal) -> None:
        self._goal = goal
        self._settings = SolverSettings(goal.spec.solver.milp, goal.spec.solver.seed)
        self._asked: set[Question] = set()
        self.outcomes: Counter[str] = Counter()
        self.calls: list[dict[str, Any]] = []  # for the log

    def _query(self, question: Question) -> Query:
        (tau, previous), names = question.slot, self._goal.spec.networks.inputs
        network = self._goal.networks.network(previous, tau[0])
        return Query(network, network_box(names, question.box), question.advisory)

    def _record(
        self, purpose: str, question: Question, outcome: str, calls: Iterable[SolverCall]
    ) -> None:
        (tau, previous), system = question.slot, self._goal.system
        sides = zip(system.spec.networks.inputs, question.box, strict=True)
        box = {"tau": [end if end is None else float(end) for end in tau]}
        box |= {name: [tick / TICKS for tick in side] for name, side in sides}
        asked = {
            "purpose": purpose,
            "previous_advisory": system.advisories[previous],
            "advisory": system.advisories[question.advisory],
            "box": box,
        }
        self.calls += [{**asked, **asdict(call), "outcome": outcome} for call in calls]

    def _answer(self, question: Question, is_thorough: bool) -> tuple[float, Exclusion | None]:
        """What it cost, as a share of a solver's call, and the exclusion if there is one."""
        query, margin = self._query(question), Fraction(0)
        if self._goal.spec.networks.arithmetic == "float32":
            if not (raised := with_head_start(query)):
                return 1 / WITNESS_SEARCHES, None
            query, margin = raised
        if find_witness(query) is not None:
            self.outcomes["witness"] += not margin
            return 1 / WITNESS_SEARCHES, None
        if not is_thorough and _excess_relus(query):
            return 1 / WITNESS_SEARCHES, None
        settled = settle(query, self._settings)
        self._record("open query", question, settled.outcome, settled.calls)
        if settled.outcome != "excluded":
            self.outcomes[settled.outcome] += not margin
            return 1, None
        self.outcomes["excluded"] += 1
        cell = tuple(cells_of(np.array([question.key]))[0].tolist())
        return 1, Exclusion(question.advisory, cell, question.box, margin, settled.evidence)

    def settle(
        self, questions: Iterable[Question], budget: float, heartbeat: Heartbeat
    ) -> dict[Question, Exclusion]:
        """Take questions until the solvers have had `budget`; return the new exclusions."""
        excluded, spent = dict[Question, Exclusion](), 0.0
        for question in questions:
            if spent >= budget:
                break
            if question not in self._asked:
                self._asked.add(question)
                cost, exclusion = self._answer(question, math.isinf(budget))
                excluded |= {question: exclusion} if exclusion else {}
                spent += cost
                heartbeat()
        return excluded

    def cross_check(
        self, drawn: Mapping[Question, bool], earlier: CrossChecks, heartbeat: Heartbeat
    ) -> int:
        """Gives the count that both solvers answered. Raises ToolError at a contradiction."""
        solver, answered = self._goal.spec.solver, 0
        questions = list(drawn)
        order = np.random.default_rng(solver.seed).permutation(len(questions)).tolist()
        easy, hard = (list[tuple[int, Question, Query]]() for _ in range(2))
        for question in (questions[place] for place in order):
            if len(easy) < solver.cross_check:
                query = self._query(question)
                (hard if (excess := _excess_relus(query)) else easy).append(
                    (excess, question, query)
                )
        for _, question, query in (easy + sorted(hard, key=lambda one: one[0]))[
            : solver.cross_check
        ]:
            calls = self._cross_check_once(query, drawn[question], earlier)
            self._record(
                "cross-check", question, "excluded" if drawn[question] else "occurs", calls
            )
            answered += all(call.answered for call in calls)
            heartbeat()
        return answered

    def _cross_check_once(
        self, query: Query, excluded: bool, earlier: CrossChecks
    ) -> tuple[SolverCall, ...]:
        """The values of a sweep may draw the same query, which is answered once."""
        key = query.network.digest, query.box, query.advisory, excluded, self._settings
        if key in earlier:
            return tuple(replace(call, seconds=0.0, detail=_REUSED) for call in earlier[key])
        calls = cross_check(query, excluded, self._settings)
        if all(call.answered for call in calls):
            earlier[key] = calls
        return calls
