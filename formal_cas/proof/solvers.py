"""A run's dealings with the MILP solver and Z3: what it asked, what they said, and the tally."""

import math
from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Any

from formal_cas.cells.grid import TICKS
from formal_cas.proof.log import ProofLog
from formal_cas.proof.problem import Problem, Services
from formal_cas.proof.verdict import QueryCounts
from formal_cas.queries.bounds import open_relus
from formal_cas.queries.settle import (
    Query,
    SolverCall,
    SolverSettings,
    cross_check,
    find_witness,
    require_solver,
    settle,
)
from formal_cas.reach.forward import Tick
from formal_cas.reach.open_queries import settled_sample
from formal_cas.reach.policies import Policies, Question

# Most open queries have a witness that a cheap search finds. This many are tried for each that
# the solvers may take.
_WITNESS_SEARCHES = 20
# With more open ReLUs than this Z3 takes seconds, and splitting the cell is the better buy.
_MOST_OPEN_RELUS = 6
# The cross-check draws this many times its sample, to find enough that Z3 can finish.
_SPARE_DRAWS = 3
_REUSED = "answered earlier in this command"


def _excess_relus(query: Query) -> int:
    return max(open_relus(query.network, query.box) - _MOST_OPEN_RELUS, 0)


class Solvers:
    def __init__(self, problem: Problem, services: Services, log: ProofLog) -> None:
        self._problem, self._services, self._log = problem, services, log
        solver = problem.spec.solver
        require_solver(solver.milp)
        self._settings = SolverSettings(solver.milp, solver.seed)
        self._answers: dict[Question, str] = {}
        self._warned: set[tuple[str, str]] = set()
        self._cross_checked = 0
        self.exclusions: dict[Question, Any] = {}
        self.timed_out = False

    def _record(
        self, purpose: str, question: Question, outcome: str, calls: Iterable[SolverCall]
    ) -> None:
        system = self._problem.system
        box = {
            name: [tick / TICKS for tick in side]
            for name, side in zip(system.axes, question.box, strict=True)
        }
        for call in calls:
            self._log.add(
                "solver_call",
                purpose=purpose,
                previous_advisory=system.advisories[question.previous],
                advisory=system.advisories[question.advisory],
                box={**box, "tau": list(map(float, question.tau))},
                **asdict(call),
                outcome=outcome,
            )
            self.timed_out |= call.result == "timeout"
            if (
                call.result in ("timeout", "error")
                and (call.solver, call.result) not in self._warned
            ):
                self._warned.add((call.solver, call.result))
                self._services.warn(
                    f"{call.solver} gave no answer ({call.detail or call.result}). "
                    "An open query that a solver fails on stays possible, which is sound."
                )

    def settle(
        self, questions: Iterable[Question], budget: float, tick: Tick
    ) -> dict[Question, Any]:
        """Take questions until the solvers have had `budget`; return the new exclusions."""
        excluded, spent = {}, 0.0
        for question in questions if budget else ():
            if question in self._answers:
                continue
            query = question.query(self._problem.system, self._problem.networks)
            if find_witness(query) is not None:
                self._answers[question] = "witness"
                spent += 1 / _WITNESS_SEARCHES
            elif math.isfinite(budget) and _excess_relus(query):
                self._answers[question] = "open"
                spent += 1 / _WITNESS_SEARCHES
            else:
                settled = settle(query, self._settings)
                self._record("open query", question, settled.outcome, settled.calls)
                self._answers[question] = settled.outcome
                if settled.outcome == "excluded":
                    excluded[question] = self.exclusions[question] = settled.evidence
                spent += 1
            tick()
            if spent >= budget:
                break
        return excluded

    def cross_check(self, policies: Policies) -> None:
        """Raises ToolError at a contradiction."""
        solver = self._problem.spec.solver
        drawn = settled_sample(policies, _SPARE_DRAWS * solver.cross_check, solver.seed)
        queries = {one: one.query(self._problem.system, self._problem.networks) for one in drawn}
        sample = sorted(drawn, key=lambda one: _excess_relus(queries[one]))[: solver.cross_check]
        tick = self._services.ticker("Cross-check", len(sample))
        for question in sample:
            excluded = drawn[question]
            calls = self._cross_check_once(queries[question], excluded)
            self._record("cross-check", question, "excluded" if excluded else "occurs", calls)
            self._cross_checked += all(call.answered for call in calls)
            tick()

    def _cross_check_once(self, query: Query, excluded: bool) -> tuple[SolverCall, ...]:
        """The values of a sweep draw the same sample, and the solvers would repeat themselves."""
        earlier = self._services.cross_checks
        key = query.network.digest, query.box, query.advisory, excluded, self._settings
        if key in earlier:
            return tuple(replace(call, seconds=0.0, detail=_REUSED) for call in earlier[key])
        calls = cross_check(query, excluded, self._settings)
        if all(call.answered for call in calls):
            earlier[key] = calls
        return calls

    def counts(self, policies: Policies) -> QueryCounts:
        """Of the queries on the grid of these policies."""
        found, grid = policies.by_bounds.values(), policies.sensing.sensed_grid
        total = len(found) * grid.size * len(self._problem.system.advisories)
        possible = sum(sets.possible_count for sets in found)
        unwitnessed = sum(sets.unwitnessed_count for sets in found)
        shown = [
            answer
            for question, answer in self._answers.items()
            if answer in ("witness", "occurs") and question in policies.asked
        ]
        by_milp = policies.by_solver_count + shown.count("occurs")
        return QueryCounts(
            total=total,
            by_bounds=total - possible,
            by_witness=possible - unwitnessed + shown.count("witness"),
            by_milp=by_milp,
            open=unwitnessed - shown.count("witness") - by_milp,
            cross_checked=self._cross_checked,
        )
