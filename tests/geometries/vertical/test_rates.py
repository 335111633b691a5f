from fractions import Fraction

import numpy as np

from formal_cas.geometries.vertical.rates import Response, links_of, pieces_of

EDGES = np.array([-40, -20, 0, 20, 30, 40])
LIMITS = (-40, -40), (40, 40)


def links(cell, accel, *target, stops=True):
    """For each cell reached, the range of v + v′."""
    direction, rate = target or (0, (0, 0))
    found = links_of(
        EDGES, pieces_of(EDGES, Response(accel, *LIMITS, direction, rate, stops)), Fraction(1)
    )
    rows = np.column_stack([found.targets, 2 * found.shifts])
    return rows[found.sources == cell].tolist()


def test_each_cell_reached_has_its_own_range_of_sums():
    assert links(2, (-3, 3)) == [[1, -3, 3], [2, 0, 40], [3, 37, 43]]


def test_a_cell_that_lands_on_another_takes_no_neighbour():
    assert links(1, (20, 20)) == [[2, -20, 20]]


def test_a_met_target_holds_the_rate():
    assert links(3, (12, 12), 1, (20, 20)) == [[3, 40, 60]]


def test_a_rate_stopped_at_the_target_may_have_come_from_anywhere_in_the_cell():
    assert links(2, (25, 25), 1, (20, 20)) == [[3, 20, 40]]


def test_a_stop_from_above_is_in_the_cell_that_holds_the_target():
    assert links(1, (-25, -25), -1, (-20, -20)) == [[1, -40, -40], [1, -40, -20]]


def test_a_target_between_ticks_may_be_either():
    assert [cell for cell, *_ in links(2, (25, 25), 1, (19, 20))] == [2, 2, 3]


def test_a_full_step_passes_the_target_but_not_the_limit():
    assert links(3, (25, 25), 1, (25, 25), stops=False) == [[3, 50, 60], [4, 60, 65]]
