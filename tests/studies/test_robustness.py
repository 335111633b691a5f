import json
import math
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

import pytest

from formal_cas import robustness
from formal_cas.report.robustness.page import read_robustness
from formal_cas.running.engine import Engine
from formal_cas.studies.disturbances import disturbances_of
from formal_cas.studies.robustness import RobustnessSearch
from formal_cas.studies.robustness_table import notes
from tests.support.commands import formal_cas, made_up_verdict, short_spec
from tests.support.systems import write_horizontal

SAMPLE = Path(__file__).parent / "samples/robustness_1.json"


@pytest.fixture(scope="module")
def spec(tmp_path_factory):
    return write_horizontal(tmp_path_factory.mktemp("robustness"))


def search(spec, is_safe, seconds_needed=lambda probed: 1, overrides=()):
    """On a clock that only its probes move. Gives the table, its rows, and each key's seconds."""
    now, spent = [0.0], Counter()

    def decide(goal):
        needed, allowed = seconds_needed(goal.spec), float(goal.spec.limits.seconds) or math.inf
        now[0] += min(allowed, needed)
        if needed > allowed:
            return made_up_verdict("unknown")
        return made_up_verdict("safe" if is_safe(goal.spec) else "unsafe")

    table = RobustnessSearch(spec, ["grid={preset='auto'}", *overrides]).run(
        decide, lambda key, probe: spent.update({key: probe.seconds}), lambda: now[0]
    )
    return table, {row.key: row for row in table.rows}, spent


def test_each_disturbance_is_raised_alone_from_the_spec_as_given(spec):
    def is_safe(probed):
        model, sensor = probed.model, probed.sensor
        shares = (
            *(model.delta / 2, model.intruder_turn[1], -model.intruder_turn[0], model.gust / 45),
            *(sensor.error.x / 700, sensor.error.heading / 11, sensor.dropped / 5),
        )
        assert model.gust == 10 or sum(map(bool, shares)) == 1
        return max(shares) < 1

    _, rows, _ = search(spec, is_safe, overrides=["model.gust=10"])
    assert {key: (row.safe_up_to, row.unsafe_from) for key, row in rows.items()} == {
        "model.delta": (1.5, 2),
        "model.intruder_turn": (0.8, 1),
        "model.gust": (40, 50),
        "pilot.delay": (6, None),
        "model.turn_lag": (None, None),
        "sensor.error.x": (600, 800),
        "sensor.error.y": (5000, None),
        "sensor.error.heading": (10, 12),
        "sensor.position_error": (1, None),
        "sensor.dropped": (4, 5),
    }
    assert rows["model.gust"].cells() == ["Gust", "10 ft/s", "up to 40 ft/s", "from 50 ft/s", ""]
    assert not any(row.cut_short for row in rows.values())


def test_a_lag_stands_for_itself_alone(spec):
    table, rows, _ = search(
        spec,
        lambda probed: probed.model.turn_lag < 10,
        lambda probed: math.inf if probed.model.turn_lag == 2 else 1,
    )
    assert rows["model.turn_lag"].cells()[2:] == ["at 0, 5 s", "at 10 s", "2 s"]
    assert any("each lag listed stands for itself" in note for note in notes(table))


def test_every_value_keeps_what_the_spec_already_allows(spec):
    def is_safe(probed):
        (least, most), (low, high) = probed.pilot.delay, probed.model.intruder_turn
        assert least == 1 and most >= 2 and low <= 1 and high >= 2
        return low == 1

    _, rows, _ = search(spec, is_safe, overrides=["pilot.delay=[1,2]", "model.intruder_turn=[1,2]"])
    # The spec's own turn is proved, but that is to one side only.
    assert rows["model.intruder_turn"].cells()[1:4] == ["1 to 2°/s", "–", "from 2°/s"]


def test_hard_disturbances_share_the_time_equally_and_starve_no_other(spec):
    def seconds_needed(probed):
        return math.inf if probed.model.delta or probed.sensor.error.x else 1

    _, rows, spent = search(spec, lambda probed: probed.model.gust < 45, seconds_needed)
    assert (rows["model.gust"].safe_up_to, rows["sensor.dropped"].safe_up_to) == (40, 6)
    assert rows["model.delta"].safe_up_to == 0 and rows["model.delta"].undecided
    assert 400 < spent.total() < 600
    assert spent["model.delta"] == pytest.approx(spent["sensor.error.x"], rel=0.3)


