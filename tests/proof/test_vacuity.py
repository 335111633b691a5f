"""A safe verdict says so where it says little. The controller here never alerts."""

import pytest

import formal_cas
from formal_cas.proof import findings
from formal_cas.storage.folder import write_folder
from tests.support.proving import proof_of
from tests.support.systems import write_network

NEVER, MAY_LEAVE = "No encounter reaches τ = 0", "may leave the domain while"
SPEC = """
system = "vertical"
advisories = [{ name = "COC", accel = 0 }, { name = "DES", accel = -10 }]
domain = { h = [-60, 1000], own_rate = [-20, 20], tau = 10 }
networks = { files = "never.nnet", inputs = ["h"] }
model = { tau = "integer" }
initial = { h = 20, own_rate = 15 }
solver = { cross_check = 0 }
"""


@pytest.fixture
def leaving(tmp_path):
    """The intruder leaves below the box after 6 s, and τ = 0 comes after 10 s."""
    write_network(tmp_path / "never.nnet", [([[1]], [0]), ([[0], [0]], [1, 0])], [2000.0])
    (tmp_path / "spec.toml").write_text(SPEC)
    return tmp_path / "spec.toml"


def proved(spec, *overrides):
    warnings = []
    proof = proof_of(spec, *overrides, warn=warnings.append)
    assert proof.verdict.verdict == "safe"
    for words in (NEVER, MAY_LEAVE):
        assert (words in proof.verdict.reason) == any(words in one for one in warnings)
    return proof


@pytest.mark.parametrize(
    ("preset", "seconds"),
    [("auto", 600), ("paper", 600), ("coarse", 600), ("auto", 0), ("paper", 0)],
)
def test_no_encounter_reaches_the_property_under_any_preset(leaving, tmp_path, preset, seconds):
    proof = proved(leaving, f"grid.preset={preset}", f"limits.seconds={seconds}")
    verdict = proof.verdict
    assert NEVER in verdict.reason
    assert MAY_LEAVE in verdict.reason
    assert verdict.min_separation is verdict.separation_at_tau0 is None
    assert verdict.converged_separation is None
    write_folder(tmp_path / "proof", proof.files)
    assert NEVER in repr(formal_cas.check(tmp_path / "proof"))


def test_a_wide_domain_has_no_near_edge(leaving):
    reason = proved(leaving, "domain.h=[-100,1000]").verdict.reason
    assert NEVER in reason
    assert MAY_LEAVE not in reason


def test_encounters_that_stay_keep_their_figures(leaving):
    verdict = proved(leaving, "initial.own_rate=-15").verdict
    assert NEVER not in verdict.reason
    assert MAY_LEAVE in verdict.reason
    assert verdict.separation_at_tau0 >= 100


def test_a_property_that_always_applies_has_no_figure_at_a_tau_0_that_never_comes(leaving):
    verdict = proved(leaving, "property.when=always", "initial={h=950, own_rate=-15}").verdict
    assert NEVER not in verdict.reason
    assert (verdict.min_separation, verdict.separation_at_tau0) == (100, None)


def test_where_it_is_not_proved_either_way_the_reason_claims_neither(leaving, monkeypatch):
    monkeypatch.setattr(findings, "prove_tau_zero_missed", lambda *_: None)
    verdict = proved(leaving).verdict
    assert "The search found no encounter that reaches τ = 0" in verdict.reason
    assert (verdict.min_separation, verdict.separation_at_tau0) == (100, None)
