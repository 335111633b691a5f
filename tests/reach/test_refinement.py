import numpy as np

from formal_cas.reach import sets
from formal_cas.reach.backward import cones
from formal_cas.reach.refinement import refined
from tests.support.proving import first_run, no_tick

ABOVE = ("initial.h=[400,600]", "initial.own_rate=0", "initial.tau=3", "property.horizon=5")


def test_cones_nest_inside_the_reachable_sets(tiny):
    run = first_run(tiny["vertical-safe"], "model.delta=4")
    grid, threads = run.abstraction.grid, run.abstraction.threads
    found = cones(run, [run.bound_ft, run.bound_ft + 1, run.bound_ft + 200], no_tick)
    none, narrow, wide = (found[distance] for distance in sorted(found))
    assert not any(none)
    for position in range(len(run.reached)):
        inner, outer = (sets.unpacked(cone[position], grid, threads) for cone in (narrow, wide))
        assert not sets.without(inner, outer)
        assert not sets.without(outer, run.sets(position))
    assert narrow[0]


def test_only_intervals_that_the_chains_pass_through_are_split(tiny):
    run = first_run(tiny["vertical-unsafe"], *ABOVE)
    grid = run.abstraction.grid
    finer = refined(run, cones(run, [420], no_tick)[420], 4.0).grid
    added_h = np.setdiff1d(finer.float_edges[2], grid.float_edges[2])
    assert len(added_h)
    assert added_h.min() > 300
    assert added_h.max() < 520


def test_growth_is_bounded(tiny):
    run = first_run(tiny["vertical-unsafe"], "model.tau=integer")
    finer = refined(run, cones(run, [100], no_tick)[100], 1.5).grid
    assert 1.2 < finer.size / run.abstraction.grid.size < 1.8
