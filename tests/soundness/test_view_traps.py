"""Cells where a network's inputs jump: ±180° of heading and of bearing, and the origin."""

import math
import random
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from formal_cas.cells.grid import TICKS
from formal_cas.cells.runs import keys_of
from formal_cas.problem.controllers.network import InputMap
from formal_cas.queries.tree.nodes import Effort
from formal_cas.reach.meter import Meter
from tests.soundness.labels import label, view_of
from tests.soundness.stored import Cells
from tests.support.networks import network_of, random_network
from tests.support.proving import no_tick

EFFORT = Effort(0.1, 0.25)
HEADINGS, SIDES = [-180, -90, 0, 90, 180], [-20, -10, 0, 10, 20]


def ticks(*axes):
    return [[round(edge * TICKS) for edge in edges] for edges in axes]


def cells_with_an_angle_near(name, radians):
    """Output 1 wins only within 10⁻⁶ of this angle."""
    network = network_of(([[1], [-1]], [-radians, radians]), ([[0, 0], [-1, -1]], [0, 1e-6]))
    return label(network, EFFORT, view_of((name,), ticks(HEADINGS, SIDES, SIDES)))[1]


@pytest.mark.parametrize(("sign", "planes"), [(1, [1, 0, 0, 1]), (-1, [1, 0, 0, 0])])
def test_the_first_plane_has_both_spellings_of_a_heading_of_180_degrees(sign, planes):
    assert cells_with_an_angle_near("heading", sign * math.pi)[:, 0, 0].tolist() == planes


@pytest.mark.parametrize("sign", [1, -1])
def test_the_cells_straight_behind_have_both_spellings_of_their_bearing(sign):
    found = cells_with_an_angle_near("bearing", sign * math.pi)[0]
    assert found[0].tolist() == [0, 1, 1, 0]
    assert not found[3].any()


@pytest.mark.parametrize("radians", [-3, -2, -0.5, 0.5, 2, 3])
def test_the_cell_that_holds_the_origin_has_every_bearing(radians):
    found = cells_with_an_angle_near("bearing", radians)[0]
    assert found[2, 2]
    assert not found.all()


UNEVEN = [-900, -300, *np.arange(-290, 290, 14.5), 290, 300, 320, 900]


@pytest.mark.parametrize("error", [0, 0.02, 0.5])
def test_lines_fitted_to_range_and_bearing_hold_every_sensed_corner(error):
    inputs = [
        InputMap(Fraction(1, scale), maximum=most) for scale, most in ((300, 500), (1, 3), (300, 0))
    ]
    network, generator = random_network(1, (3, 8, 8, 4), inputs), random.Random(0)
    view = view_of(("range", "bearing", "y"), ticks([-180, 180], UNEVEN, UNEVEN), error)
    possible, cells = label(network, Effort(0.02, 0.1), view)[:, 0], Cells(view[1].grid)
    places, points = [], []
    for row, column in np.ndindex(possible.shape[1:]):
        box = cells.box((0, row, column))
        for x, y in product(map(float, box["x"]), map(float, box["y"])):
            slip = error * math.hypot(x, y)
            seen = complex(*(one + slip * generator.choice([-1, 1]) for one in (x, y)))
            places.append((row, column))
            points.append((abs(seen), np.angle(seen), seen.imag))
    winners = network.outputs(np.array(points)).argmax(axis=1)
    assert possible[winners, *np.transpose(places)].all()
    assert len(set(winners)) > 1
    assert not possible.all()


def test_the_views_of_a_cell_do_not_depend_on_what_was_looked_at_before():
    """The sensor's error carries the wide first column across y = 0, but not the narrow second."""
    edges = ticks([-180, 180], [-40, -30, 30, 40], [-900, -100, -99, -1, 50])

    def last_views(*cells):
        view = view_of(("bearing",), edges, 0.2)
        for key in keys_of(np.array(cells)):
            (views,) = view[1].views(np.array([key, key + 1]))
        return views.sides.tolist()

    assert last_views((0, 2, 1), (0, 0, 0), (0, 2, 1)) == last_views((0, 2, 1))


def test_a_sliver_of_a_row_does_not_cut_bearings_into_slivers():
    """No cut undoes the blur of a range of speeds, so each other input is cut as fine as can be."""
    inputs = [InputMap(Fraction(1, 100)), InputMap(), InputMap(Fraction(1, 10), Fraction(-6))]
    network, names = random_network(1, (3, 8, 3), inputs), ("range", "bearing", "own_speed")
    sides, speeds = list(range(-100, 101, 20)), {"own_speed": (50 * TICKS, 70 * TICKS)}

    def work(rows):
        meter = Meter(no_tick, most_work=1e6)
        view = view_of(names, ticks([-180, 180], sorted(rows), sides), speeds=speeds)
        label(network, EFFORT, view, spend=meter.spend)
        return meter.work

    assert work([*sides, 60.001]) < 2 * work(sides)
