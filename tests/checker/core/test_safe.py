"""The specification's example, and forgeries of passes with every hash recomputed."""

import copy
import random
from pathlib import Path

import pytest

from formal_cas.checker import Rejected, check
from formal_cas.checker.core import safe, sets
from formal_cas.checker.core.cells import runs
from tests.checker import proofs
from tests.checker.folders import INDEX, assert_rejected, editing, store
from tests.checker.proofs import Proof, axis, block, encoded, layer, piece, round_of, ticks


def test_the_example_checks(tmp_path):
    stages = set()
    checked = check(proofs.example().write(tmp_path), progress=lambda stage, *_: stages.add(stage))
    assert (checked.verdict, checked.min_separation_ft, checked.cells) == ("safe", 100, 15)
    assert stages == {"Checking advisories", "Checking steps", "Checking separation"}


def test_the_page_shows_the_example_that_is_checked():
    page = (Path(__file__).parents[3] / "docs/specification/certificate.md").read_text(
        encoding="utf-8"
    )
    assert proofs.EXAMPLE_SPEC in page
    for rows, each in zip((2, 3), proofs.example().passes, strict=True):
        for members in (members for held in each["sets"] for members in held.values()):
            assert f"| {', '.join(map(str, encoded(members, rows)))} |" in page


def test_a_stored_folder_of_format_2_checks():
    """The verifier wrote it: a disc, with range and bearing, and a pass in each direction."""
    assert check(Path(__file__).parents[1] / "samples/format-2/safe").verdict == "safe"


@pytest.mark.parametrize(
    ("place", "cell", "obligation", "message"),
    [
        ((0, 1, "1"), (0, 0, 1), "separation", r"pass 0, layer 1 .* lacks cell \(0, 0, 1\)"),
        ((0, 0, "0"), (0, 1, 2), "steps", r"pass 0, layer 0 .* lacks cell \(0, 1, 2\) .* COC"),
        ((0, 0, "1"), (0, 0, 0), "steps", r"lacks cell \(0, 0, 0\) .* after DES"),
        ((1, 0, "0"), (0, 1, 3), "starts", r"pass 1, layer 0 .* lacks the start cell \(0, 1, 3\)"),
    ],
)
def test_a_cell_dropped_from_the_example(tmp_path, place, cell, obligation, message):
    proof = proofs.example()
    proof.passes[place[0]]["sets"][place[1]][place[2]].remove(cell)
    assert_rejected(proof.write(tmp_path), obligation, message)


def test_a_pilot_state_that_is_not_listed_still_counts(tmp_path):
    proof = proofs.example()
    del proof.index["pilot_states"][1]
    for held in proof.passes[0]["sets"]:
        del held["1"]
    assert_rejected(proof.write(tmp_path), "steps", "after DES")


def test_a_cell_that_shares_one_tick_with_the_pass_before_counts(tmp_path):
    proof = proofs.example()
    proof.rounds[1]["grid"]["h"][4:] += [-1, 1]
    assert_rejected(proof.write(tmp_path), "starts", r"lacks the start cell \(0, 1, 4\)")


def test_an_unlabelled_cell_gives_every_advisory(tmp_path):
    proof = proofs.example()
    proof.rounds[1]["policies"][0]["networks"][0]["possible"][1].remove((0, 1, 2))
    assert_rejected(proof.write(tmp_path), "steps", r"reaches cell \(0, 1, 1\) .* after COC")


def test_a_policy_for_another_tau_labels_nothing(tmp_path):
    proof = proofs.example()
    proof.rounds[1]["policies"][0]["tau"] = ["0", "1/2"]
    assert_rejected(proof.write(tmp_path), "steps", "reaches cell")


def test_a_last_pass_holds_no_close_cell(tmp_path):
    proof = proofs.example()
    proof.passes[1]["sets"][1]["0"] = {(0, 1, 1)}
    assert_rejected(proof.write(tmp_path), "separation", "pass 1, layer 1 .* holds cell")


@pytest.mark.parametrize(("figure", "message"), [(100.01, "pass 0, .* lacks"), (99, "is below")])
def test_another_separation(tmp_path, figure, message):
    proof = proofs.example()
    proof.figures["min_separation_ft"] = figure
    assert_rejected(proof.write(tmp_path), "separation", message)


def test_every_path_of_layers_must_last(tmp_path):
    proof = proofs.example()
    proof.spec = proof.spec.replace("horizon = 1", "horizon = 2")
    proof.index["layers"][0] = layer(0, 1, [0, 1], starts=True)
    assert_rejected(proof.write(tmp_path), "starts", "lasts long enough")


