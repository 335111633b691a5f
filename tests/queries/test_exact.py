from fractions import Fraction
from itertools import product

from hypothesis import given
from hypothesis import strategies as st

from formal_cas.problem.controllers.network import InputMap
from formal_cas.queries.exact import certain_lead, winners
from tests.support.networks import box_of, exact_outputs, network_of, random_box, random_network

seeds = st.integers(0, 10**6)
points = st.tuples(*[st.fractions(-2, 2, max_denominator=1000)] * 2)
MAPS = (InputMap(Fraction(-1, 3), Fraction(1, 7), Fraction(-1), Fraction(1, 2)), InputMap())


def lead(network, point, advisory):
    outputs = exact_outputs(network, point)
    return outputs.pop(advisory) - max(outputs)


@given(seeds, points)
def test_a_point_is_evaluated_exactly(seed, point):
    network = random_network(seed, (2, 4, 3, 4, 3), inputs=MAPS, linear=[1])
    leads = [lead(network, point, advisory) for advisory in range(3)]
    assert winners(network, point) == {a for a in range(3) if leads[a] >= 0}
    assert [certain_lead(network, [(x, x) for x in point], a) for a in range(3)] == leads


@given(seeds)
def test_the_certain_lead_is_close_below_the_lead_at_every_corner(seed):
    network, box = random_network(seed, inputs=MAPS), random_box(seed, width="1e-9")
    least = min(lead(network, corner, 0) for corner in product(*box))
    assert least - Fraction("1e-6") < certain_lead(network, box, 0) <= least


def test_tied_outputs_all_win():
    network = network_of(([[3], [0], [0]], [0, 1, 0]))
    assert winners(network, [Fraction(1, 3)]) == {0, 1}
    assert winners(network, [Fraction(1 / 3)]) == {1}


def test_large_weights_that_cancel_lose_nothing():
    network = network_of(([[1e20], [1], [1e20]], [0, 0, 0]), ([[0, 0, 0], [1, 1, -1]], [0.5, 0]))
    assert winners(network, [Fraction(1)]) == {1}


def test_what_all_outputs_share_does_not_blur_the_lead():
    network = network_of(([[1e6], [1e6]], [0.25, 0]))
    assert certain_lead(network, box_of((-1, 1)), 0) == Fraction(1, 4)
