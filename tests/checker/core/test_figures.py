"""The figures that may exceed min_separation_ft."""

import pytest

from formal_cas.checker import check
from formal_cas.checker.core.figures import check_converged
from formal_cas.checker.core.sets import Sets
from formal_cas.checker.reading.folder import Folder
from formal_cas.checker.rejection import FlawError
from formal_cas.checker.verdict import read_certificate
from tests.checker import proofs
from tests.checker.core.test_safe import disc
from tests.checker.folders import assert_rejected
from tests.checker.proofs import Proof, axis, layer, piece, round_of

AT_TAU0, CONVERGED = "separation_at_tau0_ft", "converged_separation_ft"
SPEC = """\
name = "drift"
system = "vertical"
advisories = [{ name = "COC", accel = 0 }, { name = "SAME", accel = 0 }]
domain = { h = [-1000, 1000], own_rate = [-50, 0], tau = 10 }
networks = { files = "networks/net.nnet", inputs = ["h"] }
"""
START = "initial = { h = 200, own_rate = -50, tau = [0, 10] }\n"


def drift(folder, layers, text=START):
    """The intruder starts 200 ft above, and gains from 49 to 50 ft each second."""
    heights = axis(-1000, *range(200, 1000, 40), 1000)
    grid = {"intruder_rate": axis(0, 0), "own_rate": axis(-50, -49, 0), "h": heights}
    networks = {"net.nnet": [([[0], [0]], [0, 0])]}
    return Proof(SPEC + text, networks, layers, piece(round_of(grid, "forward"))).solved(folder)


def chain():
    return [layer(0, 10 - at, [min(at + 1, 10)], starts=at == 0) for at in range(11)]


def stating(proof, folder, key, figure_ft):
    proof.figures = {key: figure_ft}
    return proof.write(folder)


@pytest.mark.parametrize(("tau", "true_ft"), [("continuous", 240), ("integer", 200)])
def test_a_later_sample_cannot_pass_for_the_first(tmp_path, tau, true_ft):
    proof = drift(tmp_path, chain(), f'{START}model.tau = "{tau}"')
    assert check(stating(proof, tmp_path, AT_TAU0, true_ft)).separation_at_tau0_ft == true_ft
    for figure_ft in (true_ft + 0.01, 600):
        assert_rejected(stating(proof, tmp_path, AT_TAU0, figure_ft), "figures", "overstated")


@pytest.mark.parametrize(
    "layers",
    [
        [layer(1, 2, [1], starts=True), layer(0, 1, [2]), layer(0, 0, [2])],
        [layer(1, 1, [1], starts=True), layer(0, 1, [2]), layer(0, 0, [2])],
    ],
)
def test_layers_that_blur_tau_give_no_figure(tmp_path, layers):
    proof = drift(tmp_path, layers, START.replace("[0, 10]", "1"))
    assert_rejected(stating(proof, tmp_path, AT_TAU0, 240), "figures", "keep τ exactly")


def test_no_figure_without_an_arrival(tmp_path):
    proof = drift(tmp_path, chain(), START.replace("200", "1000"))
    assert_rejected(stating(proof, tmp_path, AT_TAU0, 240), "figures", "no set has τ = 0")


@pytest.mark.parametrize("make", [proofs.example, lambda: disc(1000)])
def test_a_greater_figure_needs_all_that_is_reachable(tmp_path, make):
    proof = make().solved(tmp_path)
    least_ft = int(proof.system.required_separation)
    assert check(stating(proof, tmp_path, AT_TAU0, least_ft)).verdict == "safe"
    assert_rejected(stating(proof, tmp_path, AT_TAU0, least_ft + 1), "figures", "all that is reach")


def test_the_limit_set_is_reached_by_settling(tmp_path):
    proof = drift(tmp_path, chain())
    proof.index["settling_steps"] = 2
    assert check(stating(proof, tmp_path, CONVERGED, 680)).converged_separation_ft == 680
    assert_rejected(stating(proof, tmp_path, CONVERGED, 680.01), "figures", "overstated")


def test_the_limit_set_is_that_of_the_only_invariant(tmp_path):
    proof = drift(tmp_path, [*chain(), layer(0, 0, [11])])
    assert_rejected(stating(proof, tmp_path, CONVERGED, 200), "figures", "exactly one invariant")


def test_the_limit_set_holds_the_entry_cells(tmp_path):
    spec = SPEC.replace("-1000, 1000", "-400, 1000").replace("-50, 0", "0, 50")
    spec = spec.replace("accel = 0", "accel = -50") + 'model.tau = "zero"\n'
    grid = {"intruder_rate": axis(0, 0), "own_rate": axis(0, 1e-6, 50)}
    grid["h"] = axis(-400, -299, -200, 800, 899, 1000)
    proof = Proof(
        spec,
        {"net.nnet": [([[0], [0]], [0, 0])]},
        [layer(0, 0, [1], entry=True), layer(0, 0, [1])],
        piece(round_of(grid, "forward")),
    )
    # The invariant has no cell that still climbs, as one that has just entered may.
    proof.solved(tmp_path)
    sets = Sets(proof.system, read_certificate(Folder(proof.write(tmp_path)), proof.system))
    with pytest.raises(FlawError, match="the invariant lacks the entry"):
        check_converged(sets, 200)
