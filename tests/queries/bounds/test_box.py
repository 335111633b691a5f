import math
from fractions import Fraction
from itertools import product

from hypothesis import given, settings
from hypothesis import strategies as st

from formal_cas.queries.bounds.box import float32_error, neuron_bounds, possible_advisories
from tests.support.networks import (
    box_of,
    exact_outputs,
    network_of,
    random_box,
    random_network,
    winners,
)


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.sampled_from([(2, 5, 5, 3), (2, 40, 33, 4)]), st.booleans())
def test_bounds_hold_the_exact_outputs(seed, sizes, has_linear_layer):
    network = random_network(seed, sizes, linear=(1,) * has_linear_layer)
    box = random_box(seed)
    lows, highs = neuron_bounds(network, box)[-1]
    for corner in product(*box):
        for low, value, high in zip(lows, exact_outputs(network, corner), highs, strict=True):
            assert Fraction(low) <= value <= Fraction(high)


def test_overflow_excludes_nothing():
    network = network_of(([[1e300]], [0]), ([[1e300]], [0]), ([[1], [-1]], [0, 0]))
    assert possible_advisories(network, box_of((1, 2))) == {0, 1}


def test_halving_excludes_what_one_form_cannot():
    network, box = random_network(3, (2, 8, 8, 4)), box_of((0, "0.6"), (0, "0.6"))
    halved = possible_advisories(network, box, 8)
    assert halved < possible_advisories(network, box)
    assert all(winners(network, corner) <= halved for corner in product(*box))


def test_float32_can_lose_a_small_term_beside_a_large_one():
    network = network_of(([[0], [0]], [2.0**25, 1]), ([[1, 1], [0, 0]], [-(2.0**25), 0.5]))
    assert possible_advisories(network, box_of((0, 1))) == {0}
    assert 1 < float32_error(network, box_of((0, 1)), 0) < 100


def test_float32_that_may_overflow_has_no_bound():
    network = network_of(([[1e30]], [0]), ([[1e30], [0]], [0, 0]))
    assert float32_error(network, box_of((1, 2)), 0) == math.inf
