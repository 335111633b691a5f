"""One cell, one step: the oracle lands in the image, and came from the preimage."""

import math
import random
from fractions import Fraction

import numpy as np
import pytest

from formal_cas.cells.grid import TICKS
from formal_cas.cells.runs import cell_count, from_keys, keys_at, keys_of, union
from formal_cas.geometries.registry import gridding_for, stepping_for
from formal_cas.problem.model.registry import system_for
from tests.soundness.containment import spec_with
from tests.soundness.steering import Steering
from tests.soundness.stored import Cells
from tests.support.cells import runs_of
from tests.support.oracle import SLACK_FT, closed_loop

VERTICAL, HORIZONTAL = "tiny vertical-safe", "tiny horizontal-safe"
ON_THE_TARGETS = {"grid.own_rate": [-37.2, -25, -13, -12.2, -3, 0, 3, 12.2, 13, 25, 37.2]}
UNEVEN = {
    "grid.x": [-10000, -9700, -700, -400, -390, -20, 0, 15, 200, 385, 420, 900, 39800, 40000],
    "grid.y": [-25000, -24900, *range(-620, 621, 20), 25000],  # 65 columns
    "grid.heading": [-180, -179, -176.5, -100, -80, -1, 0, 1.5, 89, 90, 133.3, 178.5, 180],
}
CASES = {
    "edges on the targets": (VERTICAL, ON_THE_TARGETS),
    "δ finer than a tick": (VERTICAL, {**ON_THE_TARGETS, "model.delta": 1e-11}),
    "δ that turns an advisory round": (VERTICAL, {"model.delta": 14.5}),
    "full step": (VERTICAL, {**ON_THE_TARGETS, "pilot.response": "full_step", "model.delta": 1}),
    "a moving intruder": (
        VERTICAL,
        {"model.intruder_rate": 23.3333333333, "model.intruder_accel": 7, "grid.preset": "coarse"},
    ),
    "64 columns, a vast δ": (
        VERTICAL,
        {"grid.h": [-3000 + 93.75 * step for step in range(65)], "model.delta": 500},
    ),
    "nominal turns": (HORIZONTAL, UNEVEN),
    "δ": (HORIZONTAL, {**UNEVEN, "model.delta": 1.5}),
    "the fastest turns": (HORIZONTAL, {**UNEVEN, "model.delta": 26.5}),
    "equal speeds": (HORIZONTAL, {**UNEVEN, "model.intruder_speed": 200}),
    "a hovering ownship": (HORIZONTAL, {**UNEVEN, "model.own_speed": 0}),
    "ranges of speed that touch": (
        HORIZONTAL,
        {**UNEVEN, "model.own_speed": [200, 260], "model.intruder_speed": [0, 200]},
    ),
    "a user's table, off the ticks": ("own balloon", {"grid.preset": "coarse"}),
    "one heading cell": (HORIZONTAL, {**UNEVEN, "grid.heading": [-180, 180]}),
}


@pytest.fixture(params=CASES.values(), ids=CASES)
def case(request, spec_path):
    name, settings = request.param
    path = spec_path(name)
    system = system_for(spec_with(path, settings))
    stage = gridding_for(system).preset()._replace(turn_parts=3)
    return (
        system,
        stepping_for(system, stage),
        Cells(stage.grid),
        closed_loop(path, settings),
    )


def ways_to_fly(system):
    """(advisory, previous advisory) for each mode, with an advisory both new and repeated."""
    ways = {}
    for flown in range(len(system.advisories)):
        for previous in (0, flown):
            state = system.pilot.move(0, previous, 0).next_state
            ways.setdefault(system.mode(system.pilot.move(state, flown, 0)), (flown, previous))
    return ways


def just(cells):
    return from_keys(keys_of(np.array(cells)))


def just_beyond(separation_ft):
    return (
        math.floor((separation_ft + Fraction(SLACK_FT) * isinstance(separation_ft, float)) * TICKS)
        + 1
    )


def test_a_step_is_in_the_image_and_the_preimage_and_is_seen_to_be_as_close_as_it_is(case):
    system, stepping, cells, loop = case
    generator, ways = random.Random(0), ways_to_fly(system)
    steering, landed = Steering(loop, cells, generator), 0
    for mode, (flown, previous) in ways.items():
        for _ in range(200 // len(ways)):
            shape = cells.grid.shape
            cell = [generator.choice([0, n - 1, *generator.choices(range(n), k=8)]) for n in shape]
            alone, tau = (
                just([cell]),
                Fraction(generator.choice([0, 0, 1, 7]), 8) * (not loop.whole_tau),
            )
            image = stepping.image(alone, mode)
            for _ in range(4):
                state = steering.state_in(cells.box(cell), tau)
                controls = steering.controls(state, loop.controls[flown], loop.intruder_control)
                after = loop.move(state, flown, previous, *controls)
                now, least = map(
                    just_beyond, (loop.separation(state), loop.closest(state, after, *controls))
                )
                assert len(stepping.close_at_sample(now).part_of(alone)), state
                assert len(stepping.close_in_step(alone, mode, tau, least)), state
                assert now - least <= stepping.closure
                if loop.holds(after):
                    assert cells.found(image, after).any(), state
                    preimage = stepping.preimage(just(cells.holding(after)), mode)
                    assert cells.found(preimage, state).all(), state
                    landed += 1
    assert landed > 400


def test_a_run_of_cells_goes_wherever_its_cells_do(case):
    """A long run is sheared over several rows, and its cells are not stepped one by one."""
    system, stepping, cells, _ = case
    generator, shape = np.random.default_rng(0), cells.grid.shape
    for mode in ways_to_fly(system):
        flags = np.zeros(shape, dtype=bool)
        for density in (1, 0.9, 0.5, 0.1):
            plane, row = generator.integers(shape[:2])
            flags[plane, row, :70] = (generator.random(shape[2]) < density)[:70]
        runs = runs_of(flags)
        keys = keys_at(runs, np.arange(cell_count(runs)))
        for step in (stepping.image, stepping.preimage):
            singly = union(step(np.array([key, key + 1]), mode) for key in keys)
            assert np.array_equal(step(runs, mode), singly)
