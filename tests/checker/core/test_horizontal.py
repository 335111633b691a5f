"""The set operations against arcs that are integrated numerically."""

from fractions import Fraction

import numpy as np
import pytest

from formal_cas.checker.core.cells.grid import Grid
from formal_cas.checker.core.cells.intervals import Interval
from formal_cas.checker.core.geometries.horizontal import Horizontal
from formal_cas.checker.core.geometries.interface import Manoeuvre
from formal_cas.checker.reading.closed_cells import ClosedGrid, ClosedHorizontal
from tests.checker.folders import TICKS, system_of
from tests.checker.proofs import block, members_of, packed

EDGES = (
    [-180, -179, -100, -90, -2, 0, 1, 45, 89, 91, 170, 180],
    [-10000, -9000, -8000, *range(-1500, 1501, 100), 5000, 5050, 5100, 38000, 39000, 40000],
    [-25000, -24000, -23000, *range(-1600, 1601, 40), 23000, 24000, 25000],
)
SHAPE = tuple(len(axis) - 1 for axis in EDGES)


def speeds_of(system):
    return {key: Interval(*span) for key, span in system.speeds.items()}


def geometry_of(text="", edges=EDGES, closed=False, turn_parts=1):
    system = system_of("horizontal", text)
    grid, geometry = (ClosedGrid, ClosedHorizontal) if closed else (Grid, Horizontal)
    edges = [np.array(axis) * TICKS for axis in edges]
    return geometry(system, grid(system.geometry.axes, edges), speeds_of(system), turn_parts)


def stepped(geometry, members, flown, forward=True):
    return members_of(geometry.step(packed(members), Manoeuvre(flown, True), forward))


def cells_in(bands):
    return set().union(*(members_of(band.cells()) for band in bands))


def pick(rng, low, high):
    return float(low) + float(high - low) * rng.choice([1e-4, 1 - 1e-4, rng.uniform(1e-3, 0.999)])


@pytest.mark.parametrize(
    ("text", "turn_parts"),
    [
        ("", 1),
        ("model.delta = 2", 3),
        ("model.turn.SL = [20, 30]", 1),
        ("model.own_speed = [100, 300]\nmodel.intruder_speed = [0, 400]", 2),
    ],
)
def test_steps_and_closeness_hold_every_moved_point(text, turn_parts):
    system, rng = system_of("horizontal", text), np.random.default_rng(1)
    geometry, times = geometry_of(text, turn_parts=turn_parts), (np.arange(2000) + 0.5) / 2000
    for flown, control in enumerate(advisory.control for advisory in system.table):
        for _ in range(100):
            cell = tuple(rng.integers(SHAPE).tolist())
            heading, x, y = (pick(rng, *a[i : i + 2]) for a, i in zip(EDGES, cell, strict=True))
            own, other = pick(rng, *control), pick(rng, *system.intruder_control)
            own_speed, speed = (pick(rng, *span) for span in system.speeds.values())
            velocity = speed * np.exp(1j * np.radians(heading + other * times))
            velocity -= own_speed * np.exp(1j * np.radians(own * times))
            path = x + 1j * y + np.cumsum(velocity) / len(times)
            least_ft = Fraction(np.abs(path).min() + 0.001)
            near = geometry.within_a_step_of(least_ft).part_of(packed({cell}))
            assert len(geometry.close_in_step(near, Manoeuvre(flown, True), least_ft, 0))
            end = path[-1] * np.exp(-1j * np.radians(own))
            state = ((heading + other - own + 180) % 360 - 180, end.real, end.imag)
            reached = tuple(
                int(np.searchsorted(a, v)) - 1 for a, v in zip(EDGES, state, strict=True)
            )
            if all(0 <= i < size for i, size in zip(reached, SHAPE, strict=True)):
                assert reached in stepped(geometry, {cell}, flown)
                assert cell in stepped(geometry, {reached}, flown, forward=False)


@pytest.mark.parametrize("forward", [True, False])
@pytest.mark.parametrize("flown", [0, 3, 4])
def test_runs_reach_just_what_their_cells_reach(flown, forward):
    geometry, rng = geometry_of("model.delta = 0.5"), np.random.default_rng(2)
    members = {c for c in block([5], [0, 10, 34, 38], range(SHAPE[2])) if rng.random() < 0.9}
    each = set().union(*(stepped(geometry, {cell}, flown, forward) for cell in members))
    assert stepped(geometry, members, flown, forward) == each


@pytest.mark.parametrize(
    ("forward", "rows", "columns"), [(1, (9, 10), (10, 11)), (0, (10, 11), (9, 10))]
)
def test_an_exact_zero_does_not_creep(forward, rows, columns):
    geometry, plane = geometry_of("model.intruder_speed = 200"), EDGES[0].index(0)
    assert stepped(geometry, {(plane, 10, 10)}, 0, forward) == block([plane], rows, columns)


@pytest.mark.parametrize(("closed", "planes"), [(False, {10}), (True, {0, 10})])
def test_only_closed_cells_take_both_signs_of_180(closed, planes):
    assert {cell[0] for cell in stepped(geometry_of(closed=closed), {(10, 10, 10)}, 0)} == planes


@pytest.mark.parametrize(
    ("heading", "closed", "planes"),
    [
        ("[175, 180]", False, {0, 10}),
        ("180", False, {0}),
        ("-180", False, {0}),
        ("-180", True, {0, 10}),
        ("[0, 1]", False, {5, 6}),
        ("[0, 1]", True, {5}),
    ],
)
def test_the_planes_of_the_starts(heading, closed, planes):
    geometry = geometry_of(f"initial = {{ heading = {heading}, x = 0, y = 0 }}", closed=closed)
    assert {cell[0] for cell in cells_in(geometry.start_cells())} == planes


def test_a_thin_cell_that_sweeps_across_the_origin_is_close():
    geometry = geometry_of(
        edges=([-180, 179, 180], [-10000, 190, 200, 40000], [-25000, -9, 9, 25000])
    )
    cells = packed(block([1], [1], range(3)))
    close = geometry.close_in_step(cells, Manoeuvre(0, True), Fraction(1), 0)
    assert members_of(close) == {(1, 1, 1)}


def test_a_cell_at_the_separation_is_not_close():
    close = members_of(geometry_of().close_at_sample(Fraction(500)).cells())
    row, column = EDGES[1].index(300), EDGES[2].index(400)
    assert (0, row, column - 1) in close and (0, row, column) not in close


@pytest.mark.parametrize(("delta", "depth"), [(0, 1), (0.7, 1), (0.8, 2)])
def test_the_entry_layer_widens_with_delta(delta, depth):
    planes, rows, columns = map(range, SHAPE)
    expected = block(planes, rows, columns) - block(
        planes, rows[depth:-depth], columns[depth:-depth]
    )
    assert cells_in(geometry_of(f"model.delta = {delta}", closed=True).entry_cells()) == expected


def test_a_cell_that_touches_the_circle_is_a_start():
    starts = cells_in(
        geometry_of("initial.outside_circle = {time = 0.5, distance = 400}").start_cells()
    )
    row = EDGES[1].index(300)  # its far corner is 300 ft from the centre in x
    assert (0, row, EDGES[2].index(360)) in starts and (0, row, EDGES[2].index(320)) not in starts
