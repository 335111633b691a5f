"""The set operations against points that are moved by the model's own rules."""

import random
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from formal_cas.checker.bitsets import pack
from formal_cas.checker.grid import Grid
from formal_cas.checker.pilot import Manoeuvre
from formal_cas.checker.vertical import Vertical
from tests.checker.folders import TICKS, claim_of, unpacked

TOP = Fraction(2500, 60)
SENSES = (0, -1, 1, -1, 1, -1, 1, -1, 1)
TARGETS = (None, 0, 0, -25, 25, -25, 25, -TOP, TOP)
RATES = [-TOP, -30, -25, -11, -4, 0, 5, 12, 24, 26, 35, TOP]
HEIGHTS = [-3000, -2950, -2900, *range(-200, 201, 4), 2900, 2950, 3000]
MOVING = "model.intruder_rate = 10\nmodel.intruder_accel = 4\n"


def setting(text):
    claim = claim_of("vertical", text)
    edges = ([-10, -3, 2, 10] if "intruder" in text else [0, 0], RATES, HEIGHTS)
    ticks = ([int(edge * TICKS) for edge in axis] for axis in edges)
    grid = Grid(claim.axes, dict(zip(claim.axes, ticks, strict=True)))
    return claim, grid, edges, Vertical(claim, grid)


def image_of(system, grid, cell, manoeuvre):
    source, image = np.zeros((grid.planes, grid.rows, grid.columns), bool), grid.empty()
    source[cell] = True
    system.add_image(pack(source), manoeuvre, image)
    return unpacked(image, grid)


def new_rate(rate, accel, manoeuvre, full_step):
    sense, target, new = SENSES[manoeuvre.flown], TARGETS[manoeuvre.flown], rate + accel
    if sense and manoeuvre.holds and (rate >= target if sense > 0 else rate <= target):
        return rate
    if sense and not full_step:
        new = min(new, target) if sense > 0 else max(new, target)
    return max(-TOP, min(TOP, new))


@pytest.mark.parametrize(
    "text", ["", "model.delta = 15", MOVING + "model.delta = 2", 'pilot.response = "full_step"']
)
def test_images_and_closeness_hold_every_moved_point(text):
    claim, grid, edges, system = setting(text)
    rng = random.Random(1)

    def pick(low, high):
        return low + (high - low) * Fraction(rng.choice([0, 16, rng.randrange(16)]), 16)

    for flown, holds in product(range(9), {True, not claim.full_step}):
        manoeuvre, control = Manoeuvre(flown, holds), claim.controls[flown]
        close, close_late = (
            unpacked(system.close_in_step(manoeuvre, Fraction(100), Fraction(eighths, 8)), grid)
            for eighths in (0, 5)
        )
        for _ in range(150):
            cell = tuple(rng.randrange(len(axis) - 1) for axis in edges)
            intruder, own, h = (pick(*a[i : i + 2]) for a, i in zip(edges, cell, strict=True))
            new_own = new_rate(own, pick(control.low, control.high), manoeuvre, claim.full_step)
            new_intruder = max(edges[0][0], min(edges[0][-1], intruder + pick(-4, 4)))
            before, after = intruder - own, new_intruder - new_own
            times = (Fraction(k, 8) for k in range(9))
            path = [h + before * t + (after - before) * t * t / 2 for t in times]
            assert close[cell] or min(map(abs, path)) >= 100
            assert close_late[cell] or min(map(abs, path[5:])) >= 100
            holders = [
                [i for i in range(len(axis) - 1) if axis[i] <= value <= axis[i + 1]]
                for axis, value in zip(edges, (new_intruder, new_own, path[-1]), strict=True)
            ]
            image = image_of(system, grid, cell, manoeuvre)
            assert abs(path[-1]) > 3000 or image[np.ix_(*holders)].any()


def test_a_held_rate_stays_in_its_cell():
    _, grid, _, system = setting("")
    cell = (0, RATES.index(26), HEIGHTS.index(100))
    image = image_of(system, grid, cell, Manoeuvre(4, True))
    reached = [(RATES[row], HEIGHTS[column]) for _, row, column in np.argwhere(image)]
    assert reached == [(26, 64), (26, 68), (26, 72), (26, 76)]  # h′ is in [65, 78]


@pytest.mark.parametrize(("rate", "columns"), [(0, 2), (58, 2), (59, 3)])
def test_the_entry_layer_widens_with_the_intruder(rate, columns):
    claim = claim_of("vertical", f"model.intruder_rate = {rate}")
    edges = {"intruder_rate": [-rate, rate], "own_rate": RATES, "h": HEIGHTS}
    grid = Grid(claim.axes, {name: [int(e * TICKS) for e in axis] for name, axis in edges.items()})
    entry = unpacked(Vertical(claim, grid).entry_cells(), grid)
    assert entry[..., :columns].all() and entry[..., -columns:].all()
    assert not entry[..., columns:-columns].any()


@pytest.mark.parametrize(("separation_ft", "close"), [("113", False), ("113.01", True)])
def test_a_step_is_judged_only_from_the_given_time(separation_ft, close):
    # The ownship holds a descent of 25 to 30 ft/s, so after 0.52 s h has risen by 13 ft or more.
    _, grid, _, system = setting("")
    cells = system.close_in_step(Manoeuvre(3, True), Fraction(separation_ft), Fraction("0.52"))
    assert unpacked(cells, grid)[0, RATES.index(-30), HEIGHTS.index(100)] == close
