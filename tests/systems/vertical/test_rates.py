import numpy as np

from formal_cas.systems.vertical.rates import Response, links_of_cells

EDGES = np.array([-40, -20, 0, 20, 30, 40])


def links(response, cell):
    starts, rows = links_of_cells(EDGES, response)
    return rows[starts[cell] : starts[cell + 1]].tolist()


def test_each_cell_reached_has_its_own_range_of_sums():
    assert links(Response((-3, 3)), 2) == [[1, -3, 3], [2, 0, 40], [3, 37, 43]]


def test_a_met_target_holds_the_rate():
    assert links(Response((12, 12), 1, 20, stops=True), 3) == [[3, 40, 60]]


def test_a_rate_stopped_at_the_target_may_have_come_from_anywhere_in_the_cell():
    assert links(Response((25, 25), 1, 20, stops=True), 2) == [[3, 40, 40], [3, 20, 40]]


def test_downward_is_the_mirror_image():
    assert links(Response((-25, -25), -1, -20, stops=True), 1) == [[0, -40, -40], [0, -40, -20]]


def test_a_full_step_passes_the_target_but_not_the_limit():
    assert links(Response((25, 25), 1, 25), 3) == [[3, 50, 60], [4, 60, 65]]
