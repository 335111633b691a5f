"""Whole proofs of systems that observe expressions hold every encounter that the oracle flies."""

import json

import pytest

from tests.soundness.containment import FIRST_PASS, EscapeError, claim_of, fly_through, spec_with
from tests.soundness.loops import write_linear
from tests.soundness.stored import Certificate
from tests.support.oracle import closed_loop

DRONE = {
    "networks.files": "1-1.nnet",
    "initial": {"x": [-150, 150], "y": [-150, 150], "heading": [140, 180], "tau": [1, 3]},
    "property.horizon": 4,
    "grid.x": [-900, *range(-600, 601, 25), 900],
    "grid.y": [-900, *range(-600, 601, 25), 900],
    "grid.heading": list(range(-180, 181, 10)),
    "grid.preset": "coarse",
    "grid.refine": "off",
}
CASES = {
    "relative velocity, τ and the previous advisory": (
        "own drone",
        DRONE,
        [
            "700 + 4 * x",
            "y / 50 + (prev == 'Port')",
            "3 * sin(heading) - prev",
            "60 + (intruder_speed * cos(heading) + own_speed) / 4",
            "35 + 10 * min(tau, 2)",
        ],
    ),
    "jumps, and a divisor that is nearly 0": (
        "own drone",
        DRONE,
        [
            "700 + 200 * atan2(x, y)",
            "sqrt(range) / 2 - 6",
            "atan2(sin(heading - 1), cos(heading - 1) * 2)",
            "60 + 20 * x / (abs(x) + 0.01)",
            "50 + clip(y, -20, 10)",
        ],
    ),
    "vertical": (
        "own balloon",
        {"grid": {"preset": "coarse", "h": list(range(-300, 401, 10)), "own_rate": [-8, 0, 4, 8]}},
        ["sqrt(tau) * 2 + prev", "h - own_rate * tau", "own_rate * abs(h) / 200"],
    ),
}


def proved(engine, path, settings):
    return engine.prove(spec_with(path, FIRST_PASS | settings), verdict_only=True)


@pytest.mark.parametrize(("name", "settings", "texts"), CASES.values(), ids=CASES)
def test_the_sets_hold_every_encounter(engine, spec_path, name, settings, texts):
    path = spec_path(name)
    loop = closed_loop(path, settings | {"networks.inputs": texts})
    proof = proved(engine, path, settings | {"networks.inputs": texts})
    assert fly_through(claim_of(proof), loop)["advisories excluded"] > 100
    wrong = proved(engine, path, settings | {"networks.inputs": [texts[0], "0", "0", *texts[3:]]})
    with pytest.raises(EscapeError):
        fly_through(claim_of(wrong), loop)


@pytest.mark.parametrize(("last", "is_shared"), [("50", True), ("50 + prev", False)])
def test_one_network_shares_its_labels_unless_it_sees_the_previous_advisory(
    engine, spec_path, last, is_shared
):
    texts = ["4 * range", "bearing", "heading", "60", last]
    proof = proved(engine, spec_path("own drone"), DRONE | {"networks.inputs": texts})
    policies = Certificate(proof.files).index["proof"]["rounds"][0]["policies"]
    assert all(len({*map(json.dumps, one["networks"])}) == 1 for one in policies) == is_shared


def test_the_solvers_exclude_through_expressions_and_the_sets_still_hold(engine, tmp_path):
    """Until τ = 3.1 COC can win near h = 151. After that it loses, but to no single rival."""
    scores = {"COC": (0, 0, 0.5, -1.55), "DES1500": (1, 0, 0, -151), "CL1500": (-1, 0, 0, 151)}
    path = write_linear(tmp_path, scores)
    settings = {
        "networks.inputs": ["h + sin(own_rate) / 100", "own_rate", "2 * tau / 2"],
        "solver.exact": True,
        "initial": {"h": [150.5, 151.5], "own_rate": [0, 1], "tau": [2, 5]},
        "property": {"horizon": 2, "when": "always"},
    }
    proof = proved(engine, path, settings)
    policies = Certificate(proof.files).index["proof"]["rounds"][0]["policies"]
    assert any(one and one["exclusions"] for policy in policies for one in policy["networks"])
    assert fly_through(claim_of(proof), closed_loop(path, settings), real=200)["states"] == 600
