"""A safe verdict may say little. The checker says so, and gives no figure about τ = 0 then."""

import json

import pytest

from formal_cas.checker import check
from tests.checker.core.test_figures import AT_TAU0, START, chain, drift
from tests.checker.folders import seal
from tests.checker.proofs import layer

FIGURES = {"min_separation_ft": 100, AT_TAU0: 100, "converged_separation_ft": 100}


def starting_at(folder, height, text=""):
    """It starts at τ = 3, and the intruder rises 50 ft a second towards the edge at 1000 ft."""
    start = START.replace("200", str(height)).replace("[0, 10]", "3")
    layers = [layer(3 - k, 3 - k, [min(k + 1, 3)], starts=k == 0) for k in range(4)]
    proof = drift(folder, layers, f'{start}model.tau = "integer"\n{text}')
    proof.figures = dict(FIGURES)
    return proof


def assert_silent_on_tau_0(checked):
    assert checked.separation_at_tau0_ft is checked.converged_separation_ft is None
    assert not any("τ" in line for line in checked.obligations)


def test_a_vacuous_proof_is_called_so_and_has_no_figure(tmp_path):
    checked = check(starting_at(tmp_path, 990).write(tmp_path))
    assert (checked.verdict, checked.min_separation_ft) == ("safe", None)
    assert "Warning: No encounter reaches τ = 0 in the domain" in str(checked)
    opening = str(checked).splitlines()[0]
    assert checked.vacuous and "never applies" in opening and "proved" not in opening
    assert_silent_on_tau_0(checked)


def test_empty_sets_after_a_backward_pass_show_nothing_either_way(tmp_path):
    proof = starting_at(tmp_path, 990)
    proof.rounds[0]["passes"].insert(0, {"direction": "backward", "sets": [{}] * 4})
    checked = check(proof.solved(tmp_path).write(tmp_path))
    assert checked.min_separation_ft == 100 and "does not show that any" in checked.warnings[0]
    assert checked.vacuous is None and "proved" not in str(checked).splitlines()[0]
    assert_silent_on_tau_0(checked)


@pytest.mark.parametrize(("height", "reaches"), [(850, True), (850.001, False)])
def test_sets_that_reach_tau_0_do_not_show_that_an_encounter_does(tmp_path, height, reaches):
    checked = check(starting_at(tmp_path, height).write(tmp_path))
    assert (checked.separation_at_tau0_ft == 100, not checked.warnings) == (reaches, reaches)
    assert str(checked).splitlines()[0].endswith("the property is proved.") == reaches


def test_a_horizon_may_end_before_tau_0(tmp_path):
    proof = starting_at(tmp_path, 300, 'property = { when = "always", horizon = 2 }')
    proof.figures["converged_separation_ft"] = None
    checked = check(proof.write(tmp_path))
    assert checked.min_separation_ft == 100 and not checked.warnings
    assert_silent_on_tau_0(checked)


@pytest.mark.parametrize(("steps", "reaches"), [(4, True), (3, False)])
def test_an_encounter_that_replays_shows_how_far_it_gets(tmp_path, steps, reaches):
    proof = starting_at(tmp_path, [800, 990], 'property.when = "always"')
    proof.figures["witness_separation_ft"] = 800
    flown = {"advisory": "COC", "flown": "COC", "accel": 0, "intruder_accel": 0}
    states = [
        {"h": 800 + 50 * k, "own_rate": -50, "intruder_rate": 0, "tau": max(3 - k, 0)}
        for k in range(steps + 1)
    ]
    encounter = {
        "format": 1,
        "system": "vertical",
        "steps": [{"state": s, **flown} for s in states],
    }
    (proof.write(tmp_path) / "closest.json").write_text(json.dumps(encounter))
    seal(tmp_path)
    assert (check(tmp_path).separation_at_tau0_ft == 100) == reaches


@pytest.mark.parametrize(("edge", "warns"), [(-99, True), (-100, False)])
def test_an_edge_nearer_than_the_separation_gives_a_warning(tmp_path, edge, warns):
    proof = drift(tmp_path, chain())
    proof.spec = proof.spec.replace("-1000", str(edge))
    heights = proof.rounds[0]["grid"]["h"]
    heights[:2] += [shift := heights[0] * edge // -1000 - heights[0], -shift]
    assert ("may leave the domain while" in str(check(proof.write(tmp_path)))) == warns
