from fractions import Fraction

import pytest

from formal_cas.cells.runs import EMPTY, without
from formal_cas.reach import sets
from formal_cas.reach.closeness import ENDLESS, LATTICE, in_units, lattice_above
from formal_cas.reach.limit_set import shrinking_limits
from formal_cas.reach.passes import backward, forward, inside
from tests.support.proving import abstraction_of, problem_of, round_of


def sets_of(abstraction, done, position):
    return sets.unpacked(done.layers[position].sets, done.grid, abstraction.threads)


def lies_in(inner, outer):
    return not any(len(without(cells, outer.get(state, EMPTY))) for state, cells in inner.items())


@pytest.fixture
def reachable(tiny):
    abstraction = abstraction_of(problem_of(tiny["vertical-safe"]))
    return abstraction, forward(abstraction, inside(None, abstraction), ENDLESS)


def test_what_is_required_is_rounded_up_and_bounds_down():
    assert in_units(lattice_above(Fraction("99.991"))) == 100
    assert (in_units(30 * LATTICE - 1), in_units(ENDLESS)) == (0.29, None)


def test_the_invariant_holds_its_own_image_and_what_arrives(reachable):
    abstraction, done = reachable
    closed = sets_of(abstraction, done, -1)
    assert lies_in(abstraction.advance(closed, abstraction.layers[-1]), closed)
    assert lies_in(sets_of(abstraction, done, -2), closed)


def test_the_limit_set_is_no_closer_than_the_invariant(reachable):
    *_, limit = shrinking_limits(*reachable)
    assert limit.has_converged
    assert limit.separations == sorted(limit.separations)
    assert limit.separations[0] < limit.separations[-1]


def test_backward_passes_nest_and_are_empty_just_up_to_the_bound(reachable):
    abstraction, done = reachable
    none, narrow, wide = (
        backward(abstraction, inside(done, abstraction), done.bound + more)
        for more in (0, LATTICE, 20_000 * LATTICE)
    )
    assert 0 == none.cells < narrow.cells < wide.cells
    for position in range(len(done.layers)):
        inner, middle, outer = (sets_of(abstraction, one, position) for one in (narrow, wide, done))
        assert lies_in(inner, middle)
        assert lies_in(middle, outer)


def test_a_bound_is_no_more_than_the_distance_aimed_at(tiny):
    assert in_units(round_of(problem_of(tiny["vertical-safe"]), 7).last.bound) == 7


def test_threads_change_neither_the_sets_nor_the_work(tiny):
    problem = problem_of(tiny["horizontal-safe"], "model.delta=0.4")
    one, three = (round_of(problem, 3000, jobs) for jobs in (1, 3))
    assert [done.digest for done in one.passes] == [done.digest for done in three.passes]
    assert (one.policies, one.work) == (three.policies, three.work)
    assert one.last.cells
