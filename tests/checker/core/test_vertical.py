"""The set operations against points that are moved by the model's own rules."""

import random
from fractions import Fraction
from itertools import pairwise, product

import numpy as np
import pytest

from formal_cas.checker.core.cells.grid import Grid
from formal_cas.checker.core.geometries.interface import Manoeuvre
from formal_cas.checker.core.geometries.vertical import Vertical
from formal_cas.checker.reading.closed_cells import ClosedGrid, ClosedVertical
from tests.checker.folders import TICKS, system_of
from tests.checker.proofs import members_of, packed

TOP = Fraction(2500, 60)
SENSES = (0, -1, 1, -1, 1, -1, 1, -1, 1)
TARGETS = (None, 0, 0, -25, 25, -25, 25, -TOP, TOP)
RATES = [-TOP, -30, -25, -11, -4, 0, 5, 12, 24, 26, 35, TOP]
HEIGHTS = [-3000, -2950, -2900, *range(-200, 201, 4), 2900, 2950, 3000]
MOVING = "model.intruder_rate = 10\nmodel.intruder_accel = 4\n"


def setting(text, closed=False, intruder=(-10, -3, 2, 10)):
    system = system_of("vertical", text)
    edges = (intruder if "intruder" in text else [0, 0], RATES, HEIGHTS)
    grid, geometry = (ClosedGrid, ClosedVertical) if closed else (Grid, Vertical)
    in_ticks = [np.array([int(edge * TICKS) for edge in axis]) for axis in edges]
    return system, edges, geometry(system, grid(system.geometry.axes, in_ticks), {}, 1)


def stepped(geometry, cell, manoeuvre, forward=True):
    return members_of(geometry.step(packed({cell}), manoeuvre, forward))


def holders(edges, state, closed):
    """The cells that hold a state. Unless they are closed, that is one."""
    found = (
        [i for i in range(len(axis) - 1) if axis[i] <= value <= axis[i + 1]][0 if closed else -1 :]
        for axis, value in zip(edges, state, strict=True)
    )
    return set(product(*found))


def new_rate(rate, accel, manoeuvre, full_step):
    sense, target, new = SENSES[manoeuvre.flown], TARGETS[manoeuvre.flown], rate + accel
    if sense and manoeuvre.holds and (rate >= target if sense > 0 else rate <= target):
        return rate
    if sense and not full_step:
        new = min(new, target) if sense > 0 else max(new, target)
    return max(-TOP, min(TOP, new))


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize(
    "text", ["", "model.delta = 15", MOVING + "model.delta = 2", 'pilot.response = "full_step"']
)
def test_steps_and_closeness_hold_every_moved_point(text, closed):
    (system, edges, geometry), rng = setting(text, closed), random.Random(1)

    def pick(low, high):
        return low + (high - low) * Fraction(rng.choice([0, 16, rng.randrange(16)]), 16)

    for flown, holds in product(range(9), {True, not system.full_step}):
        manoeuvre, control = Manoeuvre(flown, holds), system.table[flown].control
        for _ in range(60):
            state = intruder, own, h = [pick(*rng.choice(list(pairwise(a)))) for a in edges]
            cell = rng.choice(sorted(holders(edges, state, closed)))
            new_own = new_rate(own, pick(*control), manoeuvre, system.full_step)
            new_intruder = max(edges[0][0], min(edges[0][-1], intruder + pick(-4, 4)))
            before, after = intruder - own, new_intruder - new_own
            times = [Fraction(k, 8) for k in range(9)]
            path = [h + before * t + (after - before) * t * t / 2 for t in times]
            k = rng.choice([0, 5])
            least_ft = min(map(abs, path[k:])) + Fraction(1, 10**12)
            near = geometry.within_a_step_of(least_ft).part_of(packed({cell}))
            assert len(geometry.close_in_step(near, manoeuvre, least_ft, times[k]))
            if reached := holders(edges, (new_intruder, new_own, path[-1]), closed):
                assert reached & stepped(geometry, cell, manoeuvre)
                assert closed or cell in stepped(geometry, *reached, manoeuvre, forward=False)


def test_a_target_between_ticks_is_met_from_either_side():
    table = 'advisories = [{name = "COC", accel = 0}, {name = "UP", accel = 9, target = "%s"}]'
    cell, up = (0, RATES.index(0), 9), Manoeuvre(1, True)
    for target, rates in (("4999999999999/1000000000000", {0, 5}), ("5", {5}), ("36/7", {5})):
        assert {RATES[row] for _, row, _ in stepped(setting(table % target)[2], cell, up)} == rates


def test_a_held_rate_stays_in_its_cell():
    image = stepped(setting("")[2], (0, RATES.index(26), HEIGHTS.index(100)), Manoeuvre(4, True))
    reached = [(RATES[row], HEIGHTS[column]) for _, row, column in sorted(image)]
    assert reached == [(26, 64), (26, 68), (26, 72), (26, 76)]  # h′ is in [65, 78]


@pytest.mark.parametrize(
    ("rate", "columns"), [(1, {0, 1, 2, 104, 105}), (59, {0, 1, 2, 103, 104, 105})]
)
def test_the_entry_layer_widens_with_the_intruder(rate, columns):
    *_, geometry = setting(f"model.intruder_rate = {rate}", intruder=(-rate, rate))
    found = set().union(*(members_of(band.cells()) for band in geometry.entry_cells()))
    assert found == set(product([0], range(len(RATES) - 1), columns))


@pytest.mark.parametrize(("separation_ft", "close"), [("113", False), ("113.01", True)])
def test_a_step_is_judged_only_from_the_given_time(separation_ft, close):
    # The ownship holds a descent of 25 to 30 ft/s, so after 0.52 s h has risen by 13 ft or more.
    cell, geometry = packed({(0, RATES.index(-30), HEIGHTS.index(100))}), setting("")[2]
    cells = geometry.close_in_step(
        cell, Manoeuvre(3, True), Fraction(separation_ft), Fraction("0.52")
    )
    assert bool(len(cells)) == close
