"""No encounter from the cells of a safe region has an NMAC."""

import json
import random

import numpy as np
import pytest

from formal_cas._progress import silent
from formal_cas.proof.region import find_region
from tests.soundness.containment import border_cells, spec_with
from tests.soundness.steering import Steering
from tests.soundness.stored import Cells, interval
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
}


def least_separation_ft(loop, steering, states, seconds):
    memories, least_ft = [loop.fresh_memory()] * len(states), np.inf
    for _ in range(seconds):
        advice = loop.advise([memory.issued[0] for memory in memories], states)
        flights, states, memories = list(zip(states, memories, advice, strict=True)), [], []
        for state, before, tied in flights:
            memory = loop.issue(before, steering.random.choice(tied))
            flown = memory.issued[steering.random.choice(loop.delays)]
            controls = steering.controls(state, flown)
            after = loop.move(state, flown, before.issued[0], *controls)
            if (closest_ft := loop.closest(state, after, *controls)) is not None:
                least_ft = min(least_ft, closest_ft)
            if after := steering.settled(after):
                states.append(after)
                memories.append(memory)
    return least_ft


@pytest.mark.parametrize(("name", "settings", "required_ft"), CASES.values(), ids=CASES)
def test_encounters_from_its_border_are_safe_and_some_from_outside_are_not(
    engine, spec_path, name, settings, required_ft
):
    path = spec_path(name)
    files = find_region(
        spec_with(path, settings),
        threads=engine.threads,
        classifier=engine.classify,
        progress=silent,
        warn=engine.warn,
    ).files
    index, loop = json.loads(files["region.json"]), closed_loop(path, settings)
    cells, generator = Cells(index["grid"]), random.Random(0)
    steering, inside, outside = Steering(loop, cells, generator), [], []
    for layer in index["layers"]:
        if interval(layer)[1] <= 4:
            offset, length = layer["set"]
            safe = cells.read(files["region.bin"][offset : offset + length])[0]
            assert 0 < safe.sum() == layer["cells"]
            for states, flags in ((inside, safe), (outside, ~safe)):
                states += [
                    steering.state_in(cells.box(cell), steering.tau(*interval(layer)))
                    for cell in border_cells(flags, 120, generator)
                ]
    assert least_separation_ft(loop, steering, inside, 12) + SLACK_FT >= required_ft
    assert least_separation_ft(loop, steering, outside, 6) < required_ft
