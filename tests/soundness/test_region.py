"""No encounter from the cells of a safe region has an NMAC."""

import json
import random

import numpy as np
import pytest

from formal_cas.cells.packing import unpack
from formal_cas.cells.runs import cell_count
from formal_cas.proof.region import find_region
from tests.soundness.containment import spec_with
from tests.soundness.steering import Steering
from tests.soundness.stored import Blobs, interval
from tests.support.oracle import SLACK_FT, closed_loop

CASES = {
    "vertical": ("tiny vertical-safe", {"model.delta": 1, "pilot.delay": 1}, 100),
    "horizontal": (
        "tiny horizontal-unsafe",
        {
            "grid.x": [-6000, -3000, *range(-1500, 3001, 150), 6000],
            "grid.y": [-3000, *range(-900, 901, 75), 3000],
            "grid.heading": [-177, -170, -90, -5, 0, 5, 90, 170, 177],
            "property": {"separation": 500},
        },
        500,
    ),
    "a disc": (
        "own drone",
        {
            "grid.preset": "coarse",
            "grid.x": list(range(-900, 901, 15)),
            "grid.y": list(range(-900, 901, 3)),
            "grid.heading": list(range(-180, 181, 3)),
        },
        50,
    ),
}


def least_separation_ft(steering, states):
    encounters = steering.fly([state for state in states if steering.loop.holds(state)], 12)
    return min(least_ft for encounter in encounters for _, least_ft in encounter)


@pytest.mark.long
@pytest.mark.parametrize(("name", "settings", "required_ft"), CASES.values(), ids=CASES)
def test_encounters_from_its_border_are_safe_and_some_from_outside_are_not(
    engine, spec_path, name, settings, required_ft
):
    path = spec_path(name)
    files = find_region(spec_with(path, settings), engine.services).files
    index, blobs = json.loads(files["region.json"]), Blobs(files["region.bin"])
    cells, generator = blobs.cells(index["grid"]), np.random.default_rng(0)
    # With [initial], as in a region, an encounter ends when it leaves the domain.
    steering = Steering(closed_loop(path, settings | {"initial": {}}), cells, random.Random(0))
    inside, outside = [], []
    for layer in index["layers"]:
        if interval(layer)[1] <= 4:
            safe = unpack(blobs[layer["set"]], cells.grid)
            assert 0 < cell_count(safe) == layer["cells"]
            for states, border in zip(
                (inside, outside), cells.border(safe, 120, generator), strict=True
            ):
                states += [
                    steering.state_in(cells.box(cell), steering.tau(*interval(layer)))
                    for cell in border
                ]
    assert least_separation_ft(steering, inside) + SLACK_FT >= required_ft
    assert least_separation_ft(steering, outside) < required_ft
