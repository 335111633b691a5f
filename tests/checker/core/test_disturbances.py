"""Proofs of one step under each disturbance and with an equipped intruder, and forgeries."""

import json
import shutil
from copy import deepcopy

import pytest

from formal_cas.checker import Rejected, UsageError, check
from formal_cas.problem.model.system import System
from tests.checker.folders import assert_rejected, editing, nnet, read
from tests.checker.proofs import Proof, axis, block, labels, layer, piece, round_of

EQUIPPED, LEADS = "intruder.equipped = true\n", 'intruder.coordination = "ownship_leads"\n'
VERTICAL = """name = "a"
system = "vertical"
advisories = [{ name = "COC", accel = 0 }, { name = "DES", accel = -40, sense = "down" },
    { name = "CL", accel = 40, sense = "up" }]
domain = { h = [-400, 400], own_rate = [-40, 40], tau = 1 }
networks = { files = "networks/net.nnet", inputs = ["h"] }
initial = { h = [90, 119], own_rate = 0, intruder_rate = 0 }
property = { horizon = 1, separation = 105 }
model.tau = "integer"
"""
# The first flies away from the other aircraft beyond 80 ft. The second prefers DES, then CL.
AWAY, DOWNWARD = [([[0], [1], [-1]], [80, 0, 0])], [([[0], [0], [0]], [0, 2, 1])]
NEAR = block([0, 1, 2], [1], range(1, 7))  # level, with h from 90 to 120


def vertical(keys="", network=AWAY, its=None):
    """The ownship is labelled DES, which gains 20 ft. `its` is what the intruder is allowed."""
    is_pair, rates = EQUIPPED in keys, axis(-40, 0, 1, 40)
    grid = {"intruder_rate": rates if is_pair else axis(0, 0), "own_rate": rates}
    grid["h"] = axis(-400, *range(90, 170, 5), 400)
    cells = NEAR if is_pair else {cell for cell in NEAR if not cell[0]}
    policy = {"tau": ["1", "1"], "networks": [labels([None, cells, None], [[81, 200]]), None, None]}
    if its:
        climbs = labels([cells if one == 2 else None for one in its], [[-200, -81]])
        policy["intruder"] = [{"previous": 0, "allowed": its, "network": climbs}]
    layers = [layer(1, 1, [1], starts=True), layer(0, 0, [])]
    only = piece(round_of(grid, "forward", policies=[policy]))
    return Proof(VERTICAL + keys, {"net.nnet": network}, layers, only)


HORIZONTAL = """name = "a"
system = "horizontal"
advisories = [{ name = "COC", turn = 0 }, { name = "L", turn = 20, sense = "left" }]
domain.range = 400
networks = { files = "networks/net.nnet", inputs = ["%s"] }
initial = { x = [100, 109], y = [50, 59], heading = [90, 94], tau = 0 }
property = { horizon = 1, separation = 30 }
model.own_speed = [10, 10]
model.intruder_speed = [20, 20]
"""
START = {(18, 6, 1)}


def horizontal(keys="", name="y", limit=45, turn_rates=()):
    """The controller turns left where its one input is above the limit."""
    grid = {
        "heading": axis(-180, *range(5, 180, 5), 180),
        "x": axis(-400, *range(50, 150, 10), 400),
    }
    grid["y"] = axis(-400, *range(50, 100, 10), 400)
    policy = {"tau": ["0", "0"], "networks": [labels([None, START], [[46, 70]]), None]}
    layers = [layer(0, 0, [1], starts=True), layer(0, 0, [])]
    only = piece(round_of(grid, "forward", policies=[policy]))
    networks = {"net.nnet": [([[0], [1]], [limit, 0])]}
    return Proof(HORIZONTAL % name + keys, networks, layers, only, turn_rates)


def assert_accepted(proof, folder):
    assert check(proof.write(folder), jobs=1).verdict == "safe"


