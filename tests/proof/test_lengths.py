"""A system in metres, at two decisions a second."""

import json
import math
from dataclasses import replace

import pytest

import formal_cas
from formal_cas.proof import summary
from formal_cas.proof.lengths import in_feet
from formal_cas.proof.verdict import Verdict
from formal_cas.storage.folder import write_folder
from formal_cas.studies.regress import regressions
from tests.support.commands import made_up_verdict
from tests.support.proving import proof_of
from tests.support.systems import write_network

# The ownship holds its rate, and passes the intruder at exactly 50.1234 - 2 × 3 = 44.1234 m.
SPEC = """
system = "vertical"
units = "m"
advisories = [{ name = "COC", accel = 0 }, { name = "DES", accel = -3 }]
domain = { h = [-300, 300], own_rate = [-6, 6], tau = 3 }
networks = { files = "never.nnet", inputs = ["h"] }
model = { tau = "integer", period = 0.5 }
initial = { h = 50.1234, own_rate = 2 }
property = { separation = 30.005, horizon = 6 }
solver = { cross_check = 0 }
"""


@pytest.fixture(scope="module")
def metric(tmp_path_factory):
    folder = tmp_path_factory.mktemp("metric")
    write_network(folder / "never.nnet", [([[1]], [0]), ([[0], [0]], [1, 0])], [2000.0])
    (folder / "spec.toml").write_text(SPEC)
    return folder / "spec.toml"


@pytest.fixture(scope="module")
def proof(metric):
    return proof_of(metric)


def test_feet_are_rounded_to_the_side_that_stays_true():
    assert (in_feet(30, "m"), in_feet(30, "m", math.ceil)) == (98.42, 98.43)
    assert (in_feet(30.48, "m"), in_feet(30.48, "m", math.ceil)) == (100, 100)
    assert (in_feet(30.125, "ft"), in_feet(None, "m")) == (30.125, None)


def test_a_verdict_has_millimetres_and_feet(proof, tmp_path):
    stored = json.loads(proof.files["verdict.json"])
    assert (stored["units"], stored["min_separation"]) == ("m", 30.005)
    assert (stored["min_separation_ft"], stored["separation_at_tau0_ft"]) == (98.44, 98.44)
    assert (stored["witness_separation"], stored["witness_separation_ft"]) == (44.124, 144.77)
    assert "at least 30.005 m" in stored["reason"]
    assert Verdict.from_document(stored) == proof.verdict
    assert proof.verdict.separation_at_tau0 == 30.005
    write_folder(tmp_path, proof.files)
    assert formal_cas.check(tmp_path).verdict == "safe"


def test_a_summary_has_both_units(proof):
    last = proof.summary["rounds"][-1]
    assert (proof.summary["required"], proof.summary["required_ft"]) == (30.005, 98.44)
    assert (last["bound"], last["bound_ft"], last["closest_ft"]) == (30.005, 98.44, 144.77)


def test_an_unsafe_reason_has_metres_and_seconds(metric):
    reason = proof_of(metric, "property.separation=45").verdict.reason
    assert "encounter of 3 s" in reason
    assert "within 44.124 m where 45 m are required" in reason


def test_a_verdict_and_a_summary_without_units_are_in_feet():
    verdict = made_up_verdict(separation_ft=200.0)
    assert (verdict.units, verdict.min_separation, verdict.separation_at_tau0) == ("ft", 200, 200)
    stored = {"required_ft": 5, "rounds": [{"bound_ft": 2}], "layers": [{"sample_ft": 3}]}
    read = summary.upgraded(stored)
    assert (read["required"], read["rounds"][0]["bound"], read["layers"][0]["sample"]) == (5, 2, 3)


def test_the_tolerance_of_regress_is_in_feet_and_its_words_in_metres(proof):
    def fallen(metres):
        return replace(proof.verdict, min_separation=30.005 - metres)

    assert regressions(proof.verdict, fallen(0.3), tolerance_ft=1) == ()
    assert regressions(proof.verdict, fallen(0.4), tolerance_ft=1) == (
        "min separation fell by 0.4 m, from 30.0 to 29.6",
    )


def test_a_region_has_both_units(metric, tmp_path):
    formal_cas.region(metric, tmp_path, overrides=["property={separation=30}"], report=False)
    index = json.loads((tmp_path / "region.json").read_bytes())
    assert (index["units"], index["required"], index["required_ft"]) == ("m", 30, 98.42)
