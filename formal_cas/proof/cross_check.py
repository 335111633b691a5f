"""Has the solvers answer again a sample of the queries that a proof's bounds settled."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from formal_cas._second_process import wait_until_prepared
from formal_cas.proof.budget import Budget, LimitReached
from formal_cas.proof.goal import Goal
from formal_cas.proof.log import ProofLog
from formal_cas.proof.pieces import Piece
from formal_cas.proof.services import Services
from formal_cas.proof.solvers import Call, can_be_stated, cross_checks, solvers_limit
from formal_cas.reach import tuning
from formal_cas.reach.meter import Heartbeat
from formal_cas.reach.questions import Question, settled_sample

# A user who changes one of these expects the solvers to run.
_SOLVER_KEYS = {"cross_check", "exact", "open_queries"}


@dataclass
class CrossCheck:
    answered: int = 0  # the queries that both solvers answered
    calls: list[Call] = field(default_factory=list)
    cut_short: bool = False


def _sample(
    goal: Goal, services: Services, proof: Piece, heartbeat: Heartbeat
) -> dict[Question, bool]:
    """For each query, whether it was excluded."""
    settings, sample = goal.spec.solver, dict[Question, bool]()
    random, wanted = np.random.default_rng(settings.seed), tuning.SPARE_DRAWS * settings.cross_check
    policies = [
        (done, slot) for done in proof.all_rounds() for slot in done.policies if not slot.allowed
    ]
    chosen = random.permutation(len(policies))[: min(tuning.MOST_SAMPLED_POLICIES, wanted)].tolist()
    for done, slot in (policies[place] for place in chosen):
        one = replace(done, policies={slot: done.policies[slot]})
        abstraction = one.abstraction(goal, services.threads, heartbeat)
        sample |= settled_sample(abstraction, slot, -(-wanted // len(chosen)), random)
    return sample


class CrossChecker:
    """Draws the sample when it is made. The solvers may then work beside the caller."""

    def __init__(self, goal: Goal, services: Services, proof: Piece, budget: Budget) -> None:
        self._goal, self._warn, self._budget = goal, services.warn, budget
        self._answers: Iterable[list[Call]] = ()
        self._limit: str | None = None  # the key of a limit that was reached while drawing
        heartbeat = services.heartbeat_for("Cross-check", budget.share(1))
        try:
            drawn = _sample(goal, services, proof, heartbeat)
            self._answers = cross_checks(goal, drawn, services.cross_checks, heartbeat)
        except LimitReached as limit:
            self._limit = limit.key

    def finish(self, log: ProofLog) -> CrossCheck:
        goal, found, limit = self._goal, CrossCheck(), self._limit
        if limit_words := solvers_limit(goal):
            log.add("solvers", note=limit_words)
        changed = goal.spec.solver.model_dump(include=_SOLVER_KEYS, exclude_defaults=True)
        asked = [key for key, value in changed.items() if value]
        if asked and not can_be_stated(goal):
            self._warn(f"solver.{asked[0]} has no effect. {limit_words}")
        # The second process may still be importing for the report, which no limit applies to.
        with self._budget.exempt():
            wait_until_prepared()
        try:
            for calls in self._answers:
                found.answered += all(one["result"] in ("feasible", "infeasible") for one in calls)
                found.calls += calls
                for call in calls:
                    log.add("solver_call", **call)
        except LimitReached as reached:
            limit = reached.key
        if limit:
            found.cut_short = True
            log.add("limit", key=f"limits.{limit}")
            self._warn(
                f"limits.{limit} ended the cross-check after {found.answered} of its "
                f"{goal.spec.solver.cross_check} queries. The verdict does not rest on it."
            )
        return found
