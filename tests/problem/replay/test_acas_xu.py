"""The five published ACAS Xu encounters, flown here in float64 and then replayed."""

import math

import numpy as np
import pytest

from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.replay.encounter import replay
from tests.problem.replay.flights import record, step
from tests.support.proving import system_of

TURNS = {"COC": 0, "WL": 1.5, "WR": -1.5, "SL": 3, "SR": -3}
TAUS = [0, 1, 5, 10, 20, 50, 60, 80, 100]
# Range, bearing and heading; the speeds; τ; the steps to fly; the least separation.
ENCOUNTERS = [
    (
        62001.19897399513,
        1.105638365566048,
        -1.9313853026445638,
        140.4154485909307,
        1113.19526,
        0,
        70,
        199.68,
    ),
    (
        61522.461085733965,
        1.5547530590598289,
        -0.8172791641202592,
        881.5515816989571,
        1199.91375356,
        0,
        170,
        372.87,
    ),
    (
        61019.45806978694,
        0.8007909138337812,
        -1.5953555128455696,
        964.0586611224201,
        1198.4375,
        75,
        75,
        498.47,
    ),
    (60818.055440397016, -1.0797982197539646, 0.5960926488178417, 200, 185, 0, 530, 4606.35),
    (61065.25292032758, 0.058657784326637145, -2.8273035952210663, 700, 600, 0, 100, 5263.32),
]


@pytest.fixture(scope="module")
def files(shared):
    return {path.name: path.read_bytes() for path in shared.glob("networks/acas-xu/*.nnet")}


def advise(content, inputs):
    lines = (line for line in content.decode().splitlines() if not line.startswith("//"))
    _, sizes, _, lows, highs, means, ranges, *rows = (
        np.array(line.strip(", ").split(","), float) for line in lines
    )
    values = (np.clip(inputs, lows, highs) - means[:5]) / ranges[:5]
    for size in map(int, sizes[1:]):
        scores = np.array(rows[:size]) @ values + np.ravel(rows[size : 2 * size])
        values, rows = np.maximum(scores, 0), rows[2 * size :]
    return int(scores.argmin())


def flown(files, distance, bearing, heading, *rest):
    *speeds, tau, count = rest
    state = {"x": distance * math.cos(bearing), "y": distance * math.sin(bearing)}
    state |= {"heading": math.degrees(heading), "tau": tau}
    steps, given = [], 0
    for _ in range(count):
        x, y, heading, tau = state.values()
        at = min(range(9), key=lambda at: abs(TAUS[at] - tau))
        content = files[f"ACASXU_run2a_{given + 1}_{at + 1}_batch_2000.nnet"]
        inputs = [math.hypot(x, y), math.atan2(y, x), math.radians(heading), *speeds]
        given = advise(content, inputs) if inputs[0] <= 60760 else 0
        name = list(TURNS)[given]
        steps.append(record(state, name, name, TURNS[name]))
        state = step(state, TURNS[name], speeds)
    encounter = {"system": "horizontal", "steps": [*steps, {"state": state}]}
    return encounter | dict(zip(("own_speed", "intruder_speed"), speeds, strict=True))


def networks_of(shared, *overrides):
    speeds = "model.own_speed=[100, 1200]", "model.intruder_speed=[0, 1200]"
    return NetworkSet(system_of(shared / "specs/acas-xu.toml", *speeds, *overrides))


@pytest.fixture(scope="module")
def networks(shared):
    return networks_of(shared)


@pytest.mark.long
@pytest.mark.parametrize("row", ENCOUNTERS, ids=lambda row: str(row[-1]))
def test_each_replays_to_its_figure(files, networks, row):
    least = replay(networks.system, networks, flown(files, *row[:-1]))
    assert least == pytest.approx(row[-1], abs=0.005)


def test_a_collision_holds_in_float32_too(shared, files):
    networks = networks_of(shared, 'networks.arithmetic="float32"')
    assert replay(networks.system, networks, flown(files, *ENCOUNTERS[0][:-1])) < 200
