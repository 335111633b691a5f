"""Draws the settled queries of a proof that the solvers are to answer again."""

from dataclasses import replace

import numpy as np

from formal_cas.proof.goal import Goal
from formal_cas.proof.pieces import Piece
from formal_cas.proof.services import Services
from formal_cas.reach.questions import Question, settled_sample

# This many times the sample is drawn, to find enough that Z3 can finish.
_SPARE_DRAWS = 3
_MOST_POLICIES = 10


def cross_check_sample(goal: Goal, services: Services, proof: Piece) -> dict[Question, bool]:
    """For each query, whether it was excluded."""
    settings, sample = goal.spec.solver, dict[Question, bool]()
    random, wanted = np.random.default_rng(settings.seed), _SPARE_DRAWS * settings.cross_check
    policies = [(done, slot) for done in proof.all_rounds() for slot in done.policies]
    chosen = random.permutation(len(policies))[: min(_MOST_POLICIES, wanted)].tolist()
    heartbeat = services.heartbeat_for("Sampling")
    for done, slot in (policies[place] for place in chosen):
        one = replace(done, policies={slot: done.policies[slot]})
        abstraction = one.abstraction(goal, services.threads, heartbeat)
        sample |= settled_sample(abstraction, slot, -(-wanted // len(chosen)), random)
    return sample
