"""Disturbances and an equipped intruder, as the simulator flies them and the search finds them."""

import numpy as np
import pytest

from formal_cas._threads import Threads
from formal_cas.reach.search.choices import Chooser
from formal_cas.reach.search.conflicts import Conflicts
from formal_cas.reach.search.finder import Finder
from formal_cas.reach.search.replay import replay, script_of
from formal_cas.reach.search.simulator import Simulator
from formal_cas.reach.search.swarm import Plans, Swarm, joined
from tests.support.encounters import assert_checker_accepts
from tests.support.proving import no_tick, problem_of

EQUIPPED, LEADS = "intruder.equipped=true", 'intruder.coordination="ownship_leads"'
PILOT = ("sensor.dropped=2", "pilot.delay=1", "pilot.single_reversal=true", "model.delta=0.3")
LEVEL = (*PILOT, "model.gust=20", "model.turn_lag=2.5", "sensor.position_error=0.02")
LEVEL += ("sensor.error={x=30,y=20,heading=15}", "domain.range=2500")
UPRIGHT = (*PILOT, "model.gust=3", "sensor.error={h=20,own_rate=2,intruder_rate=1}")
FULL_STEP = ("pilot.delay=0", 'pilot.response="full_step"')
KEYS = {"missed", "gust", "sensed"}
ITS_KEYS = {"intruder_missed", "intruder_sensed", "intruder_advisory", "intruder_flown"}


@pytest.mark.parametrize(
    ("name", "overrides", "keys"),
    [
        ("disc", (*LEVEL, "model.intruder_turn=[-1,3]"), {"initial_turn"}),
        ("disc", (*LEVEL, EQUIPPED, "pilot.delay=[1,1]"), {"initial_intruder_turn", *ITS_KEYS}),
        ("vertical-safe", UPRIGHT, set()),
        ("vertical-safe", (*UPRIGHT, EQUIPPED, *FULL_STEP), ITS_KEYS),
        ("vertical-safe", (*UPRIGHT, EQUIPPED, LEADS), ITS_KEYS),
    ],
)
def test_any_flight_replays_exactly_to_the_same_separation(tiny, disc, name, overrides, keys):
    goal = problem_of(disc if name == "disc" else tiny[name], *overrides)
    random = np.random.default_rng(0)
    simulator, count, steps = Simulator(goal.system, goal.networks), 6, 45
    choices = Chooser(goal.system, random).extreme(count * steps).reshape(count, steps)
    starts = Conflicts(simulator, random).starts(count)
    plans, _ = simulator.flown(Plans(starts, choices, np.full(count, steps), np.zeros(count)), 1)
    written = set()
    for row in np.flatnonzero(np.isfinite(plans.least)).tolist():
        encounter = replay(goal.system, goal.networks, script_of(simulator, plans, row))
        assert float(encounter.separation) == pytest.approx(plans.least[row], abs=3)  # arcs
        written.update(*encounter.document["steps"])
    assert written >= KEYS | keys


@pytest.mark.parametrize(
    ("name", "setting"),
    [
        ("vertical-safe", "model.gust=40"),
        ("vertical-safe", "sensor.error.h=1000"),
        ("vertical-safe", "sensor.dropped=40"),
        ("vertical-safe", EQUIPPED),
        ("horizontal-safe", "model.gust=150"),
        ("horizontal-safe", "model.turn_lag=60"),
        ("horizontal-safe", "sensor.error.x=10000"),
    ],
)
def test_each_key_alone_gives_a_safe_system_an_nmac(tiny, tmp_path, name, setting):
    goal = problem_of(tiny[name], setting)
    finder = Finder(goal.system, goal.networks, Threads(1))
    finder.search(None, 0, no_tick)
    assert finder.found_nmac, finder.closest.rounded_up
    assert_checker_accepts(goal, finder.closest, tmp_path)


def test_an_intruder_that_turns_catches_an_ownship_that_a_straight_one_misses(tiny):
    for turn, is_unsafe in (("0", False), ("[-6,6]", True)):
        overrides = f"model.intruder_turn={turn}", "property.horizon=90"
        goal = problem_of(tiny["horizontal-safe"], *overrides)
        finder = Finder(goal.system, goal.networks, Threads(1))
        finder.search(None, 0, no_tick)
        assert finder.found_nmac == is_unsafe


def test_swarms_join_although_only_some_have_flown_under_lag():
    fresh = Swarm(np.zeros((1, 3)), np.zeros((1, 2)), np.zeros(1), np.zeros(1, dtype=np.int64))
    assert joined([fresh, fresh]).turns is None
    both = joined([fresh, fresh._replace(turns=np.array([[2.0, 3.0]]))])
    np.testing.assert_array_equal(both.turns, [[np.nan, np.nan], [2, 3]])
