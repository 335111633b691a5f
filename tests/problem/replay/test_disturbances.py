"""Encounters that the tests' own simulator flies, with disturbances and two equipped aircraft."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest

from formal_cas.geometries.tracks import tracks_of
from formal_cas.problem.flaws import FlawError
from formal_cas.problem.model.horizontal.motion import HorizontalReplaying
from formal_cas.problem.model.registry import system_for
from formal_cas.problem.model.system import System
from formal_cas.problem.model.vertical.motion import VerticalReplaying
from formal_cas.problem.network_set import NetworkSet
from formal_cas.problem.replay import decision
from formal_cas.problem.replay.encounter import replay
from formal_cas.proof.encounter_table import columns_of
from tests.soundness.containment import spec_with
from tests.soundness.disturbed import BASES, EQUIPPED, LEADING, THEIRS, drawn
from tests.soundness.loops import write_balloon, write_drone
from tests.soundness.steering import Steering
from tests.support.oracle import closed_loop

WRITERS = {"drone": write_drone, "balloon": write_balloon}


class Recorder(Steering):
    """Stays just inside every limit, so that writing floats breaks none."""

    def within(self, low, high):
        return low + (high - low) * Fraction(self.random.choice([1, 999, 400]), 1000)

    def _edge_within(self, name, low, high):
        return self.within(low, high)

    def _record(self, sample, step, is_first):
        loop, gust = self.loop, complex(step.controls[2])
        record = {f"intruder_{loop.control}": float(step.controls[1])}
        if loop.gust:
            record["gust"] = {"x": gust.real, "y": gust.imag} if loop.speeds else {"h": gust.real}
        erring = {*loop.errors, *("xy" if getattr(loop, "position_error", 0) else "")}
        each = ("", "intruder_"), sample.memories, step.decisions, step.controls
        for prefix, before, made, flown in zip(*each, strict=False):
            told = {
                "advisory": loop.names[made.memory.issued[0]],
                "flown": loop.names[made.flown],
                "missed": bool(made.memory.missed),
                "sensed": {name: float(made.sensed[name]) for name in erring},
                loop.control: float(before.rate + (flown - before.rate) / loop.response),
            }
            record |= {prefix + key: value for key, value in told.items()}
            if is_first and loop.response < 1:
                record[f"initial_{prefix}turn"] = float(before.rate)
        return record

    def record(self, start, count):
        """The content of counterexample.json, and the least separation while the property holds."""
        loop, sample, steps, least = self.loop, self.fresh(start), [], math.inf
        while True:
            state = {name: float(sample.state[name]) for name in (*loop.domain, "tau")}
            steps.append({"state": state})
            if len(steps) > count or (loop.initial and not loop.holds(sample.state)):
                break
            (step,) = self.steps([sample])
            steps[-1] |= self._record(sample, step, len(steps) == 1)
            sample, least = step.after, min(least, step.closest_ft)
        speeds = {name: float(start[name]) for name in loop.speeds}
        return {"system": loop.spec["system"], **speeds, "steps": steps}, float(least)


class Flights:
    def __init__(self, path, settings):
        self._path, self._settings = path, settings
        self.recorder = Recorder(closed_loop(path, settings), None, random.Random(0))

    def fly(self, count=4):
        recorder = self.recorder
        return [recorder.record(recorder.start(), recorder.loop.horizon) for _ in range(count)]

    def networks(self, changes=None):
        return NetworkSet(system_for(spec_with(self._path, self._settings | (changes or {}))))

    def replay(self, flown, changes=None):
        networks = self.networks(changes)
        return [replay(networks.system, networks, document) for document, _ in flown]


def flights_of(folder, name, settings):
    return Flights(WRITERS[name](folder), BASES[name] | settings)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("name", WRITERS)
def test_a_random_system_replays_to_the_simulators_separation_and_tracks(tmp_path, name, seed):
    flights = flights_of(tmp_path, name, drawn(name, seed) | {"property.when": "always"})
    flown, system = flights.fly(), flights.networks().system
    for (document, least), replayed in zip(flown, flights.replay(flown), strict=True):
        # The simulator looks at only a few instants of a horizontal step.
        assert least - (1 if name == "drone" else 1e-9) <= replayed <= least + 1e-9
        tracks = tracks_of(system, document["steps"], document)
        apart = [flights.recorder.loop.separation(step["state"]) for step in document["steps"]]
        assert tracks.separations[tracks.samples] == pytest.approx(apart, abs=1e-6)
        assert tracks.separations.min() == pytest.approx(replayed, abs=1)
        assert ("intruder_flown" in columns_of(system, document)) == system.is_equipped


NARROWED = [
    ("drone", {"model.gust": 9}, {"model.gust": 8.9}, "gust is stronger"),
    ("balloon", {"model.gust": 3}, {"model.gust": 2.9}, "gust is stronger"),
    ("drone", {"model.intruder_turn": [0, 2]}, {"model.intruder_turn": [0, 1.9]}, "out of range"),
    ("drone", {"model.turn_lag": 2}, {"model.turn_lag": 2.001}, "but the replay gives"),
    ("drone", {"model.turn_lag": 2, "model.delta": 1}, {"model.delta": 0.99}, "out of range"),
    ("drone", {"sensor.error.x": 9}, {"sensor.error.x": 8.9}, "sensed x is further"),
    ("drone", {"sensor.error.heading": 30}, {"sensor.error.heading": 29}, "heading is further"),
    (
        "drone",
        {"sensor.error.y": 9, "sensor.position_error": 0.1},
        {"sensor.error.y": 8.5},
        "sensed y is further",
    ),
    ("balloon", {"sensor.error.own_rate": 2}, {"sensor.error.own_rate": 1.9}, "rate is further"),
    ("drone", {"sensor.dropped": 2}, {"sensor.dropped": 1}, "exceeds sensor.dropped"),
    ("drone", EQUIPPED, LEADING, "for the intruder"),
    ("balloon", EQUIPPED, LEADING, "for the intruder"),
    ("balloon", LEADING, {"intruder.coordination": "none"}, "for the intruder"),
    ("drone", EQUIPPED, {"intruder.files": THEIRS["drone"]}, "for the intruder"),
    ("balloon", EQUIPPED | {"model.delta": 1}, {"model.delta": 0.9}, "out of range"),
]


@pytest.mark.parametrize(
    ("name", "settings", "changes", "flaw"), NARROWED, ids=lambda one: str(one)[:40]
)
def test_an_encounter_is_refused_by_a_spec_that_allows_less(
    tmp_path, name, settings, changes, flaw
):
    flights = flights_of(tmp_path, name, settings)
    flown = flights.fly(12)
    flights.replay(flown)
    with pytest.raises(FlawError, match=flaw):
        flights.replay(flown, changes)


@pytest.mark.parametrize(
    ("forged", "flaw"),
    [
        ({"missed": 1}, "neither true nor false"),
        ({"intruder_missed": True, "intruder_advisory": "Port"}, "a missed decision does not lead"),
        ({"gust": {"x": 7, "y": 7}}, "gust is stronger"),
        ({"gust": {"x": 0}}, "'y' is missing"),
        ({"gust": 3}, "malformed"),
        ({"initial_turn": 0.1}, "initial_turn is out of range"),
        ({"initial_intruder_turn": 12}, "initial_intruder_turn is out of range"),
        ({"intruder_turn": 1}, "intruder_turn is out of range"),
        ({"missed": False, "sensed": {"heading": 181}}, "heading is out of range"),
        ({"intruder_missed": False, "intruder_sensed": {"heading": 0}}, "intruder_sensed heading"),
    ],
    ids=str,
)
def test_a_forged_step_is_refused(tmp_path, forged, flaw):
    disturbed = {
        "model.gust": 9,
        "model.turn_lag": 2,
        "sensor.dropped": 1,
        "sensor.error.heading": 30,
    }
    flights = flights_of(tmp_path, "drone", EQUIPPED | disturbed)
    flown = flights.fly(1)
    flights.replay(flown)
    flown[0][0]["steps"][0] |= forged
    with pytest.raises(FlawError, match=f"step 0: .*{flaw}"):
        flights.replay(flown)


@pytest.mark.parametrize("key", ["missed", "intruder_missed"])
def test_beyond_a_disc_there_is_no_decision_to_miss(tmp_path, key):
    flights = Flights(write_drone(tmp_path), EQUIPPED | {"sensor.dropped": 1, "model.tau": "zero"})
    start = {"x": 1000, "y": 7, "heading": 170, "tau": 0, "own_speed": 60, "intruder_speed": 50}
    flown = [flights.recorder.record(start, 9)]
    assert flights.replay(flown)[0] < 900
    flown[0][0]["steps"][0][key] = True
    with pytest.raises(FlawError, match="no decision"):
        flights.replay(flown)


def seen_otherwise(kind, change):
    def plant(patch):
        honest = kind.seen_by_intruder

        def seen(self, state):
            view = honest(self, state)
            return view._replace(values=change(*view.values))

        patch.setattr(kind, "seen_by_intruder", seen)

    return plant


def speeds_kept(patch):
    honest = decision._Aircraft
    patch.setattr(decision, "_Aircraft", lambda *its: honest(*its)._replace(speeds=[60, 50]))


def the_other_sense_barred(patch):
    honest, opposite = System.open_to_intruder, (0, 2, 1)
    patch.setattr(System, "open_to_intruder", lambda self, issued: honest(self, opposite[issued]))


BUGS = {
    "heading kept": ("drone", seen_otherwise(HorizontalReplaying, lambda a, x, y: (-a, x, y))),
    "left for right": ("drone", seen_otherwise(HorizontalReplaying, lambda a, x, y: (a, x, -y))),
    "speeds kept": ("drone", speeds_kept),
    "h kept": ("balloon", seen_otherwise(VerticalReplaying, lambda a, b, h: (a, b, -h))),
    "rates kept": ("balloon", seen_otherwise(VerticalReplaying, lambda a, b, h: (b, a, h))),
    "the other sense barred": ("drone", the_other_sense_barred),
    "vertical, the other sense barred": ("balloon", the_other_sense_barred),
}


@pytest.mark.parametrize(("name", "plant"), BUGS.values(), ids=BUGS)
def test_a_planted_bug_in_the_intruders_decision_is_caught(tmp_path, monkeypatch, name, plant):
    flights = flights_of(tmp_path, name, LEADING)
    flown = flights.fly(12)
    flights.replay(flown)
    plant(monkeypatch)
    with pytest.raises(FlawError, match="for the intruder"):
        flights.replay(flown)


def test_two_aircraft_with_acas_xu_collide_unless_the_ownship_leads(shared):
    speeds = {"own_speed": 1100, "intruder_speed": 1120}
    settings = EQUIPPED | {f"model.{key}": speed for key, speed in speeds.items()}
    start = {"x": 52307.10927285833, "y": 33118.794211538196, "tau": 0, **speeds}
    start["heading"] = Fraction(repr(float(np.degrees(-2.057475561619935))))
    path = shared / "specs/acas-xu.toml"
    alone, leading = Flights(path, settings), Flights(path, settings | LEADING)
    flown = [alone.recorder.record(start, 120)]
    # A simulation with coarser instants found 0.5 ft.
    assert 0.3 < alone.replay(flown)[0] < 0.5
    assert leading.replay([leading.recorder.record(start, 120)])[0] > 500
