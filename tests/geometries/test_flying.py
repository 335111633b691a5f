"""The floating-point motion, against the rigorous one and against itself in reverse."""

from fractions import Fraction

import numpy as np
import pytest

from formal_cas.geometries.flying import Course
from formal_cas.geometries.registry import flying_for
from formal_cas.problem.model.motion import ExactCourse, ExactState
from tests.support.proving import system_of

INTRUDER = ("model.intruder_rate=20", "model.intruder_accel=2", "model.delta=1")
SYSTEMS = [
    ("horizontal-safe", ("model.delta=1", "model.own_speed=[100,900]")),
    ("horizontal-safe", ("model.delta=1", "model.period=0.2", "property.horizon=100")),
    ("horizontal-safe", ("model.gust=30", "model.intruder_turn=[-2,3]")),
    ("vertical-safe", INTRUDER),
    ("vertical-safe", (*INTRUDER, "model.gust=5", "model.period=0.5")),
    ("vertical-safe", (*INTRUDER, "model.period=0.25")),
    ("vertical-safe", (*INTRUDER, 'pilot.response="full_step"')),
]
PAIRS = [
    ("vertical-safe", ("intruder.equipped=true", "model.gust=5")),
    ("vertical-safe", ("intruder.equipped=true", 'pilot.response="full_step"')),
]


def drawn(system, count):
    random = np.random.default_rng(0)

    def within(intervals):
        low, high = np.array(intervals, float).reshape(-1, 2).T
        return random.uniform(low, high, (count, len(low)))

    modes = random.integers(len(system.table) * (1 + system.full_step), size=count)
    own = np.array([random.uniform(*map(float, system.flown(mode).control)) for mode in modes])
    intruder, speeds = within(system.intruder_control)[:, 0], within([*system.speeds.values()])
    course = Course(modes, own, intruder.copy(), speeds)
    if system.gust:
        sizes = [system.gust * (axis in system.space.entry.axes) for axis in range(3)]
        course = course._replace(gust=within([(-size, size) for size in sizes]))
    if system.is_equipped:
        course = course._replace(intruder=own[::-1].copy(), intruder_modes=modes[::-1].copy())
    return within(system.space.domain), course


@pytest.mark.parametrize(("name", "overrides"), SYSTEMS + PAIRS)
def test_both_arithmetics_agree(tiny, name, overrides):
    system = system_of(tiny[name], *overrides)
    flying, exact = flying_for(system), system.geometry.replaying(system)
    states, course = drawn(system, 40)
    flown = flying.fly(states, course, np.zeros(len(states)))
    for row, (mode, own, intruder, speeds) in enumerate(zip(*course[:4], strict=True)):
        state = ExactState(tuple(map(Fraction, states[row])))
        one = ExactCourse(int(mode), Fraction(own), Fraction(intruder), [*map(Fraction, speeds)])
        if system.gust:
            one = one._replace(gust=[Fraction(course.gust[row, axis]) for axis in exact.positions])
        if system.is_equipped:
            one = one._replace(intruder_mode=int(course.intruder_modes[row]))
        seen = np.array(exact.seen_by_intruder(state).values, float)
        np.testing.assert_allclose(seen, flying.seen_by_intruder(states)[row], atol=1e-8)
        box = np.array(exact.fly(state, one).box, float).T
        np.testing.assert_allclose(box, [flown.states[row]] * 2, atol=1e-8)
        within = exact.least_separation(state, one, Fraction(0))
        assert within == pytest.approx(flown.least[row], abs=12)  # an arc is not its chord


@pytest.mark.parametrize(("name", "overrides"), SYSTEMS)
def test_flying_back_and_forth_returns_to_the_state(tiny, name, overrides):
    system = system_of(tiny[name], *overrides)
    flying, (states, course) = flying_for(system), drawn(system, 2000)
    later = flying.fly(states, course, np.ones(len(states))).states
    earlier = flying.fly_back(later, course, np.random.default_rng(1).random(len(later)))
    has_past = np.isfinite(earlier).all(axis=1)
    assert has_past.mean() > 0.7
    again = flying.fly(earlier, course, np.ones(len(states))).states
    np.testing.assert_allclose(again[has_past], later[has_past], atol=1e-6)
