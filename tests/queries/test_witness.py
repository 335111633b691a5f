from fractions import Fraction

from formal_cas.queries.query import Query
from formal_cas.queries.witness import find_witness, witness_near
from tests.support.networks import box_of, is_witness, network_of, sliver_network


def test_the_search_closes_in_on_a_small_region_and_gives_short_decimals():
    network = network_of(
        ([[1, 0], [-1, 0], [0, 1], [0, -1]], [-0.31, 0.31, -0.77, 0.77]),
        ([[1, 1, 1, 1], [0, 0, 0, 0]], [0, 0.005]),
    )
    box = box_of((0, 1), (0, 1))
    witness = find_witness(Query(network, box, 1))
    assert is_witness(network, box, 1, witness)
    assert all((value * 1000).denominator == 1 for value in witness)


def test_a_point_that_wins_only_in_floats_is_no_witness():
    network = network_of(([[1e20], [1], [1e20]], [0, 0, 0]), ([[0, 0, 0], [1, 1, -1]], [0.5, 0]))
    assert find_witness(Query(network, box_of((1, 2)), 0)) is None


def test_no_sampling_finds_the_sliver():
    assert find_witness(Query(sliver_network(), box_of((0, 1)), 1)) is None


def test_a_solvers_point_is_nudged_onto_a_tie_and_into_the_box():
    network = network_of(([[3], [-3]], [-1, 1]), ([[1, 1], [0, 0]], [0, 0]))
    box = box_of((0, 1))
    assert witness_near(Query(network, box, 1), [Fraction(1 / 3)]) == (Fraction(1, 3),)
    assert witness_near(Query(network, box, 0), [Fraction(1.000001)]) == (1,)
