"""Counterexamples that are worked out by hand, for networks that always give one advisory."""

import cmath
import json
import math
from decimal import Decimal
from fractions import Fraction
from pathlib import Path

import pytest

from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.replay.encounter import replay
from tests.problem.replay.flights import Case, expect, record, step
from tests.support.proving import system_of


def write(folder, spec, scores, steps):
    spec = f'networks.files = "networks/a.nnet"\n{spec}'
    return Case(folder, spec, {"a.nnet": [scores]}, {"steps": steps})


@pytest.fixture
def vertical(tmp_path):
    """DES1500, a second late. The NMAC is between samples: 99 ft, halfway through the last step."""
    spec = """networks.inputs = ["h", "own_rate", "tau"]
        pilot.delay = [1, 1]
        initial = { h = [100, 200], tau = [1, 2] }
        property.horizon = 2"""
    states = [(106.125, 5.1, 1.25), (100.525, 6.1, 0.25), (100.525, -6.1, 0)]
    steps = [{"state": {"h": h, "own_rate": v, "intruder_rate": 0, "tau": t}} for h, v, t in states]
    steps[0] |= {"advisory": "DES1500", "flown": "COC", "accel": 1, "intruder_accel": 0}
    steps[1] |= {"advisory": "DES1500", "flown": "DES1500", "accel": -12.2, "intruder_accel": 0}
    return write(tmp_path, spec, ([[0] * 3] * 9, [0, 0, 0, 1, *[0] * 5]), steps)


@pytest.fixture
def horizontal(tmp_path):
    """Head on. SL is given only because the sensor reads y as below 0."""
    spec = """networks.inputs = ["x", "y", "heading"]
        networks.taus = [0]
        sensor.position_error = 0.1
        initial = { tau = 0, outside_circle = { time = 0, distance = 600 } }"""
    turn = math.radians(3.5)
    own = 200 * (cmath.exp(1j * turn) - 1) / (1j * turn)
    end = (800 + 10j - 185 - own) * cmath.exp(-1j * turn)
    first = {
        "state": {"x": 800, "y": 10, "heading": -180, "tau": 0},
        "sensed": {"x": 800, "y": -70},
    }
    first |= {"advisory": "SL", "flown": "SL", "turn": 3.5, "intruder_turn": 0}
    last = {"state": {"x": end.real, "y": end.imag, "heading": 176.5, "tau": 0}}
    scores = ([[0] * 3] * 3 + [[0, -1, 0], [0] * 3], [0] * 5)
    return write(tmp_path, spec, scores, [first, last])


def test_a_real_encounter_gives_its_least_separation(horizontal):
    assert horizontal.replay() == pytest.approx(
        math.hypot(*(horizontal.steps[1]["state"][name] for name in "xy")), abs=1e-9
    )


def test_the_least_separation_may_be_between_samples(vertical):
    assert vertical.replay() == 99


@pytest.mark.parametrize(
    ("system", "place", "change", "message"),
    [
        ("vertical", 0, {"h": 99}, "step 0: its state is not a start"),
        ("vertical", 0, {"tau": 0.25}, "step 0: its state is not a start"),
        ("vertical", 0, {"advisory": "COC"}, "step 0: the network does not lead to COC"),
        ("vertical", 0, {"flown": "DES1500"}, "step 0: the delay"),
        ("vertical", 0, {"accel": 3.0000001}, "step 0: accel is out of range"),
        ("vertical", 0, {"intruder_accel": 1}, "step 0: intruder_accel is out of range"),
        ("vertical", 0, {"accel": 2}, "step 1: own_rate is 6.1, but the replay gives 7.1"),
        ("vertical", 2, {"h": 100.525002}, "step 2: h is"),
        ("vertical", 1, {"tau": 0}, "step 1: tau is"),
        ("horizontal", 0, {"x": 599}, "step 0: its state is not a start"),
        ("horizontal", 0, {"sensed": {"x": 800, "y": -70.01}}, "step 0: sensed y"),
        ("horizontal", 0, {"sensed": {"x": 800, "y": 1}}, "step 0: the network does not lead"),
        ("horizontal", 0, {"turn": 3.4}, "step 0: turn is out of range"),
        ("horizontal", 1, {"heading": -176.5}, "step 1: heading is"),
        ("horizontal", 1, {"y": 0}, "step 1: y is"),
        ("horizontal", 0, {"advisory": "Up"}, "step 0: advisory is 'Up', which is no advisory"),
        ("horizontal", 0, {"turn": "3.5"}, "step 0: turn is not a number"),
        ("horizontal", 0, {"intruder_turn": False}, "step 0: intruder_turn is not a number"),
        ("horizontal", 0, {"x": math.nan}, "step 0: x is out of range"),
        ("horizontal", 0, {"x": Decimal("1e-999999999")}, "step 0: x is out of range"),
        ("horizontal", 1, {"state": {}}, "step 1: 'heading' is missing"),
        ("horizontal", 1, {"state": 3}, "step 1: malformed"),
    ],
)
def test_an_altered_step_fails(request, system, place, change, message):
    case = request.getfixturevalue(system)
    one = case.steps[place]
    (one["state"] if set(change) <= set(one["state"]) else one).update(change)
    expect(case, message)


@pytest.mark.parametrize(
    ("change", "message"),
    [({"system": "horizontal"}, "another system"), ({"steps": []}, "at least one step")],
)
def test_an_altered_file_fails(vertical, change, message):
    vertical.document |= change
    expect(vertical, message)


