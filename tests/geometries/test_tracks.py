import numpy as np
import pytest

from formal_cas.geometries.tracks import tracks_of
from formal_cas.reach.search.replay import Choice, Script, document_of
from tests.support.proving import system_of

SPEEDS = {"own_speed": 200.0, "intruder_speed": 185.0}


@pytest.mark.parametrize("period", [1, 0.1])
@pytest.mark.parametrize(
    ("name", "start", "overrides"),
    [
        ("vertical-safe", (3, -20, 400), ["model.intruder_rate=10"]),
        ("horizontal-safe", (170, 3000, 400), ["property.horizon=80"]),
    ],
)
def test_the_tracks_pass_through_the_exact_states(tiny, name, start, overrides, period):
    system, random = (
        system_of(tiny[name], *overrides, f"model.period={period}"),
        np.random.default_rng(0),
    )
    choices = [Choice(0, 0, *random.uniform(-9, 9, 2).tolist()) for _ in range(40)]
    speeds = [SPEEDS[key] for key in system.speeds]
    steps = document_of(system, Script(start, speeds, 2, choices))["steps"]
    tracks = tracks_of(system, steps, SPEEDS)
    names = {"h", "x", "y"} & steps[0]["state"].keys()
    exact = np.linalg.norm([[step["state"][name] for name in names] for step in steps], axis=1)
    assert tracks.separations[tracks.samples] == pytest.approx(exact, abs=1e-5)
    assert tracks.times[tracks.samples].tolist() == [round(n * period, 1) for n in range(41)]
    assert tracks.times[tracks.closest] >= tracks.applies_from == 2


def test_a_left_turn_is_a_circle_to_the_left(tiny):
    start = {"x": 1000, "y": 0, "heading": 90, "tau": 0}
    steps = [{"state": start, "turn": 3.0, "intruder_turn": 0.0}] * 30 + [{"state": start}]
    tracks = tracks_of(system_of(tiny["horizontal-safe"]), steps, SPEEDS)
    radius = 200 / np.radians(3)
    assert tracks.own[-1] == pytest.approx([radius, radius])
    assert tracks.intruder[-1] == pytest.approx([1000, 30 * 185])
    assert [tracks.own_motion[-1], tracks.intruder_motion[-1]] == pytest.approx([90, 90])
