import numpy as np
import pytest

from formal_cas.report.encounter.tracks import POINTS_A_SECOND, tracks_of
from formal_cas.report.reading.proof_folder import ProofFolder


@pytest.mark.parametrize("case", ["safe", "unsafe", "horizontal", "horizontal-unsafe", "polar"])
def test_the_tracks_pass_through_the_replayed_states(proof, case):
    folder = ProofFolder(proof(case))
    tracks = tracks_of(folder.system, folder.encounter, folder.speeds)
    names = ["h"] if folder.spec.system == "vertical" else ["x", "y"]
    states = np.array([[step["state"][name] for name in names] for step in folder.encounter])
    samples = tracks.separations_ft[tracks.times_s % 1 == 0]
    assert samples == pytest.approx(np.linalg.norm(states, axis=1), abs=1e-4)
    closest_ft = tracks.separations_ft[tracks.closest]
    between_points_ft = max(sum(folder.speeds.values()) / POINTS_A_SECOND / 2, 1)
    assert -1 < closest_ft - folder.verdict.witness_separation_ft < between_points_ft
    assert tracks.times_s[tracks.closest] >= folder.encounter[0]["state"]["tau"]


def test_a_left_turn_is_a_circle_to_the_left(proof):
    folder = ProofFolder(proof("horizontal"))
    start = {"x": 1000, "y": 0, "heading": 90, "tau": 0}
    steps = [{"state": start, "turn": 3.0, "intruder_turn": 0.0}] * 30 + [{"state": start}]
    tracks = tracks_of(folder.system, steps, folder.speeds)
    radius_ft = 200 / np.radians(3)
    assert tracks.own_ft[-1] == pytest.approx([radius_ft, radius_ft])
    assert tracks.intruder_ft[-1] == pytest.approx([1000, 30 * 185])