@pytest.mark.parametrize(
    ("make", "harmless", "key", "obligation"),
    [
        (vertical, "model.gust = 3", "model.gust = 6", "steps"),
        (vertical, "sensor.error.h = 9", "sensor.error.h = 10", "advisories"),
        (vertical, "sensor.error.own_rate = 10", "sensor.dropped = 1", "steps"),
        (horizontal, "model.gust = 12", "model.gust = 12", "steps"),
        (horizontal, "model.intruder_turn = 9", "model.intruder_turn = 9", "steps"),
        (horizontal, "sensor.error.y = 4", "sensor.error.y = 5", "advisories"),
        (horizontal, "sensor.dropped = 1", "sensor.dropped = 1", "steps"),
        (horizontal, "model.turn_lag = 2", "model.turn_lag = 2", "steps"),
    ],
)
def test_a_proof_made_without_a_key_is_no_proof_with_it(tmp_path, make, harmless, key, obligation):
    rates = {"turn_rates": [(0, 0), (-5, 20)]} if "lag" in key else {}
    assert_accepted(make(harmless, **rates).solved(tmp_path), tmp_path)
    proof = make(**rates).solved(tmp_path)
    assert_accepted(proof, tmp_path)
    proof.spec += key
    assert_rejected(proof.write(tmp_path), obligation, "lacks|not hold|left out")


def test_a_sensed_heading_wraps(tmp_path):
    """From 90° to 95°, an error of more than 85° may be sensed as a negative heading."""
    proof = horizontal("sensor.error.heading = 85", "heading", 0)
    proof.rounds[0]["policies"][0]["networks"][0] = labels([None, START], [[-180, 180]])
    assert_accepted(proof.solved(tmp_path), tmp_path)
    proof.spec += ".000001"
    assert_rejected(proof.write(tmp_path), "advisories", "COC is left out")


@pytest.mark.parametrize("keys", ["model.gust = 6", "sensor.dropped = 1", EQUIPPED])
def test_no_sets_prove_what_a_key_makes_unsafe(tmp_path, keys):
    assert_rejected(vertical(keys).solved(tmp_path).write(tmp_path), "separation", "holds cell")


def test_a_proof_for_one_aircraft_is_none_for_two(tmp_path):
    proof = horizontal().solved(tmp_path)
    proof.spec += EQUIPPED
    assert_rejected(proof.write(tmp_path), "files", "'intruder' is missing")
    for state in proof.index["pilot_states"]:
        state["intruder"] = {"history": [0], "reversals": 0}
    assert_rejected(proof.write(tmp_path), "steps", "with the intruder after L")


def test_a_new_key_needs_format_3(tmp_path):
    proof = vertical("model.gust = 1").solved(tmp_path)
    proof.index["format"] = 2
    assert_rejected(proof.write(tmp_path), "files", "needs format 3")


@pytest.mark.parametrize(
    ("rates", "obligation", "message"),
    [
        ([], "files", "no range of turn_rates holds 0"),
        ([["0", "0"], ["11", "20"]], "steps", "no range of turn_rates holds 10"),
        ([["0", "0"], ["20", "-5"]], "files", "not a range of turn rates"),
        ([["0", "0"], ["-61", "20"]], "files", "not a range of turn rates"),
    ],
)
def test_the_listed_turn_rates_hold_what_is_flown(tmp_path, rates, obligation, message):
    proof = horizontal("model.turn_lag = 2", turn_rates=[(0, 0), (-5, 20)]).solved(tmp_path)
    proof.index["turn_rates"] = rates
    if not rates:
        proof.index["pilot_states"], proof.passes[0]["sets"] = [], [{}, {}]
    assert_rejected(proof.write(tmp_path), obligation, message)


def the_entry(proof):
    return proof.rounds[0]["policies"][0]["intruder"][0]


def test_a_vertical_intruder_sees_the_ownship_on_the_other_side(tmp_path):
    proof = vertical(EQUIPPED, its=[0, 1, 2]).solved(tmp_path)
    assert_accepted(proof, tmp_path)
    for box, message in (([81, 200], "its box does not hold"), ([-200, 200], "CL is left out")):
        the_entry(proof)["network"] = labels([None, NEAR, None], [box])  # as if h were not negated
        assert_rejected(proof.write(tmp_path), "advisories", f"the intruder after COC: {message}")


