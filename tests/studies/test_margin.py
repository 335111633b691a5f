import math
from types import SimpleNamespace

import pytest

from formal_cas.errors import InputError
from formal_cas.running.engine import Engine
from formal_cas.studies.margin import MarginSearch
from tests.support.commands import formal_cas, made_up_verdict, short_spec
from tests.support.systems import write_horizontal


@pytest.fixture(scope="module")
def spec(tmp_path_factory):
    return short_spec(tmp_path_factory.mktemp("margin"))


def search(spec, edge, seconds_needed=lambda delta: 1, high="15", resolution=None):
    """Over a system that is safe below `edge`, on a clock that only its probes move."""
    now = [0.0]

    def decide(probed):
        delta, allowed = float(probed.model.delta), float(probed.limits.seconds)
        now[0] += min(allowed, seconds_needed(delta))
        if seconds_needed(delta) > allowed:
            return made_up_verdict("unknown")
        return made_up_verdict("safe" if delta < edge else "unsafe")

    planned = MarginSearch(spec, [], "model.delta", "0", high, resolution)
    return planned.run(decide, clock=lambda: now[0]), now[0]


@pytest.mark.parametrize(
    ("edge", "bounds"),
    [(-1, (None, 0)), (0.5, (0, 1)), (10.5, (10, 11)), (14.5, (14, 15)), (99, (15, None))],
)
def test_it_bisects_to_neighbouring_values(spec, edge, bounds):
    found, _ = search(spec, edge)
    assert (found.safe_up_to, found.unsafe_from) == bounds
    assert len(found.probes) <= 5


def test_the_resolution_sets_exact_steps_and_the_high_end_is_tried(spec):
    found, _ = search(spec, 0.35, high="1", resolution="0.1")
    assert (found.safe_up_to, found.unsafe_from) == (0.3, 0.4)
    found, _ = search(spec, 99, high="1", resolution="0.3")
    assert found.safe_up_to == 1


@pytest.mark.parametrize(
    ("hard", "bounds"),
    [((7, 7), (10, 11)), ((11, 11), (10.5, 11.5)), ((7, 12), (6.5, 12.5)), ((0, 15), (None, None))],
)
def test_undecided_values_stop_neither_side_nor_overrun_the_limit(spec, hard, bounds):
    found, seconds = search(spec, 10.8, lambda d: math.inf if hard[0] <= d <= hard[1] else 1)
    assert (found.safe_up_to, found.unsafe_from) == bounds
    assert seconds <= 600


def test_time_left_over_goes_to_an_undecided_value(spec):
    found, _ = search(spec, 10.8, lambda delta: 200 if delta == 11 else 1)
    assert [p.verdict.verdict for p in found.probes if p.value == 11] == ["unknown", "unsafe"]
    assert found.unsafe_from == 11


@pytest.mark.parametrize(("preset", "probes"), [("auto", 1), ("paper", 4)])
def test_once_the_time_is_spent_only_a_presets_first_passes_run(spec, preset, probes):
    now, limits = [0], []

    def decide(probed):
        now[0] += 40
        limits.append(probed.limits.seconds)
        return made_up_verdict("unsafe")

    overrides = [f"grid={{preset='{preset}'}}", "limits.seconds=40"]
    found = MarginSearch(spec, overrides, "model.delta", "0", "15", None).run(
        decide, clock=lambda: now[0]
    )
    assert len(found.probes) == probes
    assert all(0 < limit < 14 for limit in limits)


def test_a_limit_of_0_gives_every_probe_its_first_round(spec):
    overrides = ["grid={preset='auto'}", "limits.seconds=0"]
    found = MarginSearch(spec, overrides, "model.delta", "0", "15", None).run(
        lambda probed: made_up_verdict("unknown" if probed.limits.seconds else "safe")
    )
    assert found.safe_up_to == 15


def test_ctrl_c_prints_what_was_found(spec, monkeypatch):
    def prove(engine, probed, verdict_only):
        if probed.model.delta > 7:
            raise KeyboardInterrupt
        return SimpleNamespace(verdict=made_up_verdict())

    monkeypatch.setattr(Engine, "prove", prove)
    ran = formal_cas("margin", spec, "--vary", "model.delta=0:15")
    assert (ran.code, "Safe up to model.delta = 7" in ran.out) == (130, True)


def test_a_delay_moves_by_whole_periods(spec):
    def decide(probed):
        return made_up_verdict("safe" if probed.pilot.delay[1] < 0.5 else "unsafe")

    overrides = ["model.period=0.2", "property.horizon=65"]
    found = MarginSearch(spec, overrides, "pilot.delay", "0", "0.8", None).run(decide)
    assert (found.safe_up_to, found.unsafe_from, found.resolution) == (0.4, 0.6, 0.2)
    with pytest.raises(InputError, match=r"whole multiples of model\.period"):
        MarginSearch(spec, overrides, "pilot.delay", "0", "0.8", "0.3")


def test_an_intruders_turn_is_a_limit_either_way_and_frames_are_whole(tmp_path):
    def decide(probed):
        low, high = probed.model.intruder_turn
        assert low == -high
        return made_up_verdict("safe" if high + probed.sensor.dropped < 1.3 else "unsafe")

    for key, bounds in (("model.intruder_turn", (1.2, 1.4)), ("sensor.dropped", (1, 2))):
        found = MarginSearch(write_horizontal(tmp_path), [], key, "0", "3", None).run(decide)
        assert (found.safe_up_to, found.unsafe_from) == bounds


@pytest.mark.parametrize(
    ("key", "low", "high", "resolution", "cause"),
    [
        ("model.turn_lag", "0", "2", None, "does not only add behaviours"),
        ("model.intruder_turn", "0", "2", None, "no meaning for the vertical"),
        ("sensor.dropped", "0", "2", "0.5", "whole numbers"),
        ("solver.seed", "0", "9", None, "only grow"),
        ("model.delta", "5", "1", None, "above the high end"),
        ("model.delta", "-1", "1", None, "model.delta"),
        ("model.delta", "0", "nan", None, "expected a number"),
        ("model.delta", "0", "1", "0", "--resolution"),
        ("pilot.delay", "0", "2.5", None, "whole number"),
        ("pilot.delay", "0", "2", "0.5", "whole numbers"),
    ],
)
def test_bad_ranges_are_refused(spec, key, low, high, resolution, cause):
    with pytest.raises(InputError, match=cause):
        MarginSearch(spec, [], key, low, high, resolution)


def test_the_command_agrees_with_verify(spec, tmp_path):
    ran = formal_cas("margin", spec, "--vary", "model.delta=0:12", "--resolution", "6", "--json")
    assert ran.code == 0
    assert ran.json["unsafe_from"] - ran.json["safe_up_to"] == 6
    assert len(ran.err.splitlines()) == len(ran.json["probes"])
    for code, bound in enumerate(("safe_up_to", "unsafe_from")):
        options = ["--no-report", "--set", f"model.delta={ran.json[bound]}"]
        assert formal_cas("verify", spec, "--out", tmp_path, *options).code == code
