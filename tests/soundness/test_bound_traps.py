"""Networks that are known to fool verifiers, against exact arithmetic at the cells' edges."""

from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from formal_cas.cells.grid import TICKS
from formal_cas.problem.controllers.network import InputMap
from formal_cas.queries.tree.nodes import Effort
from tests.soundness.labels import possible_in
from tests.support.networks import exact_outputs, network_of, random_network, sliver_network

EFFORTS = [Effort(0.01, 0.01), Effort(0.15, 1.0)]


def spaced(low, high, cells):
    """Edges, in ticks."""
    low, high = (int(Fraction(end) * TICKS) for end in (low, high))
    return [low + (high - low) * n // cells for n in range(cells + 1)]


def require_winners_kept(network, *edges):
    """At each corner, every exact winner is possible in all the cells that meet there."""
    found = np.array([possible_in(network, effort, edges) for effort in EFFORTS])
    for corner in product(*map(enumerate, edges)):
        outputs = exact_outputs(network, [Fraction(tick, TICKS) for _, tick in corner])
        around = [slice(max(index - 1, 0), index + 1) for index, _ in corner]
        for advisory, output in enumerate(outputs):
            assert output < max(outputs) or found[:, advisory, ..., *around].all(), corner
    return found[0]


@pytest.mark.parametrize("large", [2.0**53, 1e17, 1e100, 1e300])
def test_large_weights_that_cancel(large):
    """Output 1 is x, by way of (large + x) − large. In floats the x is lost, and output 0 wins."""
    network = network_of(
        ([[0], [1], [0]], [large, 0, large]),
        ([[1, 1, 0], [0, 0, 1]], [0, 0]),
        ([[0, 0], [1, -1]], [0.25, 0]),
    )
    assert network.outputs(np.array([[0.75]])).argmax() == 0
    assert require_winners_kept(network, spaced(0, 1, 8))[1, 0, 2:].all()


def test_a_slope_that_overflows_while_the_scores_do_not():
    layers = ([[1e160]], [1e155]), ([[1e150], [0]], [-1e305 + 0.9e300, 0])
    network = network_of(*layers, inputs=[InputMap(Fraction(1, 10**10))])
    assert require_winners_kept(network, spaced(-1, 1, 20))[0].all()


def test_scores_that_overflow():
    network = network_of(([[1e200], [-1e200]], [0, 0]), ([[1e200, -1e200], [0, 0]], [0, 1]))
    assert require_winners_kept(network, spaced(-1, 1, 6)).any(axis=0).all()


def test_scores_that_underflow():
    network = network_of(([[1e-200]], [0]), ([[1e-200], [0]], [0, 0]))
    assert require_winners_kept(network, spaced(-1, 1, 6))[0].all()


def test_a_tie_on_an_edge_keeps_both_advisories_in_both_cells_and_no_others():
    network = network_of(([[1], [-1]], [0, 0]), inputs=[InputMap(Fraction(1, 7), Fraction(-1, 70))])
    found = require_winners_kept(network, spaced("-0.2", "0.4", 6))
    assert found[:, 0].astype(int).tolist() == [[0, 0, 1, 1, 1, 1], [1, 1, 1, 1, 0, 0]]


def test_outputs_that_tie_everywhere_by_different_roundings():
    """Both are 0.1 × 0.3 × x exactly."""
    network = network_of(([[0.1], [0.3]], [0, 0]), ([[0.3, 0], [0, 0.1]], [0, 0]))
    assert require_winners_kept(network, spaced(1, 1000, 70)).all()


def test_a_sliver_that_no_sample_finds():
    found = require_winners_kept(sliver_network(centre=0.3137), spaced(0, 1, 10))
    assert np.flatnonzero(found[1]).tolist() == [3]


@pytest.mark.parametrize("scale", [1, -1])
def test_a_cell_across_or_beyond_a_clipping_limit_is_seen_as_the_network_sees_it(scale):
    """Unclipped, output 2 would win past 2.5 and output 1 would not."""
    clipped = InputMap(Fraction(scale), minimum=Fraction(-2), maximum=Fraction(2))
    network = network_of(([[0], [scale], [3 * scale]], [1.5, 0, -5]), inputs=[clipped])
    found = require_winners_kept(network, [TICKS * edge for edge in (-5, 0, 1, 3, 4, 9)])
    assert found[:, 0].astype(int).tolist() == [[1, 1, 1, 0, 0], [0, 0, 1, 1, 1], [0] * 5]


@pytest.mark.parametrize(
    ("sizes", "linear", "scales", "columns"),
    [
        ((2, 6, 6, 3), (), (1, 1), 64),
        ((2, 6, 6, 3), (0,), (-1, "0.5"), 65),
        ((2, 6, 6, 3), (0, 1), (0, -2), 63),
        ((2, 33, 3), (), (1, -1), 8),
        ((2, 70, 1, 4), (), (2, 2), 1),
        ((2, 5), (), (1, 1), 129),
    ],
)
def test_random_networks_of_odd_shapes(sizes, linear, scales, columns):
    inputs = [InputMap(Fraction(scale), maximum=Fraction(2, 3)) for scale in scales]
    for seed in range(2):
        network = random_network(seed, sizes, inputs, linear)
        assert not require_winners_kept(network, spaced(-1, 1, 3), spaced(-1, 1, columns)).all()