@pytest.mark.parametrize(
    ("name", "seen", "mistaken"),
    [
        ("x", (-61, -39), (39, 61)),
        ("y", (99, 116), (-116, -99)),
        ("heading", (-95, -90), (90, 95)),
        ("bearing", (109, 121), (-71, -59)),
        ("own_speed", (20, 20), (10, 10)),
    ],
)
def test_a_horizontal_intruder_sees_the_ownship_in_its_own_frame(tmp_path, name, seen, mistaken):
    """Each `mistaken` range is what a wrong sign, half a turn or the wrong speed would give."""
    middle = (seen[0] + mistaken[0]) / 2 * (0.01745 if name in ("heading", "bearing") else 1)
    proof = horizontal(EQUIPPED, name, middle)
    right = [None, START] if seen > mistaken else [START, None]
    entry = {"previous": 0, "allowed": [0, 1], "network": labels(right, [seen])}
    proof.rounds[0]["policies"][0] |= {"networks": [None, None], "intruder": [entry]}
    assert_accepted(proof.solved(tmp_path), tmp_path)
    for box, message in ((mistaken, "its box does not hold"), ((-180, 180), "is left out")):
        entry["network"] = labels(right[::-1], [box])
        assert_rejected(proof.write(tmp_path), "advisories", message)


def test_coordination_counts_only_where_the_spec_has_it(tmp_path):
    proof = vertical(EQUIPPED + LEADS, DOWNWARD, its=[0, 2]).solved(tmp_path)
    assert_accepted(proof, tmp_path)
    proof.spec = proof.spec.replace(LEADS, "")
    assert_rejected(proof.write(tmp_path), "files", "wrong or repeated key")
    the_entry(proof)["allowed"] = [0, 1, 2]
    the_entry(proof)["network"]["possible"].insert(1, None)
    assert_rejected(proof.write(tmp_path), "advisories", "DES is left out")


def test_a_proof_by_the_opposite_rule_of_coordination_is_rejected(tmp_path, monkeypatch):
    """By that rule both may descend, and the intruder never climbs after the ownship's DES."""
    with monkeypatch.context() as planted:
        planted.setattr(System, "open_to_intruder", lambda _, a: [(0, 1, 2), (0, 1), (0, 2)][a])
        proof = vertical(EQUIPPED + LEADS, DOWNWARD, its=[0, 1])
        the_entry(proof)["network"]["possible"] = [None, NEAR]
        proof.spec = proof.spec.replace("separation = 105", "separation = 1")
        proof.spec = proof.spec.replace("h = [90, 119]", "h = [100, 119]")
        assert_accepted(proof.solved(tmp_path), tmp_path)
    assert_rejected(proof.write(tmp_path), "steps", "with the intruder after")


def test_an_intruders_entry_is_given_once_and_has_no_exclusion(tmp_path):
    proof = vertical(EQUIPPED, its=[0, 1, 2]).solved(tmp_path)
    twice = deepcopy(proof)
    twice.rounds[0]["policies"][0]["intruder"] *= 2
    assert_rejected(twice.write(tmp_path), "files", "wrong or repeated key")
    the_entry(proof)["network"]["exclusions"] = [{}]
    assert_rejected(proof.write(tmp_path), "files", "has exclusions")


def test_an_intruders_own_files_are_the_ones_checked_and_compared(tmp_path):
    folder, yours = tmp_path / "proof", tmp_path / "yours"
    proof = vertical(EQUIPPED + 'intruder.files = "networks/its.nnet"', its=[0, 1, 2])
    proof.networks["its.nnet"] = AWAY
    shutil.copytree(proof.solved(folder).write(folder), yours)
    assert check(folder, spec=yours / "spec.toml").verdict == "safe"
    (yours / "networks/its.nnet").write_text(nnet(DOWNWARD))
    with pytest.raises(Rejected, match=r"'spec' is broken.*its\.nnet"):
        check(folder, spec=yours / "spec.toml")
    (yours / "networks/its.nnet").unlink()
    with pytest.raises(UsageError, match=r"intruder\.files"):
        check(folder, spec=yours / "spec.toml")
    proof.networks["its.nnet"] = DOWNWARD
    assert_rejected(proof.write(folder), "advisories", "the intruder after COC")
    with editing(folder, "verdict.json") as verdict:
        verdict |= {"verdict": "unknown"}
    manifest = read(folder, "manifest.json")
    del manifest["files"]["networks/its.nnet"]
    (folder / "manifest.json").write_text(json.dumps(manifest))
    assert_rejected(folder, "files", "its.nnet: the manifest does not name it")
