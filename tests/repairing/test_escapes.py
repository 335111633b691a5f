import numpy as np
import pytest

from formal_cas.problem.spec.loading import load_spec
from formal_cas.proof.goal import Goal
from formal_cas.reach.search.simulator import Simulator
from formal_cas.reach.search.swarm import Swarm
from formal_cas.repairing.escapes import Escapes


def _kept_ft(spec, overrides, state, tau):
    goal = Goal(load_spec(spec, overrides))
    speeds = np.array([[float(low) for low, _ in goal.system.speeds.values()]])
    swarm = Swarm(np.array([state], float), speeds, np.array([float(tau)]), np.array([0]))
    return Escapes(Simulator(goal.system, goal.networks), 5000).by_advisory(swarm)[0]


def test_a_manoeuvre_keeps_what_its_worst_case_does(write_system, tmp_path):
    spec = write_system(tmp_path, 100)
    # Two seconds down at 10 ft/s² make 20 ft. After a second that drifts up, they make 3.5 ft.
    clear, down, _ = _kept_ft(spec, [], (0, 0, 50), 2)
    assert (clear, down) == pytest.approx((53.5, 70))
    assert _kept_ft(spec, ["pilot.delay=1"], (0, 0, 50), 2)[1] == pytest.approx(53.5)


def test_a_gust_or_a_missed_decision_takes_from_what_is_kept(write_system, tmp_path):
    spec = write_system(tmp_path, 100)
    # Held for both seconds, the first advisory drifts up 2 ft, and stopping takes 0.2 ft more.
    assert _kept_ft(spec, ["sensor.dropped=1"], (0, 0, 50), 2)[0] == pytest.approx(47.8)
    # Two seconds of gust take 6 of the 70 ft. The estimate may count one more second.
    assert 70 - 9 <= _kept_ft(spec, ["model.gust=3"], (0, 0, 50), 2)[1].round(6) <= 70 - 6


def test_an_equipped_intruder_follows_its_controller(write_system, tmp_path):
    kept = _kept_ft(write_system(tmp_path, 400), ["intruder.equipped=true"], (0, 0, 50), 2)
    assert kept[1] == pytest.approx(70 + 20)


def test_a_lagging_turn_keeps_less(tiny):
    prompt, lagging = (
        _kept_ft(tiny["horizontal-safe"], [f"model.turn_lag={lag}"], (180, 4000, 300), 0)[4]
        for lag in (0, 4)
    )
    assert 300 < lagging < 0.9 * prompt


def test_a_collision_between_the_extremes_counts(write_system, tmp_path):
    assert _kept_ft(write_system(tmp_path, 100), [], (0, 0, 0), 1)[0] == 0


def test_turning_away_keeps_the_most(tiny):
    kept_ft = _kept_ft(tiny["horizontal-safe"], [], (180, 4000, 300), 0)
    assert kept_ft.argmax() == 4  # strong right, from an intruder that will pass on the left
