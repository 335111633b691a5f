"""The graph picks the solvers' work in a proof that stalls, and explains advice that reverses."""

import json

import pytest

import formal_cas
from formal_cas.storage.folder import write_folder
from tests.support.proving import proof_of
from tests.support.systems import write_network

SPEC = """
system = "vertical"
advisories = [
    { name = "COC", accel = 0 },
    { name = "UP", accel = 10, sense = "up" },
    { name = "DOWN", accel = -10, sense = "down" },
]
domain = { h = [-1000, 1000], own_rate = [-100, 100], tau = 5 }
networks = { files = "prev{prev}.nnet", inputs = ["h", "tau"] }
model = { tau = "integer" }
initial = { h = [1, 4], own_rate = 0 }
solver = { cross_check = 0, open_queries = 1 }
"""
GRID = f"""
[grid]
preset = "coarse"
refine = "off"
h = {list(range(-1000, 1000, 5))}
own_rate = {[rate + side for rate in range(-90, 100, 10) for side in (0, 0.001)]}
"""


def always(advisory):
    return [([[0, 0]], [0]), ([[0]] * 3, [float(one == advisory) for one in range(3)])]


def write_system(folder, networks):
    for previous, layers in enumerate(networks):
        write_network(folder / f"prev{previous}.nnet", layers, [1000.0, 10.0])
    (folder / "spec.toml").write_text(SPEC + GRID)
    return folder / "spec.toml"


def climbs_at_once(blur):
    """After COC it gives UP at τ = 5, and COC later. Only a climb from τ = 5 is in time.

    Two equal neurons cancel in COC's score, which bounds cannot see where their sign is open.
    """
    hidden = [[1, 0], [1, 0], [0, 1]], [-2.3, -2.3, 0]
    return [hidden, ([[blur, -blur, 0], [0, 0, 1], [0, 0, 0]], [0, -4.5, -1e9])]


@pytest.fixture
def blurred(tmp_path):
    return write_system(tmp_path, [climbs_at_once(1000), always(1), always(2)])


def test_a_minimum_cut_turns_unknown_into_safe_on_a_fixed_grid(blurred, tmp_path):
    without_graph, proof = proof_of(blurred, "limits.graph_nodes=1"), proof_of(blurred)
    assert (without_graph.verdict.verdict, proof.verdict.verdict) == ("unknown", "safe")
    assert without_graph.verdict.cells == proof.verdict.cells
    events = map(json.loads, proof.files["proof.log.jsonl"].splitlines())
    call = next(event for event in events if event.get("purpose") == "minimum cut")
    assert (call["solver"], call["outcome"]) == ("highs", "excluded")
    assert (call["advisory"], call["box"]["tau"][0]) == ("COC", pytest.approx(5))
    write_folder(tmp_path / "proof", proof.files)
    assert formal_cas.check(tmp_path / "proof").verdict == "safe"


def test_a_path_with_no_query_to_exclude_is_not_cut(blurred):
    proof = proof_of(blurred, "initial.tau=4")
    assert proof.verdict.verdict == "unsafe"
    assert b"minimum cut" not in proof.files["proof.log.jsonl"]


def test_a_cycle_of_the_graph_explains_advice_that_keeps_reversing(tmp_path):
    """DOWN follows UP and UP follows DOWN, so the ownship never gets away."""
    spec = write_system(tmp_path, [always(1), always(2), always(1)])
    summary = proof_of(spec, "limits.seconds=0", "initial.own_rate=[-10,0]").summary
    cycle = summary["graph"]["reversal_cycle"]
    assert summary["graph"]["block"] == [1, 1, 1]
    assert sorted(cycle["advisories"]) == ["DOWN", "UP"]
    assert -10 <= cycle["cell"]["own_rate"][0] <= 10
    (explanation,) = (tip for tip in summary["advice"] if "keep reversing" in tip)
    assert "UP → DOWN" in explanation


def test_steady_advice_has_no_such_cycle(blurred):
    summary = proof_of(blurred, "limits.seconds=0").summary
    assert (summary["graph"]["cycles"] > 0, summary["graph"]["reversal_cycle"]) == (True, None)
    assert summary["advice"] == ["Raise limits.seconds: 0 allows one round."]
