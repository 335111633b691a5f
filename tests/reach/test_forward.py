import math

from formal_cas.reach import sets
from formal_cas.reach.forward import floor_ft, reach, settle
from tests.support.proving import first_run, no_tick


def test_bounds_are_rounded_down():
    assert [floor_ft(bound) for bound in (99.999999, 100.0, 0.29, math.inf)] == [
        99.99,
        100,
        0.29,
        None,
    ]


def test_the_invariant_holds_its_own_image(tiny):
    run = first_run(tiny["vertical-safe"], "model.delta=3")
    closed = run.sets(run.invariant)
    assert not sets.without(run.abstraction.advance(closed, run.abstraction.layers[-1]), closed)
    assert not sets.without(run.sets(run.invariant - 1), closed)


def test_the_limit_set_is_no_closer_than_the_invariant(tiny):
    run = first_run(tiny["vertical-safe"])
    limit = settle(run, run.invariant, no_tick)
    assert limit.is_settled
    assert limit.separations_ft == sorted(limit.separations_ft)
    assert limit.separations_ft[0] < limit.separations_ft[-1]


def test_reaching_again_from_a_changed_policy_gives_the_same_sets(tiny):
    run = first_run(tiny["vertical-safe"], "grid.tau_phases=2")
    again = reach(run.abstraction, no_tick, run, {run.abstraction.layers[37].tau})
    assert again.reached == run.reached
    assert again.reached[36] is run.reached[36]
    assert again.reached[38] is not run.reached[38]


def test_threads_do_not_change_the_sets(tiny):
    runs = [first_run(tiny["horizontal-safe"], "model.delta=0.4", jobs=jobs) for jobs in (1, 3)]
    assert runs[0].reached == runs[1].reached
