import numpy as np
import pytest

from formal_cas.problem.spec.loading import load_spec
from formal_cas.proof.goal import Goal
from formal_cas.reach.search.simulator import Simulator
from formal_cas.reach.search.swarm import Swarm
from formal_cas.repairing.lessons import FIRST_AIM, Teacher
from formal_cas.repairing.members import Case

COC, WL, WR, SL, SR = range(5)


def acceptable(spec, overrides, previous, state, tau):
    goal = Goal(load_spec(spec, overrides))
    case = Case(goal)
    case.usual = np.ones((5, 5), dtype=bool)
    simulator = Simulator(goal.system, goal.networks)
    teacher = Teacher(simulator, case, FIRST_AIM, np.random.default_rng(0))
    pilot = simulator.pilot.row(goal.system.pilot.move(0, previous, 0).next_state)
    swarm = Swarm(*(np.array([one], float) for one in (state, (200, 185), tau)), np.array([pilot]))
    return set(np.flatnonzero(teacher._acceptable(swarm)[0]).tolist())


def test_a_reversal_is_not_taught_while_the_way_taken_will_do(tiny):
    head_on = (180, 385 * 12, 0), 12
    assert acceptable(tiny["horizontal-safe"], [], COC, *head_on) == {SL, SR}
    assert acceptable(tiny["horizontal-safe"], [], SL, *head_on) == {SL}


@pytest.mark.parametrize(("error", "may_hold"), [(0, False), (0.05, True)])
def test_the_way_taken_stands_until_a_sensor_could_not_be_the_cause(tiny, error, may_hold):
    overrides, a_little_left = [f"sensor.position_error={error}"], (180, 385 * 14, 200)
    found = acceptable(tiny["horizontal-safe"], overrides, SL, a_little_left, 14)
    assert SR in found
    assert (SL in found) == may_hold


def test_a_sense_that_the_originals_never_give_is_no_last_resort(tiny):
    usual = Case(Goal(load_spec(tiny["horizontal-safe"]))).usual  # They only ever turn hard left.
    assert np.flatnonzero(usual[COC]).tolist() == [COC, WR, SL, SR]
