import numpy as np
import pytest

from formal_cas.report.proof_folder import ProofFolder
from formal_cas.report.tracks import tracks_of


@pytest.mark.parametrize("case", ["safe", "unsafe", "horizontal", "horizontal-unsafe"])
def test_the_tracks_pass_through_the_replayed_states(proof, case):
    folder = ProofFolder(proof(case))
    tracks = tracks_of(folder.spec, folder.encounter)
    names = ["h"] if folder.spec.system == "vertical" else ["x", "y"]
    states = np.array([[step["state"][name] for name in names] for step in folder.encounter])
    samples = tracks.separations_ft[tracks.times_s % 1 == 0]
    assert samples == pytest.approx(np.linalg.norm(states, axis=1), abs=1e-4)
    closest_ft = tracks.separations_ft[tracks.closest]
    assert closest_ft == pytest.approx(folder.verdict.witness_separation_ft, abs=1)
    assert tracks.times_s[tracks.closest] >= folder.encounter[0]["state"]["tau"]


def test_a_left_turn_is_a_circle_to_the_left(proof):
    spec = ProofFolder(proof("horizontal")).spec
    start = {"x": 1000, "y": 0, "heading": 90, "tau": 0}
    steps = [{"state": start, "turn": 3.0, "intruder_turn": 0.0}] * 30 + [{"state": start}]
    tracks = tracks_of(spec, steps)
    radius_ft = 200 / np.radians(3)
    assert tracks.own_ft[-1] == pytest.approx([radius_ft, radius_ft])
    assert tracks.intruder_ft[-1] == pytest.approx([1000, 30 * 185])
