"""What the checker asks of a replayed encounter. tests/problem/replay tests the replay."""

import cmath
import math

import pytest

from formal_cas.checker import check
from tests.checker import encounters
from tests.checker.encounters import NAME
from tests.checker.folders import assert_rejected, editing, replace_text, seal


def write(folder, spec, scores, steps, witness_ft):
    spec = f'networks.files = "networks/a.nnet"\n{spec}'
    return encounters.write(folder, spec, {"a.nnet": [scores]}, {"steps": steps}, witness_ft)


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
    return write(tmp_path, spec, ([[0] * 3] * 9, [0, 0, 0, 1, *[0] * 5]), steps, 99)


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
    return write(tmp_path, spec, scores, [first, last], math.ceil(abs(end)))


@pytest.mark.parametrize("system", ["vertical", "horizontal"])
def test_a_real_encounter_replays(request, system):
    checked = check(request.getfixturevalue(system))
    assert (checked.verdict, checked.exit_code, checked.min_separation_ft) == ("unsafe", 1, None)


def test_an_altered_step_fails(vertical):
    with editing(vertical, NAME) as encounter:
        encounter["steps"][0]["accel"] = 2
    assert_rejected(vertical, "counterexample", "step 1: own_rate is 6.1, but the replay gives 7.1")


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("spec.toml", "horizon = 2", "separation = 99", "does not come to an NMAC"),
        (
            "spec.toml",
            "horizon = 2",
            'horizon = 1\nproperty.when = "always"',
            "outlasts the horizon",
        ),
        ("verdict.json", "99", "98.99", "within the stated witness"),
    ],
)
def test_the_encounter_must_show_what_is_claimed(vertical, name, old, new, message):
    replace_text(vertical, name, old, new)
    assert_rejected(vertical, "counterexample", message)


def test_closeness_before_tau_is_0_is_no_nmac(vertical):
    with editing(vertical, NAME) as encounter:
        encounter["steps"][0]["state"]["tau"], encounter["steps"][1]["state"]["tau"] = 1.95, 0.95
    assert_rejected(vertical, "counterexample", "does not come")
    replace_text(vertical, "spec.toml", "horizon = 2", 'when = "always"')
    assert check(vertical).verdict == "unsafe"


def test_an_unknown_verdict_has_its_closest_encounter_replayed(vertical):
    replace_text(vertical, "verdict.json", "unsafe", "unknown")
    assert_rejected(vertical, "figures", "closest.json")
    (vertical / NAME).rename(vertical / "closest.json")
    seal(vertical)
    assert check(vertical).exit_code == 3
