from dataclasses import replace
from fractions import Fraction

import pytest

from formal_cas.reach.search.replay import Choice, replay
from tests.support.proving import problem_of

LEVEL = Choice(advisory=0, flown=0, controls=(0.0, 0.0), sensed=())


def replayed(spec, start, tau, choices, *overrides):
    problem = problem_of(spec, *overrides)
    return replay(problem.system, problem.networks, start, tau, choices)


def test_the_property_applies_from_the_instant_at_which_tau_is_zero(tiny):
    # h goes from −1570 by 40 a second, and is 10 when τ reaches 0 after 39.5 s.
    encounter = replayed(tiny["vertical-unsafe"], (0, -40, -1570), 39.5, [LEVEL] * 40)
    assert encounter.separation_ft == 10
    assert encounter.document["steps"][-1] == {
        "state": {"h": 30, "own_rate": -40, "intruder_rate": 0, "tau": 0}
    }


def test_the_least_separation_can_lie_inside_a_step(tiny):
    braking = replace(LEVEL, controls=(-3.0, 0.0))
    encounter = replayed(tiny["vertical-unsafe"], (0, 1.5, 100), 0, [braking], "initial.tau=0")
    assert encounter.separation_ft == 100 - Fraction(3, 8)


@pytest.mark.parametrize(
    ("start", "tau", "first"),
    [
        ((0, 0, 50), 20, LEVEL),
        ((0, 0, 3001), 40, LEVEL),
        ((0, 0, 50), 40, replace(LEVEL, controls=(3.0000001, 0.0))),
        ((0, 0, 50), 40, replace(LEVEL, controls=(0.0, 0.1))),
        ((0, 0, 50), 40, replace(LEVEL, flown=4, controls=(12.2, 0.0))),
        ((0, 0, 50), 40, Choice(4, 4, (12.2, 0.0), ())),
    ],
)
def test_what_the_model_forbids_does_not_replay(tiny, start, tau, first):
    assert replayed(tiny["vertical-unsafe"], (0, 0, 50), 40, [LEVEL] * 40)
    assert replayed(tiny["vertical-unsafe"], start, tau, [first, *[LEVEL] * 39]) is None


def test_a_sensed_position_must_be_within_the_error(tiny):
    overrides = ("sensor.position_error=0.01", "initial.tau=0")
    results = [
        replayed(
            tiny["horizontal-unsafe"],
            (176, 13000, 0),
            0,
            [replace(LEVEL, sensed=(176, 13000, y))],
            *overrides,
        )
        for y in (130, 130.001)
    ]
    assert results[0].document["steps"][0]["sensed"] == {"x": 13000, "y": 130}
    assert results[1] is None
