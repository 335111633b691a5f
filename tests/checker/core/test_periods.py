"""Proofs in metres and at other periods, and forgeries of them with every hash recomputed."""

import shutil
from fractions import Fraction
from pathlib import Path

import pytest

from formal_cas.checker import check
from tests.checker.core.test_safe import square
from tests.checker.folders import INDEX, assert_rejected, editing, read, replace_text
from tests.checker.proofs import Proof, axis, layer, piece, round_of

SAMPLES = Path(__file__).parents[1] / "samples"
FIFTH = Fraction(1, 5)
HEAD = """name = "metric"
units = "m"
property = { separation = 30, horizon = 3 }
networks = { files = "networks/net.nnet", inputs = ["%s"] }
"""
VERTICAL = """system = "vertical"
advisories = [{ name = "COC", accel = 0 }, { name = "UP", accel = 25 }]
domain = { h = [-100, 100], own_rate = [-40, 40], tau = 0.4 }
model = { period = 0.2, tau = "integer" }
initial = { h = 45, own_rate = 10 }
"""
HORIZONTAL = """system = "horizontal"
advisories = [{ name = "COC", turn = 0 }, { name = "L", turn = 50 }]
domain = { x = [-100, 100], y = [-100, 100], tau = 0.4 }
model = { period = 0.2, own_speed = 30, intruder_speed = 20 }
initial = { x = 80, y = 0, heading = 180 }
"""


@pytest.fixture(params=["vertical", "horizontal"])
def proof(request, tmp_path):
    """Three steps of 0.2 s, from τ = 0.4 s. Three steps of a second would end in an NMAC."""
    if request.param == "vertical":
        spec = HEAD % "h" + VERTICAL
        grid = {"intruder_rate": axis(0, 0), "own_rate": axis(*range(-40, 41))}
        grid["h"] = axis(*range(-100, 101))
    else:
        spec, grid = HEAD % "x" + HORIZONTAL, square(100, 2, 10)
    layers = [layer(2 * FIFTH, 2 * FIFTH, [1], starts=True), layer(FIFTH, FIFTH, [2])]
    layers += [layer(0, 0, [3]), layer(0, 0, [])]
    networks = {"net.nnet": [([[0], [0]], [0, 0])]}
    proof = Proof(spec, networks, layers, piece(round_of(grid, "forward"))).solved(tmp_path)
    proof.figures = {"units": "m", "min_separation": 30, "min_separation_ft": 98.42}
    return proof


def test_it_is_checked_and_worded_in_its_own_terms(proof, tmp_path):
    checked = check(proof.write(tmp_path))
    assert (checked.units, checked.min_separation, checked.min_separation_ft) == ("m", 30, 98.42)
    assert "at least 30 m whenever" in str(checked) and " ft" not in str(checked)


def test_the_sets_of_one_period_do_not_do_for_a_longer_one(proof, tmp_path):
    proof.spec = proof.spec.replace("0.2", "0.4").replace("tau = 0.4", "tau = 0.8")
    for each in proof.index["layers"]:
        each["tau"] = [str(2 * Fraction(end)) for end in each["tau"]]
    assert_rejected(proof.write(tmp_path), "steps", "reaches cell")


@pytest.mark.parametrize(
    ("change", "obligation", "message"),
    [
        ({1: {"tau": ["0", "1/10"]}}, "steps", "no layer that follows layer 0 .* τ = 0.2"),
        ({0: {"tau": ["3/10", "39/100"]}}, "starts", "τ = 0.4"),
        ({1: {"tau": ["0", "1/5"], "next": []}}, "starts", "lasts long enough"),
    ],
)
def test_tau_falls_by_one_period(proof, tmp_path, change, obligation, message):
    for position, fields in change.items():
        proof.index["layers"][position] |= fields
    assert_rejected(proof.write(tmp_path), obligation, message)


def test_each_multiple_of_the_period_needs_a_layer(proof, tmp_path):
    proof.spec = proof.spec.replace("initial = {", "initial = { tau = [0.2, 0.4],")
    assert_rejected(proof.write(tmp_path), "starts", "τ = 0.2")


@pytest.mark.parametrize(
    ("change", "obligation", "message"),
    [
        ({"min_separation": 60}, "separation", "closer than 60 m"),
        ({"min_separation_ft": 200}, "separation", "closer than 60.96 m"),
        ({"min_separation": None, "min_separation_ft": 30}, "separation", "is below"),
        ({"separation_at_tau0_ft": 250}, "figures", "overstated"),
        ({"units": "ft"}, "files", "units are not the spec's"),
    ],
)
def test_a_figure_holds_in_both_of_its_units(proof, tmp_path, change, obligation, message):
    proof.figures |= change
    assert_rejected(proof.write(tmp_path), obligation, message)


def test_a_proof_in_metres_is_none_in_feet(tmp_path):
    folder = shutil.copytree(SAMPLES / "format-3/safe", tmp_path / "copy")
    replace_text(folder, "spec.toml", 'units = "m"', 'units = "ft"')
    assert_rejected(folder, "files", "units are not the spec's")


@pytest.mark.parametrize("key", ["witness_separation", "witness_separation_ft"])
def test_a_witness_holds_in_both_of_its_units(tmp_path, key):
    folder = shutil.copytree(SAMPLES / "format-3/safe", tmp_path / "copy")
    with editing(folder, "verdict.json") as verdict:
        verdict[key] -= 0.02
    assert_rejected(folder, "figures", "does not come within")


@pytest.mark.parametrize(
    ("name", "other", "message"),
    [("format-2/delay", 3, "repeats"), ("format-3/safe", 2, "after DES, COC, DES")],
)
def test_only_format_3_merges_the_pilots_histories(tmp_path, name, other, message):
    """The verifier wrote both, with a delay of three steps."""
    folder = shutil.copytree(SAMPLES / name, tmp_path / "copy")
    assert check(folder).verdict == "safe" and read(folder, INDEX)["format"] == 5 - other
    with editing(folder, INDEX) as index:
        index["format"] = other
    assert_rejected(folder, "files" if other == 3 else "steps", message)
