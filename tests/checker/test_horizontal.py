"""The set operations against arcs that are integrated numerically."""

from fractions import Fraction

import numpy as np
import pytest

from formal_cas.checker.bitsets import add_sensed, pack
from formal_cas.checker.grid import Grid
from formal_cas.checker.horizontal import Horizontal, sensor_windows
from formal_cas.checker.pilot import Manoeuvre
from formal_cas.checker.rejection import FlawError
from tests.checker.folders import TICKS, claim_of, unpacked

EDGES = (
    [-180, -179, -100, -90, -2, 0, 1, 45, 89, 91, 170, 180],
    [-10000, -9000, -8000, *range(-1500, 1501, 100), 5000, 5050, 5100, 38000, 39000, 40000],
    [-25000, -24000, -23000, *range(-1600, 1601, 40), 23000, 24000, 25000],
)


def grid_of(edges):
    ticks = ([edge * TICKS for edge in axis] for axis in edges)
    return Grid(("heading", "x", "y"), dict(zip(("heading", "x", "y"), ticks, strict=True)))


GRID = grid_of(EDGES)
SHAPE = (GRID.planes, GRID.rows, GRID.columns)


def image_of(system, members, flown):
    image = GRID.empty()
    system.add_image(pack(members), Manoeuvre(flown, True), image)
    return unpacked(image, GRID)


def only(cell):
    members = np.zeros(SHAPE, bool)
    members[tuple(cell)] = True
    return members


def pick(rng, low, high):
    return float(low) + float(high - low) * rng.choice([1e-3, 1 - 1e-3, rng.uniform(1e-3, 0.999)])


@pytest.mark.parametrize("text", ["", "model.delta = 2", "model.turn.SL = [20, 30]"])
def test_images_and_closeness_hold_every_moved_point(text):
    claim, rng = claim_of("horizontal", text), np.random.default_rng(1)
    system, times = Horizontal(claim, GRID), (np.arange(2000) + 0.5) / 2000
    for flown, control in enumerate(claim.controls):
        close = unpacked(system.close_in_step(Manoeuvre(flown, True), Fraction(800), 0), GRID)
        for _ in range(200):
            cell = tuple(rng.integers(SHAPE))
            heading, x, y = (pick(rng, *a[i : i + 2]) for a, i in zip(EDGES, cell, strict=True))
            own, other = pick(rng, control.low, control.high), pick(rng, -claim.delta, claim.delta)
            velocity = 185 * np.exp(1j * np.radians(heading + other * times))
            velocity -= 200 * np.exp(1j * np.radians(own * times))
            path = x + 1j * y + np.cumsum(velocity) / len(times)
            assert close[cell] or np.abs(path).min() >= 800
            end = path[-1] * np.exp(-1j * np.radians(own))
            state = ((heading + other - own + 180) % 360 - 180, end.real, end.imag)
            reached = tuple(np.searchsorted(a, v) - 1 for a, v in zip(EDGES, state, strict=True))
            inside = all(0 <= i < size for i, size in zip(reached, SHAPE, strict=True))
            assert not inside or image_of(system, only(cell), flown)[reached]


@pytest.mark.parametrize("flown", [0, 3, 4])
def test_runs_reach_just_what_their_cells_reach(flown):
    system = Horizontal(claim_of("horizontal", "model.delta = 0.5"), GRID)
    members = np.zeros(SHAPE, bool)
    members[5, [0, 10, 34, 38]] = np.random.default_rng(2).random((4, GRID.columns)) < 0.9
    each = [image_of(system, only(cell), flown) for cell in np.argwhere(members)]
    assert (image_of(system, members, flown) == np.any(each, axis=0)).all()


def test_an_exact_zero_does_not_creep():
    system = Horizontal(claim_of("horizontal", "model.intruder_speed = 200"), GRID)
    plane, row, column = EDGES[0].index(0), 10, 10
    reached = np.argwhere(image_of(system, only((plane, row, column)), 0)).tolist()
    assert reached == [[plane, r, c] for r in (row - 1, row) for c in (column, column + 1)]


def test_a_heading_of_180_takes_both_signs():
    image = image_of(Horizontal(claim_of("horizontal"), GRID), only((-1, 10, 10)), 0)
    assert np.flatnonzero(image.any(axis=(1, 2))).tolist() == [0, GRID.planes - 1]


def test_a_thin_cell_that_sweeps_across_the_origin_is_close():
    grid = grid_of(([-180, 179, 180], [-10000, 190, 200, 40000], [-25000, 25000]))
    close = Horizontal(claim_of("horizontal"), grid).close_in_step(
        Manoeuvre(0, True), Fraction(1), 0
    )
    assert unpacked(close, grid)[1, 1, 0]


@pytest.mark.parametrize(("delta", "depth"), [(0, 1), (0.7, 1), (0.8, 2)])
def test_the_entry_layer_widens_with_delta(delta, depth):
    system = Horizontal(claim_of("horizontal", f"model.delta = {delta}"), GRID)
    expected = np.ones(SHAPE, bool)
    expected[:, depth:-depth, depth:-depth] = False
    assert (unpacked(system.entry_cells(), GRID) == expected).all()


def test_a_cell_that_touches_the_circle_is_not_inside_it():
    system = Horizontal(claim_of("horizontal"), GRID)
    inside = unpacked(system.inside_circle(Fraction(100), Fraction(500)), GRID)[0]
    row = EDGES[1].index(300)  # its far corner is 300 ft from the centre in x
    assert inside[row, EDGES[2].index(320)] and not inside[row, EDGES[2].index(360)]


def test_sensor_error_is_scaled_by_the_farthest_corner():
    claim = claim_of("horizontal", "sensor.position_error = 0.1")
    grid = grid_of(([-180, 180], [0, 3000, 4000], [0, 1000, 3000]))
    sensed_grid = grid_of(([-180, 180], [-500, 4499, 4500, 5000], [-500, 3500]))
    windows, cells = sensor_windows(claim, grid, sensed_grid), grid.empty()
    add_sensed(pack(np.array([[[0], [1], [0]]], bool)), cells, windows)
    assert np.argwhere(unpacked(cells, grid)).tolist() == [[0, 1, 1]]
    assert windows[1, 1].tolist() == [0, 2, 0, 1]
    with pytest.raises(FlawError, match="too small"):
        sensor_windows(claim, grid, grid)