TURNS = """\
name = "turns"
system = "horizontal"
advisories = [{ name = "COC", turn = 0 }, { name = "L", turn = [5, 9], sense = "left" }]
networks = { files = "networks/net.nnet", inputs = ["range"], taus = [0] }
"""
NETWORKS = {"net.nnet": [([[0], [0]], [0, 0])]}
SPEEDS = "model = { own_speed = [100, 120], intruder_speed = 90 }\n"


def square(half_ft, cell_ft, plane_degrees=45):
    edges = axis(*range(-half_ft, half_ft, cell_ft), half_ft)
    return {"heading": axis(*range(-180, 181, plane_degrees)), "x": edges, "y": edges}


def horizontal():
    """It is safe, but only the second round shows it."""
    spec = TURNS + SPEEDS + "domain = { x = [-1500, 1500], y = [-1500, 1500], tau = 2 }\n"
    spec += "initial = { x = [-500, -450], y = [-850, -800], heading = [170, 180] }\n"
    spec += "property = { horizon = 3, separation = 500 }\n"
    layers = [layer(2, 2, [1], starts=True), layer(1, 1, [2]), layer(0, 0, [3]), layer(0, 0, [])]
    parts = [piece(round_of(square(1500, 70, 20), "backward", "forward", turn_parts=2))]
    split = {"speed": "own_speed", "at": ticks(110)[0], "parts": parts + copy.deepcopy(parts)}
    first = round_of(square(1500, 300), "forward", "backward", "forward")
    return Proof(spec, NETWORKS, layers, piece(first, split=split))


def vertical():
    spec = proofs.EXAMPLE_SPEC.replace('"integer"', '"continuous", intruder_rate = 4')
    spec = spec.replace("[90, 390]", "[150, 390]").replace("horizon = 1", "horizon = 2")
    layers = [layer(0, 1, [1], starts=True), layer(0, 0, [2]), layer(0, 0, [])]

    def grid(rate, height):
        edges = axis(*range(-40, 41, rate)), axis(*range(-400, 401, height))
        return {"intruder_rate": axis(-4, 0, 4), "own_rate": edges[0], "h": edges[1]}

    rounds = round_of(grid(20, 50), "backward", "forward"), round_of(grid(8, 16), "forward")
    return Proof(spec, NETWORKS, layers, piece(*rounds))


@pytest.mark.parametrize("make", [horizontal, vertical])
def test_every_cell_of_the_least_sets_is_needed(tmp_path, monkeypatch, make):
    monkeypatch.setattr(sets, "KEPT_BYTES", 5000)
    monkeypatch.setattr(runs, "SAMPLED", 2)
    monkeypatch.setattr(safe, "STEP_KEYS", 128)
    proof, rng, found = make().solved(tmp_path), random.Random(1), set()
    assert check(proof.write(tmp_path)).verdict == "safe"
    for number, each in enumerate(proof.passes):
        for members in (rng.choice(list(held.values())) for held in each["sets"] if held):
            members.remove(cell := rng.choice(sorted(members)))
            with pytest.raises(Rejected, match=f"pass {number}") as caught:
                check(proof.write(tmp_path))
            found.add((each["direction"], caught.value.obligation))
            members.add(cell)
    forward = {("forward", "starts"), ("forward", "steps")}
    assert found == forward | {("backward", "steps"), ("backward", "separation")}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda split: split["parts"].pop(), "malformed"),
        (lambda split: split.update(at=ticks(120)[0]), "is not in"),
        (lambda split: split.update(speed="intruder_speed"), "is not in"),
        (lambda split: split["parts"][1].update(rounds=[]), "does not end with a forward pass"),
    ],
)
def test_no_speed_is_left_out_of_the_pieces(tmp_path, change, message):
    proof = horizontal()
    change(proof.index["proof"]["split"])
    assert_rejected(proof.write(tmp_path), "files", message)


@pytest.mark.parametrize("at", [101, 119])
def test_a_part_is_checked_at_all_its_speeds(tmp_path, at):
    proof = horizontal()
    proof.index["proof"]["rounds"].clear()
    proof.solved(tmp_path).index["proof"]["split"]["at"] = ticks(at)[0]
    assert_rejected(proof.write(tmp_path), "steps", "pass 2" if at < 110 else "pass 0")


