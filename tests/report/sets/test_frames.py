import base64
import io

import numpy as np
import pytest
from PIL import Image

from formal_cas.report.reading.proof_folder import ProofFolder
from formal_cas.report.reading.timeline import Timeline
from formal_cas.report.sets.frames import Frames
from formal_cas.report.sets.separation import bounds_over_time

CASES = ["safe", "unsafe", "phases", "entry-horizon", "horizontal", "horizontal-unsafe"]
CASES += ["tightened", "released-safe", "released-unsafe"]


def white_pixels(uri):
    image = Image.open(io.BytesIO(base64.b64decode(uri.partition(",")[2])))
    return (np.array(image.convert("RGB")) == 255).all(axis=2)


@pytest.mark.parametrize("case", CASES)
def test_each_state_of_the_real_encounter_is_on_a_coloured_pixel(proof, case):
    folder = ProofFolder(proof(case))
    sets, seen = Frames(folder, folder.stored.reachable), 0
    left, right, bottom, top = sets.windows[0]
    for frame, drawn in zip(sets.frames, sets.slider()["frames"], strict=True):
        white = white_pixels(drawn["pictures"][0])
        for x, y in frame.marks:
            seen += 1
            place = np.array([(top - y) / (top - bottom), (x - left) / (right - left)]) * len(white)
            # A state on a pixel's edge belongs to either side.
            sides = np.clip([place - 1e-6, place + 1e-6], 0, len(white) - 1).astype(int)
            assert not white[np.ix_(*sides.T)].all(), frame.moment.label
    assert seen == len(folder.encounter)


def test_the_last_frame_is_empty_just_within_the_bound(proof):
    folder = ProofFolder(proof("safe"))
    sets = Frames(folder, folder.stored.reachable)
    bound, window = sets.frames[-1].bound, sets.windows[-1]
    white = white_pixels(sets.slider()["frames"][-1]["pictures"][-1])
    pixel = (window.top - window.bottom) / len(white)
    heights = window.top - (np.flatnonzero(~white.all(axis=1)) + 0.5) * pixel
    assert bound > 100
    assert np.abs(heights).min() == pytest.approx(bound, abs=pixel)


def test_the_phases_of_a_second_share_a_moment(proof):
    found = Timeline(ProofFolder(proof("phases"))).moments
    assert [moment.step for moment in found] == list(range(-40, 2))
    assert [len(moment.layers) for moment in found] == [2] * 40 + [1, 1]
    assert found[0].label == "τ = 39 to 40 s" and found[-2].label == "τ = 0, first sample"


@pytest.mark.parametrize(("tau", "moment"), [(40, -40), (39.5, -40), (39, -40), (3, -3), (0, 0)])
def test_a_start_belongs_to_the_layer_that_holds_it(proof, tau, moment):
    assert Timeline(ProofFolder(proof("safe"))).moment_of_step(tau, 0) == moment


@pytest.mark.parametrize("case", CASES)
def test_no_sample_of_the_real_encounter_is_below_the_plotted_bound(proof, case):
    folder = ProofFolder(proof(case))
    bounds, states = bounds_over_time(folder), [step["state"] for step in folder.encounter]
    first_s = Timeline(folder).moment_of_step(states[0]["tau"], 0)
    for time_s, state in enumerate(states, first_s):
        separation = abs(state["h"]) if "h" in state else np.hypot(state["x"], state["y"])
        assert separation >= bounds[min(time_s, max(bounds))] - 1e-6