def test_a_tie_may_go_either_way(horizontal):
    horizontal.steps[0]["sensed"]["y"] = 0
    expect(horizontal, None)
    expect(horizontal, "in every float32 evaluation", 'networks.arithmetic="float32"')


def test_an_encounter_ends_within_the_horizon(vertical):
    expect(vertical, "outlasts the horizon", "property.horizon=1", 'property.when="always"')


def test_closeness_before_tau_is_0_does_not_count(vertical):
    vertical.steps[0]["state"]["tau"], vertical.steps[1]["state"]["tau"] = 1.95, 0.95
    assert vertical.replay() == 99 + Fraction("6.1") * Fraction("0.45") ** 2
    assert vertical.replay('property.when="always"') == 99


def one_step(folder, system, before, after, tau, when="tau0"):
    """A step under COC between two positions. Any separation in it would be an NMAC."""
    spec = f'initial.tau = {tau}\nproperty = {{ separation = 50000, when = "{when}" }}\n'
    if system == "vertical":
        spec += 'networks.inputs = ["h", "own_rate", "tau"]'
        states = [{"h": h, "own_rate": before - after, "intruder_rate": 0} for h in (before, after)]
        controls, advisories = {"accel": 0, "intruder_accel": 0}, 9
    else:
        spec += 'networks.inputs = ["x", "y", "heading"]\nnetworks.taus = [0]'
        states = [{"x": x, "y": 0, "heading": 0} for x in (before, after)]
        controls, advisories = {"turn": 0, "intruder_turn": 0}, 5
    first = {"state": states[0] | {"tau": tau}, "advisory": "COC", "flown": "COC"} | controls
    steps = [first, {"state": states[1] | {"tau": 0}}]
    return write(folder, spec, ([[0] * 3] * advisories, [0] * advisories), steps)


@pytest.mark.parametrize(
    "flight", [("vertical", 2991, 3001, 1), ("horizontal", -9986, -10001, 1)], ids=lambda s: s[0]
)
def test_reaching_tau_0_outside_the_domain_is_no_nmac(tmp_path, flight):
    expect(one_step(tmp_path, *flight), "the property never applies")


@pytest.mark.parametrize(
    "flight",
    [
        ("vertical", 2990, 3000, 1),
        ("vertical", 2991, 3001, 0.5),
        ("vertical", 2991, 3001, 1, "always"),
        ("horizontal", -9985, -10000, 1),
        ("horizontal", -9986, -10001, 0),
    ],
)
def test_a_step_counts_if_it_ends_in_the_domain_or_the_property_applies_sooner(tmp_path, flight):
    expect(one_step(tmp_path, *flight), None)


def test_a_vertical_step_lasts_one_period(tmp_path):
    spec = """networks.inputs = ["h"]
        model = { period = 0.2, tau = "integer", accel = { COC = [-20, 20] } }
        initial.tau = [0, 1]"""
    states = [(100, 1, 0.2), (99.8, 1, 0), (99.8, -1, 0)]
    steps = [{"state": {"h": h, "own_rate": v, "intruder_rate": 0, "tau": t}} for h, v, t in states]
    for one, accel in zip(steps, (0, -10), strict=False):
        one |= {"advisory": "COC", "flown": "COC", "accel": accel, "intruder_accel": 0}
    case = write(tmp_path, spec, ([[0]] * 9, [0] * 9), steps)
    assert case.replay() == Fraction("99.75")  # 0.1 s into the second step
    steps[0]["state"]["tau"] = 0.3
    expect(case, "not a start")


def test_a_long_turn_at_10_hz_keeps_its_precision(tmp_path):
    """Both fly at one speed, and the ownship circles 17 times. A box would grow e¹⁰⁰-fold."""
    spec = """networks.inputs = ["range"]
        advisories = [{ name = "A", turn = 290 }, { name = "B", turn = 0 }]
        model = { period = 0.1, own_speed = 20, intruder_speed = 20 }
        initial.tau = 0"""
    steps, state = [], {"x": 200, "y": 30, "heading": 180, "tau": 0}
    for _ in range(210):
        steps.append(record(state, "A", "A", 290))
        state = step(state, 290, (20, 20), 0.1)
    case = write(tmp_path, spec, ([[0]] * 2, [1, 0]), [*steps, {"state": state}])
    radius = 20 / math.radians(290)
    times = (count / 10_000 for count in range(210_000))
    least = min(
        abs(200 + 30j - 20 * t + 1j * radius * (cmath.exp(1j * math.radians(290) * t) - 1))
        for t in times
    )
    assert case.replay() == pytest.approx(least, abs=1e-5)


SAMPLES = Path(__file__).parents[2] / "checker/samples"


@pytest.mark.parametrize(
    "name",
    [
        *("format-1/safe/closest", "format-1/sensor/closest", "format-1/unsafe/counterexample"),
        "format-2/safe/closest",
    ],
)
def test_a_released_encounter_keeps_its_figure(name):
    path = SAMPLES / f"{name}.json"
    system, verdict = system_of(path.with_name("spec.toml")), path.with_name("verdict.json")
    found = replay(system, NetworkSet(system), json.loads(path.read_text(), parse_float=Decimal))
    stated = json.loads(verdict.read_text())["witness_separation_ft"]
    assert stated - 0.02 < found <= Fraction(str(stated))  # It was stored rounded up.
