"""One cell, one step: the oracle lands in the image, and all the ways to ask for it agree."""

import random
from fractions import Fraction

import numpy as np
import pytest

from formal_cas.cells import bits
from formal_cas.systems.registry import system_for
from tests.soundness.containment import spec_with
from tests.soundness.steering import Steering
from tests.soundness.stored import Cells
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
    "one heading cell": (HORIZONTAL, {**UNEVEN, "grid.heading": [-180, 180]}),
}


@pytest.fixture(params=CASES.values(), ids=CASES)
def case(request, spec_path):
    name, settings = request.param
    path = spec_path(name)
    system = system_for(spec_with(path, settings))
    return system, system.first_grid(), closed_loop(path, settings)


def ways_to_fly(system, grid):
    """(advisory, previous advisory, motion), with an advisory both new and repeated."""
    motions = {}
    for flown in range(len(system.advisories)):
        for previous in (0, flown):
            state = system.pilot.move(0, previous, 0).next_state
            mode = system.mode(system.pilot.move(state, flown, 0))
            if mode not in motions:
                motions[mode] = flown, previous, system.motion(grid, mode)
    return motions.values()


def image_of(motion, grid, cells):
    source, image = grid.empty(), grid.empty()
    bits.add_cells(source, np.array(cells))
    motion.add_image(source, image, 0, grid.shape[0])
    return image


def test_a_step_from_a_cell_ends_in_its_image_and_keeps_its_separation(case):
    system, grid, loop = case
    cells, generator = Cells(dict(zip(grid.names, grid.edges, strict=True))), random.Random(0)
    steering, landed = Steering(loop, cells, generator), 0
    sample_ft = system.cell_separation_ft(grid)
    for flown, previous, motion in ways_to_fly(system, grid):
        for _ in range(250 // len(system.advisories)):
            cell = [
                generator.choice([0, n - 1, *generator.choices(range(n), k=8)]) for n in grid.shape
            ]
            image = bits.to_flags(image_of(motion, grid, [cell]), grid.shape[2])
            tau = Fraction(generator.choice([0, 0, 1, 7]), 8) if system.continuous_tau else 0
            bound_ft = motion.step_separation_ft(np.array([cell]), tau)[0]
            assert abs(bound_ft - sample_ft[*cell[1:]]) <= motion.closure_ft
            for _ in range(6):
                state = steering.state_in(cells.box(cell), tau)
                controls = steering.controls(state, flown)
                after = loop.move(state, flown, previous, *controls)
                assert loop.closest(state, after, *controls) + SLACK_FT >= bound_ft, state
                if after := steering.settled(after):
                    assert any(image[one] for one in cells.holding(after, SLACK_FT)), state
                    landed += 1
    assert landed > 700


def test_images_successors_and_preimages_are_one_relation(case):
    system, grid, _ = case
    generator = np.random.default_rng(0)
    for _, _, motion in ways_to_fly(system, grid):
        # Long runs and lone cells, in a few rows.
        flags = np.zeros(grid.shape, dtype=bool)
        for density in (1, 0.9, 0.5, 0.1):
            plane, row = generator.integers(grid.shape[:2])
            flags[plane, row] = generator.random(grid.shape[2]) < density
        sources, goal = np.argwhere(flags), generator.random(grid.shape) < 0.03
        reached, leading = np.zeros_like(flags), np.zeros_like(flags)
        for position, plane, row, first, last in motion.successors(sources).tolist():
            reached[plane, row, first : last + 1] = True
            leading[*sources[position]] |= goal[plane, row, first : last + 1].any()
        image, preimage = grid.empty(), grid.empty()
        for slab in ((0, grid.shape[0] // 2), (grid.shape[0] // 2, grid.shape[0])):
            motion.add_image(bits.from_flags(flags), image, *slab)
            motion.add_preimage(bits.from_flags(flags), bits.from_flags(goal), preimage, *slab)
        assert np.array_equal(image, bits.from_flags(reached))
        assert np.array_equal(preimage, bits.from_flags(leading))
