"""Each cross-check gets its own answer, and no contradiction goes unread."""

from contextlib import nullcontext

import numpy as np
import pytest

from formal_cas._second_process import second_process
from formal_cas._threads import Threads
from formal_cas.errors import ToolError
from formal_cas.proof import solvers
from formal_cas.queries.query import SolverCall
from formal_cas.reach.questions import settled_sample
from tests.support.proving import no_tick, problem_of, round_of


@pytest.mark.parametrize("forks", [False, True])
def test_a_contradiction_is_read_though_another_proof_answers_meanwhile(tiny, monkeypatch, forks):
    goal = problem_of(tiny["vertical-safe"], "initial.tau=1", "solver.open_queries=0")
    done = round_of(goal)
    abstraction, slot = done.abstraction(goal, Threads(1), no_tick), next(iter(done.policies))
    drawn = settled_sample(abstraction, slot, 4, np.random.default_rng(0))
    asked, contradicted, earlier = [], [], {}

    def cross_check(query, excluded, settings):
        asked.append((query.box, query.advisory))
        if asked[-1] in contradicted:
            raise ToolError("the solvers disagree")
        return (SolverCall("z3", "feasible", 0.0, ""),)

    monkeypatch.setattr(solvers, "cross_check", cross_check)
    assert len([*solvers.cross_checks(goal, drawn, earlier, no_tick)]) == len(earlier) == 4
    contradicted.append(asked[-1])
    with second_process([]) if forks else nullcontext():
        answers = solvers.cross_checks(goal, drawn, shared := {}, no_tick)
        shared.update([next(iter(earlier.items()))])
        with pytest.raises(ToolError, match="disagree"):
            list(answers)