def disc(window_ft, text=""):
    """The intruder stands still and the ownship does not move, so nothing gets closer."""
    spec = TURNS.replace("[5, 9]", "0.0") + "domain.range = 1000\n" + text
    spec += "model = { own_speed = 0, intruder_speed = 0 }\n"
    layers = [layer(2, None, [0, 1], entry=True), layer(1, 1, [2], entry=True)]
    layers.append(layer(0, 0, [2], entry=True))
    return Proof(spec, NETWORKS, layers, piece(round_of(square(window_ft, 100, 180), "forward")))


@pytest.mark.parametrize(("window_ft", "pilot"), [(1000, "0"), (800, "0"), (800, "1")])
def test_the_rim_of_the_window_holds_starts(tmp_path, window_ft, pilot):
    proof = disc(window_ft).solved(tmp_path)
    assert check(proof.write(tmp_path)).verdict == "safe"
    # This cell touches the window at one corner, at (0.6, 0.8) of it, or lies across its rim.
    cell = (1, 16, 18) if window_ft == 1000 else (1, 15, 8)
    proof.passes[0]["sets"][0][pilot].remove(cell)
    assert_rejected(proof.write(tmp_path), "starts", "lacks the entry cell")


def test_the_entry_cells_reach_a_step_into_the_window(tmp_path):
    proof = disc(1000).solved(tmp_path)
    proof.spec = proof.spec.replace("intruder_speed = 0", "intruder_speed = [0, 30]")
    assert_rejected(proof.write(tmp_path), "starts", "lacks the entry cell")


def test_a_window_inside_the_separation_proves_nothing(tmp_path):
    proof = disc(400)
    proof.rounds[0]["passes"].insert(0, {"direction": "backward", "sets": [{}, {}, {}]})
    assert_rejected(proof.solved(tmp_path).write(tmp_path), "separation", "window .* too small")


def test_the_window_stays_the_same(tmp_path):
    proof = disc(800)
    proof.index["proof"]["rounds"] += disc(900).rounds
    assert_rejected(proof.write(tmp_path), "files", "its window is not")


@pytest.mark.parametrize(
    ("window_ft", "text"), [(1100, ""), (800, "initial = { x = 700, y = 0, tau = 1 }\n")]
)
def test_a_window_that_the_spec_does_not_allow(tmp_path, window_ft, text):
    assert_rejected(disc(window_ft, text).write(tmp_path), "files", "not the domain")


@pytest.mark.parametrize(
    ("position", "change", "obligation", "message"),
    [
        (0, {"tau": ["2", "999"]}, "starts", "no entry layer .* τ = 1000"),
        (0, {"tau": ["2", str(10**12)]}, "files", "not an interval"),
        (1, {"entry": False}, "starts", "no entry layer .* τ = 1"),
        (0, {"next": [0]}, "steps", "no layer that follows layer 0 .* τ = 1"),
        (0, {"next": [1]}, "steps", "no layer that follows layer 0 .* τ = 2"),
    ],
)
def test_every_tau_has_a_layer(tmp_path, position, change, obligation, message):
    proof = disc(1000).solved(tmp_path)
    proof.index["layers"][position] |= change
    assert_rejected(proof.write(tmp_path), obligation, message)


def test_each_next_layer_holds_the_image(tmp_path):
    proof = disc(1000).solved(tmp_path)
    del proof.passes[0]["sets"][1]["1"]
    assert_rejected(proof.write(tmp_path), "steps", "layer 0 .* reaches .* which layer 1")


def test_no_real_tau_falls_between_two_layers(tmp_path):
    proof = vertical()
    proof.index["layers"][0]["tau"] = ["0", "999/1000"]
    assert_rejected(proof.write(tmp_path), "starts", "τ just above 0.999")


@pytest.mark.parametrize("difference", [None, "policy", "set", "before"])
def test_layers_that_share_their_sets_are_each_checked(tmp_path, difference):
    proof = proofs.example()
    proof.index["layers"][:1] = layer(1, 1, [2], starts=True), layer(1, 1, [2], starts=True)
    for each in proof.passes:
        each["sets"].insert(0, each["sets"][0])
    with editing(proof.write(tmp_path), INDEX) as index:
        first, second = (each["passes"][0]["sets"] for each in index["proof"]["rounds"])
        first[1], second[1] = first[0], second[0]
        if difference == "policy":
            index["layers"][1]["tau"] = ["0", "1"]
        elif difference == "set":
            second[1] = {}
        elif difference == "before":
            first[1] = first[0] | {"0": store(tmp_path, encoded(block([0], [0, 1], range(4)), 2))}
    if difference:
        obligation = "steps" if difference == "policy" else "starts"
        assert_rejected(tmp_path, obligation, "pass 1, layer 1")
    else:
        assert check(tmp_path).verdict == "safe"
