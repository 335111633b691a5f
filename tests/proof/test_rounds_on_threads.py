"""A round is the same, byte for byte, on any number of threads."""

import pytest

from formal_cas import _threads
from formal_cas._threads import Threads
from formal_cas.proof.goal import Goal
from formal_cas.proof.rounds import Task, run_round
from formal_cas.reach.policy import Policy
from tests.soundness.containment import spec_with
from tests.soundness.disturbed import BALLOON, DRONE, LEADING
from tests.soundness.loops import write_balloon, write_drone
from tests.soundness.stages import NO_SOLVERS, Plan, first_stage
from tests.support.proving import no_tick

ENDLESS = {"domain.range": 600, "model.tau": "zero", "sensor.position_error": 0.02}
CASES = {
    "a closure, with range and bearing": (write_drone, ENDLESS, Plan(100, (12, 40, 10))),
    "an equipped pair": (write_drone, DRONE | LEADING, Plan(200, (12, 30, 15))),
    "vertical": (write_balloon, BALLOON | {"model.intruder_rate": 6}, Plan(30, (2, 2, 3))),
}


@pytest.mark.parametrize(("write", "settings", "plan"), CASES.values(), ids=CASES)
def test_passes_policies_and_work_are_the_same(tmp_path, monkeypatch, write, settings, plan):
    goal = Goal(spec_with(write(tmp_path), NO_SOLVERS | settings))
    task = Task(first_stage(goal, plan), None, goal.distance(plan.aim_ft), plan.first)
    find, finds = Policy.find, []
    monkeypatch.setattr(Policy, "find", lambda *given: finds.append(1) or find(*given))
    monkeypatch.setattr(_threads, "_LEAST_SHARED_KEYS", 100)

    def on(jobs):
        finds.clear()
        with Threads(jobs) as threads:
            done = run_round(goal, task, threads, no_tick)
        layers = [one.layers for one in done.passes]
        return len(finds), (layers, [*done.policies.items()], done.work, done.peak_bytes)

    unshared, expected = on(1)
    assert sum(layer.cells for layer in expected[0][-1])
    assert any(slot.allowed for slot, _ in expected[1]) == goal.system.is_equipped
    for jobs in (2, 7):
        shared, found = on(jobs)
        assert shared > unshared  # So several threads did label cells of one policy.
        assert found == expected
