from itertools import islice

import numpy as np

from formal_cas._threads import Threads
from formal_cas.cells.runs import holds
from formal_cas.reach.closeness import LATTICE
from formal_cas.reach.questions import nearest_questions
from tests.support.proving import no_tick, problem_of, round_of

NEAR = ("model.tau=integer", "initial.tau=20", "initial.h=[-600,600]", "property.horizon=20")


def test_the_open_queries_of_the_last_steps_come_first(shared):
    problem = problem_of(shared / "specs/vertical-dasc.toml", "solver.open_queries=0", *NEAR)
    done = round_of(problem)
    abstraction = done.abstraction(problem, Threads(1), no_tick)
    questions = nearest_questions(abstraction, done.last, done.last.bound + LATTICE)
    asked = list(islice(questions, 300))
    taus = [question.slot[0][0] for question in asked]
    assert taus == sorted(taus)
    assert taus[0] < taus[-1]
    for question in asked:
        policy, key = abstraction.policies[question.slot], np.array([question.key])
        assert holds(policy.ambiguous(), key)[0]
        assert holds(policy.possible()[question.advisory], key)[0]