def test_too_little_time_is_not_cut_into_pieces_that_decide_nothing(spec):
    _, rows, spent = search(spec, bool, lambda probed: 45)
    assert spent.total() <= 600 - 45
    assert all(row.tried("safe") and row.cut_short for row in rows.values())


def test_a_limit_of_0_gives_every_probe_its_first_round(spec):
    _, rows, _ = search(
        spec, lambda probed: not probed.limits.seconds, overrides=["limits.seconds=0"]
    )
    assert rows["model.gust"].safe_up_to == 200


def test_nothing_is_varied_unless_the_spec_as_given_is_proved(spec):
    table, _, spent = search(spec, lambda probed: False)
    assert (table.verdict, table.rows, spent) == ("unsafe", (), {})


def test_what_the_spec_refuses_is_named_or_not_tried(spec, tmp_path):
    table, rows, _ = search(short_spec(tmp_path), bool, overrides=["pilot.response=full_step"])
    assert table.not_varied == {
        "model.intruder_accel": "it has no effect while model.intruder_rate is 0",
        "pilot.delay": "pilot.response: full_step is defined only for pilot.delay = 0",
    }
    assert "model.turn_lag" not in rows and "sensor.error.h" in rows
    _, rows, _ = search(spec, bool, overrides=["model.delta=10"])  # A turn is at most 30°/s.
    assert (rows["model.delta"].safe_up_to, rows["model.delta"].cut_short) == (25, False)


def test_ctrl_c_prints_the_table_so_far_and_writes_nothing(spec, tmp_path, monkeypatch):
    def prove(engine, goal, verdict_only):
        if goal.spec.sensor.dropped:
            raise KeyboardInterrupt
        return SimpleNamespace(verdict=made_up_verdict())

    monkeypatch.setattr(Engine, "prove", prove)
    ran = formal_cas("margin", spec, "--out", tmp_path / "out", "--json")
    assert (ran.code, (tmp_path / "out").exists()) == (130, False)
    assert ran.json["rows"][0]["safe_up_to"] > 0
    assert all(row["cut_short"] for row in ran.json["rows"])
    assert "search cut short" in formal_cas("margin", spec).out


@pytest.mark.parametrize(
    "options", [("--resolution", 1), ("--vary", "model.gust=0:1", "--out", "x")]
)
def test_options_of_the_other_form_are_refused(spec, options):
    ran = formal_cas("margin", spec, *options)
    assert (ran.code, options[-2] in ran.err) == (2, True)


def test_format_1_is_read_and_written_unchanged():
    assert json.loads(read_robustness(SAMPLE).to_json()) == json.loads(SAMPLE.read_bytes())


def test_the_folder_stands_alone_and_verify_confirms_its_figures(tmp_path, monkeypatch):
    def gust_alone(system):
        return [one for one in disturbances_of(system) if one.key == "model.gust"]

    monkeypatch.setattr("formal_cas.studies.robustness.disturbances_of", gust_alone)
    out, settings = tmp_path / "out", ["limits.seconds=0", "name=<b>mine"]
    table = robustness(short_spec(tmp_path / "inputs"), out, overrides=settings)
    assert json.loads((out / "robustness.json").read_bytes()) == json.loads(table.to_json())
    (gust,) = table.rows
    (proved,) = (trial for trial in gust.trials if trial.value == gust.safe_up_to)
    options = "--set", proved.override, "--no-report", "--out", tmp_path / "again"
    assert formal_cas("verify", out / "spec.toml", *options).code == 0
    page = (out / "report.html").read_text("utf-8")
    assert gust.cells()[2] in page and "<b>mine" not in page
    assert (out / "robustness.png").read_bytes().startswith(b"\x89PNG")
    assert formal_cas("report", out).code == 0
    assert formal_cas("check", out).code == 2
    assert formal_cas("verify", out / "spec.toml", "--out", out).code == 2
