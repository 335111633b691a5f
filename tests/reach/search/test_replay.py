import math
from fractions import Fraction

import numpy as np
import pytest

from formal_cas.reach.search.choices import nominal_choices
from formal_cas.reach.search.replay import Choice, Script, replay, script_of
from formal_cas.reach.search.simulator import Simulator
from formal_cas.reach.search.swarm import Plans, Swarm
from tests.support.encounters import assert_checker_accepts
from tests.support.proving import problem_of

LEVEL = Choice(advisory=0, flown=0, own=0.0, intruder=0.0)
FLOAT32 = 'networks.arithmetic="float32"'


def replayed(spec, script, *overrides):
    problem = problem_of(spec, *overrides)
    return replay(problem.system, problem.networks, script)


def test_the_property_applies_from_the_instant_at_which_tau_is_zero(tiny):
    # h goes from −1570 by 40 a second, and is 10 when τ reaches 0 after 39.5 s.
    encounter = replayed(tiny["vertical-unsafe"], Script((0, -40, -1570), (), 39.5, [LEVEL] * 40))
    assert encounter.separation == 10
    assert encounter.document["steps"][-1] == {
        "state": {"h": 30, "own_rate": -40, "intruder_rate": 0, "tau": 0}
    }


def test_the_least_separation_can_lie_inside_a_step(tiny):
    script = Script((0, 1.5, 100), (), 0, [LEVEL._replace(own=-3.0)])
    encounter = replayed(tiny["vertical-unsafe"], script, "initial.tau=0")
    assert encounter.separation == 100 - Fraction(3, 8)


@pytest.mark.parametrize(
    ("start", "tau", "first"),
    [
        ((0, 0, 50), 20, LEVEL),
        ((0, 0, 3001), 40, LEVEL),
        ((0, -10, 2990), 40, LEVEL),  # it leaves the domain
        ((0, 0, 50), 40, LEVEL._replace(own=3.0000001)),
        ((0, 0, 50), 40, LEVEL._replace(intruder=0.1)),
        ((0, 0, 50), 40, LEVEL._replace(flown=4, own=12.2)),
        ((0, 0, 50), 40, Choice(4, 4, 12.2, 0.0)),
    ],
)
def test_what_the_model_forbids_does_not_replay(tiny, start, tau, first):
    assert replayed(tiny["vertical-unsafe"], Script((0, 0, 50), (), 40, [LEVEL] * 40))
    assert replayed(tiny["vertical-unsafe"], Script(start, (), tau, [first, *[LEVEL] * 39])) is None


def test_an_encounter_ends_where_the_property_applies_and_within_the_horizon(tiny):
    found = [
        replayed(
            tiny["vertical-unsafe"],
            Script((0, 0, 50), (), 40, [LEVEL] * steps),
            "property.horizon=41",
        )
        for steps in (39, 40, 41, 42)
    ]
    assert [one is not None for one in found] == [False, True, True, False]


def test_a_sensed_position_must_be_within_the_error(tiny):
    allowed, too_far = (
        replayed(
            tiny["horizontal-unsafe"],
            Script((176, 13000, 0), (200, 185), 0, [LEVEL._replace(sensed=(176, 13000, y))]),
            *("sensor.position_error=0.01", "initial.tau=0"),
        )
        for y in (130, 130.001)
    )
    assert allowed.document["steps"][0]["sensed"] == {"x": 13000, "y": 130}
    assert too_far is None


@pytest.mark.parametrize(
    ("h", "in_exact", "in_float32"),
    [(910, True, False), (910.0001, True, False), (920, True, True)],
)
def test_float32_asks_for_more_than_a_tie(tiny, h, in_exact, in_float32):
    script = Script((0, 0, h), (), 0, [LEVEL])  # the network alerts within 910 ft
    assert bool(replayed(tiny["vertical-safe"], script, "initial.tau=0")) == in_exact
    assert bool(replayed(tiny["vertical-safe"], script, "initial.tau=0", FLOAT32)) == in_float32


def test_on_a_disc_an_encounter_starts_beyond_the_rim_at_a_speed_in_range(disc):
    def from_(x, own_speed=200.0, tau=0, *overrides):
        return replayed(disc, Script((170, x, 0), (own_speed, 300), tau, [LEVEL] * 3), *overrides)

    document = from_(5000.001).document
    assert document["own_speed"] == 200
    assert "intruder_speed" not in document
    assert from_(5000) is None
    assert from_(5001, 210.001) is None
    assert from_(5001, 200, 0.5) is None


def test_beyond_the_rim_only_the_first_advisory_is_issued(disc):
    turning, small = Choice(1, 1, 2.0, 0.0), "domain.range=1000"  # where the network would alert
    for first, is_real in ((LEVEL, True), (turning, False)):
        script = Script((180, 1200, 10), (200, 300), 0, [first, turning])
        assert bool(replayed(disc, script, small)) == is_real


def test_with_initial_an_encounter_ends_beyond_the_rim(disc):
    inside, beyond = (
        replayed(disc, Script((10, 4850, 0), (200, 300), 0, [LEVEL] * steps), "initial.tau=0")
        for steps in (2, 3)
    )
    assert inside
    assert beyond is None


# Range, bearing and heading; the speeds; τ; the least separation.
ACAS_XU = [
    (
        (62001.19897399513, 1.105638365566048, -1.9313853026445638),
        *((140.4154485909307, 1113.19526), 0, 199.68),
    ),
    (
        (61522.461085733965, 1.5547530590598289, -0.8172791641202592),
        *((881.5515816989571, 1199.91375356), 0, 372.87),
    ),
    (
        (61019.45806978694, 0.8007909138337812, -1.5953555128455696),
        *((964.0586611224201, 1198.4375), 75, 498.47),
    ),
    ((60818.055440397016, -1.0797982197539646, 0.5960926488178417), (200, 185), 0, 4606.35),
    ((61065.25292032758, 0.058657784326637145, -2.8273035952210663), (700, 600), 0, 5263.32),
]


@pytest.mark.long
@pytest.mark.parametrize(("polar", "speeds", "tau", "least_ft"), ACAS_XU)
def test_the_known_acas_xu_encounters_replay_to_their_figures(
    shared, tmp_path, polar, speeds, tau, least_ft
):
    overrides = (f"model.own_speed={speeds[0]}", f"model.intruder_speed={speeds[1]}")
    problem = problem_of(shared / "specs/acas-xu.toml", *overrides)
    simulator, (distance, bearing, heading) = Simulator(problem.system, problem.networks), polar
    state = [math.degrees(heading), distance * math.cos(bearing), distance * math.sin(bearing)]
    start = Swarm(
        np.array([state]), np.array([speeds], float), np.full(1, 1.0 * tau), np.array([0])
    )
    plans = Plans(start, nominal_choices(problem.system, 600)[None], np.array([600]), np.zeros(1))
    script = script_of(simulator, simulator.flown(plans, 0.0)[0], 0)
    encounter = replay(problem.system, problem.networks, script)
    assert float(encounter.separation) == pytest.approx(least_ft, abs=0.005)
    assert_checker_accepts(problem, encounter, tmp_path)
