import math
from pathlib import Path

import pytest

import formal_cas
from formal_cas.proof import decide
from formal_cas.proof.attempt import Outcome
from formal_cas.proof.pace import GridRecord, reason_to_stop
from formal_cas.storage.folder import write_folder
from tests.support.proving import proof_of

DRONE = Path(__file__).parents[2] / "proofs/drone.toml"


@pytest.mark.parametrize(
    ("works", "left", "reason"),
    [((1, 3), 9, Outcome.NO_TIME_AHEAD), ((1, 3), 11, None), ((3, 1), 9, None), ((3,), 9, None)],
)
def test_growing_rounds_stop_when_the_last_would_not_fit_again(works, left, reason):
    assert reason_to_stop([GridRecord(10, work, 0, False) for work in works], left) == reason


@pytest.mark.parametrize(
    ("bounds", "is_stalled", "reason"),
    [
        ((1000, 1001, 1002), True, Outcome.NO_GAIN),
        ((1000, 1001, 1002), False, None),
        ((1000, 1000, 1020), True, None),
        ((0, 0, 0), True, None),
        ((1000, 1000), True, None),
    ],
)
def test_stalled_rounds_stop_when_the_bound_has_settled(bounds, is_stalled, reason):
    assert (
        reason_to_stop([GridRecord(1, 1, bound, is_stalled) for bound in bounds], math.inf)
        == reason
    )


@pytest.mark.parametrize(
    ("reason", "words"),
    [(Outcome.NO_TIME_AHEAD, "unlikely to fit"), (Outcome.NO_GAIN, "hardly raised the bound")],
)
def test_a_proof_that_stops_early_says_why_and_is_accepted(reason, words, monkeypatch, tmp_path):
    monkeypatch.setattr(
        decide, "reason_to_stop", lambda grids, _: reason if len(grids) > 1 else None
    )
    proof = proof_of(DRONE, "grid.tighten=true", "solver.cross_check=0", "limits.graph_nodes=50")
    assert words in proof.summary["advice"][0]
    assert proof.summary["cut_short"] == (reason == Outcome.NO_TIME_AHEAD)
    assert 200 < proof.verdict.min_separation < 0.9 * proof.verdict.witness_separation
    write_folder(tmp_path, proof.files)
    assert formal_cas.check(tmp_path).verdict == "safe"
