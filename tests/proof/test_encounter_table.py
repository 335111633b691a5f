import csv
import io
import json
import pickle
from dataclasses import replace

import pytest

from formal_cas.proof.encounter_table import as_csv, columns_of
from formal_cas.proof.verdict import Verdict
from tests.support.proving import proof_of, system_of


def head_on(advisory="COC"):
    """They pass 30 ft apart, half a second into the step."""
    first, last = ({"x": x, "y": 30, "heading": 180, "tau": 0} for x in (192.5, -192.5))
    step = {"advisory": advisory, "flown": "COC", "turn": 0, "intruder_turn": 0}
    return {"steps": [{"state": first, **step}, {"state": last}]}


def test_a_horizontal_encounter_has_both_aircraft_over_the_ground(tiny):
    assert as_csv(columns_of(system_of(tiny["horizontal-safe"]), head_on())).decode() == (
        "time_s,tau_s,own_x_ft,own_y_ft,own_heading_deg,intruder_x_ft,intruder_y_ft,"
        "intruder_heading_deg,separation_ft,least_separation_ft,advisory,flown\n"
        "0,0,0,0,0,192.5,30,180,194.823638,30,COC,COC\n"
        "1,0,200,0,0,7.5,30,180,194.823638,194.823638,,\n"
    )


def test_a_vertical_encounter_is_in_the_specs_own_units_and_period(tiny):
    system = system_of(
        tiny["vertical-safe"],
        *('units="m"', "model.period=0.2", "property.separation=30", "grid={}"),
        'advisories=[{name="Clear", accel=0}, {name="Up", accel=5}]',
        "domain={h=[-900, 900], own_rate=[-9, 9]}",
    )
    states = [(50, 2, 0.2), (49.5, 3, 0)]
    steps = [{"state": {"h": h, "own_rate": v, "intruder_rate": 0, "tau": t}} for h, v, t in states]
    steps[0] |= {"advisory": "Up", "flown": "Up"}
    assert as_csv(columns_of(system, {"steps": steps})).decode() == (
        "time_s,tau_s,own_altitude_m,own_rate_m_s,intruder_altitude_m,intruder_rate_m_s,"
        "separation_m,least_separation_m,advisory,flown\n"
        "0,0.2,0,2,50,0,50,49.5,Up,Up\n"
        "0.2,0,0.5,3,50,0,49.5,49.5,,\n"
    )


def test_an_encounter_of_no_steps_has_one_row_and_stated_speeds_are_used(tiny):
    system = system_of(tiny["horizontal-safe"], "model.own_speed=[100, 300]")
    alone = columns_of(system, {"steps": head_on()["steps"][1:]})
    assert {len(column.values) for column in alone.values()} == {1}
    assert columns_of(system, head_on() | {"own_speed": 250})["own_x"].values[1] == 250


@pytest.mark.parametrize(
    ("name", "cell"),
    [
        *((name, f"'{name}") for name in ("=1+1", "+A1", "-5 deg", "@SUM(A1)", "\uff1d1", '"=1')),
        ("a;=1+1", "a;'=1+1"),
        *((name, name) for name in ('a,"b"', "Left-5", "Süd")),
    ],
)
def test_no_name_is_a_formula_in_a_spreadsheet(tiny, name, cell):
    columns = columns_of(system_of(tiny["horizontal-safe"]), head_on(name))
    assert columns["advisory"].values[0] == name
    assert (
        next(csv.DictReader(io.StringIO(as_csv(columns).decode("utf-8-sig"))))["advisory"] == cell
    )


@pytest.fixture(scope="module")
def unsafe(tiny):
    return proof_of(tiny["vertical-unsafe"], "solver.cross_check=0")


def test_a_proof_has_its_encounter_as_a_file_and_as_arrays(unsafe):
    rows = list(csv.DictReader(io.StringIO(unsafe.files["counterexample.csv"].decode())))
    arrays, steps = unsafe.verdict.encounter, unsafe.encounter["steps"]
    heights = [step["state"]["h"] for step in steps]
    assert arrays["intruder_altitude"] - arrays["own_altitude"] == pytest.approx(heights, abs=1e-4)
    assert [float(row["separation_ft"]) for row in rows] == pytest.approx(
        arrays["separation"], abs=1e-6
    )
    assert arrays["least_separation"].min() <= unsafe.verdict.witness_separation + 0.01


def test_the_arrays_are_no_part_of_the_stored_verdict(unsafe):
    stored = Verdict.from_document(json.loads(unsafe.files["verdict.json"]))
    assert stored.encounter is None
    assert stored == unsafe.verdict and hash(stored) == hash(unsafe.verdict)
    assert stored.to_json() == unsafe.verdict.to_json()
    unsafe.verdict.encounter["time"][1] = 99
    assert pickle.loads(pickle.dumps(unsafe.verdict)).encounter["time"][1] == 1


def test_a_notebook_shows_a_users_text_as_text(unsafe):
    text = "<script>a&b"
    page = replace(unsafe.verdict, name=text, reason=text, assumptions=(text,))._repr_html_()
    assert "<script" not in page and page.count("&lt;script&gt;a&amp;b") == 3
    assert "unsafe" in page and "In the counterexample" in page and "Proved" not in page
