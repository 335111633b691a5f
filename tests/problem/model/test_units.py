from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from formal_cas.errors import InputError
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.spec.loading import load_spec

DRONE = {
    "system": "horizontal",
    "units": "m",
    "advisories": [{"name": "STRAIGHT", "turn": 0}, {"name": "LEFT", "turn": 15, "sense": "left"}],
    "domain": {"x": (-300, 400), "y": np.array([-300.0, 300.0])},
    "networks": {"files": Path("policy.onnx"), "inputs": ["x", "y"]},
    "model": {"period": 0.2, "own_speed": 15, "intruder_speed": 10},
    "property": {"separation": 30},
}


def system_with(*overrides, **tables):
    return system_for(load_spec(DRONE | tables, overrides))


def test_a_dictionary_is_a_spec_and_is_left_unchanged():
    system = system_with("pilot.delay=[0.2, 0.6]", "model.delta=1")
    assert (system.period, system.pilot.delay) == (Fraction(1, 5), (1, 3))
    assert (system.unit_of("own_speed"), system.step_length) == ("m/s", 5)
    assert system.space.entry.nominal == Fraction("304.8")
    assert "delta" not in DRONE["model"]


@pytest.mark.parametrize(
    ("tables", "key"),
    [
        ({"advisories": None}, "advisories"),
        ({"property": {}}, "property.separation"),
        ({"domain": None}, "domain.x"),
        ({"model": {"own_speed": 15}}, "model.intruder_speed"),
    ],
)
def test_a_spec_in_metres_takes_no_default_in_feet(tables, key):
    with pytest.raises(InputError, match=f'{key}: is required with units = "m"'):
        system_with(**tables)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("pilot.delay=0.5", "pilot.delay: must be whole multiples of model.period, 0.2 s"),
        ("initial.tau=0.3", "initial.tau: must be whole multiples"),
        ("model.period=0.3", "domain.tau: must be whole multiples of model.period, 0.3 s, and 80"),
        ("model.period=0.01", "model.period: must be from 0.02 to 10"),
        ("model.period=0.3333333", "at most 6 decimal places"),
        ("model.period=2.5", "the turn of LEFT must stay within ±12"),
        ("model.wind=3", r"no known key is like it, and \[model\] has period, delta"),
        ("model.perod=3", "the nearest known one is model.period"),
    ],
)
def test_a_bad_time_is_refused_by_name(override, message):
    with pytest.raises(InputError, match=message):
        system_with(override)


@pytest.mark.parametrize("rounding", ["down", "nearest"])
@pytest.mark.parametrize("period", [0.2, 0.4, 2])
def test_each_whole_tau_is_in_an_interval_that_selects_one_network(period, rounding):
    settings = f"model.period={period}", f"networks.tau_rounding={rounding}"
    clock = system_with(*settings, "networks.taus=[0, 1, 2, 5, 9]", "domain.tau=12").clock
    for tau in (step * clock.period for step in range(clock.horizon_steps + 1)):
        low, high = clock.policy_tau((tau, tau))
        assert low <= tau <= high
        assert clock.network_index(low) == clock.network_index(high) < clock.network_count
